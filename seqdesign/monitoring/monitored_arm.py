"""One comparison with the control in a batch of trials: its looks, and its boundaries at them."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from seqdesign.inference.estimates import estimate
from seqdesign.monitoring.cohorts import selection_of
from seqdesign.monitoring.events import Events
from seqdesign.monitoring.exits import last_times
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.monitoring.plan import Analysis, LookCalendar, MonitoringPlan, Step, plan_of
from seqdesign.monitoring.timeline import EventTimeline, Timeline
from seqdesign.spec.monitoring import Monitoring
from seqdesign.table import Array, Table
from seqdesign.trials import Trials


class MonitoredArm:
    """An active arm, or a pool of them, under a plan. Arrays have a row for each trial."""

    def __init__(
        self, trials: Trials, arms: tuple[int, ...], plan: MonitoringPlan, timeline: EventTimeline
    ) -> None:
        self.trials, self.arms, self.plan, self.timeline = trials, arms, plan, timeline

    @cached_property
    def calendar(self) -> LookCalendar:
        return self.plan.calendar(self.timeline)

    def harm_times(self) -> Array:
        """Give the time at which each trial crosses the harm boundary; infinity if it does not."""
        if (harm := self.plan.harm) is None:
            return np.full(self.timeline.n_trials, np.inf)
        events, last = self.timeline.events(harm.schedule.counted), self.calendar.last_harm_test
        tested = (events.count >= harm.schedule.first) & (events.count <= last[events.trial])
        least = harm.boundary.least_in_arm(np.arange(last.max(initial=0) + 1))
        crossed = tested & (events.running_total(events.arm > 0) >= least[events.count * tested])
        return events.time_of(events.first_count(crossed)[:, None])[:, 0]

    def line(self, step: Step, analysis: Analysis) -> Table:
        """Give the boundary of one analysis, in columns that broadcast to the step's looks.

        A boundary on counts comes with the ``split`` that it is compared with.
        """
        times = self.calendar.looks[step].times
        if not analysis.boundary.follows_information:
            return analysis.boundary.table(LooksTaken.at((0,) * times.shape[1]))
        events, progress = counts_at_looks(self.timeline, step, analysis, times)
        estimand = analysis.method.kind
        information = estimand.information(events, lambda: self._variances(analysis, times))
        line = Table()
        if analysis.boundary.on_counts:
            line["split"] = self.timeline.in_arm(analysis.informed_by, events)
        for looks, trials in distinct_looks(events, progress, information):
            for column, values in analysis.boundary.table(looks).items():
                every = line.setdefault(column, np.full(times.shape, np.nan))
                every[trials, : len(values)] = values
        return line

    def _variances(self, analysis: Analysis, times: Array) -> Array:
        held, variances = np.nonzero(np.isfinite(times)), np.full(times.shape, np.nan)
        variances[held] = estimate(
            self.trials,
            self.arms,
            method=analysis.method,
            select=selection_of(analysis.analysed.cohort),
            trial=held[0],
            time=times[held],
            lag=analysis.analysed.cohort.lag,
            horizon=analysis.analysed.horizon,
        )["variance"]
        return variances


def counts_at_looks(
    timeline: Timeline, step: Step, analysis: Analysis, times: Array
) -> tuple[Array, Array]:
    """Give the events that inform an analysis's boundary at each look, and the progress by then.

    Both are -1 at a look that is not held.
    """
    schedule, held = step.schedule, np.isfinite(times)
    events = progress = schedule.counts_at(timeline, times)
    if schedule.calling != schedule.counted:
        progress = np.where(held, timeline.count_by(schedule.calling, times), -1)
    if analysis.informed_by != schedule.counted:
        events = np.where(held, timeline.count_by(analysis.informed_by, times), -1)
    return events, progress


def distinct_looks(
    events: Array, progress: Array, information: Array
) -> Iterator[tuple[LooksTaken, list[int]]]:
    """Give each run of looks once, with the trials that have it. Most trials share theirs."""
    runs: dict[bytes, list[int]] = {}
    for trial, row in enumerate(np.hstack([events, progress, information])):
        runs.setdefault(row.tobytes(), []).append(trial)
    for trials in runs.values():
        first, held = trials[0], events[trials[0]] >= 0
        looks = LooksTaken(
            tuple(events[first, held].tolist()), tuple(progress[first, held].tolist())
        )
        if information is not events:
            looks = looks._replace(measured_information=tuple(information[first, held].tolist()))
        yield looks, trials


def monitored_arms(trials: Trials, monitoring: Monitoring) -> Iterator[MonitoredArm]:
    """Give each comparison with the control in these trials."""
    layout = trials.layout
    groups = monitoring.comparisons(len(layout.active_arms))
    plans = {arms: plan_of(monitoring, layout.sizes, arms) for arms in groups}
    # Stage 2 events can only time a high-efficacy rule's own looks, so are rarely worth sorting.
    own_looks = monitoring.high_efficacy and monitoring.high_efficacy.looks
    timelines = Timelines(trials, np.inf if own_looks else monitoring.horizon())
    for arms, plan in plans.items():
        yield MonitoredArm(trials, arms, plan, timelines.of(arms))


class Timelines:
    """The events and the last exits of a batch of trials, found once for all its comparisons."""

    def __init__(self, trials: Trials, horizon: float = np.inf) -> None:
        """Events later in follow-up than ``horizon`` are left out."""
        self._trials = trials
        self._events = Events.by_entry(trials).within(horizon=horizon).in_order()
        self._exits: dict[float, Array] = {}

    def of(self, arms: tuple[int, ...]) -> EventTimeline:
        def last_exit(horizon: float) -> Array:
            return self._last_exits(horizon)[:, [0, *arms]].max(axis=1)

        layout, events = self._trials.layout, self._events.of_arms(0, *arms)
        return EventTimeline(events, layout, last_exit, layout.ends_at or np.inf)

    def _last_exits(self, horizon: float) -> Array:
        """By trial and arm."""
        trials = self._trials
        horizon = trials.layout.follow_up if horizon == np.inf else horizon
        if horizon not in self._exits:
            everyone = np.full((len(trials), len(trials.layout.sizes)), np.inf)
            people = trials.offsets, trials.arm, trials.entry, trials.follow_up
            self._exits[horizon] = last_times(*people, everyone, horizon)[1]
        return self._exits[horizon]
