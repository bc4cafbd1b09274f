"""Put each rule together from its schedule, its test and its boundary, for a batch of trials."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from seqdesign.inference.binomial import harm_bounds
from seqdesign.inference.estimates import Method
from seqdesign.monitoring.boundaries.harm import harm_plan
from seqdesign.monitoring.boundaries.kinds import bounds, criterion_line, follows_counts
from seqdesign.monitoring.boundaries.lines import Held, Setting
from seqdesign.monitoring.cohorts import method_of
from seqdesign.monitoring.events import Events
from seqdesign.monitoring.outcomes import (
    EFFICACY,
    HIGH_EFFICACY,
    NON_EFFICACY_FINAL,
    NON_EFFICACY_INTERIM,
)
from seqdesign.monitoring.schedule import Schedule, counts_at, planned_first_look, schedule
from seqdesign.spec.monitoring import Monitoring
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Layout


class Analysis(NamedTuple):
    """What is estimated at each look, and the line that it is held against."""

    cohort: str
    method: Method
    line: Mapping[str, Any]  # each broadcasts to a row for each trial and a column for each look


def analyses_of(plan: Monitoring, name: str, line: Mapping[str, Any]) -> list[Analysis]:
    """All that must cross at a look of the rule with this name and this line."""
    rule, methods = plan.rules[name], [method_of(plan)]
    if plan.estimand == "combined" and name == "non_efficacy":
        methods.append(methods[0]._replace(estimand="cox"))
    analyses = [Analysis(cohort, method, line) for cohort in rule.cohorts for method in methods]
    for also in getattr(rule, "also", ()):
        analyses.append(Analysis(also.cohort, methods[0], criterion_line(also)))
    return analyses


@dataclass(frozen=True)
class Review:
    """One rule's looks. Arrays have a row for each trial and a column for each look."""

    rule: str
    outcome: str  # of an arm that stops here
    times: Array
    analyses: list[Analysis]  # all must cross
    horizon: float
    stops_unless_met: bool = False
    earlier_looks: Array | int = 0  # how many looks the rule took before these


@dataclass(frozen=True)
class ArmPlan:
    """The monitoring of one active arm, or pool, against the control."""

    monitoring: Monitoring
    layout: Layout
    arms: tuple[int, ...]
    events: Events  # of those arms and the control, in order
    stage1_end: Array  # the last exit from Stage 1 follow-up in them
    last_exit: Array  # and from all follow-up

    @cached_property
    def setting(self) -> Setting:
        return Setting.of(self.monitoring, self.layout.sizes, self.arms)

    @property
    def horizon(self) -> float:
        return self.monitoring.horizon()

    @cached_property
    def schedules(self) -> dict[str, Schedule]:
        """Of each rule that has looks of its own."""
        return {
            name: schedule(
                rule.looks,
                self._counted(name),
                planned_first_look(rule, self.setting.share),
                self.last_exit if name == "high_efficacy" else self.stage1_end,
            )
            for name, rule in self.monitoring.rules.items()
            if rule.looks
        }

    def harm_times(self) -> Array:
        """When each trial crosses the harm boundary; infinity if it does not."""
        if (harm := self.monitoring.harm) is None:
            return np.full(self.events.n_trials, np.inf)
        cohort = self.monitoring.cohort(harm.counted_in)
        events = self.events.of_cohort(cohort, self.layout, self.horizon)
        last, level = harm_plan(self.setting)
        tested = events.count >= harm.first_event
        if looks := self.schedules.get("non_efficacy"):
            tested &= events.time <= looks.times[events.trial, 0] + TOLERANCE
        else:
            tested &= events.count <= last
        counts = events.count * tested
        least = harm_bounds(np.arange(counts.max(initial=0) + 1), self.setting.share, level)
        crossed = tested & (events.running_total(events.arm > 0) >= least[counts])
        return events.time_of(events.first_count(crossed)[:, None])[:, 0]

    def reviews(self) -> list[Review]:
        """The rules at looks, in the order in which they apply at one time."""
        plan, own, found = self.monitoring, self.schedules, []
        if plan.non_efficacy:
            found.append(
                self._review("non_efficacy", NON_EFFICACY_INTERIM, own["non_efficacy"].times)
            )
        shared = own.get("high_efficacy") or own.get("non_efficacy") or own.get("efficacy")
        if plan.high_efficacy and shared:
            found.append(self._review("high_efficacy", HIGH_EFFICACY, shared.times))
        if plan.group_sequential:
            return [*found, self._review("efficacy", EFFICACY, own["efficacy"].times)]
        end = self.stage1_end[:, None]
        if plan.efficacy:
            found.append(self._review("efficacy", NON_EFFICACY_FINAL, end, stops_unless_met=True))
        if plan.high_efficacy:
            halfway = end + max(0.0, self.layout.follow_up - self.horizon) / 2
            halfway = np.minimum(halfway, self.layout.ends_at or np.inf)
            before = np.isfinite(shared.times).sum(axis=1) if shared else 0
            found.append(
                self._review("high_efficacy", HIGH_EFFICACY, halfway, earlier_looks=before)
            )
        return found

    def _review(self, name: str, outcome: str, times: Array, **options: Any) -> Review:
        analyses = analyses_of(self.monitoring, name, self._line(name, times))
        horizon = self.monitoring.horizon(name)
        return Review(name, outcome, times, analyses, horizon, **options)

    def _counted(self, name: str) -> Events:
        looks = self.monitoring.rules[name].looks
        assert looks
        horizon = self.monitoring.horizon(name)
        return self.events.of_cohort(self.monitoring.cohort(looks.counted_in), self.layout, horizon)

    def _line(self, name: str, times: Array) -> Mapping[str, Array]:
        """The boundary at the counts that each trial reaches. A case split comes with its data."""
        rule, n_looks = self.monitoring.rules[name], times.shape[1]
        if not follows_counts(rule):
            return bounds(self.setting, name, Held.at((0,) * n_looks))
        assert rule.looks
        events = self._counted(name)
        counts = counts_at(rule.looks, events, times)
        split = events.at(events.running_total(events.arm > 0), counts, 0)
        progress = counts - split if rule.looks.control_events else counts
        plans: dict[bytes, list[int]] = {}  # most trials hold their looks at the same counts
        for trial, row in enumerate(np.hstack([counts, progress])):
            plans.setdefault(row.tobytes(), []).append(trial)
        line = {"split": np.where(counts > 0, split, np.nan)}
        for trials in plans.values():
            held = counts[trials[0]] >= 0
            reached, counted = (tuple(v[trials[0], held].tolist()) for v in (counts, progress))
            looks = Held(reached, counted)
            for column, values in bounds(self.setting, name, looks).items():
                line.setdefault(column, np.full(times.shape, np.nan))[trials, : len(values)] = (
                    values
                )
        return line
