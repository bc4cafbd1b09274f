"""The chance of each way of stopping, calculated only where the answer can be relied on.

The recursion follows one growing set of events. It is run along each path of the expected
timeline, so it allows for looks whose counts the data decide, and for looks that are never reached.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from seqdesign.inference.binomial import active_share, harm_crossings
from seqdesign.monitoring.cohorts import EventSet
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.monitoring.monitored_arm import counts_at_looks
from seqdesign.monitoring.outcomes import ANY_EFFICACY
from seqdesign.monitoring.plan import MonitoringPlan, Step
from seqdesign.monitoring.schedules import HalfwayThroughStage2
from seqdesign.planning.course import NULL_TOLERANCE, ExpectedCourse
from seqdesign.planning.expected_timeline import ExpectedTimeline
from seqdesign.planning.recursion import Recursion, Test
from seqdesign.planning.split_model import SplitModels, depletion
from seqdesign.spec import limits
from seqdesign.table import Array

RELIABLE = 0.015  # a chance with no more doubt than this is within 2 points of the simulated one
_EXACT = 0.005  # the standard error of a chance of a half, in 10,000 simulated trials
_SURELY = 0.999
_NEGLIGIBLE = 0.001  # a harm rule that stops fewer arms than this is left out of the recursion
_MOST_TESTS = 40_000  # in all runs together
_MOST_WORK = 3e9  # the sum over the runs of the square of their events
# The factor on the noise in the ratio at risk, and its shift, by which the model is tested.
_DISTURBANCES = ((0.6, 0.0), (1.6, 0.0), (1.0, 0.3))


class Chances(NamedTuple):
    """For each step of a plan, the chance of stopping at each of its looks."""

    plan: MonitoringPlan
    stops: dict[Step, Array]
    harm: float
    doubt: float = 0.0  # how far off any chance of having stopped by a look may be
    is_exact: bool = False

    @property
    def success(self) -> float:
        """The chance that the arm ends in efficacy or high efficacy."""
        success = float(sum(c.sum() for s, c in self.stops.items() if s.outcome in ANY_EFFICACY))
        if self.plan.outcome_if_never_stopped in ANY_EFFICACY:
            success += 1 - self.harm - self.stopped
        return min(1.0, max(0.0, success))

    @property
    def stopped(self) -> float:
        """The chance that some step stops the arm."""
        return float(sum(chances.sum() for chances in self.stops.values()))

    def crossed_by(self, step: Step, look: int) -> float:
        """Give the chance that an arm has crossed the rule's boundary by one of a step's looks."""
        steps = self.plan.steps
        if not step.stops_if_crossed:  # it is crossed by all who are not stopped by then
            stopped = (self.stops[each].sum() for each in steps[: steps.index(step) + 1])
            return max(0.0, 1 - self.harm - float(sum(stopped)))
        earlier = [each for each in steps[: steps.index(step)] if each.rule == step.rule]
        so_far = sum(self.stops[each].sum() for each in earlier)
        return min(1.0, float(so_far + self.stops[step][: look + 1].sum()))

    def cumulative(self) -> Array:
        """List the chance of having stopped by each look of each step, and of success."""
        return np.concatenate([*map(np.cumsum, self.stops.values()), [self.success]])


def reliable_chances(course: ExpectedCourse) -> Chances | None:
    """Calculate the chances under the whole plan, or give None if they may be 2 points off."""
    found = calculated_chances(course, course.plan, course.timeline, RELIABLE)
    return found if found and found.doubt <= RELIABLE else None


def calculated_chances(
    course: ExpectedCourse, plan: MonitoringPlan, timeline: ExpectedTimeline, close: float
) -> Chances | None:
    """Calculate the chances with their doubt, or give None if the recursion cannot follow them.

    Those at the planned ratio at risk are given where they are surely so ``close`` to the truth.
    """
    if not plan.steps or (events := _one_set_of_events(course, plan)) is None:
        return None
    calculation = _Calculation(course, plan, timeline, events)
    if not (calculation.is_feasible() and math.isfinite(calculation.spread_error)):
        return None
    found = calculation.chances(Recursion(plan.comparison))
    doubt = calculation.harm_left_out + _doubt_from_spread(found, calculation.spread_error)
    on_counts = all(step.boundary.on_counts for step in plan.steps)
    if not on_counts:
        disturbed = (calculation.chances(Recursion(plan.comparison, *d)) for d in _DISTURBANCES)
        doubt += max(_distance(found, other) for other in disturbed)
    is_binomial = on_counts or plan.monitoring.main_test == "exact"
    if is_binomial and calculation.is_always_as_planned():
        # Protocols print the chances for those at risk staying in the planned ratio. They are given
        # here too, as long as they are close enough to the truth.
        as_planned = calculation.chances(Recursion(plan.comparison), planned_share(course))
        if (off := doubt + _distance(found, as_planned)) <= close:
            return as_planned._replace(doubt=off, is_exact=on_counts and off <= _EXACT)
    return found._replace(doubt=doubt)


def planned_share(course: ExpectedCourse) -> float:
    """Give the active group's share of the events while those at risk stay in the planned ratio."""
    ve, given = course.true_ve("cox"), course.trial.ve[course.arms[0] - 1]
    return active_share(course.comparison.share, ve if abs(ve - given) > NULL_TOLERANCE else given)


