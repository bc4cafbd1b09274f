"""The table of boundaries that a protocol prints."""

import math
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import bdtrc, ndtr

from seqdesign.inference.approximations import ve_at_z
from seqdesign.inference.binomial import Paths, harm_crossings, ve_of_split
from seqdesign.inference.intervals import critical_z
from seqdesign.inference.spending import complete_plan
from seqdesign.monitoring.case_splits import crossing_counts, nominal_levels
from seqdesign.monitoring.comparison import Comparison
from seqdesign.monitoring.plan import Step
from seqdesign.planning.chances import Chances, reliable_chances
from seqdesign.planning.course import ExpectedCourse, date_summary
from seqdesign.planning.split_model import SplitModels
from seqdesign.spec.faults import StudyError, clash
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Array, Table

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = (
    *("rule", "look", "events", "level", "z", "ve", "arm_events", "cumulative"),
    *("ve_schoenfeld", "analysed", "week", "crossed", "exact", "reached"),
)


def boundaries(scenario: Scenario, arm: int = 1) -> "pd.DataFrame":
    """A row for each look of each rule. It simulates nothing.

    A chance or a date that calculation cannot give closely is NaN. ``docs/python.md`` describes
    the columns.

    Parameters
    ----------
    scenario
        One of a study's ``scenarios``.
    arm
        The active arm, whose size decides the boundaries.
    """
    import pandas as pd

    if not isinstance(scenario, Scenario):
        raise StudyError("Boundaries need a scenario with a `trial` section: study.scenarios[0].")
    if arm not in range(1, len(scenario.trial.sizes)):
        advice = f"must be an active arm, from 1 to {len(scenario.trial.ve)}."
        raise StudyError([clash("arm", arm, advice)])
    tables = all_tables(ExpectedCourse(scenario, arm)).values()
    return Table.stack(tables).to_pandas() if tables else pd.DataFrame(columns=list(COLUMNS))


def all_tables(course: ExpectedCourse) -> dict[str, Table]:
    """Give each rule's rows with all of ``COLUMNS``: efficacy first, and harm last."""
    chances = reliable_chances(course)
    tables = {name: _with_chances(course, name, chances) for name in reversed(course.looks)}
    for position, table in criterion_tables(course).items():
        tables[f"also_{position}"] = table
    if course.plan.harm:
        tables["harm"] = harm_table(course)
    return tables


def _with_chances(course: ExpectedCourse, name: str, chances: Chances | None) -> Table:
    looks, table = course.looks[name], rule_table(course, name)
    crossed = [chances.crossed_by(*place) if chances else math.nan for place in looks.places]
    return Table.of(
        **table,
        week=np.where(looks.dates["is_steady"], looks.weeks, np.nan),
        crossed=crossed,
        exact=bool(chances and chances.is_exact),
        reached=np.where(looks.reached_is_close, looks.reached, np.nan),
    )


def criterion_tables(course: ExpectedCourse) -> dict[int, Table]:
    """Give the levels of each further criterion that spends its error, by its place from 1."""
    criteria, tables = course.comparison.efficacy.also, {}
    for place, criterion in enumerate(criteria, start=1):
        if not criterion.spending:
            continue
        looks = course.looks["efficacy"]
        events, line = course.further_line(course.plan.criterion_analysis(place - 1))
        columns: dict[str, Any] = {
            "rule": f"also_{place}",
            "look": np.arange(1, len(events) + 1),
            "events": looks.events,
            "level": line["level"],
            "z": critical_z(line["level"]),
            "cumulative": error_spent(course.comparison, line, events),
            "analysed": events,
            "week": np.where(looks.dates["is_steady"], looks.weeks, np.nan),
            "exact": False,
        }
        tables[place] = Table.of(**{name: columns.get(name, math.nan) for name in COLUMNS})
    return tables


def harm_table(course: ExpectedCourse) -> Table:
    """Give a row for each event of the spending range, and on to the last that should be tested."""
    harm, share = course.plan.harm, course.comparison.share
    assert harm
    first, level = harm.schedule.first, harm.boundary.level
    last = max(harm.boundary.spent_by, course.harm_tested_to)
    events = np.arange(first, last + 1)
    least = harm.boundary.least_in_arm(events)
    least = np.where(least <= events, least, np.nan)
    dates = date_summary(course.timeline.time_of(harm.schedule.counted, events[None]))
    columns: dict[str, Any] = {
        "rule": "harm",
        "look": np.arange(1, len(events) + 1),
        "events": events,
        "level": level,
        "z": -critical_z(level),
        "ve": ve_of_split(least, events, share),
        "arm_events": least,
        "cumulative": np.array(
            list(accumulate(harm_crossings(first, last, share, level).values()))
        ),
        "analysed": events,
        "week": np.where(dates["is_steady"], dates["week"], np.nan),
        "exact": False,
    }
    return Table.of(**{name: columns.get(name, math.nan) for name in COLUMNS})


