"""A look's report as a document, in the style of the design's."""

from pathlib import Path
from typing import Any

from seqdesign.interim.reports.people import COLUMNS_READ
from seqdesign.notebook.parts import saved_picture
from seqdesign.report import prose
from seqdesign.report.content import Content, Section
from seqdesign.report.document import Block, Document, Heading, Listing, PageBreak, Paragraph, Span
from seqdesign.report.layout import PROVENANCE, with_appendix
from seqdesign.wording import plural

_FOR_THE_STATISTICIAN = "Notes for the statistician"
_SIDES = {
    "open": ("Open report", "It holds nothing by arm, and may be shared with the blinded team."),
    "closed": (
        "Closed report",
        "Confidential: it holds results by arm. It supports the committee’s judgement and does "
        "not replace it.",
    ),
}


def look_document(
    folder: Path, content: Content, record: dict[str, Any], lines: list[str]
) -> Document:
    """``folder`` has the figures. ``lines`` are those for ``earlier_looks``, if it is closed."""
    (kind, warning), closed = _SIDES[record["report"]], record["report"] == "closed"
    title, cutoff = prose.title(record), record["study"]["data"]["cutoff"]
    cutoff = cutoff if isinstance(cutoff, str) else f"week {cutoff:g}"
    content.name_grids()
    blocks: list[Block] = [
        Heading(title, 0),
        Paragraph([Span(kind, bold=True), Span(f" on the data to {cutoff}. {warning}")], "byline"),
        Heading("What the plan says today" if closed else "Where the trial stands"),
        *prose.paragraphs(content.findings, "bullet"),
    ]
    blocks += _chairs_page(content, folder) if closed else prose.cautions(content)
    technical = [
        section for section in content.sections if closed and section.title == COLUMNS_READ
    ]
    for section in content.sections:
        if section not in technical:
            blocks += _section(section, folder)
    if closed:
        blocks += [Heading(_FOR_THE_STATISTICIAN), *prose.paragraphs(content.cautions, "caution")]
        for section in technical:
            blocks += _section(section, folder, level=2)
        blocks += [Heading("Before the next look", 2), *_next_look(lines)]
    plan = prose.terms({topic: " ".join(texts) for topic, texts in content.design})
    blocks += [Heading("The plan"), plan, Heading(PROVENANCE), *_provenance(record)]
    return Document(f"{kind}: {title}", with_appendix(blocks), "Confidential" * closed)


def _chairs_page(content: Content, folder: Path) -> list[Block]:
    blocks: list[Block] = []
    for exhibit in content.opening:
        blocks += [*exhibit.grids, *(saved_picture(figure, folder) for figure in exhibit.figures)]
    if content.cautions:
        text = (
            f"“{_FOR_THE_STATISTICIAN}” has {plural(len(content.cautions), 'note')} on the data "
            "and the settings. Ask the statistician whether any bears on the verdict before "
            "acting."
        )
        blocks[:0] = prose.paragraphs([text], "caution")
    return [*blocks, PageBreak()]


def _section(section: Section, folder: Path, level: int = 1) -> list[Block]:
    blocks: list[Block] = [Heading(section.title, level), *prose.paragraphs(section.paragraphs)]
    for exhibit in section.exhibits:
        blocks += [saved_picture(figure, folder) for figure in exhibit.figures]
        blocks += exhibit.grids
    return blocks


def _next_look(lines: list[str]) -> list[Block]:
    if not lines:
        return prose.paragraphs(["No new look was held, so no line is needed."])
    advice = [
        Span("Add this under "),
        Span("data.earlier_looks", code=True),
        Span(" in the study file, and leave it as it is however the data are cleaned."),
    ]
    blocks: list[Block] = [Paragraph(advice), Listing("\n".join(lines))]
    if any("decision" in line for line in lines):
        blocks += prose.paragraphs(
            [
                "A study file with a decision in it is as confidential as this report. Without "
                "the decision, the verdict is read from this folder. If the committee goes on in "
                "spite of the plan, write decision: continue."
            ]
        )
    return blocks


def _provenance(record: dict[str, Any]) -> list[Block]:
    facts = {"Made": record["created"]} if "created" in record else {}
    if checksum := record["data"]["sha256"]:
        of = ", of its values without the arms" * (record["report"] == "open")
        facts["Data"] = f"sha256 {checksum}{of}"
    facts["Code"] = f"seqdesign {record['code']['version']}, source {record['code']['source']}"
    facts["Packages"] = ", ".join(f"{name} {v}" for name, v in record["packages"].items())
    introduction = (
        "provenance.json, beside this report, holds this and each file’s checksum. The numbers "
        "are in tables/."
    )
    study = Listing(prose.study_text(record), "The study, with its defaults filled in")
    return [*prose.paragraphs([introduction]), prose.terms(facts), study]
