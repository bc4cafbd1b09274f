"""Put a study's report together."""

from seqdesign.report import (
    boundaries,
    comparison,
    crossings,
    design_text,
    fonts,
    own_errors,
    paths,
    reliability,
    sections,
    timeline,
)
from seqdesign.report.content import Content, Exhibit
from seqdesign.report.exhibits import families
from seqdesign.report.findings import findings
from seqdesign.report.lookup import WORTH_SAYING, Lookup, Point
from seqdesign.report.power_curve import from_no_effect, power_curve
from seqdesign.report.read_back import central


def compose(data: Lookup) -> Content:
    content = _adaptive(data) if data.study.is_adaptive else _monitored(data)
    published, verdict = comparison.section(data)
    shown = [section for section in (*content.sections, published) if section.exhibits]
    content.sections = shown
    content.findings += verdict
    first_page = [figure.panels for exhibit in content.opening for figure in exhibit.figures]
    for exhibit in (exhibit for section in shown for exhibit in section.exhibits):
        if exhibit.figures and exhibit.figures[-1].panels in first_page:
            exhibit.figures.pop()
    content.cautions[:0] = own_errors.cautions(data)
    content.cautions += fonts.cautions(data.study, content.figures)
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
    point = Point(central(data.study), "1")
    return Content(
        design_text.describe(data.study, reliability.overspent(data)),
        findings(data, point),
        [*(build(data) for build in builders), paths.section(data, point)],
        opening=[timeline.design(data, point), *_power_curve(data, point)],
    )


def _power_curve(data: Lookup, point: Point) -> list[Exhibit]:
    power = sections.main_power(data)
    if not (power and (every := data.points([power.column]))):
        return []
    arms, points = next(iter(families(data, every).items()))
    points = from_no_effect(data, points)
    subject = power.subject + arms
    exhibit = power_curve(data, points, [power.column], subject, point.scenario)
    if any(data.differs(each, WORTH_SAYING) for each in points):
        [figure] = exhibit.figures
        figure.caption += (
            " The VE against the analysed endpoint is not the one given: see "
            "tables/true_estimands.csv."
        )
    return [exhibit]
