"""The main findings of a monitored study, in a few sentences."""

from collections.abc import Iterator, Sequence

from seqdesign.report.lookup import Column, Lookup, Point
from seqdesign.report.sections import outcome_columns, power_columns
from seqdesign.timescale import MONTH
from seqdesign.wording import chance, listed, number, percent


def findings(data: Lookup) -> list[str]:
    # The scenarios with the fewest arms tell the story most plainly.
    every = data.points([Column("", "efficacy")])
    fewest = min(data.n_active(point.scenario) for point in every)
    points = [point for point in every if data.n_active(point.scenario) == fewest]
    return [
        *_power(data, points),
        *_no_effect(data, points),
        *_harm(data, points),
        *_time(data, points),
        *_selection(data),
    ]


def _ve(data: Lookup, point: Point) -> float:
    return data.value(point.scenario, "trial.ve")[int(point.arm) - 1]


def _estimate(data: Lookup, point: Point, column: Column) -> float:
    return (data.get(point, column) or {}).get("estimate", 0.0)


def _chance(data: Lookup, point: Point, column: Column) -> str:
    found = data.get(point, column) or {"estimate": 0.0, "mc_se": 0.0}
    return chance(found["estimate"], found["mc_se"])


def _at(data: Lookup, points: Sequence[Point], column: Column) -> str:
    """Such as "58.0% (± 1.6) at VE 30% and 84.6% (± 1.1) at VE 40%"."""
    return listed(f"{_chance(data, p, column)} at {data.label(p)}" for p in dict.fromkeys(points))


def _ends(data: Lookup, points: Sequence[Point], column: Column) -> list[Point]:
    ordered = sorted(points, key=lambda point: _estimate(data, point, column))
    return [ordered[0], ordered[-1]]


def _power(data: Lookup, points: Sequence[Point]) -> Iterator[str]:
    plans = [scenario.monitoring for scenario in data.study.scenarios]
    power = power_columns(data)
    if power and not any(plan.group_sequential for plan in plans):
        column, subject = power[0], f"Power to show VE above {percent(float(power[0].detail))}"
    elif any(plan.efficacy or plan.high_efficacy for plan in plans):
        column, subject = Column("", "any_efficacy"), "The probability of declaring efficacy"
    else:
        return
    effective = [p for p in points if _ve(data, p) > 0 and data.get(p, column)]
    ordered = sorted(effective, key=lambda point: _estimate(data, point, column))
    # The scenarios on either side of 80% and of 90%, which is where decisions are made.
    chosen = []
    for target in (0.8, 0.9):
        enough = sum(_estimate(data, point, column) < target for point in ordered)
        chosen += ordered[max(0, enough - 1) : enough + 1]
    if chosen:
        alone = len(set(chosen)) == 1 < len(ordered)
        which = (
            ("at its lowest " if chosen[0] == ordered[0] else "at its highest ") if alone else ""
        )
        yield f"{subject}, allowing for all monitoring, is {which}{_at(data, chosen, column)}."


def _no_effect(data: Lookup, points: Sequence[Point]) -> Iterator[str]:
    measures = {column.measure for column in outcome_columns(data)}
    column = Column("", "any_efficacy")

    def null_ve(point: Point) -> float:
        rule = data.study.scenarios[point.scenario].monitoring.efficacy
        return rule.ve if rule else 0.0

    at_null = [point for point in points if _ve(data, point) == null_ve(point)]
    if at_null and measures & {"efficacy", "high_efficacy"}:
        worst = _ends(data, at_null, column)[1]
        yield (
            f"The type I error, the probability of wrongly declaring efficacy, is "
            f"{'at most ' if len(at_null) > 1 else ''}{_at(data, [worst], column)}."
        )
    inert = [point for point in points if _ve(data, point) == 0]
    stops = [c for c in outcome_columns(data) if c.measure in ("harm", "non_efficacy")]
    if inert and stops:
        point = inert[0]
        ends = listed(f"{c.title.lower()} in {_chance(data, point, c)}" for c in reversed(stops))
        time = data.spread(point, Column("", "decision_time")) or {}
        yield (
            f"A vaccine with no effect ({data.label(point)}) ends in {ends} of trials. The median "
            f"time to its evaluation is {number(time['p50'] / MONTH, 1)} months."
        )


def _harm(data: Lookup, points: Sequence[Point]) -> Iterator[str]:
    harmful = [point for point in points if _ve(data, point) < 0]
    if harmful and any(scenario.monitoring.harm for scenario in data.study.scenarios):
        column = Column("", "harm")
        yield (
            "A vaccine that raises risk is stopped for harm with probability "
            f"{_at(data, _ends(data, harmful, column), column)}."
        )


def _time(data: Lookup, points: Sequence[Point]) -> Iterator[str]:
    def median(point: Point) -> float:
        return (data.spread(point, Column("", "trial_duration")) or {})["p50"] / MONTH

    trials = sorted((Point(point.scenario, "") for point in points), key=median)
    ends = dict.fromkeys((trials[0], trials[-1]))
    lengths = [f"{number(median(point), 1)} months at {data.label(point)}" for point in ends]
    span = f"runs from {lengths[0]} to {lengths[1]}" if len(lengths) > 1 else f"is {lengths[0]}"
    yield f"The median duration of the trial {span}."


def _selection(data: Lookup) -> Iterator[str]:
    column = Column("", "correct_selection")
    if points := data.points([column]):
        ends = dict.fromkeys(_ends(data, points, column))
        chances = [f"{_chance(data, p, column)} at {data.label(p._replace(arm=''))}" for p in ends]
        span = f"from {chances[0]} to {chances[1]}" if len(chances) > 1 else f"of {chances[0]}"
        yield f"The best of several vaccines is correctly selected with a probability {span}."
