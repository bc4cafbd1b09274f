"""Each monitoring rule, as the looks that it takes at one arm and what it asks at them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqdesign.inference.binomial import active_share, harm_bounds, last_case_split
from seqdesign.monitoring import boundaries
from seqdesign.monitoring.events import Events
from seqdesign.monitoring.outcomes import (
    EFFICACY,
    HIGH_EFFICACY,
    NON_EFFICACY_FINAL,
    NON_EFFICACY_INTERIM,
)
from seqdesign.monitoring.schedule import Schedule, schedule
from seqdesign.spec.monitoring import EfficacyRule, Monitoring, Rule, one_sided
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Layout


@dataclass(frozen=True)
class Test:
    """One rule's looks. Arrays have a row for each trial and a column for each look."""

    rule: str
    outcome: str  # of an arm that stops here
    times: Array
    levels: Array | float  # one-sided
    analyses: list[tuple[str, str]]  # cohort and estimand; the criterion must hold in all
    horizon: float
    criterion: Callable[[Array, Array], Array]  # of the lower and the upper limit
    by_count: Array | None = None  # a case split's verdicts, which replace the criterion
    stops_unless_met: bool = False
    earlier_looks: Array | int = 0  # how many looks the rule took before these


@dataclass(frozen=True)
class ArmPlan:
    """The monitoring of one active arm against the control, in a batch of trials."""

    monitoring: Monitoring
    layout: Layout
    arm: int
    events: Events  # of the two arms, in order
    stage1_end: Array  # the last exit from Stage 1 follow-up in the two arms
    last_exit: Array  # and from all follow-up

    @property
    def share(self) -> float:
        return boundaries.null_share(self.layout.sizes, self.arm)

    @property
    def horizon(self) -> float:
        return self.monitoring.stage1 or np.inf

    @cached_property
    def non_efficacy_looks(self) -> Schedule | None:
        return self._schedule(self.monitoring.non_efficacy)

    @cached_property
    def efficacy_looks(self) -> Schedule | None:
        return self._schedule(self.monitoring.efficacy)

    def harm_times(self) -> Array:
        """When each trial crosses the harm boundary; infinity if it does not."""
        harm, events = self.monitoring.harm, self.events.within(horizon=self.horizon)
        if harm is None:
            return np.full(events.n_trials, np.inf)
        last, level = boundaries.harm_plan(self.monitoring, self.share)
        tested = events.count >= harm.first_event
        if self.non_efficacy_looks:
            tested &= events.time <= self.non_efficacy_looks.times[events.trial, 0] + TOLERANCE
        else:
            tested &= events.count <= last
        counts = events.count * tested
        bounds = harm_bounds(np.arange(counts.max(initial=0) + 1), self.share, level)
        crossed = tested & (events.running_total(events.arm > 0) >= bounds[counts])
        return events.time_of(events.first_count(crossed)[:, None])[:, 0]

    def tests(self) -> list[Test]:
        """The rules on estimates, in the order in which they apply at one time."""
        scheduled, halfway = self._high_efficacy()
        return [*self._non_efficacy(), *scheduled, *self._efficacy(), *halfway]

    def _counted(self, rule: Rule) -> Events:
        assert rule.looks is not None
        cohort = self.monitoring.cohort(rule.looks.counted_in)
        horizon = np.inf if rule is self.monitoring.high_efficacy else self.horizon
        return self.events.within(cohort.lag, horizon, self.layout.flag(cohort.missed_dose))

    def _schedule(self, rule: Rule | None) -> Schedule | None:
        if rule is None or rule.looks is None:
            return None
        first = boundaries.planned_first_look(rule, self.share)
        end = self.last_exit if rule is self.monitoring.high_efficacy else self.stage1_end
        return schedule(rule.looks, self._counted(rule), first, end)

    def _in_cohorts(self, rule: Rule, *estimands: str) -> list[tuple[str, str]]:
        estimands = estimands or (self.monitoring.main_estimand,)
        return [(cohort, estimand) for cohort in rule.cohorts for estimand in estimands]

    def _active_events(self, rule: Rule, counts: Array) -> Array:
        """How many of the first so many events are in the active arm; NaN if never reached."""
        events = self._counted(rule)
        return events.at(events.running_total(events.arm > 0), counts, np.nan)

    def _non_efficacy(self) -> list[Test]:
        rule, looks = self.monitoring.non_efficacy, self.non_efficacy_looks
        if rule is None or looks is None:
            return []
        by_count = None
        if rule.case_split:
            by_count = self._active_events(rule, np.array([rule.looks.events])) >= rule.case_split
        both = ("cuminc", "cox") if self.monitoring.estimand == "combined" else ()
        lower_ve, upper_ve = (np.inf if v is None else v for v in (rule.lower_ve, rule.upper_ve))
        test = Test(
            "non_efficacy",
            NON_EFFICACY_INTERIM,
            looks.times,
            one_sided(rule.confidence),
            self._in_cohorts(rule, *both),
            self.horizon,
            lambda lower, upper: (lower < lower_ve) & (upper < upper_ve),
            by_count,
        )
        return [test]

    def _high_efficacy(self) -> tuple[list[Test], list[Test]]:
        """The rule's scheduled looks, and its extra one halfway through Stage 2."""
        rule = self.monitoring.high_efficacy
        if rule is None:
            return [], []

        def at(times: Array, earlier_looks: Array | int = 0) -> Test:
            return Test(
                "high_efficacy",
                HIGH_EFFICACY,
                times,
                one_sided(rule.confidence),
                self._in_cohorts(rule),
                np.inf,
                lambda lower, upper: lower > rule.ve,
                earlier_looks=earlier_looks,
            )

        looks = self._schedule(rule) or self.non_efficacy_looks or self.efficacy_looks
        early = [at(looks.times)] if looks else []
        if self.monitoring.group_sequential:
            return early, []
        halfway = self.stage1_end[:, None] + max(0.0, self.layout.follow_up - self.horizon) / 2
        return early, [at(halfway, np.isfinite(looks.times).sum(axis=1) if looks else 0)]

    def _efficacy(self) -> list[Test]:
        rule, looks = self.monitoring.efficacy, self.efficacy_looks
        if rule is None:
            return []
        levels = self._levels(rule, looks) if looks and not rule.case_split else None
        test = Test(
            "efficacy",
            EFFICACY if looks else NON_EFFICACY_FINAL,
            looks.times if looks else self.stage1_end[:, None],
            one_sided(rule.confidence) if levels is None else levels,
            self._in_cohorts(rule),
            self.horizon,
            lambda lower, upper: lower > rule.ve,
            self._successes(rule, looks) if looks and rule.case_split else None,
            stops_unless_met=looks is None,
        )
        return [test]

    def _levels(self, rule: EfficacyRule, looks: Schedule) -> Array:
        assert rule.looks is not None
        events = self._counted(rule)
        if rule.looks.times:
            counts = events.count_by(looks.times)
        else:
            counts = np.minimum(rule.looks.events, events.totals[:, None])
        plans, plan_of_trial = np.unique(
            np.where(np.isfinite(looks.times), counts, -1), axis=0, return_inverse=True
        )
        levels = np.zeros(plans.shape)
        for row, plan in zip(levels, plans, strict=True):
            held = tuple(plan[plan >= 0].tolist())
            row[: len(held)] = boundaries.efficacy_levels(rule, held)
        return levels[plan_of_trial.ravel()]

    def _successes(self, rule: EfficacyRule, looks: Schedule) -> Array:
        assert rule.looks is not None
        totals, share = self._counted(rule).totals, active_share(self.share, rule.ve)
        bounds = np.tile(rule.case_split, (len(totals), 1))
        for trial in np.flatnonzero(looks.cut_short):
            reached = int(totals[trial])
            bound = last_case_split(rule.looks.events, rule.case_split, share, reached)
            bounds[trial, np.array(rule.looks.events) > reached] = bound
        return self._active_events(rule, np.minimum(rule.looks.events, totals[:, None])) <= bounds
