"""The parts of a report that are text alone: the first page's, and the provenance."""

from collections.abc import Iterable
from typing import Any

import yaml

from seqdesign.report.content import Content
from seqdesign.report.document import Block, Heading, Listing, Paragraph, Span, Terms


def paragraphs(texts: Iterable[str], role: Any = "body") -> list[Block]:
    return [Paragraph([Span(text)], role) for text in texts]


def terms(facts: dict[str, str]) -> Terms:
    return Terms([(topic, [text]) for topic, text in facts.items()])


def title(record: dict[str, Any]) -> str:
    return record["study"].get("title") or record["study"]["name"]


def cautions(content: Content) -> list[Block]:
    listed = paragraphs(content.cautions, "caution")
    return [Heading("Cautions"), *listed] if listed else []


def study_text(record: dict[str, Any]) -> str:
    return yaml.safe_dump(
        record["study"], sort_keys=False, default_flow_style=None, allow_unicode=True, width=96
    ).rstrip()


def opening(content: Content, record: dict[str, Any]) -> list[Block]:
    byline = f"Operating characteristics by simulation, {record['created'][:10]}"
    byline += ". After ± is one Monte Carlo standard error."
    return [
        Heading(title(record), 0),
        *paragraphs([byline], "byline"),
        Heading("Main findings"),
        *paragraphs(content.findings, "bullet"),
        *cautions(content),
    ]


def provenance(record: dict[str, Any]) -> list[Block]:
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
        + (". provenance.json says which made each output." if mixed else ""),
        "To repeat": f"seqdesign run results/{record['study']['name']}/provenance.json",
    }
    introduction = (
        "The file provenance.json, beside this report, holds all of this and the report’s own "
        "checksum. The numbers behind the tables and figures are in tables/."
    )
    jobs = [job for job in record["jobs"] if job["rule"] != "report"]
    return [
        *paragraphs([introduction]),
        terms(facts),
        Heading("The study, with its defaults filled in", 2),
        Listing(study_text(record)),
        Listing(_outputs(jobs, mixed), "Each output’s checksum and inputs"),
    ]


def _outputs(jobs: list[dict[str, Any]], mixed: list[str]) -> str:
    """``mixed`` are the packages whose version was not the same for every job."""
    lines = []
    for job in jobs:
        inputs = job["inputs"]
        reads = ", ".join(inputs) if len(inputs) <= 3 else f"{len(inputs)} files listed above"
        code = ", ".join([job["code"], *(f"{name} {job['packages'].get(name)}" for name in mixed)])
        lines.append(f"{job['rule']} (code {code}), from {reads or 'the study alone'}:")
        lines += [f"  {path}  sha256 {value}" for path, value in job["outputs"].items()]
    return "\n".join(lines)
