"""What a schedule needs to know of a trial's events, whether simulated, expected or observed."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from seqdesign.monitoring.cohorts import EventSet
from seqdesign.monitoring.events import Events
from seqdesign.spec.looks import StartRule
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Layout


class Timeline(Protocol):
    """The events of one comparison with the control, in calendar time, in one trial or in many.

    Arrays have a row for each trial. A time that never comes is infinite.
    """

    n_trials: int
    follow_up: float  # as planned for each participant
    common_end: float  # the calendar time at which all follow-up is cut, or infinity

    def time_of(self, counted: EventSet, counts: Array) -> Array:
        """Give the time of each count. ``counts`` may have one row for all trials."""

    def count_by(self, counted: EventSet, times: Array) -> Array:
        """Give the count at each time."""

    def total(self, counted: EventSet) -> Array:
        """Give the count when follow-up ends."""

    def end(self, horizon: float) -> Array:
        """Give the time of the last exit from the follow-up that lies within a horizon."""

    def first_count_meeting(self, counted: EventSet, rule: StartRule) -> Array:
        """Give the first count at which the rule's conditions hold, or 0 if they never do."""


class EventTimeline:
    """The timeline of trials whose events are known one by one, as simulated or as observed."""

    def __init__(
        self, events: Events, layout: Layout, last_exit: Callable[[float], Array], common_end: float
    ) -> None:
        """``events`` are those of the two groups, in order. ``last_exit`` takes a horizon."""
        self.n_trials, self.follow_up = events.n_trials, layout.follow_up
        self.common_end = common_end
        self._events, self._layout, self._last_exit = events, layout, last_exit
        self._selected: dict[EventSet, Events] = {}

    def events(self, counted: EventSet) -> Events:
        if counted not in self._selected:
            found = self._events.of_cohort(counted.cohort, self._layout, counted.horizon)
            self._selected[counted] = found.of_arms(0) if counted.control_only else found
        return self._selected[counted]

    def time_of(self, counted: EventSet, counts: Array) -> Array:
        return self.events(counted).time_of(counts)

    def count_by(self, counted: EventSet, times: Array) -> Array:
        return self.events(counted).count_by(times)

    def total(self, counted: EventSet) -> Array:
        return self.events(counted).totals

    def end(self, horizon: float) -> Array:
        return self._last_exit(horizon)

    def first_count_meeting(self, counted: EventSet, rule: StartRule) -> Array:
        events = self.events(counted)

        def later_than(week: float) -> Array:
            return events.running_total(events.follow_up > week + TOLERANCE)

        return events.first_count(meets_start_rule(rule, events.count, later_than))

    def in_arm(self, counted: EventSet, counts: Array) -> Array:
        """Give the active group's part of each count; NaN where there is no event to split."""
        events = self.events(counted)
        split = events.at(events.running_total(events.arm > 0), counts, 0)
        return np.where(counts > 0, split, np.nan)


def meets_start_rule(rule: StartRule, counts: Array, later_than: Callable[[float], Array]) -> Array:
    """Tell at which counts looks may start, given how many events came after a follow-up time."""
    met = counts >= rule.min_events
    for late in rule.late_events:
        met = met & (later_than(late.after) >= late.at_least)
    if rule.late_share:
        met = met & (later_than(rule.late_share.after) / counts >= rule.late_share.at_least)
    if rule.max_events:
        met = met | (counts >= rule.max_events)
    return met
