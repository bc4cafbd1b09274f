"""When each look falls in each trial."""

from typing import NamedTuple

import numpy as np

from seqdesign.monitoring.events import Events
from seqdesign.spec.looks import Looks, StartRule
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE


class Schedule(NamedTuple):
    """A row for each trial and a column for each look. A look not held has an infinite time."""

    times: Array
    first_count: Array  # the count at which the first look is due; 0 if there is none
    cut_short: Array  # for each trial: follow-up ended before the last listed look


def schedule(looks: Looks, events: Events, planned_first: int | None, end: Array) -> Schedule:
    """Place the looks on ``events``, in trials whose follow-up ends at calendar times ``end``."""
    first = np.full(events.n_trials, planned_first or 0)
    if looks.listed:
        listed = np.array([looks.listed])
        due = events.time_of(listed) if looks.events else listed
        missed = due > end[:, None] + TOLERANCE
        # The first look that is missed becomes a last look at the end of follow-up.
        instead = np.where(np.cumsum(missed, axis=1) == 1, end[:, None], np.inf)
        return Schedule(np.where(missed, instead, due), first, missed[:, -1])

    if isinstance(looks.start, StartRule):
        first = _first_count_meeting(looks.start, events)
    times = events.time_of(first[:, None])
    started = np.isfinite(times[:, 0])
    if looks.every_events and started.any():
        steps = np.arange(0, (events.totals - first)[started].max() + 1, looks.every_events)
        times = events.time_of(np.where(started[:, None], first[:, None] + steps, 0))
    elif looks.every_weeks and started.any():
        last = events.time_of(events.totals[:, None]) + TOLERANCE
        most = int((last[started] - times[started]).max() / looks.every_weeks)
        times = times + looks.every_weeks * np.arange(most + 1)
        times[times > last] = np.inf
    return Schedule(times, first, np.zeros(events.n_trials, bool))


def _first_count_meeting(rule: StartRule, events: Events) -> Array:
    def later_than(week: float) -> Array:
        return events.running_total(events.follow_up > week + TOLERANCE)

    met = events.count >= rule.min_events
    for late in rule.late_events:
        met &= later_than(late.after) >= late.at_least
    if rule.late_share:
        met &= later_than(rule.late_share.after) / events.count >= rule.late_share.at_least
    if rule.max_events:
        met |= events.count >= rule.max_events
    return events.first_count(met)