def rule_table(course: ExpectedCourse, name: str) -> Table:
    """Give a rule's boundary at its expected looks, without their dates and chances."""
    looks, step = course.looks[name], course.plan.step_of(name)
    analysis, factors = step.analyses[0], np.ones(len(looks.places))
    if analysis.method.kind.is_cumulative and not step.boundary.on_counts:
        models = SplitModels(course, analysis, looks.weeks)
        factors = np.array([models.at(week).variance_factor for week in looks.weeks])
    return boundary_table(step, looks.line, looks.events, looks.analysed, factors)


def boundary_table(
    step: Step, line: Table, counted: Array, analysed: Array, variance_factors: Array
) -> Table:
    """Put a boundary on the scales that protocols use, at looks with these events.

    The variance of each look's log ratio is its factor times the one that the split implies.
    """
    comparison, on_counts = step.boundary.comparison, step.boundary.on_counts
    edge = min if step.rule == "non_efficacy" else max
    splits = np.full(len(analysed), np.nan)
    for k, events in enumerate(analysed.tolist()):
        crossing = crossing_counts(comparison, line.row(k), events, 1.0, variance_factors[k])
        splits[k] = edge(np.flatnonzero(crossing).tolist(), default=math.nan)

    level, z, null_ve = _on_the_z_scale(step, line, analysed)
    test, share = comparison.monitoring.main_test, comparison.share

    def ve_at_bound(test: str, z: Array, otherwise: Array | None = None) -> Array:
        ve = ve_at_z(z, null_ve, share, analysed, test) if otherwise is None else otherwise
        if "lower_below" in line:  # NaN there means that the lower limit is always below
            lower = ve_at_z(-z, line["lower_below"], share, analysed, test)
            ve = np.where(np.isnan(ve), np.nan, np.fmin(ve, lower))
        if "ve_at_least" in line and not on_counts:
            ve = np.maximum(ve, line["ve_at_least"])
        return line.get("ve_below", ve)

    by_split = ve_of_split(splits, analysed, share) if on_counts or test == "exact" else None
    return Table.of(
        rule=step.rule,
        look=np.arange(1, len(analysed) + 1),
        events=counted,
        level=level,
        z=z,
        ve=ve_at_bound(test, z * np.sqrt(variance_factors), by_split),
        arm_events=splits,
        cumulative=error_spent(comparison, line, analysed),
        ve_schoenfeld=math.nan if on_counts else ve_at_bound("schoenfeld", z),
        analysed=analysed,
    )


def error_spent(comparison: Comparison, line: Table, analysed: Array) -> Array:
    """Calculate the error that a line is drawn to spend by each look, with no other in force."""
    if "spent" in line:
        return line["spent"]
    if "at_most" in line:
        paths, chances = Paths(comparison.null_share), []
        for events, bound in zip(analysed.tolist(), line["at_most"], strict=True):
            paths.advance(events)
            chances.append(paths.stop_at_most(bound))
        return np.cumsum(chances)
    unknown = np.full(line.n_rows, np.nan)
    threshold = line.get("lower_above", line.get("upper_below"))
    if threshold is None or len(set(threshold.tolist())) != 1 or "lower_below" in line:
        return unknown
    return complete_plan(analysed.tolist(), line["level"].tolist(), unknown.tolist())[1]


def nominal_error(course: ExpectedCourse) -> float:
    """Calculate what the efficacy boundary spends in all, if its test is as good as its level."""
    looks = course.looks["efficacy"]
    return float(error_spent(course.comparison, looks.line, looks.analysed)[-1])


def _on_the_z_scale(step: Step, line: Table, events: Array) -> tuple[Array, Array, Any]:
    """Give each look's nominal level and z, and the VE that they test."""
    comparison = step.boundary.comparison
    null_ve = line.get("lower_above", comparison.efficacy.ve)
    if step.rule != "non_efficacy":
        level = nominal_levels(comparison, line, events)
        return level, critical_z(level), null_ve
    if "upper_below" in line:
        return line["level"], -critical_z(line["level"]), line["upper_below"]
    # These are read on the efficacy test's scale: its p-value at the bound, and its z.
    if "at_least" in line:
        least = np.minimum(line["at_least"], events + 1).astype(int)
        level = 1 - bdtrc(least, events, comparison.null_share)
        level = np.where(least <= events, level, np.nan)
        return level, critical_z(level), null_ve
    z = line.get("z_below", np.full(len(events), np.nan))
    return ndtr(-z), z, null_ve
