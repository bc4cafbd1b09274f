"""The compiled loops that find when follow-up ends, and cut it short."""

import numpy as np

from seqdesign.compiled import kernel
from seqdesign.table import Array


@kernel
def last_times(
    offsets: Array, arm: Array, entry: Array, follow_up: Array, before: Array, horizon: float
) -> tuple[Array, Array]:
    """By trial and arm: the last entry and last exit of those who enter ``before`` its time.

    Follow-up is cut at ``horizon``. An empty arm has times of 0.
    """
    last_entry, last_exit = np.zeros(before.shape), np.zeros(before.shape)
    for trial in range(len(offsets) - 1):
        earliest = 0.0
        for i in range(offsets[trial + 1] - 1, offsets[trial] - 1, -1):
            if entry[i] + horizon < earliest:  # nobody who entered sooner can leave later
                break
            a = arm[i]
            if a >= before.shape[1]:  # left out by a selection
                continue
            end = entry[i] + min(follow_up[i], horizon)
            if entry[i] < before[trial, a] and end >= last_exit[trial, a]:
                last_entry[trial, a] = max(last_entry[trial, a], entry[i])
                last_exit[trial, a] = earliest = end
                for other in range(before.shape[1]):
                    earliest = min(earliest, last_exit[trial, other])
    return last_entry, last_exit


@kernel
def cut(
    offsets: Array,
    arm: Array,
    entry: Array,
    follow_up: Array,
    event: Array,
    flags: Array,
    enroll_until: Array,
    follow_until: Array,
    tolerance: float,
    out: tuple[Array, Array, Array, Array, Array, Array],
) -> int:
    """Copy the participants who enter in time, censored when their arm closes. Counts them."""
    new_offsets, new_arm, new_entry, new_follow_up, new_event, new_flags = out
    n = new_offsets[0] = 0
    for trial in range(len(offsets) - 1):
        start, stop = offsets[trial], offsets[trial + 1]
        # Those who enter before any arm closes are copied a column at a time, which is far quicker.
        early, closes = stop, np.inf
        for until in enroll_until[trial]:
            closes = min(closes, until)
        while early > start and entry[early - 1] >= closes:
            early -= 1
        _copy(arm[start:early], new_arm[n:])
        _copy(entry[start:early], new_entry[n:])
        _copy(follow_up[start:early], new_follow_up[n:])
        _copy(event[start:early], new_event[n:])
        _copy(flags[start:early], new_flags[n:])
        first, n = n, n + early - start
        for i in range(np.uint64(early), np.uint64(stop)):
            row = np.uint64(n)
            new_arm[row], new_entry[row], new_flags[row] = arm[i], entry[i], flags[i]
            new_follow_up[row], new_event[row] = follow_up[i], event[i]
            n += entry[i] < enroll_until[trial, arm[i]]
        arms, entries = new_arm[first:n], new_entry[first:n]
        weeks, ended = new_follow_up[first:n], new_event[first:n]
        for a, until in enumerate(follow_until[trial]):
            for i in range(len(arms) if until < np.inf else 0):
                room = until - entries[i]
                complete = (arms[i] != a) | (weeks[i] <= room + tolerance)
                weeks[i], ended[i] = weeks[i] if complete else room, ended[i] & complete
        new_offsets[trial + 1] = n
    return n


@kernel
def _copy(values: Array, out: Array) -> None:
    for i in range(len(values)):
        out[i] = values[i]