class HarmChance(NamedTuple):
    chance: float
    doubt: float


def harm_chance(course: ExpectedCourse, last_tests: Array, as_planned: bool = False) -> HarmChance:
    """Calculate the chance of a stop for harm, given the last event that each path tests.

    ``as_planned`` takes the arm to be safe, and those at risk to stay in the planned ratio.
    """
    harm, share = course.plan.harm, course.comparison.share
    assert harm
    first, counted = harm.schedule.first, harm.schedule.counted
    last = min(int(last_tests.max()), limits.EXACT_EVENTS)
    if last < first:
        return HarmChance(0.0, 0.0)
    shares = None if as_planned else event_shares(course, counted, last)
    crossings = harm_crossings(first, last, share, harm.boundary.level, shares)
    by_event = np.cumsum([0.0] * first + list(crossings.values()))
    chance = float(by_event[np.minimum(last_tests, last)].mean())
    week = course.means.curve(counted).time_of(np.array([last_tests.mean()]))[0]
    expected = course.risk_table(counted, float(week))
    spread_error = depletion(expected.events.sum(axis=(0, 1)), expected.at_risk.sum(axis=(0, 1)))
    return HarmChance(chance, spread_error * _slope(np.array([chance])))


def event_shares(course: ExpectedCourse, counted: EventSet, last: int) -> Array:
    """For each of the first events, give the chance that it is in the active group.

    Unlike the share that VE and the allocation imply, it follows dropout and depletion.
    """
    curve = course.means.curve(counted)
    if not (total := curve.counts[-1]) > 0:
        return np.full(last, course.comparison.share)
    counts = np.linspace(0, min(last, 0.999 * total), 25)
    shares = np.diff(course.means.in_arm(counted, curve.time_of(counts))) / np.diff(counts)
    return np.interp(np.arange(last) + 0.5, (counts[1:] + counts[:-1]) / 2, shares.clip(0, 1))


def _one_set_of_events(course: ExpectedCourse, plan: MonitoringPlan) -> EventSet | None:
    """Give the events that every step counts and is decided by, if there is one such set.

    The look in Stage 2 may add later events to them, since it comes after all the others.
    """
    events = plan.steps[0].analyses[0].deciding
    for step in plan.steps:
        first, *others = step.analyses
        if any(other[1:] != first[1:] for other in others):  # they differ in more than a name
            return None
        sets = {first.deciding, step.schedule.calling}
        if isinstance(step.schedule, HalfwayThroughStage2):
            sets = {first.deciding._replace(horizon=events.horizon)}
        if first.boundary.on_counts and plan.comparison.efficacy.min_ve is not None:
            return None
        if not all(course.are_same_events(each, events) for each in sets):
            return None
    return events


def _distance(first: Chances, second: Chances) -> float:
    return float(abs(first.cumulative() - second.cumulative()).max())


def _doubt_from_spread(found: Chances, spread_error: float) -> float:
    return spread_error * _slope(found.cumulative())


def _slope(chances: Array) -> float:
    """Give the most by which any of the chances moves with the relative spread of a normal."""
    z = abs(ndtri(chances.clip(1e-12, 1 - 1e-12)))
    return float((np.maximum(z, 0.6) * np.exp(-z * z / 2)).max() / math.sqrt(2 * math.pi))


