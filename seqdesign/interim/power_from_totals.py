"""Conditional and predictive power where the data are totals or a summary estimate.

Only the cases to come are drawn: from totals, how they split between the groups; from a summary,
their own log ratio, which is normal with a variance in inverse proportion to their number.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from seqdesign.inference.estimands.rate import fit_totals
from seqdesign.inference.estimates import Method, with_test
from seqdesign.interim.aggregates import GivenEstimate, wald_test
from seqdesign.interim.estimates import ratio_at_risk, share_of_ve
from seqdesign.interim.incidence import PRIOR_EVENTS
from seqdesign.interim.meetings import Row
from seqdesign.interim.power import assumptions, is_open, observed_ve, power_row
from seqdesign.interim.verdicts import Verdict
from seqdesign.monitoring.conditions import crosses
from seqdesign.monitoring.plan import Step
from seqdesign.spec.data import Data
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Array, Table

DRAWS = 20_000  # a draw is only a few numbers, so these take no time


def why_not(verdict: Verdict) -> str:
    """Say why the plan's power cannot be found without rows. Give no text if it can."""
    if not verdict.comparison.planned:
        return "the plan does not fix the number of cases at each efficacy look"
    if len(verdict.plan.step_of("efficacy").analyses) > 1:
        return "success needs further criteria"
    return ""


def steps_applied(verdict: Verdict) -> list[Step]:
    """List the steps whose looks are at given counts."""
    return [
        step
        for step in verdict.plan.steps
        if step.schedule.fixed and verdict.monitoring.rules[step.rule].looks
    ]


def powers(scenario: Scenario, data: Data, verdicts: list[Verdict]) -> Iterator[Row]:
    for verdict in verdicts:
        if not is_open(verdict) or why_not(verdict):
            continue
        arms = np.array(verdict.history.arms)
        sizes, planned = np.array(scenario.trial.sizes)[arms], np.array(scenario.trial.ve)[arms - 1]
        values = {"planned": np.average(planned, weights=sizes), "observed": observed_ve(verdict)}
        for kind, ve in assumptions(verdict, data):
            ve = float(values.get(kind, ve))
            if math.isfinite(ve) or kind == "predictive":
                random = np.random.default_rng(scenario.seed)
                yield power_row(verdict, kind, ve, _ends(verdict, ve, random)) | {"harm": math.nan}


def _ends(verdict: Verdict, ve: float, random: np.random.Generator) -> Array:
    """Give the outcome of each draw. A VE of NaN is drawn from its posterior."""
    history = verdict.history
    now = verdict.evidence.count(history.scope("efficacy"), verdict.evidence.cutoff) or 0
    to_come = {
        step: list(enumerate(history.course(step.rule).events))[len(history.held[step.rule]) :]
        for step in steps_applied(verdict)
    }
    counts = sorted({max(now, count) for looks in to_come.values() for _, count in looks})
    future = (_Estimates if isinstance(verdict.evidence, GivenEstimate) else _Splits)(
        verdict, now, counts
    )
    future.draw(ve, random)
    last = max(now, history.course("efficacy").events[-1])
    stops = []
    for step in verdict.plan.steps:
        stop = np.full(DRAWS, np.inf)
        for position, count in reversed(to_come.get(step, [])):
            line, count = history.lines(step.rule).row(position), max(now, count)
            if count <= last:
                stop[crosses(line, future.at(count, float(line["level"])))] = count
        stops.append(stop)
    return verdict.plan.decide(np.full(DRAWS, np.inf), stops, np.full(DRAWS, last)).outcome


class _Future:
    def __init__(self, verdict: Verdict, now: int, counts: list[int]) -> None:
        self.verdict, self.now, self.counts = verdict, now, counts
        self.null_ve, self.more = verdict.comparison.efficacy.ve, np.diff([now, *counts])


class _Splits(_Future):
    """The groups' person-time is taken to stay in the ratio seen so far."""

    def draw(self, ve: float, random: np.random.Generator) -> None:
        verdict, scope = self.verdict, self.verdict.history.scope("efficacy")
        control, arm = verdict.evidence.split(scope, verdict.evidence.cutoff) or (0, 0)
        self.ratio = ratio_at_risk(verdict, scope)
        share: Any = share_of_ve(ve, self.ratio)
        if math.isnan(ve):
            share = random.beta(PRIOR_EVENTS + arm, PRIOR_EVENTS + control, (DRAWS, 1))
        self.in_arm = arm + random.binomial(self.more, share, (DRAWS, len(self.more))).cumsum(
            axis=1
        )

    def at(self, count: int, level: float) -> dict[str, Any]:
        splits, which = np.unique(self.in_arm[:, self.counts.index(count)], return_inverse=True)
        events = np.column_stack([count - splits, splits]).astype(float)[:, None]
        fits = fit_totals(events, np.broadcast_to([self.ratio, 1.0], events.shape))
        plan = self.verdict.monitoring
        method = Method("rate", plan.main_test if plan.main_estimand == "rate" else "exact")
        asked = Table.of(level=np.full(len(splits), level), null_ve=self.null_ve)
        return Table(with_test(fits, asked, method, 1.0), split=splits).take(which)


class _Estimates(_Future):
    """Each case to come is taken to carry as much information as those so far."""

    def draw(self, ve: float, random: np.random.Generator) -> None:
        assert isinstance(self.verdict.evidence, GivenEstimate)
        given = self.verdict.evidence.summary
        so_far, known = math.log(1 - given.ve), given.se_log_ratio**-2
        gained = known * self.more / self.now
        truth: Any = math.log(max(1 - ve, 1e-9))
        if math.isnan(ve):
            truth = random.normal(so_far, given.se_log_ratio, (DRAWS, 1))
        scores = random.normal(truth * gained, np.sqrt(gained), (DRAWS, len(gained)))
        self.information = known + gained.cumsum()
        self.log_ratio = (so_far * known + scores.cumsum(axis=1)) / self.information

    def at(self, count: int, level: float) -> dict[str, Any]:
        look = self.counts.index(count)
        error = self.information[look] ** -0.5
        return wald_test(self.log_ratio[:, look], error, level, self.null_ve)
