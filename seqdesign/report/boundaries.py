"""The monitoring boundaries, as tables and figures."""

import math
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from seqdesign.naming import variants
from seqdesign.planning.course import ExpectedCourse
from seqdesign.planning.nulls import ArmDesign
from seqdesign.planning.table import criterion_tables, harm_table, rule_table
from seqdesign.report.boundary_grids import (
    NOMINAL_HIGH_EFFICACY,
    TITLES,
    boundary_grid,
    criterion_grid,
    shown_rows,
)
from seqdesign.report.charts import numbered, pages
from seqdesign.report.content import Exhibit, Figure, Grid, Panel, Section, Series
from seqdesign.report.lookup import Column, Lookup, Point
from seqdesign.report.reliability import overspent
from seqdesign.report.sections import success_name
from seqdesign.table import Table
from seqdesign.wording import lower, percent, rule_title, upper

_MOST_ROWS = 20


class Plan(NamedTuple):
    """A monitoring plan at one allocation, and the arm whose expected events illustrate it."""

    label: str
    point: Point
    course: ExpectedCourse


def _follows_the_data(course: ExpectedCourse) -> bool:
    """Whether the efficacy levels depend on how fast the events come."""
    looks = course.comparison.efficacy.looks
    return bool(looks and not looks.fixed)


def plans(data: Lookup, by_scenario: bool) -> list[Plan]:
    """List the distinct plans. ``by_scenario`` is for the rules at looks, and not for harm."""
    study = data.study
    texts = [scenario.monitoring.model_dump_json() for scenario in study.scenarios]
    labels = {texts[first]: label for first, label in variants(study, texts)}
    points = data.points([Column("", "efficacy")])
    several = len({data.course(point).comparison.share for point in points}) > 1
    groups: dict[Any, list[Point]] = {}
    for point in points:
        course = data.course(point)
        own = by_scenario and _follows_the_data(course)
        identity: Any = (point.scenario, course.arms) if own else course.comparison
        if not by_scenario:  # Bonferroni's correction leaves the harm rule alone
            identity = texts[point.scenario], course.comparison.share
        groups.setdefault(identity, []).append(point)

    def plan(members: list[Point]) -> Plan:
        # The useful product with the most events shows the most of a rule whose looks run on.
        point = min(members, key=lambda p: (data.given_ve(p) < 0, abs(data.given_ve(p))))
        course, label = data.course(point), labels[texts[point.scenario]]
        if by_scenario and _follows_the_data(course):
            return Plan(upper(data.label(point)), point, course)
        share, ways = course.comparison.share, course.comparison.n_comparisons
        allocation = f"{percent(share, 1)} of the pair on {study.noun}" if several else ""
        divided = f"efficacy’s error divided among {ways} arms" if by_scenario and ways > 1 else ""
        return Plan(upper("; ".join(filter(None, (label, allocation, divided)))), point, course)

    return [plan(members) for members in groups.values()]


def section(data: Lookup) -> Section:
    paragraphs = [
        "Levels and errors are one-sided, and z is positive where it favours the active arm. The "
        "error so far is what the boundary is drawn to spend with no other rule in force: for "
        "efficacy at its null value, and for non-efficacy at the VE that it rules out or is "
        "powered for.",
        "A boundary marked “split” is a case split, and is exact. For any other, the case split "
        "and the VE are guides: they are where the test crosses if the numbers at risk stay in the "
        "planned ratio. Each trial is judged on its own data, in every cohort that the rule names. "
        "Protocols often print the VE by Schoenfeld’s variance, which is that of no effect, so it "
        "is shown too.",
    ]
    if data.study.audit.overspends() or any(kind == "efficacy" for kind, _ in overspent(data)):
        paragraphs.append("The efficacy levels are nominal, and the true error is higher.")
    return Section.named("boundaries", paragraphs, _at_looks(data) + _harm(data))


def _titled(caption: str, plan: Plan) -> str:
    return f"{caption} ({lower(plan.label)})" if plan.label else caption


def _numbers(rows: Table, **columns: Any) -> list[dict[str, Any]]:
    return [columns | {k: v.item() for k, v in rows.row(i).items()} for i in range(rows.n_rows)]


