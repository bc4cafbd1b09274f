"""What a reader must know before trusting the power: true effects, errors and missed targets."""

import math
from collections.abc import Iterator

import numpy as np

from seqdesign.naming import effect_key
from seqdesign.planning.course import NULL_TOLERANCE
from seqdesign.planning.nulls import ArmDesign
from seqdesign.report import bias
from seqdesign.report.content import Exhibit, Grid, Section
from seqdesign.report.exhibits import probabilities
from seqdesign.report.lookup import NOTICEABLE, SUCCESS, Column, Lookup, Point
from seqdesign.report.own_errors import HARM, NEAR_NULL
from seqdesign.report.sections import success_name
from seqdesign.wording import number, percent, plural, rate_of

_OFTEN = 0.1
_THIN = Column("Decided on a nearly empty risk set", "thin_risk_set")


def findings(data: Lookup) -> list[str]:
    points = data.points([SUCCESS])
    tested = [
        p for p in points if (plan := data.course(p).monitoring).efficacy or plan.high_efficacy
    ]
    return [
        *_false_efficacy(data, tested),
        *_false_harm(data, points),
        *_missed(data),
        *_thin(data),
    ]


def _exceeds(data: Lookup, point: Point, column: Column, nominal: float) -> bool:
    """By more than chance would explain, in a study with many scenarios."""
    n_trials = data.study.scenarios[point.scenario].n_trials
    return data.estimate(point, column) > nominal + 3 * math.sqrt(
        nominal * (1 - nominal) / n_trials
    )


def _false_efficacy(data: Lookup, points: list[Point]) -> Iterator[str]:
    if not points:
        return
    below = {p: data.course(p).comparison.efficacy.ve - data.true_ve(p) for p in points}
    null = [point for point in points if data.course(point).null_is_true]
    over = _over_efficacy(data, points)
    near = [point for point in null if below[point] <= NEAR_NULL]
    if over or near:
        worst = max(over or null, key=lambda point: data.estimate(point, SUCCESS))
        found = f"{data.chance(worst, SUCCESS)} at {data.mention(worst, NOTICEABLE)}"
        nominal = percent(data.course(worst).comparison.alpha)
        lead = f"The type I error, the probability of wrongly declaring {success_name(data)}, is"
        most = ", its highest in these scenarios" * (len(near) > 1)
        yield (
            f"{lead} above its nominal {nominal}: it is {found}."
            if over
            else f"{lead} {found}{most}."
        )
    else:
        closest = min(points, key=lambda point: np.nan_to_num(abs(below[point]), nan=np.inf))
        rule = data.course(closest).comparison.efficacy
        text = (
            f"No scenario is at the null value of {rate_of(rule, rule.ve)}, so this study does not "
            "measure the type I error."
        )
        if data.differs(closest) and abs(data.given_ve(closest) - rule.ve) < NEAR_NULL:
            text += (
                f" At {data.mention(closest, NOTICEABLE)}, {success_name(data)} is declared in "
                f"{data.chance(closest, SUCCESS)} of trials, but that is no type I error."
            )
        yield f"{text} {_how_to_reach_the_null(data, closest)}".strip()
    column = Column("", "familywise_error")
    if families := data.points([column]):
        worst = max(families, key=lambda point: data.estimate(point, column))
        yield (
            "With several arms, the chance of wrongly declaring success for any of them is "
            f"{data.chance(worst, column)} at {data.mention(worst)}"
            f"{', its highest in these scenarios' * (len(families) > 1)}."
        )


def _how_to_reach_the_null(data: Lookup, point: Point) -> str:
    course = data.course(point)
    written = ArmDesign.of(course.scenario, int(point.arm))
    null_ve = course.comparison.efficacy.ve
    if (ve := written.ve_that_gives(course.analysed, null_ve)) is None:
        if written.at_null(course.analysed, null_ve) is None:
            return ""
        return (
            "To see it, add a scenario in which each stratum and kind of case that has a `ve` of "
            "its own, under trial.strata or trial.case_kinds, has that value."
        )
    key = effect_key(data.study)
    value = round(ve if key == "trial.ve" else 1 - ve, 3) + 0.0
    each_arm = [f"{value:g}"] * len(course.trial.ve)
    if each_arm[1:]:  # a list under a grid's key would be a value for each of several scenarios
        return f"To see it, add [{', '.join(each_arm)}] to the list of values of {key} in the grid."
    return f"To see it, add {key}: {each_arm[0]} to the grid."


