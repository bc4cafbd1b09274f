"""The first few trials, look by look, against the boundaries."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from seqdesign.characteristics.summary import OUTCOMES
from seqdesign.inference.binomial import ve_of_split
from seqdesign.monitoring.cohorts import cohort_in_words
from seqdesign.monitoring.plan import MonitoringPlan
from seqdesign.naming import EFFECT_KEYS
from seqdesign.planning.course import ExpectedCourse
from seqdesign.planning.table import rule_table
from seqdesign.report.boundary_grids import TITLES
from seqdesign.report.content import Exhibit, Figure, Panel, Section, Series
from seqdesign.report.lookup import Lookup, Point
from seqdesign.report.sections import outcome_columns, success_name
from seqdesign.spec.monitoring import Cohort, Monitoring
from seqdesign.table import Array, Table
from seqdesign.wording import listed, number, plural, rule_title, upper

N_TRIALS = 8
_FLOOR = -1.0  # of VE in the figure


class View(NamedTuple):
    """What a rule looks at. Rules share a panel only if they agree in all of it."""

    cohort: Cohort
    horizon: float
    on_counts: bool


def _views(compiled: MonitoringPlan) -> list[list[str]]:
    """The rules of each row of panels. High efficacy has its own only if there is no other."""
    plan = compiled.monitoring
    views: dict[View, list[str]] = {}
    for name in ("efficacy", "non_efficacy", "high_efficacy"):
        if rule := plan.rules.get(name):
            step = compiled.step_of(name)
            view = View(step.analyses[0].analysed.cohort, step.horizon, step.boundary.on_counts)
            # The stored estimates are of the cohort analysed, and a split is of the one counted.
            if not view.on_counts or plan.cohort(rule.counted) == view.cohort:
                views.setdefault(view, []).append(name)
    found = [names for names in views.values() if any(plan.rules[name].looks for name in names)]
    return [names for names in found if names != ["high_efficacy"]] or found


def _null_beside(data: Lookup, point: Point) -> list[Point]:
    """The scenario nearest to the null that differs from this one in its effect alone."""
    keys = [key for key in data.keys if key not in EFFECT_KEYS]
    alike = [
        other
        for other in (Point(scenario, point.arm) for scenario in range(len(data.study.scenarios)))
        if data.n_active(other.scenario) == data.n_active(point.scenario)
        if all(data.value(other.scenario, key) == data.value(point.scenario, key) for key in keys)
    ]
    null = [other for other in alike if data.course(other).null_is_true]
    return [max(null, key=data.given_ve)] if null and point not in null else []


def section(data: Lookup, central: Point) -> Section:
    compiled = data.course(central).plan
    plan, views, as_ratio = compiled.monitoring, _views(compiled), success_name(data) != "efficacy"
    if not (views and data.first_trials):
        return Section.named("paths", [], [])
    points = [*_null_beside(data, central), central]
    stored = {point: data.first_trials(point.scenario, N_TRIALS) for point in points}
    exhibit, panels = Exhibit("paths", []), []
    for names in views:
        for point in points:
            rows = list(_looks(data, point, names, *stored[point]))
            exhibit.numbers += rows
            n_trials = min(N_TRIALS, data.study.scenarios[point.scenario].n_trials)
            title = upper(data.label(point, data.varying(points) or None))
            if len(views) > 1:
                title += f": {listed(_title(plan, name).lower() for name in names)} looks"
            if absent := n_trials - len({row["trial"] for row in rows}):
                title += f" ({absent} ended before a look)"
            series = [*_boundaries(data.course(point), names, as_ratio), *_trials(rows, as_ratio)]
            panels.append(Panel(title, series))
    if not exhibit.numbers:
        return Section.named("paths", [], [])

    effect = "ratio" if as_ratio else "VE"
    caption = (
        f"The {effect} at each look of the first {plural(n_trials, 'simulated trial')}, with the "
        f"plan’s boundaries, at {listed(data.label(point) for point in points)}. A filled mark at "
        "a trial’s last look says how it ended."
    )
    if any(row["ve"] < _FLOOR for row in exhibit.numbers):
        edge = "A ratio above 2" if as_ratio else f"A VE below {number(100 * _FLOOR)}%"
        caption += f" {edge} is drawn there."
    labels = "Events analysed in the two arms", f"Estimated {effect}{'' if as_ratio else ' (%)'}"
    exhibit.figures = [Figure("paths", caption, "paths", *labels, panels)]
    return Section.named("paths", [" ".join(_how_to_read(compiled, views, effect))], [exhibit])


def _title(plan: Monitoring, name: str) -> str:
    return rule_title(plan.efficacy, TITLES[name])


def _how_to_read(compiled: MonitoringPlan, views: list[list[str]], effect: str) -> Iterator[str]:
    plan = compiled.monitoring
    yield "The trials are the first by number, and too few to show how often anything happens."
    yield "A boundary applies at the looks alone, and not along the line that joins them."
    for names in views:
        rule, rules = plan.rules[names[0]], listed(_title(plan, name).lower() for name in names)
        within = ", within Stage 1" * bool(plan.stage1 and names[0] != "high_efficacy")
        events = cohort_in_words(plan, rule.cohorts[0])
        yield f"For {rules}, paths and boundaries count {events}{within}."
        yield (
            f"The {effect} is that which the case split implies, and a boundary is exact at the "
            "counts where it is drawn."
            if compiled.step_of(names[0]).boundary.on_counts
            else "Those boundaries are approximate: each trial is judged on its own events and "
            "standard error, so it may stop short of a line, or go on beyond it."
        )
    drawn = [name for names in views for name in names]
    for name in drawn:
        if len(compiled.step_of(name).analyses) > 1:
            yield (
                f"{_title(plan, name)} must also be shown in an analysis that is not drawn, so a "
                "trial may go on well beyond that line."
            )
    others = ["harm"] * bool(plan.harm) + [_title(plan, n) for n in plan.rules if n not in drawn]
    if others:
        yield (
            f"A trial may also end for {listed(map(str.lower, others), 'or')}, which is judged on "
            "other counts and has no line here."
        )


def _looks(
    data: Lookup, point: Point, names: list[str], arms: Table, looks: Table
) -> Iterator[dict[str, Any]]:
    """A row for each time at which one of these rules looked at each trial."""
    course, arm = data.course(point), int(point.arm)
    plan, wanted = course.monitoring, np.zeros(looks.n_rows, bool)
    for name in names:
        wanted |= (looks["rule"] == name) & (looks["cohort"] == plan.rules[name].cohorts[0])
    looks = looks.take(wanted & (looks["arm"] == arm) & (looks["estimand"] == plan.main_estimand))
    events = looks["control_events"] + looks["arm_events"]
    ve = looks["ve"]
    if course.plan.step_of(names[0]).boundary.on_counts:
        ve = ve_of_split(looks["arm_events"], events, course.comparison.share)
    titles = {code: c.title for c in outcome_columns(data) for code in OUTCOMES[c.measure]}
    ends = arms.take(arms["arm"] == arm)
    for trial, outcome in zip(ends["trial"].tolist(), ends["outcome"].tolist(), strict=True):
        own = np.flatnonzero((looks["trial"] == trial) & ~np.isnan(ve))
        for k in own[np.unique(looks["time"][own], return_index=True)[1]]:
            yield {
                **data.identify(point.scenario),
                "arm": arm,
                "trial": trial,
                "outcome": titles[outcome],
                **{name: looks[name][k].item() for name in ("rule", "look", "cohort")},
                "week": float(looks["time"][k]),
                "events": int(events[k]),
                "arm_events": int(looks["arm_events"][k]),
                "ve": float(ve[k]),
            }


def _heights(ve: Array, as_ratio: bool) -> list[float]:
    return (1 - ve if as_ratio else 100 * ve).tolist()


def _boundaries(course: ExpectedCourse, names: list[str], as_ratio: bool) -> Iterator[Series]:
    for name in names:
        rows = rule_table(course, name)
        # A look that is never reached would stretch the axis far past every path.
        near = np.isfinite(course.looks[name].weeks)
        rows = rows.take(near & np.isfinite(rows["ve"]) & (rows["ve"] >= _FLOOR))
        if rows.n_rows:
            x, y = rows["analysed"].tolist(), _heights(rows["ve"], as_ratio)
            yield Series(f"{_title(course.monitoring, name)}: boundary", x, y, role="boundary")


def _trials(rows: list[dict[str, Any]], as_ratio: bool) -> Iterator[Series]:
    ends: dict[str, Series] = {}
    for trial in dict.fromkeys(row["trial"] for row in rows):
        own = [row for row in rows if row["trial"] == trial]
        x = [row["events"] for row in own]
        y = _heights(np.maximum(_FLOOR, [row["ve"] for row in own]), as_ratio)
        yield Series("", x, y, role="path")
        label = f"{own[0]['outcome']}: trial ends"
        end = ends.setdefault(label, Series(label, [], [], role="end"))
        end.x.append(x[-1])
        end.y.append(y[-1])
    yield from ends.values()
