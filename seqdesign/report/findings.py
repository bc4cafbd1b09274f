"""The main findings of a monitored study, in a few sentences."""

from collections.abc import Iterator, Sequence

from seqdesign.planning.outlook import NULL_TOLERANCE
from seqdesign.report import reliability
from seqdesign.report.exhibits import families
from seqdesign.report.lookup import Column, Lookup, Point
from seqdesign.report.sections import main_power, outcome_columns
from seqdesign.timescale import MONTH
from seqdesign.wording import claim_of, listed, listed_apart, number, percent

WORTH_SAYING = 0.02  # between a true estimand and the VE given


def findings(data: Lookup) -> list[str]:
    # The scenarios with the fewest arms tell the story most plainly.
    points = next(iter(families(data, data.points([Column("", "efficacy")])).values()))
    return [
        *_aim(data),
        *_power(data, points),
        *reliability.findings(data),
        *_no_effect(data, points),
        *_harm(data, points),
        *_time(data, points),
        *_selection(data),
    ]


def _aim(data: Lookup) -> Iterator[str]:
    """What success means, so that the first page can be read alone."""
    study = data.study
    rules = [rule for s in study.scenarios if (rule := s.monitoring.efficacy)]
    if not rules:
        return
    names, arms = (
        study.heading.arm_names,
        f"{'each' if study.has_several_arms else 'the'} {study.noun} arm",
    )
    compared = f"{listed(names[1:])} with {names[0]}" if names else f"{arms} with the control"
    claims = list(dict.fromkeys(map(claim_of, rules)))
    claim = listed(claims, "or") if len(claims) <= 2 else "it beats the null value"
    settings = (data.outlook(point).setting for point in data.points([Column("", "efficacy")]))
    levels = {setting.alpha for setting in settings if setting.monitoring.efficacy}
    level = f", at a nominal one-sided error of {percent(levels.pop())}" if len(levels) == 1 else ""
    varies = ", depending on the scenario" * (len(claims) > 1)
    yield f"The trial compares {compared}, and succeeds by showing that {claim}{varies}{level}."


def _product(data: Lookup) -> str:
    return "A vaccine" if data.study.is_of_vaccines else "An active arm"


def _at(data: Lookup, points: Sequence[Point], column: Column) -> str:
    """Such as "58.0% (± 1.6) at VE 30% and 84.6% (± 1.1) at VE 40%"."""
    return listed_apart(
        f"{data.chance(p, column)} at {reliability.at(data, p, WORTH_SAYING)}"
        for p in dict.fromkeys(points)
    )


def _ends(data: Lookup, points: Sequence[Point], column: Column) -> list[Point]:
    ordered = sorted(points, key=lambda point: data.estimate(point, column))
    return [ordered[0], ordered[-1]]


def _power(data: Lookup, points: Sequence[Point]) -> Iterator[str]:
    if not (power := main_power(data)):
        return
    column, subject = power

    def null_ve(point: Point) -> float:
        return float(column.detail) if column.detail else data.outlook(point).setting.efficacy.ve

    effective = [
        p for p in points if data.true_ve(p) > null_ve(p) + NULL_TOLERANCE and data.get(p, column)
    ]
    ordered = sorted(effective, key=lambda point: data.estimate(point, column))
    # The scenarios on either side of 80% and of 90%, which is where decisions are made.
    chosen = []
    for target in (0.8, 0.9):
        enough = sum(data.estimate(point, column) < target for point in ordered)
        chosen += ordered[max(0, enough - 1) : enough + 1]
    if chosen:
        alone = len(set(chosen)) == 1 < len(ordered)
        which = (
            ("at its lowest " if chosen[0] == ordered[0] else "at its highest ") if alone else ""
        )
        yield f"{subject}, allowing for all monitoring, is {which}{_at(data, chosen, column)}."


def _no_effect(data: Lookup, points: Sequence[Point]) -> Iterator[str]:
    inert = [point for point in points if abs(data.true_ve(point)) < 1e-6]
    stops = [c for c in outcome_columns(data) if c.measure in ("harm", "non_efficacy")]
    if inert and stops:
        point = inert[0]
        ends = listed(f"{c.title.lower()} in {data.chance(point, c)}" for c in reversed(stops))
        time = data.spread(point, Column("", "decision_time")) or {}
        yield (
            f"{_product(data)} with no effect ({data.label(point)}) ends in {ends} of trials, "
            f"and is evaluated in a median of {number(time['p50'] / MONTH, 1)} months."
        )


def _harm(data: Lookup, points: Sequence[Point]) -> Iterator[str]:
    harmful = [point for point in points if data.true_ve(point) < -NULL_TOLERANCE]
    if harmful and any(scenario.monitoring.harm for scenario in data.study.scenarios):
        column = Column("", "harm")
        ends = dict.fromkeys(_ends(data, harmful, column))
        chances = listed_apart(f"{data.chance(p, column)} at {data.label(p)}" for p in ends)
        yield f"{_product(data)} that raises risk is stopped for harm in {chances}."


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
        chances = [f"{data.chance(p, column)} at {data.label(p._replace(arm=''))}" for p in ends]
        span = f"from {chances[0]} to {chances[1]}" if len(chances) > 1 else f"of {chances[0]}"
        yield (
            f"The best of several {data.study.noun} arms is correctly selected with a "
            f"probability {span}."
        )
