"""What keeps an arm from succeeding, although its main test has the power.

The chances here are rough, so the cautions say "seldom" and do not quote them.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import pdtrc

from seqdesign.audit.note import Note
from seqdesign.inference.binomial import active_share
from seqdesign.monitoring.plan import Analysis
from seqdesign.planning.chances import planned_share, reliable_chances
from seqdesign.planning.course import ExpectedCourse
from seqdesign.planning.recursion import Recursion, Test
from seqdesign.planning.rough import rough_chances
from seqdesign.planning.split_model import SplitModels
from seqdesign.table import Table
from seqdesign.wording import percent, plural

_POWERED, _HARDLY = 0.5, 0.25
_NOISY = 2.5  # times the variance that the events imply
_NOISY_TO_THE_LAST = 1.2  # with no min_at_risk, where an event among the last few weighs far more
_ALONE = "though the main test alone would succeed in most trials"


def of_scenario(course: ExpectedCourse) -> Iterator[Note]:
    monitoring, rule = course.monitoring, course.monitoring.efficacy
    if rule is None or not math.isfinite(course.estimand):
        return
    whole, share = course.looks["efficacy"].line, planned_share(course)
    main = {"efficacy": Table({k: v for k, v in whole.items() if k != "ve_at_least"})}
    if (power := rough_chances(course, share, ["efficacy"], main).success) < _POWERED:
        return
    needs_estimate = rule.min_ve is not None
    if needs_estimate and rough_chances(course, share, ["efficacy"]).success < _HARDLY * power:
        chances = reliable_chances(course)
        left = f"a power of {percent(chances.success, 0)}" if chances else "little power"
        text = f"leaves {left}, {_ALONE}. Lower it, or check its scale."
        yield Note("monitoring.efficacy.min_ve", text)
    if monitoring.non_efficacy and _futility_takes_half(course, main, power):
        cure = "Loosen it, and check that it is on the scale of VE, or of the active arm's events."
        if monitoring.non_efficacy.boundary in ("z_below", "p_above"):
            cure = "Loosen it: a usual bound is a z near 0, or a p-value near 0.5."
        text = (
            "stops so many effective arms that it takes about half of the power or more, "
            f"{_ALONE}. {cure}"
        )
        yield Note(f"monitoring.non_efficacy.{monitoring.non_efficacy.boundary}", text)
    for analysis in course.plan.step_of("efficacy").analyses[1:]:
        if analysis.boundary.on_counts:
            continue
        events, chance = _chance_of_meeting(course, analysis)
        if chance < _HARDLY:
            meets = "seldom meets its criterion"
            if chance < 0.001:
                meets = "meets its criterion in about 0% of trials"
            text = (
                f"at the last test {analysis.cohort} holds about {plural(events, 'event')}, and "
                f"{meets}. Success needs that, {_ALONE}. Loosen it, plan more "
                "events, or move it to analyses.power.cohorts."
            )
            key = "also" if analysis.boundary.section == "also" else "cohorts"
            yield Note(f"monitoring.efficacy.{key}", text)


def noisy_futility(course: ExpectedCourse) -> Iterator[Note]:
    """A bound on an estimate or its z, unlike one on a confidence limit, is crossed by noise."""
    if course.monitoring.non_efficacy is None:
        return
    step, looks = course.plan.step_of("non_efficacy"), course.looks["non_efficacy"]
    if step.boundary.on_counts or getattr(step.boundary, "tests_own_value", False):
        return
    if not all(analysis.method.kind.is_cumulative for analysis in step.analyses):
        return
    models = SplitModels(course, step.analyses[0], looks.weeks)
    factors = np.array([models.at(week).variance_factor for week in looks.weeks])
    limit = _NOISY if course.monitoring.min_at_risk else _NOISY_TO_THE_LAST
    if len(noisy := np.flatnonzero((factors > limit) & (looks.reached > 0.5))):
        cure = "Raise monitoring.min_at_risk"
        if not course.monitoring.min_at_risk:
            cure = "Set monitoring.min_at_risk to a quarter of an arm or so"
        text = (
            f"at look {noisy[0] + 1}, the cumulative incidence rests on the few who have been "
            "followed longest. It is less precise than its events imply, so good arms are "
            f"stopped by chance more often. {cure}, or use estimand: cox."
        )
        yield Note("monitoring.non_efficacy", text, "noisy", factors.max())


def _futility_takes_half(course: ExpectedCourse, main: dict[str, Table], power: float) -> bool:
    """The recursion has one set of events, so the rule must see much the same VE as efficacy."""
    futility = course.plan.step_of("non_efficacy").analyses
    if any(course.true_ve("cox", a.cohort) > course.true_ve("cox") + 0.05 for a in futility):
        return False
    rules = ["efficacy", "non_efficacy"]
    return rough_chances(course, planned_share(course), rules, main).success < power / 2


def _chance_of_meeting(course: ExpectedCourse, analysis: Analysis) -> tuple[int, float]:
    """Give an analysis's events at the last test, and its chance of then meeting its line."""
    step, looks = course.plan.step_of("efficacy"), course.looks["efficacy"]
    line = looks.line if analysis.boundary is step.boundary else course.further_line(analysis)[1]
    last = line.row(-1)
    needed, needed_in_control = last.pop("min_events", 0), last.pop("min_control_events", 0)
    events = round(course.events(analysis.cohort, course.last_week))
    if step.schedule.counted == analysis.analysed and looks.reached[-1] > 0.5:
        events = looks.taken.events[-1]
    if not events:
        return 0, 0.0
    share = active_share(course.comparison.share, course.true_ve("cox", analysis.cohort))
    at_last_test = Test(replace(step, stops_if_crossed=True), 0, events, last, share)
    [chance] = Recursion(course.comparison).stops([at_last_test])
    if step.schedule.fixed and step.schedule.counted == analysis.analysed:
        chance *= needed <= step.schedule.fixed[-1]
    elif needed:
        chance *= pdtrc(needed - 1, events)
    if needed_in_control:
        chance *= pdtrc(needed_in_control - 1, events * (1 - share))
    return events, float(chance)
