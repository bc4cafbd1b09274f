"""The monitoring boundaries, as tables and figures."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby
from typing import Any, NamedTuple

import numpy as np

from seqdesign.inference.approximations import ve_at_boundary
from seqdesign.inference.binomial import harm_bounds, harm_crossings
from seqdesign.monitoring.boundaries.harm import harm_plan
from seqdesign.monitoring.boundaries.kinds import bounds as bounds_of
from seqdesign.monitoring.boundaries.lines import Held, Setting
from seqdesign.monitoring.schedule import planned_first_look
from seqdesign.report.content import Exhibit, Figure, Grid, Panel, Section, Series
from seqdesign.report.exhibits import numbered, pages
from seqdesign.report.lookup import Column, Lookup, Point
from seqdesign.spec.monitoring import Monitoring
from seqdesign.spec.respelled import one_sided
from seqdesign.spec.rules import Rule
from seqdesign.wording import NOTHING, lower, number, percent, upper, variants

_MOST_COUNTS = 10
_TITLES = {"non_efficacy": "Non-efficacy", "efficacy": "Efficacy", "high_efficacy": "High efficacy"}


class Plan(NamedTuple):
    """A monitoring plan at one allocation, with the arms that are monitored by it."""

    label: str
    monitoring: Monitoring
    share: float
    points: list[Point]


def plans(data: Lookup, by_scenario: bool = False) -> list[Plan]:
    study = data.study
    found: dict[Any, Plan] = {}
    texts = [scenario.monitoring.model_dump_json() for scenario in study.scenarios]
    labels = {texts[first]: label for first, label in variants(study, texts)}
    for index, scenario in enumerate(study.scenarios):
        for arm in range(1, len(scenario.trial.sizes)):
            share, point = (
                Setting.of(scenario.monitoring, scenario.trial.sizes, (arm,)).share,
                Point(index, str(arm)),
            )
            key = point if by_scenario else (texts[index], share)
            label = data.label(point) if by_scenario else labels[texts[index]]
            found.setdefault(key, Plan(label, scenario.monitoring, share, [])).points.append(point)
    several = len({plan.share for plan in found.values()}) > 1 and not by_scenario

    def named(plan: Plan) -> Plan:
        allocation = f"{percent(plan.share, 1)} of the pair on vaccine" if several else ""
        return plan._replace(label=upper("; ".join(filter(None, (plan.label, allocation)))))

    return [named(plan) for plan in found.values()]


def section(data: Lookup) -> Section:
    harm, estimates = _harm(data), _on_estimates(data)
    paragraphs = [
        "Boundaries given as counts are exact. A VE at a boundary is the estimate whose confidence "
        "interval just touches the threshold when the events split between the arms as that "
        "estimate predicts. It is a guide: each trial is judged on its own interval, and in every "
        "cohort that the rule names."
    ]
    return Section("Monitoring boundaries", paragraphs, harm + estimates)


def _titled(caption: str, plan: Plan) -> str:
    return f"{caption} ({lower(plan.label)})" if plan.label else caption


def _harm(data: Lookup) -> list[Exhibit]:
    exhibit, panels = Exhibit("harm_boundary", []), []
    for plan in plans(data):
        if (harm := plan.monitoring.harm) is None:
            continue
        last, level = harm_plan(Setting(plan.monitoring, plan.share))
        events = np.arange(harm.first_event, last + 1)
        bounds = harm_bounds(events, plan.share, level)
        risk = accumulate(harm_crossings(harm.first_event, last, plan.share, level).values())
        rows = [r for r in zip(events.tolist(), bounds.tolist(), risk, strict=True) if r[1] <= r[0]]
        exhibit.numbers += [
            {"plan": plan.label, "active_share": plan.share, "level": level, "events": n}
            | {"arm_events": bound, "control_events": n - bound, "cumulative_error": total}
            for n, bound, total in rows
        ]
        runs = [list(run) for _, run in groupby(rows, key=lambda row: row[1])]
        cells = [
            [
                "–".join(dict.fromkeys((str(run[0][0]), str(run[-1][0])))),
                str(run[0][1]),
                percent(run[-1][2], 2),
            ]
            for run in runs
        ]
        header = ["Events in the two arms", "Stop if the vaccine arm has at least"]
        caption = (
            f"{_titled('The harm boundary', plan)}. Each test is at one-sided level {level:.4g}. "
            "The cumulative error is the exact chance that a safe arm has been stopped by then."
        )
        rule = plan.monitoring.non_efficacy
        if rule and last != (
            rule.looks.counted_in == "all" and planned_first_look(rule, plan.share)
        ):
            caption += " Testing ends at the first non-efficacy look, before or after this range."
        if rows:
            exhibit.grids.append(Grid(caption, [*header, "Cumulative error"], cells))
            counts = [float(row[0]) for row in rows]
            stop = Series("Stop for harm at or above", counts, [row[1] for row in rows])
            safe = Series("Expected with no effect", counts, [plan.share * n for n in counts])
            panels.append(Panel(plan.label, [stop, safe]))
    labels = "Events in the two arms", "Events in the vaccine arm"
    figures = [Figure("", "The harm boundary.", "steps", *labels, p) for p in pages(panels, 6)]
    exhibit.figures = numbered(exhibit.name, figures)
    return [exhibit] if panels else []


def _on_estimates(data: Lookup) -> list[Exhibit]:
    """With calendar efficacy looks the levels follow the events, so each scenario has its own."""
    rules = [scenario.monitoring.efficacy for scenario in data.study.scenarios]
    calendar = any(rule and rule.looks and rule.looks.times for rule in rules)
    exhibit, panels = Exhibit("boundaries", []), []
    by_rule: dict[str, list[dict[str, Any]]] = {name: [] for name in _TITLES}
    for plan in plans(data, by_scenario=calendar):
        lines = []
        for name, title in _TITLES.items():
            rows = [{"plan": plan.label, "rule": name, **row} for row in _rows(data, plan, name)]
            by_rule[name] += rows
            side = "below" if name == "non_efficacy" else "above"
            if name == "efficacy" and not plan.monitoring.group_sequential:
                title = "Efficacy, at its one test"
            events = [float(row["events"]) for row in rows]
            if any(math.isfinite(row["ve"]) for row in rows):
                lines.append(Series(f"{title}: {side}", events, [100 * row["ve"] for row in rows]))
        panels += [Panel(plan.label, lines)] if lines else []
    for name, rows in by_rule.items():
        exhibit.numbers += rows
        exhibit.grids += [_grid(name, rows, calendar)] if rows else []
    caption = "The estimated VE beyond which each rule decides an arm, by number of events."
    labels = "Events in the two arms", "Estimated VE (%)"
    figures = [Figure("", caption, "boundary", *labels, part) for part in pages(panels, 6)]
    exhibit.figures = numbered(exhibit.name, figures)
    return [exhibit] if exhibit.numbers else []


def _grid(name: str, rows: list[dict[str, Any]], calendar: bool) -> Grid:
    futility = name == "non_efficacy"
    columns = {
        "Plan": [row["plan"] for row in rows],
        "Look": [str(row["look"] or "") for row in rows],
        "Events": [number(row["events"]) for row in rows],
        "One-sided nominal level": ["" if r["level"] is None else _level(r["level"]) for r in rows],
        f"Vaccine-arm events {'at least' if futility else 'at most'}": [
            "" if row["arm_events"] is None else str(row["arm_events"]) for row in rows
        ],
        f"Estimated VE {'below' if futility else 'above'}": [percent(r["ve"], 1) for r in rows],
    }
    columns = {
        title: [c or NOTHING for c in cells] for title, cells in columns.items() if any(cells)
    }
    caption = f"The {name.replace('_', '-')} boundary."
    if name == "efficacy" and calendar:
        caption += " Calendar looks are shown at their median numbers of events."
    elif not all(row["look"] for row in rows):
        caption += " The counts illustrate it; the data decide the counts at which it is applied."
    cells = [list(row) for row in zip(*columns.values(), strict=True)]
    return Grid(caption, list(columns), cells)


def _level(level: float) -> str:
    return f"{round(level, 6):g}" if level >= 1e-4 or level == 0 else f"{level:.1e}"


def _rows(data: Lookup, plan: Plan, name: str) -> Iterator[dict[str, Any]]:
    monitoring, rule = plan.monitoring, getattr(plan.monitoring, name)
    if rule is None:
        return
    timed_by = rule
    if name == "high_efficacy" and not rule.looks:
        timed_by = monitoring.non_efficacy or monitoring.efficacy or rule
    looks = _looks(data, plan, timed_by)
    split = getattr(rule, "case_split", ())
    levels = [one_sided(rule.confidence)] * len(looks)
    if name == "efficacy" and rule.looks and not split:
        levels = bounds_of(
            Setting(monitoring, plan.share), name, Held.at(tuple(n for _, n in looks))
        )["level"].tolist()
    for position, ((look, n), level) in enumerate(zip(looks, levels, strict=True)):
        row = {"look": look, "events": n, "level": level, "arm_events": None}
        if split:
            odds = split[position] / (n - split[position]) if split[position] < n else math.inf
            ve = 1 - odds * (1 - plan.share) / plan.share
            row |= {"level": None, "arm_events": split[position]}
        elif name == "non_efficacy":
            ve = ve_at_boundary(rule.upper_ve, level, plan.share, n, above=False)
            if rule.lower_ve is not None:  # NaN there means that the lower limit is always below
                ve = min(ve, ve_at_boundary(rule.lower_ve, level, plan.share, n, above=True))
        else:
            ve = ve_at_boundary(rule.ve, level, plan.share, n, above=True)
        yield {**row, "ve": ve}


def _looks(data: Lookup, plan: Plan, rule: Rule) -> Sequence[tuple[int | None, int]]:
    """The number and the count of each look; unnumbered counts where the data decide them."""
    looks, point = rule.looks, plan.points[0]
    if looks and looks.events:
        return list(enumerate(looks.events, start=1))
    if looks and looks.times and rule is plan.monitoring.efficacy:
        found = [data.spread(point, Column("", "events_by_time", f"{t:g}")) for t in looks.times]
        if all(found):
            return [(k, int(row["p50"])) for k, row in enumerate(found, start=1) if row]

    # Go as far as the events of a vaccine that does no harm.
    scenarios = {p.scenario: min(data.value(p.scenario, "trial.ve")) >= 0 for p in plan.points}
    relevant = [scenario for scenario, safe in scenarios.items() if safe] or list(scenarios)
    totals = (data.spread(Point(s, ""), Column("", "stage1_events_unmonitored")) for s in relevant)
    most = int(max(row["p97.5"] for row in totals if row))
    first = planned_first_look(rule, plan.share)
    if looks and first and not looks.every_weeks:
        counts = range(first, max(first, most) + 1, looks.every_events or most + 1)
        return list(enumerate(counts, start=1))[:: math.ceil(len(counts) / (2 * _MOST_COUNTS))]
    step = max(10, 10 * math.ceil(most / _MOST_COUNTS / 10))
    start = first or 2 * step
    return [(None, n) for n in range(start, max(start, most) + 1, step)]
