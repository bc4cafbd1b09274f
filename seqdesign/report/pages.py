"""The report as HTML. The notebook shows each part in turn."""

import base64
import json
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from seqdesign.report.content import Content, Figure, Grid, Section
from seqdesign.store.formats import CONTENT, DRAFT

_FOLDED_ABOVE = 24  # rows; a longer table of few columns is set in two halves, side by side
_UNBROKEN_UP_TO = 24  # characters in a row's name


@dataclass(frozen=True)
class Html:
    text: str

    def _repr_html_(self) -> str:
        # These classes keep Jupyter from reading a user's dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{self.text}</div>'

    def __repr__(self) -> str:
        return "<part of the report>"


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def bullets(items: Iterable[str]) -> str:
    return f"<ul>{''.join(_tag('li', item) for item in items)}</ul>"


class Report:
    """The parts of the report on the results in ``folder``."""

    def __init__(self, folder: str) -> None:
        self.folder = Path(folder)
        self.content = Content.load(self.folder / CONTENT)
        self.record = json.loads((self.folder / DRAFT).read_bytes())

    def opening(self) -> Html:
        study, sections = self.record["study"], self.content.sections
        titles = [*(section.title for section in sections), "Provenance"]
        links = "".join(
            f'<li><a href="#section-{k}">{escape(title)}</a></li>'
            for k, title in enumerate(titles, 1)
        )
        design = "".join(
            f"{_tag('dt', topic)}<dd>{escape(texts[0]) if len(texts) == 1 else bullets(texts)}</dd>"
            for topic, texts in self.content.design
        )
        cautions = f'<div class="cautions"><h2>Cautions</h2>{bullets(self.content.cautions)}</div>'
        return Html(
            f"{_tag('h1', study.get('title') or study['name'])}"
            f'<p class="byline">Operating characteristics by simulation, '
            f"{escape(self.record['created'][:10])}</p>"
            f"{cautions if self.content.cautions else ''}"
            f"<h2>The design</h2><dl>{design}</dl>"
            f"<h2>Main findings</h2>{bullets(self.content.findings)}"
            f"<nav><h2>Contents</h2><ol>{links}</ol></nav>"
        )

    def results(self) -> Html:
        tables, figures = count(1), count(1)

        def section(position: int, part: Section) -> Iterable[str]:
            yield f'<h2 id="section-{position}">{position}. {escape(part.title)}</h2>'
            yield from (_tag("p", paragraph) for paragraph in part.paragraphs)
            for exhibit in part.exhibits:
                yield from (self._figure(next(figures), figure) for figure in exhibit.figures)
                yield from (_table(next(tables), grid) for grid in exhibit.grids)

        numbered = enumerate(self.content.sections, start=1)
        return Html("\n".join(html for k, part in numbered for html in section(k, part)))

    def provenance(self) -> Html:
        record, position = self.record, len(self.content.sections) + 1
        code, seeds = record["code"], record["study"]["grid"].get("seed", [record["study"]["seed"]])
        mixed = [name for name, versions in record["packages"].items() if ", " in versions]
        facts = {
            "Made": f"{record['created']} on {record['platform']}",
            "Seed": ", ".join(map(str, seeds)),
            "Code": f"seqdesign {code['version']}, source {code['source']}"
            + (f", commit {code['commit']}" if code["commit"] else ""),
            "Packages": ", ".join(
                f"{name} {versions.replace(', ', ' and ')}"
                for name, versions in record["packages"].items()
            )
            + (". The list of outputs below says which made each." if mixed else ""),
            "To repeat": f"seqdesign run results/{record['study']['name']}/provenance.json",
        }
        study = yaml.safe_dump(
            record["study"], sort_keys=False, default_flow_style=None, allow_unicode=True, width=96
        )
        return Html(
            f'<h2 id="section-{position}">{position}. Provenance</h2>'
            "<p>The file provenance.json, beside this report, holds all of this and the report’s "
            "own checksum. The numbers behind every table and figure are in tables/.</p>"
            f"<dl>{''.join(_tag('dt', key) + _tag('dd', text) for key, text in facts.items())}</dl>"
            "<h3>The study, with its defaults filled in</h3>"
            f'<div class="listing">{escape(study)}</div>'
            "<details><summary>Each output’s checksum and inputs</summary>"
            f"{_outputs(record['jobs'], mixed)}</details>"
        )

    def _figure(self, position: int, figure: Figure) -> str:
        image = base64.b64encode((self.folder / "figures" / f"{figure.name}.png").read_bytes())
        return (
            f'<figure><img alt="{escape(figure.caption)}" '
            f'src="data:image/png;base64,{image.decode()}">'
            f"<figcaption><b>Figure {position}.</b> {escape(figure.caption)}</figcaption></figure>"
        )


def _table(position: int, grid: Grid) -> str:
    header, rows, width = grid.header, grid.rows, len(grid.header)
    if len(rows) > _FOLDED_ABOVE and width <= 3 and grid.stub < width:
        half = (len(rows) + 1) // 2
        right = [*rows[half:], [""] * width]
        header, rows = header * 2, [a + b for a, b in zip(rows[:half], right, strict=False)]

    def line(tag: str, cells: list[str]) -> str:
        def cell(position: int, text: str) -> str:
            kind = "stub" if len(text) <= _UNBROKEN_UP_TO else "stub wide"
            attribute = f' class="{kind}"' if position % width < grid.stub else ""
            attribute = ' class="stub wide"' if grid.noted and position == width - 1 else attribute
            return f"<{tag}{attribute}>{escape(text)}</{tag}>"

        return f"<tr>{''.join(cell(position, text) for position, text in enumerate(cells))}</tr>"

    return (
        f'<div class="table{" long" if len(rows) > 36 else ""}"><table>'
        f"<caption><b>Table {position}.</b> {escape(grid.caption)}</caption>"
        f"<thead>{line('th', header)}</thead>"
        f"<tbody>{''.join(line('td', row) for row in rows)}</tbody></table></div>"
    )


def _outputs(jobs: list[dict[str, Any]], mixed: list[str]) -> str:
    """``mixed`` are the packages whose version was not the same for every job."""
    lines = []
    for job in jobs:
        inputs = job["inputs"]
        reads = ", ".join(inputs) if len(inputs) <= 3 else f"{len(inputs)} files listed above"
        code = ", ".join([job["code"], *(f"{name} {job['packages'].get(name)}" for name in mixed)])
        lines.append(f"{job['rule']} (code {code}), from {reads or 'the study alone'}:")
        lines += [f"  {path}  sha256 {value}" for path, value in job["outputs"].items()]
    return f'<div class="listing">{escape(chr(10).join(lines))}</div>'
