"""Errors above those that a plan states, each with its cause and its cure."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from seqdesign.audit.note import ERROR, FIGURE, ON_FEW, Note
from seqdesign.inference.estimands.base import split_variance
from seqdesign.monitoring.plan import Analysis
from seqdesign.planning.course import ExpectedCourse
from seqdesign.planning.errors import (
    TOLERATED,
    Error,
    FalseCriterion,
    FalseEfficacy,
    FalseHarm,
    NullCase,
)
from seqdesign.planning.rough import rough_chances
from seqdesign.planning.split_model import split_model
from seqdesign.planning.table import nominal_error
from seqdesign.spec import limits
from seqdesign.wording import chance, number, percent, rate_of

_ROUNDING = 1.05  # an error that is known closely may pass the stated one by so much
_AS_DRAWN = 1.1  # for levels that are rounded
_EXPLAINS = 1 / 3  # of the excess, for something to be named as its cause


class Cause(NamedTuple):
    key: str  # under ``monitoring``
    text: str  # the cause, and then the cure


def in_words(error: Error) -> str:
    if error.method == "simulated":
        return chance(error.chance, error.mc_se)
    if error.method == "exact":
        return percent(error.chance, 2)
    return f"{'at most about' if error.method == 'bound' else 'about'} {percent(error.chance, 1)}"


def notes(case: NullCase, error: Error) -> Iterator[Note]:
    """Give the cautions that an error calls for."""
    if isinstance(case, FalseEfficacy):
        yield from _false_efficacy(case, error)
        if error.on_few_at_risk[0] > 0:
            yield note_on_few(case.course, *error.on_few_at_risk)
    elif isinstance(case, FalseHarm):
        yield from _false_harm(case, error)
    elif isinstance(case, FalseCriterion):
        yield from _false_criterion(case, error)


def _exceeds(case: NullCase, error: Error, drawn: float) -> bool:
    """``drawn`` is what the boundary would spend if its test were as good as its level."""
    is_sure = error.method == "exact" or drawn > _AS_DRAWN * case.stated
    limit = case.stated * (_ROUNDING if is_sure else TOLERATED)
    return error.method != "bound" and may_pass(error, case.stated, limit)


def may_pass(error: Error, stated: float, limit: float) -> bool:
    """Tell whether an error is clearly above the stated one, and not clearly within the limit."""
    return error.chance - 2 * error.mc_se > stated and error.chance + 2 * error.mc_se > limit


def _note(case: NullCase, error: Error, what: str, cause: Cause) -> Note:
    text = f"{what} in {FIGURE} of trials, not the stated {percent(case.stated)}. {cause.text}"
    weight = error.chance / case.stated
    return Note(f"monitoring.{cause.key}", text, ERROR, weight, in_words(error))


def at_the_null(course: ExpectedCourse) -> str:
    """Say where the error is made, as in "at VE 30%"."""
    rule = course.monitoring.efficacy
    return f"at {rate_of(rule, rule.ve if rule else 0.0)}"


def _false_efficacy(case: FalseEfficacy, error: Error) -> Iterator[Note]:
    course = case.course
    drawn = nominal_error(course) if course.monitoring.group_sequential else case.stated
    if _exceeds(case, error, drawn):
        what = f"{at_the_null(course)}, efficacy is wrongly declared"
        yield _note(case, error, what, _cause_of_false_efficacy(case, error, drawn))


def _cause_of_false_efficacy(case: FalseEfficacy, error: Error, drawn: float) -> Cause:
    course, enough = case.course, _EXPLAINS * (error.chance - case.stated)
    if error.by_high_efficacy > enough or not course.monitoring.efficacy:
        if case.may_stop_on_few and error.on_few_at_risk[0] > error.by_high_efficacy / 2:
            return _few_at_risk(course)
        return Cause(
            "high_efficacy.ve",
            "This rule's looks are not adjusted for their number. Set its ve well above the "
            "efficacy rule's, raise its confidence, or give efficacy looks and spending instead.",
        )
    if drawn - case.stated > enough:
        rule, boundary = course.comparison.efficacy, course.plan.efficacy
        counts_others = course.event_set(rule.counted) != course.event_set(course.analysed)
        if counts_others and not boundary.sets_its_own_error:
            return Cause(
                "efficacy.looks.counted_in",
                "The levels are drawn for the events that the looks count, which are not those "
                f"analysed. Write counted_in: {course.analysed}.",
            )
        key, cure = boundary.cure_for_overspending()
        return Cause(f"efficacy.{key}", cure)
    analysis = course.plan.step_of("efficacy").analyses[0]
    return _cause_in_the_test(case, analysis, course.comparison.efficacy.ve, enough)


def _cause_in_the_test(case: NullCase, analysis: Analysis, null_ve: float, enough: float) -> Cause:
    """Find why an analysis errs more than its levels say, by at least ``enough``."""
    course, looks = case.course, case.course.looks["efficacy"]
    kind, counted = analysis.method.kind, analysis.deciding
    first, last = (course.risk_table(counted, t) for t in (looks.weeks[0], course.last_week))

    def excess_from(true: float, seeming: float, variance: float) -> float:
        """Calculate the error that is added if the ratio seems to be lower than it is."""
        if not (true > 0 and seeming > 0):
            return 0.0
        shift = math.log(true / seeming) / math.sqrt(variance)
        return float(ndtr(ndtri(case.stated) + shift)) - case.stated

    true, variance = kind.true_ratio(last), split_variance(last)
    waning = Cause(
        "efficacy.looks",
        "The true VE is above that value at the earlier looks, and falls to it by the last. If "
        "the claim is for all of that follow-up, look later or spend less at the early looks.",
    )
    causes = [(excess_from(1 - null_ve, kind.true_ratio(first), split_variance(first)), waning)]
    if analysis.boundary.on_counts:
        control, active = last.events.sum(axis=(1, 2))
        by_split = active / max(control, 1e-300) * (1 / course.comparison.share - 1)
        drift = Cause(
            f"efficacy.{analysis.boundary.key}",
            "A case split takes those at risk to stay in the planned ratio, and here "
            f"{_why_they_drift(course, analysis.cohort)}. Use estimand: cox, or estimand: rate "
            "with test: wald or with levels.",
        )
        causes.append((excess_from(true, by_split, variance), drift))
    else:
        ties = Cause(
            "estimand",
            "Many events are tied at each visit, which biases this estimate. Use estimand: risk "
            "with Wald's test, or have more visits.",
        )
        causes.append((excess_from(true, kind.limiting_ratio(last), variance), ties))
    excess, cause = max(causes)
    if excess > enough:
        return cause
    return _cause_in_the_approximation(case, analysis, enough)


def _cause_in_the_approximation(case: NullCase, analysis: Analysis, enough: float) -> Cause:
    course, weeks = case.course, case.course.looks["efficacy"].weeks
    models = [split_model(course, analysis, week) for week in weeks[[0, -1]]]
    is_incomplete = course.monitoring.group_sequential or course.trial.end
    if is_incomplete and any(math.isinf(model.spread_error) for model in models):
        return _few_at_risk(course)
    events = float(course.means.curve(analysis.deciding).count_by(weeks[0]))
    share = course.comparison.null_share
    by_split = rough_chances(course, share, ["efficacy"], noise=1.0).success
    if analysis.boundary.on_counts:
        return Cause(
            f"efficacy.{analysis.boundary.key}",
            "Where the data decide the counts, its splits allow more than they do as planned. "
            "Make it stricter, or state the error that is meant in alpha.",
        )
    if by_split - case.stated > enough or events * min(share, 1 - share) < 50:
        return Cause(
            "test",
            f"This is a large-sample test, and the first test has only about {number(events, 0)} "
            "events. Use estimand: rate with test: exact, or plan more events.",
        )
    return Cause(
        "test",
        "A large-sample test only approximates its level, and the audit finds no other cause. "
        "Lower alpha until the error is the one that is meant, or try another estimand or test.",
    )


def _few_at_risk(course: ExpectedCourse) -> Cause:
    more = "a larger" if course.monitoring.min_at_risk else "a"
    return Cause(
        "estimand",
        "Before follow-up is complete, a cumulative incidence rests on the few who have been "
        f"followed longest. Use estimand: cox; {more} min_at_risk helps, but may not cure it.",
    )


def _why_they_drift(course: ExpectedCourse, cohort: str) -> str:
    trial, counted = course.trial, course.monitoring.cohort(cohort)
    reasons = []
    if len({trial.dropouts[arm] for arm in course.both}) > 1:
        reasons.append("the arms have different dropout")
    kinds = trial.case_kinds or {}
    others = [name for name, kind in kinds.items() if kind.ve and name not in counted.kind]
    if others and counted.kind:
        reasons.append(f"cases of the kind {others[0]} take people out of one arm faster")
    if any(caution.startswith("trial.block_size") for caution in trial.cautions()):
        reasons.append("the blocks allocate another ratio")
    return ", and ".join(reasons) or "infections take people out of one arm faster"


def note_on_few(course: ExpectedCourse, share: float, mc_se: float) -> Note:
    """Warn that high efficacy is declared at the null, on a nearly empty risk set, so often."""
    text = (
        f"{at_the_null(course)}, high efficacy is falsely declared in {FIGURE} of trials on a "
        "nearly empty risk set, where one event can swing a cumulative incidence. Set "
        "monitoring.min_at_risk to 25 or so, or use estimand: cox."
    )
    return Note("monitoring.high_efficacy", text, ON_FEW, share, chance(share, mc_se, 2))


def _false_harm(case: FalseHarm, error: Error) -> Iterator[Note]:
    course, drawn = case.course, case.as_drawn()
    rule = course.monitoring.harm
    assert rule
    if error.method == "bound" or not may_pass(error, case.stated, _ROUNDING * case.stated):
        return
    if drawn - case.stated <= _EXPLAINS * (error.chance - case.stated):
        early = course.means.curve(course.event_set(rule.counted_in))
        week = float(early.time_of(np.array([course.harm_tested_to]))[0])
        why = f"here {_why_they_drift(course, rule.counted_in)}"
        text = f"The test takes those at risk to stay in the planned ratio, and {why}."
        if course.true_ve("cox", rule.counted_in, week) < -0.02:
            text = (
                "While harm is tested the arm does raise the risk, though not over all follow-up."
            )
        cause = Cause("harm.alpha", f"{text} Lower alpha, or end the testing sooner.")
    elif rule.level:
        cure = "Remove it to have the level found from alpha, or raise alpha to match."
        cause = Cause("harm.level", cure)
    else:
        last = number(course.harm_tested_to)
        cause = Cause(
            "harm.spend_by_event",
            f"Testing goes on to the first non-efficacy look, at about event {last}, but alpha is "
            f"spent by event {rule.spend_by_event}. Raise it to {last} or more, or look sooner.",
        )
    yield _note(case, error, "a safe arm is stopped for harm", cause)


def _false_criterion(case: FalseCriterion, error: Error) -> Iterator[Note]:
    criterion, drawn = case.criterion, case.as_drawn()
    assert criterion.ve is not None
    if not _exceeds(case, error, drawn):
        return
    enough = _EXPLAINS * (error.chance - case.stated)
    if drawn - case.stated <= enough:
        text = _cause_in_the_test(case, case.analysis, criterion.ve, enough).text
    elif case.analysis.boundary.follows_information:
        text = "The interim looks alone spend more than that. Raise its spending.z."
    else:
        text = f"The criterion is tested at its full level at every look. {_how_to_spend(case)}"
    what = f"when VE in {criterion.cohort} is only {percent(criterion.ve)}, efficacy is declared"
    yield _note(case, error, what, Cause("efficacy.also", text))._replace(
        topic=f"{ERROR} of {case.position}"
    )


def _how_to_spend(case: FalseCriterion) -> str:
    rule = case.course.comparison.efficacy
    n_looks = len(rule.looks.listed) if rule.looks else 1
    if n_looks > limits.CRITERION_LOOKS:
        return "Give it a smaller alpha, or have fewer looks."
    if rule.has_fractions:
        return "Add spending: {kind: obrien_fleming} to it."
    shares = ", ".join(f"{(look / n_looks) ** 2:.2g}" for look in range(1, n_looks + 1))
    return f"Add spending: {{kind: given, cumulative: [{shares}]}} to it, or shares of your own."
