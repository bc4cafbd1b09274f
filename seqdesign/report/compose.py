"""Put a study's report together."""

from seqdesign.report import boundaries, comparison, crossings, design_text, reliability, sections
from seqdesign.report.content import Content
from seqdesign.report.findings import findings
from seqdesign.report.lookup import Lookup


def compose(data: Lookup) -> Content:
    content = _adaptive(data) if data.study.is_adaptive else _monitored(data)
    published, verdict = comparison.section(data)
    shown = [section for section in (*content.sections, published) if section.exhibits]
    content.sections, content.cautions = shown, data.study.cautions()
    content.findings += verdict
    content.name_grids()
    return content


def _adaptive(data: Lookup) -> Content:
    from seqdesign.report.adaptive import content

    return content(data)


def _monitored(data: Lookup) -> Content:
    builders = (
        sections.outcomes,
        crossings.section,
        sections.several_arms,
        reliability.section,
        sections.per_protocol,
        sections.durations,
        sections.at_decision,
        sections.accrual,
        sections.events,
        sections.ranking,
        boundaries.section,
    )
    return Content(
        design_text.describe(data.study, reliability.overspent(data)),
        findings(data),
        [b(data) for b in builders],
    )
