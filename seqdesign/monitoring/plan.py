"""The monitoring plan, compiled once into the steps that everything else reads.

The engine, the calculations, the description in words and a real trial's looks all take their
schedules, analyses and boundaries from these steps, and ``MonitoringPlan.decide`` alone says how an
arm ends.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seqdesign.inference.approximations import fkg_events
from seqdesign.inference.estimands import Method
from seqdesign.monitoring import outcomes
from seqdesign.monitoring.boundaries import BOUNDARIES, Boundary
from seqdesign.monitoring.boundaries.base import EfficacyBoundary
from seqdesign.monitoring.boundaries.harm import HarmBoundary
from seqdesign.monitoring.cohorts import EventSet, method_of
from seqdesign.monitoring.comparison import Comparison
from seqdesign.monitoring.schedules import (
    EndOfStage1,
    EveryEvent,
    GivenLooks,
    HalfwayThroughStage2,
    PlacedLooks,
    Schedule,
)
from seqdesign.monitoring.timeline import Timeline
from seqdesign.spec.monitoring import Monitoring
from seqdesign.spec.respelled import one_sided
from seqdesign.spec.rules import NonEfficacy
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE


class Analysis(NamedTuple):
    """What is estimated at each of a step's looks, and the boundary that it is held against."""

    cohort: str
    method: Method
    boundary: Boundary
    analysed: EventSet
    informed_by: EventSet  # the events whose information the boundary is drawn for

    @property
    def deciding(self) -> EventSet:
        """The events that decide it. A case split is of those that the looks count."""
        return self.informed_by if self.boundary.on_counts else self.analysed


@dataclass(frozen=True, eq=False)
class Step:
    """One rule at the looks of one schedule. It is crossed at a look if all its analyses are."""

    rule: str
    schedule: Schedule
    analyses: tuple[Analysis, ...]
    outcome: str  # of an arm that it stops
    stops_if_crossed: bool = True  # or else it stops an arm that fails to cross

    @property
    def boundary(self) -> Boundary:
        """The rule's own, which its first analysis has."""
        return self.analyses[0].boundary

    @property
    def horizon(self) -> float:
        return self.analyses[0].analysed.horizon

    def stops(self, crossed: Array) -> Array:
        """Give the chance of stopping at a look from that of crossing, or a truth from a truth."""
        return crossed if self.stops_if_crossed else 1 - np.asarray(crossed)


class HarmStep(NamedTuple):
    schedule: EveryEvent
    boundary: HarmBoundary


class LookCalendar(NamedTuple):
    """A plan's looks on one timeline. Arrays have a row for each trial."""

    looks: dict[Step, PlacedLooks]
    last_harm_test: Array  # the last event that is tested
    end: Array  # when an arm that no step stops is decided


class Decision(NamedTuple):
    """How an arm ends in each trial."""

    outcome: Array
    time: Array
    position: Array  # of what stopped it: 0 for harm, then the steps from 1, then none of them


@dataclass(frozen=True, eq=False)
class MonitoringPlan:
    """The plan for one comparison with the control. ``compile_plan`` makes it."""

    comparison: Comparison
    harm: HarmStep | None  # at any one time it comes before the steps
    steps: tuple[Step, ...]  # in the order in which they apply at one time
    efficacy: EfficacyBoundary  # even with no efficacy rule, when it is the default one
    outcome_if_never_stopped: str
    ends_at_last_look: bool  # or else an arm that is never stopped is decided at the last exit

    @property
    def monitoring(self) -> Monitoring:
        return self.comparison.monitoring

    def criterion_analysis(self, position: int) -> Analysis:
        """Give the analysis of one of the criteria under ``also``, which come last in the step."""
        return self.step_of("efficacy").analyses[position - len(self.comparison.efficacy.also)]

    def steps_of(self, rule: str) -> list[Step]:
        """List a rule's steps. High efficacy has two where it also looks in Stage 2."""
        return [step for step in self.steps if step.rule == rule]

    def step_of(self, rule: str) -> Step:
        return self.steps_of(rule)[0]

    def without(self, *rules: str) -> "MonitoringPlan":
        """Give the plan with these rules never stopping an arm, and the others as they are."""
        steps = tuple(step for step in self.steps if step.rule not in rules)
        return replace(self, steps=steps, harm=None if "harm" in rules else self.harm)

    def calendar(
        self, timeline: Timeline, place: Callable[[Schedule], PlacedLooks] | None = None
    ) -> LookCalendar:
        """Place every look. When they fall depends on the events, and never on a verdict.

        ``place`` stands in for each schedule's own, in a trial that has held some looks already.
        """
        schedules = dict.fromkeys(step.schedule for step in self.steps)
        if self.harm and self.harm.schedule.until:
            schedules[self.harm.schedule.until] = None
        placed = {each: place(each) if place else each.place(timeline) for each in schedules}
        looks = {step: placed[step.schedule] for step in self.steps}

        never = np.full(timeline.n_trials, np.inf)
        end, harm_end = timeline.end(np.inf), never
        if self.ends_at_last_look:
            times = np.hstack([each.times for each in looks.values()])
            end = harm_end = times.max(axis=1, where=np.isfinite(times), initial=0.0)
        last_test = np.zeros(timeline.n_trials, int)
        if self.harm:
            until = self.harm.schedule.until
            first_look = placed[until].times[:, 0] if until else never
            last_test = self.harm.schedule.last_tested(timeline, first_look, harm_end)
        return LookCalendar(looks, last_test, end)

    def decide(self, harm_time: Array, stop_times: Sequence[Array], end: Array) -> Decision:
        """Decide each trial, given the first time at which harm and each step would stop the arm.

        The earliest stop decides, and at one time the first in the plan's order. Infinity means no
        stop. An arm that is never stopped is decided at ``end``.
        """
        time, position = harm_time, np.zeros(len(harm_time), int)
        for later, stop in enumerate(stop_times, start=1):
            earlier = stop < time - TOLERANCE
            time = np.where(earlier, stop, time)
            position[earlier] = later
        stopped = np.isfinite(time)
        position[~stopped] = len(self.steps) + 1
        names = [outcomes.HARM, *(s.outcome for s in self.steps), self.outcome_if_never_stopped]
        return Decision(np.array(names)[position], np.where(stopped, time, end), position)


