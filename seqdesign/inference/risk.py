"""The compiled loops that build risk tables.

A risk table has a row for each distinct follow-up time of an event. It holds the numbers at risk in
group 0, the reference, and in group 1, and then their numbers of events. While one is being built,
the times are its columns.
"""

import numpy as np

from seqdesign.compiled import kernel
from seqdesign.table import Array


@kernel
def _counts_up_to(values: Array, limits: Array) -> Array:
    """How many of the sorted values are at or below each limit.

    The binary searches go in step and never branch, which is several times faster than one by one.
    """
    counts, span = np.zeros(len(limits), np.uint32), len(values)
    while span > 0:
        half = np.uint32(max(1, span // 2))
        probes = values[half - 1 :]
        for j in range(len(limits)):
            counts[j] += half * (probes[counts[j]] <= limits[j])
        span -= int(half)
    return counts.view(np.int32)


@kernel
def _index(
    arm: Array,
    entry: Array,
    follow_up: Array,
    event: Array,
    flags: Array,
    group_of_arm: Array,
    flag: int,
    latest: float,
    longest: float,
    before: Array,
    leavers: Array,
) -> int:
    """List the rows of those who leave early, and count each group as it enters.

    ``before[i]`` gets the members of group 0, of group 1 and of the list among the first i rows.
    Leaving matters only up to calendar time ``latest`` and follow-up time ``longest``.
    """
    in_0, in_1, n = 0, 0, np.uint64(0)
    for i in range(len(arm)):
        member = flags[i] & flag == flag
        is_0, is_1 = member & (group_of_arm[arm[i]] == 0), member & (group_of_arm[arm[i]] == 1)
        leaves = (event[i] | (follow_up[i] < longest)) & (entry[i] + follow_up[i] <= latest)
        leavers[n] = i
        n += np.uint64((is_0 | is_1) & leaves)
        in_0 += is_0
        in_1 += is_1
        before[i + 1, 0], before[i + 1, 1], before[i + 1, 2] = in_0, in_1, n
    return int(np.int64(n))


@kernel
def event_times(left_at: Array, had_event: Array, tolerance: float) -> tuple[Array, Array]:
    """The distinct times of events, and how many of them each leaver lasts through."""
    times = np.empty(len(left_at) + 1)
    n = 0
    for j in range(len(left_at)):
        times[n] = left_at[j]
        n += had_event[j]
    recent, found = np.full(256, np.nan), times[:n]
    n = 0
    for time in found:  # with visits few are distinct, and repeats are not worth sorting
        slot = np.uint8(np.int64(time * 4))
        times[n] = time
        n += recent[slot] != time
        recent[slot] = time
    times = np.sort(times[:n])
    n = min(1, n)
    for time in times[1:]:
        if time > times[n - 1] + tolerance:
            times[n] = time
            n += 1
    return times[:n], _ranks(times[:n], left_at, tolerance)


@kernel
def _ranks(values: Array, limits: Array, tolerance: float) -> Array:
    """``_counts_up_to`` for many limits, from a table that nearly gives each count."""
    size = 4 * len(values) + 64
    scale = size / (values[-1] if len(values) and values[-1] > 0 else 1.0)
    below, padded = np.zeros(size + 2, np.uint32), np.full(len(values) + 1, np.inf)
    for k, value in enumerate(values):
        padded[k] = value
        below[int(value * scale) + 1] += 1
    for slot in range(size):
        below[slot + 1] += below[slot]
    counts = np.empty(len(limits), np.int32)
    for j in range(len(limits)):
        limit = min(limits[j] + tolerance, 1e300)
        count = np.uint64(below[np.uint64(np.int64(min(max(0.0, limit * scale), size)))])
        count += np.uint64(padded[count] <= limit)
        while padded[count] <= limit:
            count += np.uint64(1)
        counts[j] = count
    return counts


@kernel
def risk_tables(
    offsets: Array,
    arm: Array,
    entry: Array,
    follow_up: Array,
    event: Array,
    flags: Array,
    planned_follow_up: float,
    group_of_arm: Array,
    flag: int,
    trial: Array,
    time: Array,
    lag: Array,
    horizon: Array,
    tolerance: float,
) -> tuple[Array, Array, Array]:
    """Tables for analyses in order of trial and time, on participants in order of entry.

    Arms in neither group take no part, nor do participants without ``flag``. Returns the tables'
    rows end to end, where each table ends, and the participants in each analysis.

    At calendar time t, those at risk at follow-up time s are the ones who entered by t - s, less
    the ones among them who left before s.
    """
    rows, ends = np.empty((16 * len(trial), 4), np.int32), np.zeros(len(trial) + 1, np.int64)
    held = np.zeros(len(trial), np.int64)
    most = 1
    for i in range(len(offsets) - 1):
        most = max(most, offsets[i + 1] - offsets[i] + 1)
    before, leavers = np.zeros((most, 3), np.int32), np.empty(most, np.int32)

    first = 0
    while first < len(trial):
        stop, longest = first, 0.0
        while stop < len(trial) and trial[stop] == trial[first]:
            stop, longest = stop + 1, max(longest, horizon[stop] + tolerance)
        start, latest = offsets[trial[first]], time[stop - 1] + 2 * tolerance
        end = start + _counts_up_to(entry[start : offsets[trial[first] + 1]], np.full(1, latest))[0]
        entries = entry[start:end]
        n = _index(
            arm[start:end], entries, follow_up[start:end], event[start:end], flags[start:end],
            group_of_arm, flag, latest, min(longest, planned_follow_up), before, leavers,
        )  # fmt: skip
        left_at, had_event, group = np.empty(n), np.empty(n, np.bool_), np.empty(n, np.int32)
        for j in range(n):
            row = start + leavers[j]
            left_at[j], group[j] = follow_up[row], group_of_arm[arm[row]]
            had_event[j] = event[row] & (follow_up[row] <= longest)
        times, lasts = event_times(left_at, had_event, tolerance)

        at_risk, events = np.zeros((2, len(times)), np.int64), np.zeros((2, len(times)), np.int64)
        taken = np.zeros(len(times), np.int64)
        lows = _counts_up_to(times, lag[first:stop] + tolerance)
        highs = _counts_up_to(times, horizon[first:stop] + tolerance)
        entered_by = _counts_up_to(entries, time[first:stop] - tolerance)
        # Advancing reads every leaver once for each column, and rebuilding once for each look.
        in_steps = len(times) < 16 * (stop - first)
        for q in range(first, stop):
            if q == first or time[q] > time[q - 1]:
                entered = _counts_up_to(entries, time[q] + tolerance - times)
                if in_steps:
                    _advance(entered, before, lasts, group, had_event, taken, at_risk, events)
                else:
                    _rebuild(entered, before, lasts, group, had_event, at_risk, events)
            held[q] = before[entered_by[q - first], 0] + before[entered_by[q - first], 1]
            low, high, n = (lows[q - first] if lag[q] > 0 else 0), highs[q - first], ends[q]
            if n + high - low > len(rows):
                rows = _grown(rows, n, 3 * n + high - low)
            for k in range(low, high):
                rows[n, 0], rows[n, 1] = at_risk[0, k], at_risk[1, k]
                rows[n, 2], rows[n, 3] = events[0, k], events[1, k]
                n += events[0, k] + events[1, k] > 0
            ends[q + 1] = n
        first = stop
    return rows[: ends[-1]], ends, held


@kernel
def _grown(rows: Array, kept: int, size: int) -> Array:
    larger = np.empty((size, rows.shape[1]), rows.dtype)
    for k in range(kept):
        for column in range(rows.shape[1]):
            larger[k, column] = rows[k, column]
    return larger


@kernel
def _rebuild(
    entered: Array,
    before: Array,
    lasts: Array,
    group: Array,
    had_event: Array,
    at_risk: Array,
    events: Array,
) -> None:
    """Fill a table whose column k holds the first ``entered[k]`` rows, in one pass."""
    events[:] = 0
    reach = len(entered)  # the columns that hold leaver j
    gone = np.zeros((2, reach + 1), np.int64)  # as differences from one column to the next
    for j in range(len(lasts)):
        while reach and before[entered[reach - 1], 2] <= j:
            reach -= 1
        if lasts[j] <= reach:
            gone[group[j], lasts[j]] += 1
            gone[group[j], reach] -= 1
            if had_event[j]:
                events[group[j], lasts[j] - 1] += 1
    for g in range(2):
        so_far = 0
        for k in range(len(entered)):
            so_far += gone[g, k]
            at_risk[g, k] = before[entered[k], g] - so_far


@kernel
def _advance(
    entered: Array,
    before: Array,
    lasts: Array,
    group: Array,
    had_event: Array,
    taken: Array,
    at_risk: Array,
    events: Array,
) -> None:
    """As ``_rebuild``, for a table whose column k already holds ``taken[k]`` rows."""
    for k in range(len(entered)):
        old, new = taken[k], entered[k]
        if new == old:
            continue
        taken[k] = new
        gone, gone_1, ended, ended_1 = np.int32(0), np.int32(0), np.int32(0), np.int32(0)
        column = np.int32(k)
        for j in range(np.uint64(before[old, 2]), np.uint64(before[new, 2])):
            is_gone = np.int32(lasts[j] <= column)
            ends_here = np.int32((lasts[j] == np.int32(column + 1)) & had_event[j])
            gone, gone_1 = np.int32(gone + is_gone), np.int32(gone_1 + (is_gone & group[j]))
            ended, ended_1 = np.int32(ended + ends_here), np.int32(ended_1 + (ends_here & group[j]))
        at_risk[0, k] += before[new, 0] - before[old, 0] - (gone - gone_1)
        at_risk[1, k] += before[new, 1] - before[old, 1] - gone_1
        events[0, k] += ended - ended_1
        events[1, k] += ended_1


@kernel
def patterns_seen(flags: Array, mask: int) -> Array:
    """For each value of the bits in ``mask``: whether any of the flags has it."""
    seen = np.zeros(mask + 1, np.bool_)
    for flag in flags if mask else flags[:1]:
        seen[np.uint16(flag & mask)] = True
    return seen


@kernel
def final_counts(
    offsets: Array,
    arm: Array,
    follow_up: Array,
    event: Array,
    flags: Array,
    n_arms: int,
    patterns: Array,
    mask: int,
    tolerance: float,
) -> tuple[Array, Array, Array, Array]:
    """What every analysis of all follow-up is made from, in one pass over the participants.

    A cell is one arm of one of the ``patterns`` of the flags. Returns the distinct times of events,
    one trial after another; where each trial's end; those at risk and the events, by time and cell;
    and the participants, by trial and cell.
    """
    n_trials, width = len(offsets) - 1, n_arms * len(patterns)
    first_cell = np.zeros(mask + 1, np.int32)
    for k, pattern in enumerate(patterns):
        first_cell[pattern] = n_arms * k
    ends, held = np.zeros(n_trials + 1, np.int64), np.zeros((n_trials, width), np.int32)
    every, counts = np.empty((0, 1)), np.empty((0, 2 * width), np.int32)
    for trial in range(n_trials):
        rows = slice(offsets[trial], offsets[trial + 1])
        arms, ended, member = arm[rows], event[rows], flags[rows]
        times, lasts = event_times(follow_up[rows], ended, tolerance)
        left = np.zeros((len(times) + 1) * 2 * width, np.int32)  # after so many times; by an event
        for i in range(len(arms)):
            cell = first_cell[np.uint16(member[i] & mask)] + arms[i]
            left[np.uint64((2 * lasts[i] + ended[i]) * width + cell)] += 1
        n = ends[trial]
        ends[trial + 1] = n + len(times)
        if n + len(times) > len(every):
            size = 2 * (n + len(times))
            every, counts = _grown(every, n, size), _grown(counts, n, size)
        for k in range(len(times), -1, -1):
            for cell in range(width):
                events = left[(2 * k + 1) * width + cell]
                held[trial, cell] += left[2 * k * width + cell] + events
                if k:
                    every[n + k - 1, 0] = times[k - 1]
                    counts[n + k - 1, cell], counts[n + k - 1, width + cell] = (
                        held[trial, cell],
                        events,
                    )
    return every[: ends[-1], 0], ends, counts[: ends[-1]], held