def _harm(data: Lookup) -> list[Exhibit]:
    exhibit, panels = Exhibit("harm_boundary", []), []
    for plan in plans(data, by_scenario=False):
        if (harm := plan.course.plan.harm) is None:
            continue
        design = ArmDesign.of(plan.course.scenario, plan.course.arms[0])
        table = harm_table(design.with_no_effect().course())
        table, share = table.take(np.isfinite(table["arm_events"])), plan.course.comparison.share
        if not table.n_rows:
            continue
        events, bounds = table["events"].tolist(), table["arm_events"].astype(int).tolist()
        rows, level = list(zip(events, bounds, table["cumulative"], strict=True)), table["level"][0]
        exhibit.numbers += [
            {"plan": plan.label, "active_share": share, "level": float(level), "events": n}
            | {"arm_events": bound, "control_events": n - bound, "cumulative_error": float(total)}
            for n, bound, total in rows
        ]
        runs = [list(run) for _, run in groupby(rows, key=lambda row: row[1])]
        cells = [
            [
                "–".join(dict.fromkeys((str(run[0][0]), str(run[-1][0])))),
                str(run[0][1]),
                percent(run[-1][2], 2),
            ]
            for run in (runs[k] for k in shown_rows(len(runs), 80))
        ]
        header = ["Events in the two arms", f"Stop if the {data.study.noun} arm has at least"]
        caption = (
            f"{_titled('The harm boundary', plan)}. Each test is at one-sided level {level:.4g}. "
            "The cumulative error is the binomial chance that a safe arm has been stopped by then, "
            "if those at risk stay in the planned ratio."
        )
        if harm.boundary.last_test is None:
            caption += " Testing ends at the first non-efficacy look, wherever that falls."
        exhibit.grids.append(Grid(caption, [*header, "Cumulative error"], cells))
        stop = Series("Stop for harm at or above", events, bounds)
        safe = Series("Expected with no effect", events, [share * n for n in events])
        panels.append(Panel(plan.label, [stop, safe]))
    alike: dict[str, list[Panel]] = {}
    for panel in panels:
        alike.setdefault(repr(panel.series), []).append(panel)
    panels = [
        Panel(f"{first.title} and {len(rest)} more" if rest else first.title, first.series)
        for first, *rest in alike.values()
    ]
    if len(panels) == 1:
        panels[0].title = ""
    labels = "Events in the two arms", f"Events in the {data.study.noun} arm"
    figures = [Figure("", "The harm boundary.", "steps", *labels, p) for p in pages(panels, 6)]
    exhibit.figures = numbered(exhibit.name, figures)
    return [exhibit] if panels else []


def _at_looks(data: Lookup) -> list[Exhibit]:
    exhibit, panels = Exhibit("boundaries", []), []
    as_ratio = success_name(data) != "efficacy"
    for plan in plans(data, by_scenario=True):
        monitoring, lines = plan.course.monitoring, []
        for name in reversed(plan.course.looks):
            rows, step = rule_table(plan.course, name), plan.course.plan.step_of(name)
            exhibit.numbers += _numbers(rows, plan=plan.label)
            grid, looks = boundary_grid(step, rows, _MOST_ROWS), monitoring.rules[name].looks
            grid.caption = f"{_titled(grid.caption, plan)}."
            if not (looks and looks.fixed) or "Analysed" in grid.header:
                grid.caption += (
                    f" Counts that the data decide are those expected at {data.label(plan.point)}."
                )
            if step.analyses[0].method.kind.is_cumulative and not step.boundary.on_counts:
                grid.caption += (
                    " The VE at a bound depends on the numbers at risk, which are those expected "
                    f"at {data.label(plan.point)}."
                )
                if name == "high_efficacy":
                    grid.caption += f" {NOMINAL_HIGH_EFFICACY} seqdesign check simulates it."
            exhibit.grids.append(grid)
            drawn = rows.take(shown_rows(rows.n_rows, 2 * _MOST_ROWS))
            title = rule_title(monitoring.efficacy, TITLES[name])
            title += ", at its one test" * (name == "efficacy" and not looks)
            if any(map(math.isfinite, drawn["ve"])):
                side = "below" if (name == "non_efficacy") != as_ratio else "above"
                ve = np.where(np.isfinite(drawn["ve"]), drawn["ve"], np.nan)
                y = 1 - ve if as_ratio else 100 * ve
                lines.append(Series(f"{title}: {side}", drawn["analysed"].tolist(), y.tolist()))
        for place, rows in criterion_tables(plan.course).items():
            exhibit.numbers += _numbers(rows, plan=plan.label)
            grid = criterion_grid(plan.course.comparison.efficacy.also[place - 1], rows)
            grid.caption += f" The events are those at {data.label(plan.point)}."
            exhibit.grids.append(grid)
        if lines and as_ratio:
            x = [n for line in lines for n in line.x]
            lines.append(
                Series("Margin", [min(x), max(x)], [1 - plan.course.comparison.efficacy.ve] * 2)
            )
        panels += [Panel(plan.label, lines)] if lines else []
    effect = "ratio" if as_ratio else "VE"
    caption = f"The estimated {effect} beyond which each rule decides an arm, by number of events."
    if any(row["rule"] in TITLES and not math.isfinite(row["ve"]) for row in exhibit.numbers):
        caption += " A look has no mark if no estimate with events in both arms would cross."
    labels = "Events in the two arms", f"Estimated {effect}{'' if as_ratio else ' (%)'}"
    figures = [Figure("", caption, "boundary", *labels, part) for part in pages(panels, 6)]
    exhibit.figures = numbered(exhibit.name, figures)
    return [exhibit] if exhibit.numbers else []
