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
    beta, information = 0.0, 0.0
    low, high = -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO
    for _ in range(100):
        ratio, score, information = math.exp(beta), 0.0, 0.0
        for k in range(first, stop):
            tied = events[0, k] + events[1, k]
            score += events[1, k]
            for j in range(tied):
                gone = j / tied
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
def _count_up_to(values: Array, start: int, stop: int, limit: float) -> int:
    """The end of the values at or below ``limit`` in a sorted stretch."""
    span = stop - start
    while span > 1:
        start += (span // 2) * (values[start + span // 2 - 1] <= limit)
        span -= span // 2
    return start + (span == 1 and values[start] <= limit)


@kernel
def compare_groups(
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
    lag: Array,
    horizon: Array,
    method: Array,
    tolerance: float,
) -> Array:
    """Run analyses, given in order of trial and time, on participants in order of entry.

    Arms whose group is 2 take no part, nor do participants without ``flag``. Returns, for each
    analysis, the events in each group, the log ratio and its variance.

    At calendar time t, those at risk at follow-up time s are the ones who entered by t - s, less
    the ones among them who left before s. As t grows each column of the table only takes in
    further entrants, so all of a trial's looks together cost one pass over its early leavers.
    """
    results = np.full((4, len(trial)), np.nan)
    most = 1
    for i in range(len(offsets) - 1):
        most = max(most, offsets[i + 1] - offsets[i] + 1)
    before = np.zeros((3, most), np.int32)  # group 0, group 1 and leavers among the first i rows
    left_at, left_as = np.empty(most), np.empty(most, np.int64)
    event_times = np.empty(most)

    query = 0
    while query < len(trial):
        last = query
        while last + 1 < len(trial) and trial[last + 1] == trial[query]:
            last += 1
        rows, latest = offsets[trial[query]], time[last] + tolerance
        n = _count_up_to(entry, rows, offsets[trial[query] + 1], latest) - rows

        n_events = 0
        for i in range(rows, rows + n):
            event_times[n_events] = follow_up[i]
            n_events += event[i] & (entry[i] + follow_up[i] <= latest)
        times = np.sort(event_times[:n_events])
        n_times = min(1, n_events)
        for i in range(1, n_events):
            if times[i] > times[n_times - 1] + tolerance:
                times[n_times] = times[i]
                n_times += 1
        longest = times[n_times - 1] - tolerance if n_times else 0.0

        in_0, in_1, leavers = 0, 0, 0
        for i in range(n):
            row = rows + i
            group = group_of_arm[arm[row]] if flags[row] & flag == flag else 2
            in_0 += group == 0
            in_1 += group == 1
            left_at[leavers], left_as[leavers] = follow_up[row], group + 2 * event[row]
            leavers += (
                (group < 2)
                & (event[row] | (follow_up[row] < longest))
                & (entry[row] + follow_up[row] <= latest + tolerance)
            )
            before[0, i + 1], before[1, i + 1], before[2, i + 1] = in_0, in_1, leavers

        at_risk, events = np.zeros((2, n_times), np.int64), np.zeros((2, n_times), np.int64)
        taken = np.zeros(n_times, np.int64)
        for q in range(query, last + 1):
            for k in range(n_times if q == query or time[q] > time[q - 1] else 0):
                start = taken[k]
                stop = _count_up_to(entry, rows + start, rows + n, time[q] + tolerance - times[k])
                taken[k] = stop = stop - rows
                early, exact, late = times[k] - tolerance, times[k], times[k] + tolerance
                gone, gone_1, events_0, events_1 = 0, 0, 0, 0
                for j in range(np.uint64(before[2, start]), np.uint64(before[2, stop])):
                    is_gone, is_now = (
                        left_at[j] < early,
                        (left_at[j] >= exact) & (left_at[j] <= late),
                    )
                    gone += is_gone
                    gone_1 += is_gone & left_as[j]
                    events_0 += is_now & (left_as[j] == 2)
                    events_1 += is_now & (left_as[j] == 3)
                at_risk[0, k] += before[0, stop] - before[0, start] - (gone - gone_1)
                at_risk[1, k] += before[1, stop] - before[1, start] - gone_1
                events[0, k] += events_0
                events[1, k] += events_1

            first = _count_up_to(times, 0, n_times, lag[q] + tolerance) if lag[q] > 0 else 0
            stop = _count_up_to(times, 0, n_times, horizon[q] + tolerance)
            events_0, events_1 = 0, 0
            for k in range(first, stop):
                events_0 += events[0, k]
                events_1 += events[1, k]
            results[0, q], results[1, q] = events_0, events_1
            if method[q] == LOGRANK:
                results[2, q], results[3, q] = logrank(at_risk, events, first, stop)
            elif events_0 and events_1 and method[q] == COX:
                results[2, q], results[3, q] = cox_efron(at_risk, events, first, stop)
            elif events_0 and events_1:
                estimate = cumulative_incidence_ratio(at_risk, events, first, stop)
                results[2, q], results[3, q] = estimate
        query = last + 1
    return results
