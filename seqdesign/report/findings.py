"""The main findings of a monitored study, in a few sentences."""

import math
from collections.abc import Iterator, Sequence

from seqdesign.naming import EFFECT_KEYS
from seqdesign.planning.course import NULL_TOLERANCE
from seqdesign.report import bias, reliability
from seqdesign.report.exhibits import families
from seqdesign.report.lookup import WORTH_SAYING, Column, Lookup, Point
from seqdesign.report.rule_text import two_stages
from seqdesign.report.sections import main_power, outcome_columns
from seqdesign.timescale import MONTH
from seqdesign.wording import claim_of, listed, listed_apart, number, percent

_DECISION, _DURATION = Column("", "decision_time"), Column("", "trial_duration")


def findings(data: Lookup, central: Point) -> list[str]:
    """``central`` is the arm whose figures lead. The others are given by their extremes."""
    every = data.points([Column("", "efficacy")])
    # The scenarios with the fewest arms tell the story most plainly.
    points = next(iter(families(data, every).values()))
    return [
        *_success(data, central, every, points),
        *_aim(data),
        *_time(data, central, every),
        *reliability.findings(data),
        *bias.findings(data, central),
        *_no_effect(data, points),
        *_harm(data, points),
        *_selection(data),
    ]


def _aim(data: Lookup) -> Iterator[str]:
    """Say what success means, so that the first page can be read alone."""
    study = data.study
    rules = [rule for s in study.scenarios if (rule := s.monitoring.efficacy)]
    if not rules:
        return
    compared = f"{'each' if study.has_several_arms else 'the'} {study.noun} arm with the control"
    if names := study.heading.arm_names:
        compared = f"{listed(names[1:])} with {names[0]}"
    if study.has_several_arms and all(s.monitoring.pooled for s in study.scenarios):
        compared = f"the pooled {study.noun} arms, which share one outcome, with the control"
    claims = list(dict.fromkeys(map(claim_of, rules)))
    text = f"The trial compares {compared}, and succeeds by showing that "
    text += listed(claims, "or") if len(claims) <= 2 else "it beats the null value"
    if len(claims) > 1:
        text += ", depending on the scenario"
    plans = [data.course(point).plan for point in data.points([Column("", "efficacy")])]
    plans = [plan for plan in plans if plan.monitoring.efficacy]
    levels = {plan.comparison.alpha for plan in plans}
    if len(levels) == 1 and not any(plan.efficacy.sets_its_own_error for plan in plans):
        whose = " for each arm" if plans[0].comparison.n_comparisons > 1 else ""
        text += f", at a nominal one-sided error of {percent(levels.pop())}{whose}"
    if any(rule.also or rule.min_ve is not None for rule in rules):
        text += ", and by meeting the efficacy rule’s further criteria"
    yield f"{text}."


def _product(data: Lookup) -> str:
    return "A vaccine" if data.study.is_of_vaccines else "An active arm"


def _at(data: Lookup, points: Sequence[Point], column: Column) -> str:
    """Such as "58.0% (± 1.6) at VE 30% and 84.6% (± 1.1) at VE 40%"."""
    return listed_apart(
        f"{data.chance(p, column)} at {data.mention(p, WORTH_SAYING)}"
        for p in dict.fromkeys(points)
    )


def _ends(data: Lookup, points: Sequence[Point], column: Column) -> list[Point]:
    ordered = sorted(points, key=lambda point: data.estimate(point, column))
    return [ordered[0], ordered[-1]]


def _is_clearly_lower(data: Lookup, column: Column, point: Point, other: Point) -> bool:
    """Tell whether a chance is below another by more than two Monte Carlo standard errors."""
    errors = ((data.get(each, column) or {})["mc_se"] for each in (point, other))
    return data.estimate(other, column) - data.estimate(point, column) > 2 * math.hypot(*errors)


