"""A look's report as one HTML file, in the style of the design's."""

from html import escape
from pathlib import Path
from typing import Any

import jinja2
import yaml

from seqdesign.pipeline.step import PAGE
from seqdesign.report.content import Content
from seqdesign.report.pages import Report, bullets

_SIDES = {
    "open": ("Open report", "It holds nothing by arm, and may be shared with the blinded team."),
    "closed": (
        "Closed report",
        "Confidential: it holds results by arm. It supports the committee’s judgement and does "
        "not replace it.",
    ),
}


def _terms(terms: dict[str, str]) -> str:
    rows = (f"<dt>{escape(term)}</dt><dd>{escape(text)}</dd>" for term, text in terms.items())
    return f"<dl>{''.join(rows)}</dl>"


def _listing(text: str) -> str:
    return f'<div class="listing">{escape(text, quote=False)}</div>'


class LookReport(Report):
    """``folder`` has the figures. ``lines`` are those for ``earlier_looks``, if it is closed."""

    def __init__(
        self, folder: Path, content: Content, record: dict[str, Any], lines: list[str]
    ) -> None:
        self.folder, self.content, self.record, self.lines = folder, content, record, lines

    def page(self) -> str:
        study, (kind, warning) = self.record["study"], _SIDES[self.record["report"]]
        title, cutoff = study.get("title") or study["name"], study["data"]["cutoff"]
        cutoff = cutoff if isinstance(cutoff, str) else f"week {cutoff:g}"
        closed, cautions = self.record["report"] == "closed", self.content.cautions
        parts = [
            f"<h1>{escape(title)}</h1>",
            f'<p class="byline"><b>{kind}</b> on the data to {escape(cutoff)}. {warning}</p>',
            f"<h2>{'What the plan says today' if closed else 'Where the trial stands'}</h2>",
            bullets(self.content.findings),
            f'<div class="cautions"><h2>Cautions</h2>{bullets(cautions)}</div>' * bool(cautions),
            self.results().text,
            self._next_look() * closed,
            "<h2>The plan</h2>",
            _terms({topic: " ".join(texts) for topic, texts in self.content.design}),
            self._provenance(),
        ]
        shown = {"cell_type": "code", "outputs": [{"data": {"text/html": "\n".join(parts)}}]}
        template = jinja2.Template(PAGE.read_text("utf-8"), autoescape=True)
        return template.render(notebook={"cells": [shown]}, title=f"{kind}: {title}")

    def _next_look(self) -> str:
        if not self.lines:
            return "<h2>Before the next look</h2><p>No rule held a look, so add no line.</p>"
        return (
            "<h2>Before the next look</h2><p>Add this under <code>data.earlier_looks</code> in the "
            "study file, and leave it as it is however the data are "
            f"cleaned.</p>{_listing(chr(10).join(self.lines))}"
        )

    def _provenance(self) -> str:
        record, code = self.record, self.record["code"]
        facts = {"Made": record["created"]} if "created" in record else {}
        if checksum := record["data"]["sha256"]:
            of = ", of its values without the arms" * (record["report"] == "open")
            facts["Data"] = f"sha256 {checksum}{of}"
        facts["Code"] = f"seqdesign {code['version']}, source {code['source']}"
        facts["Packages"] = ", ".join(f"{name} {v}" for name, v in record["packages"].items())
        study = yaml.safe_dump(
            record["study"], sort_keys=False, default_flow_style=None, allow_unicode=True, width=96
        )
        return (
            "<h2>Provenance</h2><p>provenance.json, beside this report, holds this and each file’s "
            f"checksum. The numbers are in tables/.</p>{_terms(facts)}"
            "<details><summary>The study, with its defaults filled "
            f"in</summary>{_listing(study)}</details>"
        )