class _Calculation:
    """The runs of tests that the paths of a timeline make, and the share of paths with each."""

    def __init__(
        self,
        course: ExpectedCourse,
        plan: MonitoringPlan,
        timeline: ExpectedTimeline,
        events: EventSet,
    ) -> None:
        self.course, self.plan, self.timeline, self.events = course, plan, timeline, events
        self.calendar = plan.calendar(timeline)
        self.times = {step: self.calendar.looks[step].times for step in plan.steps}
        self.counts = {
            step: counts_at_looks(timeline, step, step.analyses[0], times)[0]
            for step, times in self.times.items()
        }
        self.last_harm_test, self.harm_left_out = np.zeros(timeline.n_trials, int), 0.0
        if plan.harm:
            harm = harm_chance(course, self.calendar.last_harm_test)
            self.harm_left_out = harm.chance + harm.doubt
            same = course.are_same_events(plan.harm.schedule.counted, events)
            if same and harm.chance > _NEGLIGIBLE:
                self.last_harm_test, self.harm_left_out = self.calendar.last_harm_test, harm.doubt
        self.models = {
            step: SplitModels(course, step.analyses[0], _typical(times))
            for step, times in self.times.items()
        }
        self.spread_error = max(models.spread_error for models in self.models.values())
        self.paths_by_run: dict[bytes, list[int]] = defaultdict(list)
        for path, row in enumerate(np.column_stack([*self.counts.values(), self.last_harm_test])):
            self.paths_by_run[row.tobytes()].append(path)
        self._runs: list[tuple[float, list[Test]]] = []

    def is_feasible(self) -> bool:
        """Tell whether the recursion would take no more than a second or two."""
        paths = [paths[0] for paths in self.paths_by_run.values()]
        counts = np.hstack([each[paths] for each in self.counts.values()])
        n_tests = np.sum(counts >= 0) + self.last_harm_test[paths].sum()
        work = np.square(counts.max(axis=1), dtype=float).sum()
        return n_tests <= _MOST_TESTS and (len(paths) == 1 or work <= _MOST_WORK)

    def is_always_as_planned(self) -> bool:
        """Tell whether every look is all but sure to be held at a count that the plan gives."""
        counts = [step.schedule.fixed for step in self.plan.steps]
        if not all(counts):
            return False
        return self.course.chance_of_reaching(max(map(max, counts)), self.events) >= _SURELY

    def chances(self, recursion: Recursion, share: float | None = None) -> Chances:
        """Average the runs; with a ``share`` for every event, at the planned ratio at risk."""
        if not self._runs:
            groups, n_paths = self.paths_by_run.values(), self.timeline.n_trials
            self._runs = [(len(paths) / n_paths, list(self._tests(paths))) for paths in groups]
        stops, harm = {step: np.zeros(times.shape[1]) for step, times in self.times.items()}, 0.0
        for weight, tests in self._runs:
            if share is not None:
                tests = [
                    test._replace(share=share, model=test.model._replace(imbalance=1.0))
                    for test in tests
                ]
            for test, chance in zip(tests, recursion.stops(tests), strict=True):
                if test.step is None:
                    harm += weight * chance
                else:
                    stops[test.step][test.look] += weight * chance
        return Chances(self.plan, stops, harm)

    def _tests(self, paths: list[int]) -> Iterator[Test]:
        """Give the tests of one run, in the order in which the plan applies them."""
        found = [*self._harm_tests(paths)]
        for position, step in enumerate(self.plan.steps, start=1):
            found += self._looks(step, position, paths)
        share, events_before, in_arm_before = self.course.comparison.share, 0.0, 0.0
        for due in sorted(found, key=lambda due: due.order):
            if due.events > events_before + 1e-6:
                share = min(
                    1.0, max(0.0, (due.in_arm - in_arm_before) / (due.events - events_before))
                )
                events_before, in_arm_before = due.events, due.in_arm
            yield due.test._replace(share=share)

    def _looks(self, step: Step, position: int, paths: list[int]) -> Iterator["_Due"]:
        counts = self.counts[step][paths[0]]
        taken = LooksTaken.at(tuple(counts[counts >= 0].tolist()))
        if not taken.events:
            return
        line, times = step.boundary.table(taken), self.times[step][paths, : len(taken.events)]
        events, in_arm = self._expected(step.analyses[0].deciding, times)
        is_last = isinstance(step.schedule, HalfwayThroughStage2)
        for k, week in enumerate(times.mean(axis=0).tolist()):
            test = Test(step, k, taken.events[k], line.row(k), 0.0, self.models[step].at(week))
            yield _Due((is_last, test.events, round(week, 6), position), test, events[k], in_arm[k])

    def _harm_tests(self, paths: list[int]) -> Iterator["_Due"]:
        if not self.plan.harm:
            return
        counts = np.arange(self.plan.harm.schedule.first, self.last_harm_test[paths[0]] + 1)
        if not len(counts):
            return
        times = self.timeline.time_of(self.events, counts[None])[paths]
        events, in_arm = self._expected(self.events, times)
        for k, least in enumerate(self.plan.harm.boundary.least_in_arm(counts).tolist()):
            test = Test(None, k, int(counts[k]), {"at_least": least}, 0.0)
            yield _Due((False, test.events, 0.0, 0), test, events[k], in_arm[k])

    def _expected(self, counted: EventSet, times: Array) -> tuple[Array, Array]:
        """Average over some paths the events expected by their looks: all, and the arm's."""
        means = self.course.means
        events, in_arm = means.curve(counted).count_by(times), means.in_arm(counted, times)
        return events.mean(axis=0), in_arm.mean(axis=0)


class _Due(NamedTuple):
    """A test in a run, with the events that are expected by its time."""

    order: tuple[bool, int, float, int]
    test: Test
    events: float
    in_arm: float


def _typical(times: Array) -> Array:
    """Give the mean time of each look that some path holds; infinity if no look is held."""
    held = np.isfinite(times)
    ever = held.any(axis=0)
    return times[:, ever].mean(axis=0, where=held[:, ever]) if ever.any() else np.array([np.inf])
