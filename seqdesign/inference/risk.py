"""The compiled loops that build risk tables and compare two groups on them.

A risk table has a column for each distinct follow-up time of an event, and a row for each group:
0 for the reference and 1 for the group compared with it.
"""

import math

import numpy as np

from seqdesign.compiled import kernel
from seqdesign.table import Array

CUMINC, COX, LOGRANK = range(3)

_LARGEST_LOG_RATIO = 30.0


@kernel
def cumulative_incidence_ratio(at_risk: Array, events: Array, first: int, stop: int) -> tuple:
    """The log ratio of F = 1 - exp(-H) for the Nelson-Aalen H, and its delta-method variance."""
    log_ratio, variance = 0.0, 0.0
    for group in range(2):
        hazard, hazard_variance = 0.0, 0.0
        for k in range(first, stop):
            if events[group, k]:
                hazard += events[group, k] / at_risk[group, k]
                hazard_variance += events[group, k] / at_risk[group, k] ** 2
        incidence = -math.expm1(-hazard)
        log_ratio += (2 * group - 1) * math.log(incidence)
        variance += math.exp(-2 * hazard) * hazard_variance / incidence**2
    return log_ratio, variance


@kernel
def cox_efron(at_risk: Array, events: Array, first: int, stop: int) -> tuple:
    """The log hazard ratio by Newton's method on Efron's (1977) likelihood, and its variance."""
    observed = events[1, first:stop].sum() / events[0, first:stop].sum()
    beta, information = math.log(observed * (at_risk[0, first] + 1) / (at_risk[1, first] + 1)), 0.0
    low, high = -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO
    for _ in range(100):
        ratio, score, information = math.exp(beta), 0.0, 0.0
        for k in range(first, stop):
            tied = events[0, k] + events[1, k]
            score += events[1, k]
            for j in range(tied):
                gone = j / tied if j else 0.0
                weight = ratio * (at_risk[1, k] - gone * events[1, k])
                share = weight / (weight + at_risk[0, k] - gone * events[0, k])
                score -= share
                information += share * (1 - share)
        if information <= 0:  # the groups are never at risk together
            return np.nan, np.nan
        step = score / information
        if abs(step) < 1e-10 or high - low < 1e-10:
            break
        # The score falls as beta rises, so its sign brackets the root when a step overshoots.
        low, high = (beta, high) if score > 0 else (low, beta)
        beta = beta + step if low < beta + step < high else (low + high) / 2
    return beta, 1 / information


@kernel
def logrank(at_risk: Array, events: Array, first: int, stop: int) -> tuple:
    """(O - E) / V and 1 / V for group 1, with the hypergeometric variance V (Mantel, 1966)."""
    excess, variance = 0.0, 0.0
    for k in range(first, stop):
        tied, total = events[0, k] + events[1, k], at_risk[0, k] + at_risk[1, k]
        if tied and total > 1:
            share = at_risk[1, k] / total
            excess += events[1, k] - tied * share
            variance += tied * share * (1 - share) * (total - tied) / (total - 1)
    return excess / variance, 1 / variance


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
def _columns(left_at: Array, had_event: Array, tolerance: float) -> tuple[Array, Array]:
    """The distinct times of events, and how many of them each leaver lasts through."""
    times = np.empty(len(left_at) + 1)
    n = 0
    for j in range(len(left_at)):
        times[n] = left_at[j]
        n += had_event[j]
    times = np.sort(times[:n])
    n = min(1, n)
    for time in times[1:]:
        if time > times[n - 1] + tolerance:
            times[n] = time
            n += 1
    return times[:n], _counts_up_to(times[:n], left_at + tolerance)


@kernel
def compare_groups(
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
    method: Array,
    tolerance: float,
) -> Array:
    """Run analyses, given in order of trial and time, on participants in order of entry.

    Arms in neither group take no part, nor do participants without ``flag``. Returns, for each
    analysis, the events in each group, the log ratio and its variance.

    At calendar time t, those at risk at follow-up time s are the ones who entered by t - s, less
    the ones among them who left before s. As t grows each column of the table only takes in
    further entrants, so more looks add little work.
    """
    results = np.full((4, len(trial)), np.nan)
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
        times, lasts = _columns(left_at, had_event, tolerance)

        at_risk, events = np.zeros((2, len(times)), np.int64), np.zeros((2, len(times)), np.int64)
        taken = np.zeros(len(times), np.int64)
        lows = _counts_up_to(times, lag[first:stop] + tolerance)
        highs = _counts_up_to(times, horizon[first:stop] + tolerance)
        for q in range(first, stop):
            if q == first or time[q] > time[q - 1]:
                now = time[q] + tolerance
                _advance(
                    now, entries, before, times, lasts, group, had_event, taken, at_risk, events
                )
            low, high = (lows[q - first] if lag[q] > 0 else 0), highs[q - first]
            events_0, events_1 = 0, 0
            for k in range(low, high):
                events_0 += events[0, k]
                events_1 += events[1, k]
            results[0, q], results[1, q] = events_0, events_1
            if method[q] == LOGRANK:
                results[2, q], results[3, q] = logrank(at_risk, events, low, high)
            elif events_0 and events_1 and method[q] == COX:
                results[2, q], results[3, q] = cox_efron(at_risk, events, low, high)
            elif events_0 and events_1:
                results[2, q], results[3, q] = cumulative_incidence_ratio(
                    at_risk, events, low, high
                )
        first = stop
    return results


@kernel
def _advance(
    now: float,
    entries: Array,
    before: Array,
    times: Array,
    lasts: Array,
    group: Array,
    had_event: Array,
    taken: Array,
    at_risk: Array,
    events: Array,
) -> None:
    """Bring a risk table up to calendar time ``now``. Column k holds ``taken[k]`` rows so far."""
    entered = _counts_up_to(entries, now - times)
    for k in range(len(times)):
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
