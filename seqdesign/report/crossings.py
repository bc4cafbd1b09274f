"""The chance of crossing at each listed look: simulated, and also exact where that is known."""

import math

from seqdesign.characteristics.measures import by_look
from seqdesign.planning.chances import Chances, reliable_chances
from seqdesign.report.boundary_grids import TITLES, date_cells, shown_rows
from seqdesign.report.content import Exhibit, Grid, Section
from seqdesign.report.exhibits import probabilities, probability_cell
from seqdesign.report.lookup import Column, Lookup, Point
from seqdesign.wording import NOTHING, number, rule_title

_MOST_LOOKS = 8
_RULES = ("efficacy", "non_efficacy")


def _title(data: Lookup, name: str) -> str:
    return rule_title(data.study.scenarios[0].monitoring.efficacy, TITLES[name]).lower()


def _on_case_splits(data: Lookup, point: Point) -> Chances | None:
    """Calculate the chances of a plan whose every rule is a case split at given counts."""
    course = data.course(point)
    if all(step.boundary.on_counts and step.schedule.fixed for step in course.plan.steps):
        return reliable_chances(course)
    return None


def section(data: Lookup) -> Section:
    exhibits: list[Exhibit] = []
    points = data.points([Column("", f"{name}_look_1") for name in _RULES])
    chances = {point: _on_case_splits(data, point) for point in points}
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
        "A look’s month is its calculated mean if no rule stops the trial. Where it varies too "
        "much for that, as between seasons, the two months shown hold 80% of trials.",
    ]
    if any(found and found.is_exact for found in chances.values()):
        paragraphs.append(
            "Exact figures take each event to fall in the active arm with the chance that the true "
            "VE and the allocation imply. They are given only where every rule is a case split, "
            "every look is reached, and that chance stays the same to within half a point of power."
        )
    return Section.named("crossings", paragraphs, exhibits + _case_splits(data, chances))


def _cumulative(data: Lookup, name: str, chances: dict[Point, Chances | None]) -> Exhibit:
    exhibit, points, rows = Exhibit(f"{name}_cumulative", []), [], []
    for point in data.points([Column("", f"{name}_look_1")]):
        looks, found = data.course(point).looks[name], chances[point]
        shown, months = shown_rows(len(looks.places), _MOST_LOOKS), date_cells(looks.dates)
        for k, place in enumerate(looks.places):
            exact = found.crossed_by(*place) if found and found.is_exact else math.nan
            simulated = data.get(point, Column("", by_look(name, k + 1))) or {}
            week = float(looks.weeks[k]) if looks.dates["is_steady"][k] else math.nan
            planned = {"look": k + 1, "events": looks.taken.events[k], "week": week, "exact": exact}
            exhibit.numbers.append({**data.identify(point.scenario), **simulated, **planned})
            if k in shown:
                points.append(point)
                rows.append(
                    {
                        "Look": str(k + 1),
                        "Events": number(looks.taken.events[k]),
                        "Month": months[k],
                        "Exact": number(100 * exact, 1),
                        "Simulated": probability_cell(simulated),
                    }
                )
    header, stubs = data.stubs(points)
    titles = [title for title in rows[0] if any(row[title] != NOTHING for row in rows)]
    caption = (
        f"Percent of trials that have stopped for {_title(data, name)} by each look, simulated ± "
        "Monte Carlo standard error."
    )
    cells = [stub + [row[t] for t in titles] for stub, row in zip(stubs, rows, strict=True)]
    exhibit.grids.append(Grid(caption, header + titles, cells, len(header)))
    return exhibit


def _case_splits(data: Lookup, chances: dict[Point, Chances | None]) -> list[Exhibit]:
    """Give the calculated chance at each look and in all, for ``tables/`` alone."""
    exhibit = Exhibit("case_splits", [])
    for point, found in chances.items():
        for step, stops in found.stops.items() if found else ():
            rows = [(f"{step.rule}_look_{k}", chance) for k, chance in enumerate(stops.tolist(), 1)]
            for measure, chance in (*rows, (step.rule, float(stops.sum()))):
                simulated = data.get(point, Column("", measure)) or {}
                exact = chance if found and found.is_exact else math.nan
                exhibit.numbers.append(
                    data.identify(point.scenario)
                    | simulated
                    | {"exact": exact, "calculated": chance}
                )
    return [exhibit] if exhibit.numbers else []
