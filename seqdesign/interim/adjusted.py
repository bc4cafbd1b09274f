"""Inference after a stop that allows for the looks, and for the cases that came in after it.

Overrunning cases are handled by Whitehead's (1992) deletion method. The analysis of all the data
takes the place of the look at which the trial stopped, and the earlier boundaries stay as held.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from seqdesign.inference import stagewise
from seqdesign.inference.estimates import Method
from seqdesign.inference.intervals import critical_z
from seqdesign.interim.estimates import (
    NOMINAL,
    primary_scope,
    ratio_at_risk,
    share_of_ve,
    ve_of_share,
)
from seqdesign.interim.meetings import DECISION_OF, Row
from seqdesign.interim.verdicts import Verdict
from seqdesign.monitoring.cohorts import method_of


def efficacy_estimate(verdict: Verdict, level: float, week: float) -> Row | None:
    """Estimate VE as the efficacy rule does. For a rule on counts that is the exact rate ratio."""
    plan, evidence = verdict.monitoring, verdict.evidence
    method = Method("rate", "exact") if verdict.plan.efficacy.on_counts else method_of(plan)
    scope = primary_scope(plan, evidence, verdict.history.arms)
    return evidence.estimate(scope, method, week, level, verdict.comparison.efficacy.ve)


def _at(verdict: Verdict, level: float) -> Row:
    found = efficacy_estimate(verdict, level, verdict.evidence.cutoff)
    assert found
    return found


def stopping_week(verdict: Verdict) -> float:
    """Give the week of the meeting at which the testing of efficacy ended."""
    history = verdict.history
    if verdict.monitoring.efficacy and history.finished("efficacy"):
        return history.held["efficacy"][-1].week
    return history.ending.week if history.ending else verdict.evidence.cutoff


def adjusted(verdict: Verdict) -> Iterator[Row]:
    """Give the naive estimate, the interval at the last look's level, and the stage-wise one."""
    if verdict.monitoring.efficacy is None or not verdict.has_ended:
        return
    naive = _at(verdict, NOMINAL)
    if math.isnan(naive["z"]):
        return

    def row(
        kind: str, ve: float, lower: float, upper: float, p: float, level: float = NOMINAL
    ) -> Row:
        numbers = {"ve": ve, "lower": lower, "upper": upper, "level": level, "p": p}
        return {"arm": verdict.name, "kind": kind, **{k: float(v) for k, v in numbers.items()}}

    unadjusted = naive["ve"], naive["lower"], naive["upper"], ndtr(-naive["z"])
    yield row("naive", *unadjusted)
    earlier = [rows[0] for rows in verdict.looks["efficacy"]]
    ended_at_look = verdict.history.at("efficacy", stopping_week(verdict))
    level = earlier.pop()["level"] if ended_at_look else 0.0
    if level > 0:
        found = _at(verdict, level)
        yield row("look", naive["ve"], found["lower"], found["upper"], math.nan, level)

    total = verdict.evidence.count(verdict.history.scope("efficacy"), verdict.evidence.cutoff) or 0
    events = [*(look["events"] for look in earlier), total]
    if total < max(1, *events):
        return
    if verdict.plan.efficacy.on_counts:
        yield row("stagewise", *(_on_counts(verdict, events, earlier) if earlier else unadjusted))
    elif math.isfinite(naive["z"]):
        bounds = [float(critical_z(look["level"])) for look in earlier]
        found_z = stagewise.on_z(events, bounds, float(naive["z"]))
        means = found_z.estimate, found_z.lower, found_z.upper
        ve, lower, upper = (_own_limit(verdict, naive, mean) for mean in means)
        yield row("stagewise", ve, lower, upper, found_z.p)
        share, null_ve = verdict.comparison.share, verdict.comparison.efficacy.ve
        log_ratios = -np.array(means) / math.sqrt(naive["events"] * share * (1 - share))
        ve, lower, upper = 1 - (1 - null_ve) * np.exp(log_ratios)
        yield row("stagewise_schoenfeld", ve, lower, upper, found_z.p)


def _on_counts(
    verdict: Verdict, events: list[int], earlier: list[Row]
) -> tuple[float, float, float, float]:
    scope = verdict.history.scope("efficacy")
    ratio, split = (
        ratio_at_risk(verdict, scope),
        verdict.evidence.split(scope, verdict.evidence.cutoff),
    )
    assert split
    null_share = share_of_ve(verdict.comparison.efficacy.ve, ratio)
    found = stagewise.on_counts(events, [look["at_most"] for look in earlier], split[1], null_share)
    ve, lower, upper = (ve_of_share(s, ratio) for s in (found.estimate, found.upper, found.lower))
    return ve, lower, upper, found.p


def _own_limit(verdict: Verdict, naive: Row, mean: float) -> float:
    """Find the VE against which the test's z is what is left of it after this mean."""
    z = float(naive["z"])
    if abs(z - mean) < 1e-6:
        return naive["ve"]
    return _at(verdict, float(ndtr(-abs(z - mean))))["lower" if z > mean else "upper"]


def went_past_efficacy(verdict: Verdict) -> bool:
    """Tell whether the arm went on to another efficacy look after one had crossed."""
    history = verdict.history
    meetings = (history.meeting_at(look.week) for look in history.held["efficacy"][:-1])
    return any(meeting and meeting.crossed("efficacy") for meeting in meetings)


def deciding_rule(verdict: Verdict) -> str | None:
    """Name the rule whose look decided the arm at an earlier meeting, if one did."""
    history, ending = verdict.history, verdict.history.ending
    if ending and history.at(DECISION_OF[ending.outcome], ending.week):
        return DECISION_OF[ending.outcome]
    is_finished = verdict.monitoring.efficacy and history.finished("efficacy")
    return "efficacy" if is_finished and not history.today("efficacy") else None


def crosses_on_all_data(verdict: Verdict, name: str) -> bool:
    """Tell whether all of today's data would have crossed at a rule's last look.

    That look keeps its level. A boundary on counts is drawn again for today's count.
    """
    history, week = verdict.history, verdict.evidence.cutoff
    position, step = len(history.held[name]) - 1, verdict.plan.step_of(name)
    count = verdict.evidence.count(history.scope(name), week) or 0
    look = replace(history.held[name][-1], week=week, events=count)
    for analysis in step.analyses:
        lines = verdict.lines(name, analysis)
        if analysis.boundary.on_counts:
            course = history.course(name)
            counts = [
                min(n, count) if k < position else max(n, count)
                for k, n in enumerate(course.events)
            ]
            counts[position] = count
            lines = history.line(
                name, course._replace(events=tuple(counts), progress=tuple(counts))
            )
        if not verdict.row(name, position, look, analysis, lines.row(position))["met"]:
            return False
    return True
