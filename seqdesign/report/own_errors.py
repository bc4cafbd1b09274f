"""The audit's cautions as a report gives them: an error that the run measured has its figure."""

from collections.abc import Iterator

from seqdesign.audit.auditing import Finding, Place
from seqdesign.audit.note import ON_FEW
from seqdesign.audit.overspending import note_on_few
from seqdesign.planning.course import NULL_TOLERANCE
from seqdesign.planning.errors import FalseCriterion, FalseHarm, NullCase
from seqdesign.report.lookup import SUCCESS, Column, Lookup, Point
from seqdesign.wording import chance

NEAR_NULL = 0.02  # a scenario this far below the null value still measures the type I error
HARM = Column("", "harm")
_HIGH_ON_FEW = Column("", "thin_risk_set", "high_efficacy")
_OWN = 1e6  # a weight that puts the run's own figure before any of the audit's


def cautions(data: Lookup) -> list[str]:
    """List the study's cautions, and after them any that only its trials revealed."""
    if data.study.is_adaptive:
        return data.study.cautions()
    findings = [_with_own_figure(data, finding) for finding in data.study.audit.findings]
    if not any(finding.note.topic == ON_FEW for finding in findings):
        findings += _high_efficacy_on_few(data)
    return [*data.study.notes, *data.study.audit.cautions(findings)]


def is_at_null(true_ve: float, null_ve: float) -> bool:
    return -NULL_TOLERANCE <= null_ve - true_ve <= NEAR_NULL


def _measures(data: Lookup, point: Point, case: NullCase) -> bool:
    """Tell whether a scenario that has this null case is itself at that null."""
    course = data.course(point)
    if isinstance(case, FalseHarm):
        return is_at_null(0.0, course.true_ve_for_harm())
    if isinstance(case, FalseCriterion):
        return is_at_null(course.true_ve(cohort=case.criterion.cohort), case.criterion.ve or 0.0)
    return is_at_null(course.estimand, course.comparison.efficacy.ve)


def _with_own_figure(data: Lookup, finding: Finding) -> Finding:
    note, places, case = finding
    if case is None:
        return finding
    column = _HIGH_ON_FEW if note.topic == ON_FEW else HARM if case.kind == "harm" else SUCCESS
    points = {place: Point(place.scenario, str(place.arm)) for place in places}
    own = [place for place in places if _measures(data, points[place], case)]
    if not own:
        return finding
    worst = max(own, key=lambda place: data.estimate(points[place], column))
    found = data.get(points[worst], column)
    if not found or (note.topic == ON_FEW and not found["estimate"]):  # too rare for these trials
        return finding
    figure = chance(found["estimate"], found["mc_se"], 2 if note.topic == ON_FEW else 1)
    text = f"{note.text} The figure is this run’s."
    if note.topic != ON_FEW and found["estimate"] <= case.stated + 2 * found["mc_se"]:
        text = (
            f"{note.text} The figure is this run’s, whose trials are too few, or stop too often "
            "for futility, to show the excess that the audit found."
        )
    note = note._replace(text=text, figure=figure, weight=_OWN + found["estimate"] / case.stated)
    return Finding(note, [worst, *(place for place in places if place != worst)], case)


def _high_efficacy_on_few(data: Lookup) -> Iterator[Finding]:
    for point in data.points([_HIGH_ON_FEW]):
        found, course = data.get(point, _HIGH_ON_FEW), data.course(point)
        if (
            found
            and found["estimate"]
            and is_at_null(course.estimand, course.comparison.efficacy.ve)
        ):
            note = note_on_few(course, found["estimate"], found["mc_se"])
            yield Finding(note, [Place(point.scenario, int(point.arm))])