def plan_of(
    monitoring: Monitoring, sizes: tuple[int, ...], arms: tuple[int, ...]
) -> MonitoringPlan:
    """Compile the plan by which these arms, of a trial of these sizes, meet the control."""
    return compile_plan(Comparison.of(monitoring, sizes, arms))


@lru_cache(maxsize=2000)
def compile_plan(comparison: Comparison) -> MonitoringPlan:
    return _Compiler(comparison).plan()


class _Compiler:
    def __init__(self, comparison: Comparison) -> None:
        self.comparison, self.monitoring = comparison, comparison.monitoring
        self.given_looks = {
            name: GivenLooks(self._events(name, rule.counted), rule.looks, self._first_count(name))
            for name, rule in self.monitoring.rules.items()
            if rule.looks
        }
        self.efficacy: EfficacyBoundary = self._kind("efficacy")(comparison)

    def plan(self) -> MonitoringPlan:
        monitoring, given, steps = self.monitoring, self.given_looks, []
        if monitoring.non_efficacy:
            boundary = self._kind("non_efficacy")(self.comparison, self.efficacy)
            steps.append(self._step(boundary, given["non_efficacy"], outcomes.NON_EFFICACY_INTERIM))
        high = self._kind("high_efficacy")(self.comparison) if monitoring.high_efficacy else None
        shared = given.get("high_efficacy") or given.get("non_efficacy") or given.get("efficacy")
        if high and shared:
            steps.append(self._step(high, shared, outcomes.HIGH_EFFICACY))

        never_stopped = outcomes.INCONCLUSIVE
        if monitoring.group_sequential:
            steps.append(self._step(self.efficacy, given["efficacy"], outcomes.EFFICACY))
        elif monitoring.efficacy:
            # Passing the one test stops nothing: the arm goes on, and at the end has succeeded.
            at_end = EndOfStage1(self._events("efficacy", monitoring.efficacy.counted))
            test = self._step(self.efficacy, at_end, outcomes.NON_EFFICACY_FINAL)
            steps.append(replace(test, stops_if_crossed=False))
            never_stopped = outcomes.EFFICACY
        if high and not monitoring.group_sequential:
            counted = self._events("high_efficacy", high.rule.counted)
            halfway = HalfwayThroughStage2(counted, monitoring.horizon())
            steps.append(self._step(high, halfway, outcomes.HIGH_EFFICACY))
        return MonitoringPlan(
            self.comparison,
            self._harm(),
            tuple(steps),
            self.efficacy,
            never_stopped,
            ends_at_last_look=monitoring.group_sequential,
        )

    def _kind(self, name: str) -> type:
        rule = self.monitoring.rules.get(name, self.comparison.efficacy)
        return BOUNDARIES[name, rule.boundary, self.monitoring.on_counts(rule)]

    def _events(self, rule: str, cohort: str) -> EventSet:
        return EventSet(self.monitoring.cohort(cohort), self.monitoring.horizon(rule))

    def _first_count(self, name: str) -> int | None:
        """Give the events at a rule's first look, unless the data decide them."""
        rule = self.monitoring.rules[name]
        assert rule.looks
        if rule.looks.start == "fkg" and isinstance(rule, NonEfficacy):
            return fkg_events(self.comparison.share, rule.ruled_out, one_sided(rule.confidence))
        if isinstance(rule.looks.start, int):
            return rule.looks.start
        return rule.looks.fixed[0] if rule.looks.fixed else None

    def _step(self, boundary: Boundary, schedule: Schedule, outcome: str) -> Step:
        name, method = boundary.section, method_of(self.monitoring)
        rule, methods = self.monitoring.rules[name], [method]
        if self.monitoring.estimand == "combined" and name == "non_efficacy":
            methods.append(method._replace(estimand="cox"))
        analyses = [
            Analysis(cohort, each, boundary, self._events(name, cohort), schedule.counted)
            for cohort in rule.cohorts
            for each in methods
        ]
        for criterion in self.comparison.efficacy.also if name == "efficacy" else ():
            own = self._events(name, criterion.cohort)
            further = BOUNDARIES["also", criterion.boundary, False](criterion, self.efficacy)
            analyses.append(Analysis(criterion.cohort, method, further, own, own))
        return Step(name, schedule, tuple(analyses), outcome)

    def _harm(self) -> HarmStep | None:
        if (rule := self.monitoring.harm) is None:
            return None
        counted, until = self._events("harm", rule.counted_in), self.given_looks.get("non_efficacy")
        last_test: int | None = rule.spend_by_event
        if until:
            last_test = until.first_count if until.counted == counted else None
        schedule = EveryEvent(counted, rule.first_event, rule.spend_by_event, until)
        return HarmStep(schedule, HarmBoundary(self.comparison, last_test))
