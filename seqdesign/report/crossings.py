"""The chance of crossing at each listed look: simulated, and calculated beside it."""

import math
from typing import Any

import numpy as np

from seqdesign.characteristics.measures import by_look
from seqdesign.planning.chances import chances_of, is_exact, is_whole
from seqdesign.report.boundary_grids import TITLES, month_text, shown_rows
from seqdesign.report.content import Exhibit, Grid, Section
from seqdesign.report.exhibits import probabilities, probability_cell
from seqdesign.report.lookup import Column, Lookup, Point
from seqdesign.wording import NOTHING, number, rule_title

_MOST_LOOKS = 8
_RULES = ("efficacy", "non_efficacy")


def _title(data: Lookup, name: str) -> str:
    return rule_title(data.study.scenarios[0].monitoring.efficacy, TITLES[name]).lower()


def section(data: Lookup) -> Section:
    exhibits: list[Exhibit] = []
    points = data.points([Column("", f"{name}_look_1") for name in _RULES])
    chances = {point: chances_of(data.outlook(point)) for point in points}
    for name in _RULES:
        rules = [getattr(scenario.monitoring, name) for scenario in data.study.scenarios]
        n_looks = max((len(r.looks.listed) for r in rules if r and r.looks), default=0)
        columns = [Column(f"Look {k}", f"{name}_look_{k}") for k in range(1, n_looks + 1)]
        caption = f"Probability of stopping for {_title(data, name)} at each look"
        if n_looks <= 3 * _MOST_LOOKS:
            exhibits += probabilities(data, f"{name}_by_look", caption, columns, "Probability")
        if n_looks:
            exhibits.append(_cumulative(data, name, chances))
    paragraphs = [
        "The first boundary crossed decides an arm. If follow-up ends before a look is due, a last "
        "look is held then, and is counted here in that look’s place.",
        "A look’s month is when its events are expected. Exact figures take each event to fall in "
        "the active arm with the chance that the true VE implies, and every look to be reached. "
        "They are given for case splits, while those at risk stay near the planned ratio. "
        "The simulated ones also reflect the harm rule, changes in "
        "VE over time, dropout, depletion and the end of follow-up.",
    ]
    return Section.named("crossings", paragraphs, exhibits + _case_splits(data, chances))


def _cumulative(data: Lookup, name: str, chances: dict[Point, dict[str, Any]]) -> Exhibit:
    exhibit, points, cells = Exhibit(f"{name}_cumulative", []), [], []
    for point in data.points([Column("", f"{name}_look_1")]):
        outlook = data.outlook(point)
        looks = outlook.looks[name]
        exact = (
            np.cumsum(chances[point][name]) if is_exact(outlook) else [math.nan] * len(looks.weeks)
        )
        shown = shown_rows(len(looks.weeks), _MOST_LOOKS)
        for k, (events, week) in enumerate(
            zip(looks.held.events, looks.weeks.tolist(), strict=True)
        ):
            simulated = data.get(point, Column("", by_look(name, k + 1))) or {}
            planned = {"look": k + 1, "events": events, "week": week, "exact": float(exact[k])}
            exhibit.numbers.append({**data.identify(point.scenario), **simulated, **planned})
            if k in shown:
                points.append(point)
                numbers = [str(k + 1), number(events), month_text(week), number(100 * exact[k], 1)]
                cells.append([*numbers, probability_cell(simulated)])
    header, stubs = data.stubs(points)
    titles = ["Look", "Events", "Month", "Exact", "Simulated"]
    if all(row[3] == NOTHING for row in cells):
        titles, cells = titles[:3] + titles[4:], [row[:3] + row[4:] for row in cells]
    caption = (
        f"Percent of trials that have stopped for {_title(data, name)} by each look, "
        "simulated ± Monte "
        "Carlo standard error."
    )
    rows = [stub + row for stub, row in zip(stubs, cells, strict=True)]
    exhibit.grids.append(Grid(caption, header + titles, rows, len(header)))
    return exhibit


def _case_splits(data: Lookup, chances: dict[Point, dict[str, Any]]) -> list[Exhibit]:
    """The exact chance at each look and in all, for ``tables/`` alone."""
    exhibit = Exhibit("case_splits", [])
    for point, by_rule in chances.items():
        plan = data.outlook(point).plan
        for name, exact in by_rule.items():
            rule = plan.rules[name]
            if (
                plan.on_counts(rule)
                and rule.looks
                and rule.looks.fixed
                and is_whole(data.outlook(point), name)
            ):
                rows = [(f"{name}_look_{k}", chance) for k, chance in enumerate(exact.tolist(), 1)]
                for measure, chance in (*rows, (name, float(exact.sum()))):
                    simulated = data.get(point, Column("", measure)) or {}
                    exhibit.numbers.append(
                        {**data.identify(point.scenario), **simulated, "exact": chance}
                    )
    return [exhibit] if exhibit.numbers else []
