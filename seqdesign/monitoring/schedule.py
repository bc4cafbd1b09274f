"""When each look falls in each trial."""

from typing import NamedTuple

import numpy as np

from seqdesign.inference.approximations import fkg_events
from seqdesign.monitoring.events import Events
from seqdesign.spec.looks import Looks, StartRule
from seqdesign.spec.respelled import one_sided
from seqdesign.spec.rules import NonEfficacy, Rule
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE


class Schedule(NamedTuple):
    """A row for each trial and a column for each look. A look not held has an infinite time."""

    times: Array
    first_count: Array  # the count at which the first look is due; 0 if there is none
    cut_short: Array  # for each trial: follow-up ended before the last listed look


def planned_first_look(rule: Rule, share: float) -> int | None:
    """The events at a rule's first look, unless the data decide them."""
    looks = rule.looks
    if looks and looks.start == "fkg" and isinstance(rule, NonEfficacy):
        return fkg_events(share, rule.ruled_out, one_sided(rule.confidence))
    if looks and isinstance(looks.start, int):
        return looks.start
    return looks.fixed[0] if looks and looks.fixed else None


def listed_times(looks: Looks, reached: Array, end: Array) -> tuple[Array, Array]:
    """When listed looks are held, given when their counts are ``reached`` and follow-up ends.

    Also says whether each trial is cut short: its last look comes before its count or its time.
    """
    due = reached if looks.counts else np.tile(looks.times, (len(end), 1))
    if looks.whichever:
        choose = np.minimum if looks.whichever == "first" else np.maximum
        dated = slice(-len(looks.times), None)
        due = due.copy()
        due[:, dated] = choose(due[:, dated], looks.times)
    last = np.minimum(end, due[:, -1])[:, None]
    # The first look that would come later than the last possible one takes its place.
    missed = due > last + TOLERANCE
    missed[:, -1] = True
    after = np.cumsum(np.cumsum(missed, axis=1), axis=1)
    times = np.select([after == 0, after == 1], [due, last], np.inf)
    return times, (reached if looks.counts else due)[:, -1] > last[:, 0] + TOLERANCE


def schedule(looks: Looks, events: Events, planned_first: int | None, end: Array) -> Schedule:
    """Place the looks on ``events``, in trials whose follow-up ends at calendar times ``end``."""
    first = np.full(events.n_trials, planned_first or 0)
    if looks.listed:
        counted = events.of_arms(0) if looks.control_events else events
        times, cut_short = listed_times(looks, counted.time_of(np.array([looks.counts], int)), end)
        return Schedule(times, first, cut_short)

    if isinstance(looks.start, StartRule):
        first = _first_count_meeting(looks.start, events)
    times = events.time_of(first[:, None])
    started = np.isfinite(times[:, 0])
    if looks.every_events and started.any():
        steps = np.arange(0, (events.totals - first)[started].max() + 1, looks.every_events)
        counts = np.where(started[:, None], first[:, None] + steps, 0)
        if looks.last:
            counts = np.where(
                counts - looks.every_events < looks.last, counts.clip(0, looks.last), 0
            )
        times = events.time_of(counts)
    elif looks.every_weeks and started.any():
        last = events.time_of(events.totals[:, None]) + TOLERANCE
        most = int((last[started] - times[started]).max() / looks.every_weeks)
        times = times + looks.every_weeks * np.arange(most + 1)
        times[times > last] = np.inf
    return Schedule(times, first, np.zeros(events.n_trials, bool))


def counts_at(looks: Looks, events: Events, times: Array) -> Array:
    """The events at each look; -1 where it is not held."""
    counts = (
        np.minimum(looks.fixed, events.totals[:, None]) if looks.fixed else events.count_by(times)
    )
    return np.where(np.isfinite(times), counts, -1)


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