def overspent(data: Lookup) -> set[tuple[str, int]]:
    """Give each kind of error and scenario whose simulated error is above the nominal one."""
    points = data.points([SUCCESS])
    efficacy = {("efficacy", point.scenario) for point in _over_efficacy(data, points)}
    return efficacy | {("harm", point.scenario) for _, point, _ in _over_harm(data, points)}


def _over_efficacy(data: Lookup, points: list[Point]) -> list[Point]:
    null = [point for point in points if data.course(point).null_is_true]
    return [p for p in null if _exceeds(data, p, SUCCESS, data.course(p).comparison.alpha)]


def _over_harm(data: Lookup, points: list[Point]) -> list[tuple[float, Point, float]]:
    return [
        (data.estimate(point, HARM), point, harm.alpha)
        for point in points
        if (harm := data.course(point).monitoring.harm) and _exceeds(data, point, HARM, harm.alpha)
        if data.course(point).true_ve_for_harm() >= -NULL_TOLERANCE
    ]


def _false_harm(data: Lookup, points: list[Point]) -> Iterator[str]:
    if over := _over_harm(data, points):
        _, worst, alpha = max(over)
        yield (
            "An arm that does no harm is stopped for it more often than the nominal "
            f"{percent(alpha)}: in {data.chance(worst, HARM)} of trials at {data.mention(worst)}."
        )


def _missed(data: Lookup) -> Iterator[str]:
    column = Column("", "cut_short")
    often = [point for point in data.points([column]) if data.estimate(point, column) >= _OFTEN]
    if often:
        worst = max(often, key=lambda point: data.estimate(point, column))
        other = "other arm" if data.study.has_several_arms else "other scenario"
        yield (
            f"The plan’s last look is often not reached: in {data.chance(worst, column)} of "
            "trials at "
            f"{data.mention(worst)}, the deciding look is held short of it"
            + (
                f". That happens in {percent(_OFTEN)} of trials or more in "
                f"{plural(len(often) - 1, other)}."
                if len(often) > 1
                else "."
            )
            + " Such a look is counted in the place of the one that was due."
        )


def _thin(data: Lookup) -> Iterator[str]:
    # Pooled arms share one decision.
    decided = [p for p in data.points([_THIN]) if int(p.arm) == data.course(p).arms[0]]
    rows = [row for point in decided if (row := data.get(point, _THIN))]
    count = round(sum(row["estimate"] * row["n_trials"] for row in rows))
    if count:
        worst = max(data.points([_THIN]), key=lambda point: data.estimate(point, _THIN))
        yield (
            f"Of {number(sum(row['n_trials'] for row in rows))} decisions, {number(count)} "
            "rested on "
            "a cumulative incidence with a nearly empty risk set, where one event can swing it: "
            f"up to {data.chance(worst, _THIN)}, at {data.mention(worst)}."
        )


def section(data: Lookup) -> Section:
    exhibits, paragraphs = _true_effects(data), []
    if exhibits:
        paragraphs.append(
            "The true estimand is what the efficacy analysis aims at. It follows from a scenario’s "
            "hazards, lag and horizon, and need not equal the VE that was given. Only where "
            "it is at "
            "or below the null value is declaring efficacy a type I error."
        )
    paragraphs.append(bias.paragraph(data))
    exhibits.append(bias.exhibit(data))
    if thin := probabilities(
        data, "risk_sets", "Decisions on few at risk", [_THIN], None, brief=True
    ):
        paragraphs.append(
            "A risk set is nearly empty when, at a counted event, one group has fewer than a "
            "twentieth of the smaller group’s planned size at risk. One event there can swing a "
            "cumulative incidence. monitoring.min_at_risk leaves such times out, and the Cox model "
            "gives them no extra weight."
        )
    return Section.named("reliability", paragraphs, exhibits + thin)


def _true_effects(data: Lookup) -> list[Exhibit]:
    points = data.points([SUCCESS])
    if not any(data.differs(point) for point in points):
        return []
    numbers = [
        {
            **data.identify(p.scenario),
            "arm": p.arm,
            "estimand": data.course(p).monitoring.main_estimand,
        }
        | {"true_ve": data.true_ve(p)}
        for p in points
    ]
    every, points = points, data.without_repeats(points)
    header, stubs = data.stubs(points)
    rows = [
        [*stub, percent(data.true_ve(p), 1), number(1 - data.true_ve(p), 3)]
        for stub, p in zip(stubs, points, strict=True)
    ]
    caption = f"The true estimand.{data.left_out(every, points, 'true_estimands')}"
    grid = Grid(caption, [*header, "VE as analysed", "As a ratio"], rows, len(header))
    return [Exhibit("true_estimands", numbers, [grid])]
