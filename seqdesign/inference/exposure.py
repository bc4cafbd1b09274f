"""The compiled loop that adds up events and person-time."""

import numpy as np

from seqdesign.compiled import kernel
from seqdesign.table import Array


@kernel
def events_and_weeks(
    offsets: Array,
    arm: Array,
    entry: Array,
    follow_up: Array,
    event: Array,
    flags: Array,
    group_of_arm: Array,
    flag: int,
    trial: Array,
    time: Array,
    lag: float,
    horizon: float,
    tolerance: float,
) -> Array:
    """By analysis and group: events, person-weeks, and those whose lag has run out.

    The arguments are those of ``risk.risk_tables``. Person-time by calendar time t is a sum of
    ramps, t - start less t - end, so each start and end is booked once, at the next analysis.
    """
    found = np.zeros((3, len(trial), 2))
    first = 0
    while first < len(trial):
        stop = first + 1
        while stop < len(trial) and trial[stop] == trial[first]:
            stop += 1
        times = np.minimum(time[first:stop], 1e6)  # beyond any exit, but finite
        latest, n = times[-1], len(times)
        started, starts = np.zeros((n, 2)), np.zeros((n, 2))
        ended, ends, events = np.zeros((n, 2)), np.zeros((n, 2)), np.zeros((n, 2))
        i, last = np.uint64(offsets[trial[first]]), np.uint64(offsets[trial[first] + 1])
        for look in range(n):
            count_0, count_1, sum_0, sum_1, until = 0, 0, 0.0, 0.0, times[look] - lag
            while i < last and entry[i] < until:
                group, weeks = group_of_arm[arm[i]], min(follow_up[i], horizon)
                member = (flags[i] & flag == flag) & ((weeks > lag) | (lag == 0))
                is_0, is_1 = member & (group == 0), member & (group == 1)
                count_0, count_1 = count_0 + is_0, count_1 + is_1
                sum_0, sum_1 = sum_0 + is_0 * entry[i], sum_1 + is_1 * entry[i]
                end = entry[i] + weeks
                if end <= latest + tolerance and (is_0 | is_1):
                    due = np.searchsorted(times, end - tolerance) if n > 1 else 0
                    due = min(max(due, look), n - 1)
                    ended[due, group] += 1
                    ends[due, group] += end
                    late = follow_up[i] > lag + tolerance or lag == 0
                    events[due, group] += event[i] and late and follow_up[i] <= horizon + tolerance
                i += np.uint64(1)
            started[look, 0], started[look, 1] = count_0, count_1
            starts[look, 0], starts[look, 1] = sum_0 + lag * count_0, sum_1 + lag * count_1
        for group in range(2):
            followed, booked, so_far, entered = 0.0, 0.0, 0.0, 0.0
            for look in range(n):
                entered += started[look, group]
                followed += started[look, group] - ended[look, group]
                booked += ends[look, group] - starts[look, group]
                so_far += events[look, group]
                found[0, first + look, group] = so_far
                found[1, first + look, group] = max(0.0, booked + followed * times[look])
                found[2, first + look, group] = entered
        first = stop
    return found