def _success(
    data: Lookup, central: Point, every: Sequence[Point], plainest: Sequence[Point]
) -> Iterator[str]:
    if not (power := main_power(data)):
        return
    column, subject = power

    def is_effective(point: Point) -> bool:
        null = float(column.detail) if column.detail else data.course(point).comparison.efficacy.ve
        return data.true_ve(point) > null + NULL_TOLERANCE and bool(data.get(point, column))

    if not (effective := list(filter(is_effective, every))):
        return
    lead = central if central in effective else effective[len(effective) // 2]
    sentences = [f"{subject} is {_at(data, [lead], column)}."]
    worst, best = _ends(data, effective, column)
    alike = [point for point in effective if data.given_ve(point) == data.given_ve(lead)]
    other_keys = [key for key in data.varying(alike) if key not in EFFECT_KEYS]
    lowest = _ends(data, alike, column)[0]
    if other_keys and lowest != worst and _is_clearly_lower(data, column, lowest, lead):
        sentences.append(f"With the same VE it falls to {_at(data, [lowest], column)}.")
    among = "Of the scenarios with a true effect beyond the null value"
    if data.estimate(worst, column) < data.estimate(lead, column):
        sentences.append(f"{among}, the worst has {_at(data, [worst], column)}.")
    elif data.estimate(best, column) > data.estimate(lead, column):
        sentences.append(f"{among}, that is the worst.")
    if _is_clearly_lower(data, column, lead, best):
        sentences.append(f"The best has {_at(data, [best], column)}.")
    yield " ".join(sentences)

    # Along one curve, decisions are made where it passes 80% and 90%.
    curve = sorted(filter(is_effective, plainest), key=lambda point: data.estimate(point, column))
    if len(data.varying(curve)) == 1 and len(curve) > 3:
        chosen: list[Point] = []
        for target in (0.8, 0.9):
            if 0 < (enough := sum(data.estimate(p, column) < target for p in curve)) < len(curve):
                chosen += curve[enough - 1 : enough + 1]
        if chosen:
            yield (
                "The scenarios on either side of the usual targets, 80% and 90%, have "
                f"{_at(data, chosen, column)}."
            )


def _no_effect(data: Lookup, points: Sequence[Point]) -> Iterator[str]:
    inert = [point for point in points if abs(data.true_ve(point)) < 1e-6]
    stops = [c for c in outcome_columns(data) if c.measure in ("harm", "non_efficacy")]
    if inert and stops:
        point = inert[0]
        ends = listed(f"{c.title.lower()} in {data.chance(point, c)}" for c in reversed(stops))
        rule = data.course(point).monitoring.efficacy
        which = "that is as good as the control" if rule and rule.margin else "with no effect"
        yield (
            f"{_product(data)} {which}, at {data.mention(point)}, ends in {ends} of trials, "
            f"and is decided at a median of {_months(data, point, _DECISION)} months."
        )


def _harm(data: Lookup, points: Sequence[Point]) -> Iterator[str]:
    harmful = [point for point in points if data.true_ve(point) < -NULL_TOLERANCE]
    if harmful and any(scenario.monitoring.harm for scenario in data.study.scenarios):
        column = Column("", "harm")
        ends = dict.fromkeys(_ends(data, harmful, column))
        chances = listed_apart(f"{data.chance(p, column)} at {data.mention(p)}" for p in ends)
        yield f"{_product(data)} that raises risk is stopped for harm in {chances}."


def _months(data: Lookup, point: Point, column: Column, percentile: str = "p50") -> str:
    return number((data.spread(point, column) or {})[percentile] / MONTH, 1)


def _time(data: Lookup, central: Point, every: Sequence[Point]) -> Iterator[str]:
    def median(point: Point) -> float:
        return (data.spread(point, _DECISION) or {})["p50"]

    course, whole = data.course(central), central._replace(arm="")
    early, middle, late = (_months(data, central, _DECISION, p) for p in ("p25", "p50", "p75"))
    sentences = [
        f"At {data.mention(central)}, the decision comes at a median of {middle} months from the "
        f"opening of enrollment (middle half of trials: {early} to {late}), and the trial lasts a "
        f"median of {_months(data, whole, _DURATION)} months."
    ]
    monitoring = course.monitoring
    if two_stages(course.scenario) and monitoring.efficacy and not monitoring.group_sequential:
        sentences.append(
            f"The Stage 1 test is at about month {number(course.end() / MONTH, 0)}; an arm that "
            "passes it is decided in Stage 2."
        )
    latest = max(every, key=median)
    if _months(data, latest, _DECISION) != middle:
        sentences.append(
            f"The latest median decision is at {_months(data, latest, _DECISION)} months, at "
            f"{data.mention(latest)}."
        )
    yield " ".join(sentences)


def _selection(data: Lookup) -> Iterator[str]:
    column = Column("", "correct_selection")
    if points := data.points([column]):
        ends = dict.fromkeys(_ends(data, points, column))
        chances = [f"{data.chance(p, column)} at {data.mention(p._replace(arm=''))}" for p in ends]
        span = f"from {chances[0]} to {chances[1]}" if len(chances) > 1 else f"of {chances[0]}"
        yield (
            f"The best of several {data.study.noun} arms is correctly selected with a "
            f"probability {span}."
        )
