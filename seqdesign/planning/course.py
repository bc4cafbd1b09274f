"""When a plan's looks should fall in a scenario, what they will hold, and what they estimate."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from seqdesign.inference.estimands import ESTIMANDS
from seqdesign.monitoring.cohorts import EventSet, shared_events
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.monitoring.plan import Analysis, LookCalendar, MonitoringPlan, Step, plan_of
from seqdesign.monitoring.schedules import GivenLooks
from seqdesign.planning.expected_timeline import ExpectedEvents, ExpectedTimeline, window_of
from seqdesign.risk_table import ExpectedRiskTable
from seqdesign.spec.looks import StartRule
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Array, Table
from seqdesign.timescale import TOLERANCE

NULL_TOLERANCE = 0.002  # a plain incidence puts the true hazard ratio this near 1 - VE, not on it
_MOST_RUNNING = 200  # of the looks that run on from a start, later ones are left out
_MOST_CELLS = 2_000_000  # paths times events, where the looks run on
_SELDOM = 0.1  # a dated look that so few trials hold is left out
_RARE = 0.25  # of the participants; with more events their number is not binomial enough
_STILL_TO_COME = 6  # expected events, of which at least one then all but surely comes
_SKEWED = 0.035  # a date whose mean and median differ by more has no one expected value


class ExpectedLooks(NamedTuple):
    """The looks of one rule in a trial that no rule stops. Arrays have an entry for each look."""

    places: list[tuple[Step, int]]  # the step that holds each look, and which of its looks it is
    dates: Table  # see ``date_summary``
    reached: Array  # the chance that it is held, and not early for want of events or follow-up
    reached_is_close: Array  # whether that chance is known to within 2 points
    taken: LooksTaken  # with the plan's counts, or else those expected
    analysed: Array  # the events that decide the rule's first analysis
    line: Table

    @property
    def weeks(self) -> Array:
        return self.dates["week"]

    @property
    def events(self) -> Array:
        return np.array(self.taken.events, int)


class ExpectedCourse:
    """One comparison with the control, as its scenario is expected to run."""

    def __init__(self, scenario: Scenario, arm: int = 1, plan: MonitoringPlan | None = None):
        """A ``plan`` that is given replaces the scenario's own."""
        self.scenario, self.trial, sizes = scenario, scenario.trial, scenario.trial.sizes
        groups = scenario.monitoring.comparisons(len(sizes) - 1)
        self.arms = next(arms for arms in groups if arm in arms)
        self.both = (0, *self.arms)
        self.participants = sum(sizes[k] for k in self.both)
        self.plan = plan or plan_of(scenario.monitoring, sizes, self.arms)
        self.comparison, self.monitoring = self.plan.comparison, self.plan.monitoring
        self.horizon = self.monitoring.horizon()
        self._given = [rule.looks for rule in self.monitoring.rules.values() if rule.looks]
        dates = [time for looks in self._given for time in looks.times]
        self.means = ExpectedEvents(self.trial, self.arms, dates)
        self.expected = self.means.model
        self._risk_tables: dict[tuple[EventSet, float], ExpectedRiskTable] = {}

    def event_set(self, cohort: str, rule: str = "efficacy") -> EventSet:
        """Give the events of a cohort that a rule sees."""
        return EventSet(self.monitoring.cohort(cohort), self.monitoring.horizon(rule))

    def events(self, cohort: str, week: float = math.inf, rule: str = "efficacy") -> float:
        """Calculate a cohort's expected events in the two groups by a calendar time."""
        return self.expected.events(self.both, week, **window_of(self.event_set(cohort, rule)))

    def end(self, rule: str = "efficacy") -> float:
        """Calculate when the follow-up that a rule looks at ends."""
        return self.means.end(self.monitoring.horizon(rule))

    def chance_of_reaching(self, count: int, counted: EventSet) -> float:
        """Each participant has an event, or not, with much the same chance."""
        size = round(self.means.participants(counted))
        mean = self.expected.events(self.means.groups(counted), **window_of(counted))
        return float(bdtrc(count - 1, size, min(1.0, mean / size))) if count <= size else 0.0

    @property
    def analysed(self) -> str:
        """The cohort whose events decide efficacy."""
        rule = self.comparison.efficacy
        return rule.counted if self.plan.efficacy.on_counts else rule.cohorts[0]

    @cached_property
    def timeline(self) -> ExpectedTimeline:
        """It has more paths where the data decide the first look, and fewer if looks are many."""
        sizes = [127, 7]
        if any(isinstance(looks.start, StartRule) for looks in self._given):
            sizes.insert(0, 1021)
        most = math.inf
        if not all(looks.listed for looks in self._given):
            most = _MOST_CELLS / max(1.0, self.events("all", rule="high_efficacy"))
        return ExpectedTimeline(self.means, next((n for n in sizes if n <= most), sizes[-1]))

    @cached_property
    def calendar(self) -> LookCalendar:
        return self.plan.calendar(self.timeline)

    @cached_property
    def last_week(self) -> float:
        """When the last efficacy test is expected."""
        if not self.monitoring.group_sequential:
            return self.end()
        times = self.plan.step_of("efficacy").schedule.place(self.timeline).times
        return float(times.max(axis=1, where=np.isfinite(times), initial=0.0).mean())

    def risk_table(self, counted: EventSet, week: float) -> ExpectedRiskTable:
        """Calculate the expected data of an analysis at a calendar time."""
        week = math.inf if week >= self.means.end(counted.horizon) - TOLERANCE else week
        if (counted, week) not in self._risk_tables:
            stratified, window = self.monitoring.stratified, window_of(counted)
            found = self.expected.risk_table(self.arms, week, stratified, **window)
            self._risk_tables[counted, week] = found
        return self._risk_tables[counted, week]

    def true_ve(
        self, estimand: str | None = None, cohort: str | None = None, week: float | None = None
    ) -> float:
        """Calculate what an analysis is to estimate, by default efficacy's at its last test.

        It is NaN if there are no events.
        """
        kind = ESTIMANDS[estimand or self.monitoring.main_estimand]
        return self._as_ve(kind.true_ratio, cohort, week)

    def true_ve_for_harm(self) -> float:
        """Calculate the VE, on the scale of hazards, against the events that harm counts."""
        assert self.monitoring.harm
        return self.true_ve("cox", self.monitoring.harm.counted_in)

    def true_ve_for_high_efficacy(self) -> float:
        """Calculate the VE over all follow-up, at the last look that the rule is likely to hold."""
        looks, step = self.looks["high_efficacy"], self.plan.step_of("high_efficacy")
        last_look = float(looks.weeks.max(where=looks.reached > 0.5, initial=0))
        analysis = step.analyses[0]
        expected = self.risk_table(analysis.analysed, last_look or math.inf)
        return 1 - analysis.method.kind.true_ratio(expected)

    def limiting_ve(self, estimand: str | None = None) -> float:
        """Calculate what the estimate of ``true_ve`` tends to in a large trial."""
        kind = ESTIMANDS[estimand or self.monitoring.main_estimand]
        return self._as_ve(kind.limiting_ratio, None, None)

    def _as_ve(
        self, ratio_of: Callable[[ExpectedRiskTable], float], cohort: str | None, week: float | None
    ) -> float:
        counted = self.event_set(cohort or self.analysed)
        expected = self.risk_table(counted, self.last_week if week is None else week)
        return 1 - ratio_of(expected) if expected.events.sum() > 1e-12 else math.nan

    @cached_property
    def estimand(self) -> float:
        return self.true_ve()

    @property
    def null_is_true(self) -> bool:
        return self.estimand <= self.comparison.efficacy.ve + NULL_TOLERANCE

    @cached_property
    def looks(self) -> dict[str, ExpectedLooks]:
        """The looks of each rule that has any. A single test counts as a look."""
        rules = [name for name in self.monitoring.rules if self.plan.steps_of(name)]
        return {name: self._looks_of(name) for name in rules}

    def further_line(self, analysis: Analysis) -> tuple[Array, Table]:
        """Give the expected events of a further efficacy analysis at each look, and its line."""
        looks = self.looks["efficacy"]
        events = self.means.curve(analysis.informed_by).count_by(looks.weeks).round().astype(int)
        taken = LooksTaken(tuple(events.tolist()), looks.taken.progress)
        return events, analysis.boundary.table(taken)

    @cached_property
    def harm_tested_to(self) -> int:
        """The last event at which harm is tested in a typical trial."""
        return round(float(np.median(self.calendar.last_harm_test)))

    def _looks_of(self, rule: str) -> ExpectedLooks:
        steps = self.plan.steps_of(rule)
        by_step = [self._rows_of(step) for step in steps]
        places = [(s, k) for s, own in zip(steps, by_step, strict=True) for k in range(own.n_rows)]
        rows = Table.stack(by_step)
        taken = LooksTaken(tuple(rows["events"].tolist()), tuple(rows["progress"].tolist()))
        dates = Table({name: rows[name] for name in ("week", "is_steady", "early", "late")})
        line = steps[0].boundary.table(taken)
        return ExpectedLooks(
            places, dates, rows["reached"], rows["is_close"], taken, rows["analysed"], line
        )

    def _rows_of(self, step: Step) -> Table:
        schedule, times = step.schedule, self.calendar.looks[step].times[:, :_MOST_RUNNING]
        looks = schedule.looks if isinstance(schedule, GivenLooks) else None
        held = on_time = np.isfinite(times)
        shares = held.mean(axis=0)
        n_looks = max(1, int(np.sum(shares >= 0.5)))
        if isinstance(schedule, GivenLooks) and schedule.looks.listed:
            times = self.calendar.looks[step].times
            held = np.isfinite(times)
            on_time = held & (schedule.due(self.timeline) <= times + TOLERANCE)
            n_looks = len(schedule.fixed) or max(1, int(np.sum(held.mean(axis=0) >= _SELDOM)))
        times, on_time = times[:, :n_looks], on_time[:, :n_looks]

        events = self._planned_counts(step, n_looks)
        if events is None:
            events = self._mean_counts(step, schedule.counted, times)
        analysed, deciding = events, step.analyses[0].deciding
        if not self.are_same_events(deciding, schedule.counted):
            analysed = self._mean_counts(step, deciding, times)
        progress = events
        if looks and looks.control_events:
            progress = np.array(looks.control_events[:n_looks])
            if looks.whichever:
                progress = self._mean_counts(step, schedule.calling, times)
        counts = {"events": events, "progress": progress, "analysed": analysed}
        on_average = None
        if isinstance(schedule, GivenLooks) and schedule.looks.counts and not schedule.looks.times:
            on_average = self.means.curve(schedule.calling).time_of(progress)
        reached = on_time.mean(axis=0)
        is_close = self._reached_is_close(step, times, reached)
        return Table(date_summary(times, on_average), reached=reached, is_close=is_close, **counts)

    def _reached_is_close(self, step: Step, times: Array, reached: Array) -> Array:
        """The paths have a binomial number of events, and all end their follow-up at one time."""
        if not isinstance(schedule := step.schedule, GivenLooks):
            return np.ones(len(reached), bool)
        looks, counted = schedule.looks, schedule.calling
        is_rare = self.means.curve(counted).counts[-1] <= _RARE * self.means.participants(counted)
        by_count = is_rare and not (looks.every_weeks or isinstance(looks.start, StartRule))
        is_close = by_count | (np.minimum(reached, 1 - reached) < 0.004)
        if looks.every_weeks:  # these go on to the last event, whose date the paths do not follow
            curve, latest = self.means.curve(counted), np.where(np.isfinite(times), times, 0).max(0)
            is_close &= curve.counts[-1] - curve.count_by(latest) >= _STILL_TO_COME
        # The last entry, and so the end, comes early or late by about so much.
        spread = self.trial.enrollment.duration / math.sqrt(sum(self.trial.sizes))
        end = self.means.end(counted.horizon)
        if end < self.trial.ends_at - spread:
            for k, date in enumerate(looks.times, start=len(looks.listed) - len(looks.times)):
                is_close[k:] &= abs(date - end) > 4 * spread
        return is_close

    def _planned_counts(self, step: Step, n_looks: int) -> Array | None:
        """Give the counts that call the looks, unless the data decide them."""
        schedule = step.schedule
        if schedule.fixed:
            return np.array(schedule.fixed)
        if not (isinstance(schedule, GivenLooks) and schedule.first_count):
            return None
        if schedule.looks.every_weeks and n_looks > 1:
            return None
        counts = schedule.first_count + (schedule.looks.every_events or 0) * np.arange(n_looks)
        return np.minimum(counts, schedule.looks.last or counts[-1])

    def _mean_counts(self, step: Step, wanted: EventSet, times: Array) -> Array:
        """Average the ``wanted`` events at each look over the paths that hold it."""
        calling, held = step.schedule.calling, np.isfinite(times)
        held |= ~held.any(axis=0)  # a look that is never held has all that follow-up yields

        def mean(values: Array) -> Array:
            return values.mean(axis=0, where=held)

        def expected(counted: EventSet) -> Array:
            return mean(self.means.curve(counted).count_by(times))

        # The paths that hold a look are ahead of, or behind, what is expected by its date. So are
        # the wanted events, as far as they are among those that call it.
        lead = mean(self.timeline.count_by(calling, times)) / np.maximum(expected(calling), 1e-300)
        counts = expected(wanted)
        if shared := shared_events(wanted, calling):
            counts = counts + (lead - 1) * expected(shared)
        return np.maximum.accumulate(np.round(counts)).astype(int)

    def are_same_events(self, first: EventSet, second: EventSet) -> bool:
        """Tell whether two sets differ at most in a horizon that follow-up never passes."""
        horizons = {min(each.horizon, self.trial.follow_up) for each in (first, second)}
        return len(horizons) == 1 and first._replace(horizon=0) == second._replace(horizon=0)


def date_summary(times: Array, on_average: Array | None = None) -> Table:
    """Summarize the date of each look, a column of ``times``, over the paths that hold it.

    ``week`` is the mean, or infinity if no path holds the look. Where the dates are skewed, as when
    a look falls in one season or the next, it is the median and ``is_steady`` is false. ``early``
    and ``late`` are the 10th and the 90th percentile.

    Protocols print the date at which the look's count is reached ``on_average``. That is the
    ``week`` where it is near both the mean and the median.
    """
    held = np.isfinite(times)
    n_held, ordered = held.sum(axis=0), np.sort(times, axis=0)
    places = np.round(np.outer((0.1, 0.5, 0.9), np.maximum(0, n_held - 1))).astype(int)
    early, median, late = np.take_along_axis(ordered, places, axis=0)
    mean = times.sum(axis=0, where=held) / np.maximum(1, n_held)
    is_steady = abs(mean - median) <= _SKEWED * mean
    week = np.where(is_steady, mean, median)
    if on_average is not None:
        is_near = np.maximum(abs(on_average - mean), abs(on_average - median)) <= _SKEWED * mean
        week = np.where(is_near, on_average, week)
    return Table(week=week, is_steady=is_steady | (n_held == 0), early=early, late=late)
