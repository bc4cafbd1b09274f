"""Nelson-Aalen sums at many looks of one trial, without a risk table for each.

With no visits every event has its own time, so the tables would have a row for each event at each
look. This goes through follow-up time once and serves every look as it passes. It adds the same
terms in the same order as ``fits.nelson_aalen``, so a result never depends on which of them ran.
"""

import numpy as np

from seqdesign.compiled import kernel
from seqdesign.inference.risk import event_times
from seqdesign.table import Array, Table
from seqdesign.timescale import TOLERANCE

_BLOCK = 128  # participants who share an entry of the coarse count; their own counts fit in a byte


def nelson_aalen_at_looks(
    analyses: Table, group: Array, entry: Array, follow_up: Array, event: Array
) -> Array:
    """``fits.nelson_aalen`` for participants of groups 0 and 1, in order of entry."""
    looks, look = np.unique(analyses["time"] + TOLERANCE, return_inverse=True)
    lags, lag = np.unique(analyses["lag"], return_inverse=True)
    horizons, horizon = np.unique(analyses["horizon"] + TOLERANCE, return_inverse=True)
    windows, window = np.unique(lag * len(horizons) + horizon, return_inverse=True)
    lags, horizons = lags[windows // len(horizons)], horizons[windows % len(horizons)]
    longest = min(horizons.max(), follow_up.max(initial=0.0))
    leaves = (follow_up < longest) | (event & (follow_up == longest))
    rows = np.flatnonzero(leaves & (entry + follow_up <= looks[-1] + TOLERANCE))
    rows = rows[np.argsort(follow_up[rows])]
    times, lasts = event_times(follow_up[rows], event[rows], TOLERANCE)
    lows = np.searchsorted(times, lags + TOLERANCE, "right") * (lags > 0)
    highs = np.searchsorted(times, horizons, "right")

    # Each event's column, its group, and the first look that sees it.
    cases, column = rows[event[rows]], lasts[event[rows]] - 1
    first = np.searchsorted(looks, entry[cases] + times[column])
    order = np.argsort(
        (2 * column + group[cases]) * np.int64(len(looks) + 1) + first, kind="stable"
    )
    column, side, first = column[order], group[cases][order], first[order]

    counts, last = np.zeros((len(windows), 2, len(looks))), np.full((len(lows), len(looks) + 1), -1)
    for w, part in enumerate(map(slice, *np.searchsorted(column, [lows, highs]))):
        seen = np.bincount(2 * first[part] + side[part], minlength=2 * len(looks) + 2)
        counts[w] = seen.reshape(-1, 2).cumsum(axis=0)[:-1].T
        np.maximum.at(last[w], first[part], column[part].astype(np.int64))
    last = np.maximum.accumulate(last, axis=1)[window, look]  # the column of the fewest at risk
    asked = np.argsort(last)

    found, fewest = np.empty((4, len(look), 2)), np.full((len(look), 2), np.inf)
    events, ends = (column, side, first), (last[asked], look[asked], fewest)
    padded = np.append(entry, [np.inf] * 2)  # entries, which can be read a little past their end
    sums = _sweep(padded, group, (rows, lasts), times, looks, events, (lows, highs), ends)
    found[0], found[3, asked] = counts[window, :, look], fewest
    found[1], found[2] = sums[window, :, 0, look], sums[window, :, 1, look]
    return found


@kernel
def _sweep(
    padded: Array,
    group: Array,
    leavers: tuple,
    times: Array,
    looks: Array,
    events: tuple,
    windows: tuple,
    ends: tuple,
) -> Array:
    """The sums of d/n and of d/n² by window, group and look. ``ends`` gets its numbers at risk.

    Of the first r participants, ``coarse[g, r // _BLOCK] + fine[g, r]`` are still in group g.
    """
    (rows, lasts), (column, side, first), (lows, highs) = leavers, events, windows
    end_column, end_look, fewest = ends
    entry, (coarse, fine) = padded[:-2], _running_counts(group)
    scale, below = _rank_table(entry)
    sums, terms = np.zeros((len(lows), 2, 2, len(looks))), np.empty((2, len(looks)))
    limits, entered = np.empty(len(looks)), np.empty(len(looks), np.uint32)
    at_risk = np.empty(len(looks), np.int32)
    last_entry = entry[-1] if len(entry) else 0.0
    gone, tied, settled, end = 0, 0, 0, 0
    while end < len(end_column) and end_column[end] < 0:
        end += 1
    for j in range(len(column)):
        k, g, time = column[j], np.uint64(side[j]), times[column[j]]
        while gone < len(rows) and lasts[gone] <= k:
            # Loops of a fixed length, which the compiler turns into a few vector instructions.
            row, own = rows[gone], np.uint64(group[rows[gone]])
            block, place = np.int32(row // _BLOCK), np.uint8(row % _BLOCK)
            for i in range(_BLOCK):
                fine[own, np.uint64(block * _BLOCK + i)] -= np.uint8(np.uint8(i) > place)
            for i in range(coarse.shape[1]):
                coarse[own, i] -= np.int32(np.int32(i) > block)
            gone += 1
        while end < len(end_column) and end_column[end] == k:
            limit = max(0.0, min(looks[end_look[end]] - time, last_entry))
            count = np.int64(below[int(limit * scale)])
            while padded[count] <= limit:
                count += 1
            for each in range(2):
                fewest[end, each] = coarse[each, count // _BLOCK] + fine[each, count]
            end += 1

        # The looks that see just so many of the events tied here. From `settled` on, all are in.
        more = j + 1 < len(column) and column[j + 1] == k and side[j + 1] == side[j]
        start, stop, tied = first[j], first[j + 1] if more else len(looks), tied + 1
        while settled < len(looks) and looks[settled] - time < last_entry:
            settled += 1
        middle = min(stop, max(start, settled) + 1)
        n = max(0, middle - start)
        for q in range(n):
            limits[q] = max(0.0, min(looks[np.uint64(start + q)] - time, last_entry))
            entered[q] = np.int32(limits[q] * scale)
        for q in range(n):  # in short loops, whose reads from memory can overlap
            entered[q] = below[entered[q]]
        for q in range(n):
            r, limit = np.uint64(entered[q]), limits[q]
            r += np.uint64(padded[r] <= limit) + np.uint64(padded[r + np.uint64(1)] <= limit)
            while padded[r] <= limit:
                r += np.uint64(1)
            entered[q] = r
        for q in range(n):
            at_risk[q] = coarse[g, entered[q] // np.uint32(_BLOCK)] + fine[g, entered[q]]
        for q in range(n):
            terms[0, q], terms[1, q] = tied / at_risk[q], tied / float(at_risk[q]) ** 2
        for w in range(len(lows) if n else 0):
            for power in range(2 if lows[w] <= k < highs[w] else 0):
                same = terms[power, n - 1]
                for q in range(n):
                    sums[w, g, power, np.uint64(start + q)] += terms[power, q]
                for q in range(stop - middle):
                    sums[w, g, power, np.uint64(middle + q)] += same
        tied *= more
    return sums


@kernel
def _running_counts(group: Array) -> tuple[Array, Array]:
    blocks = (len(group) // _BLOCK // 32 + 1) * 32  # a whole number of vectors
    coarse, fine = np.zeros((2, blocks), np.int32), np.zeros((2, blocks * _BLOCK), np.uint8)
    for g in range(2):
        total = 0
        for block in range(blocks):
            coarse[g, block], own = total, 0
            for r in range(block * _BLOCK, min(len(group) + 1, (block + 1) * _BLOCK)):
                fine[g, r] = own
                own += r < len(group) and group[r] == g
            total += own
    return coarse, fine


@kernel
def _rank_table(entry: Array) -> tuple[float, Array]:
    """At least ``below[int(t * scale)]`` entries are before t, and rarely more than two more."""
    size = 3 * len(entry)
    scale = size / entry[-1] if len(entry) and entry[-1] > 0 else 0.0
    below, total = np.zeros(size + 2, np.uint32), np.uint32(0)
    for time in entry:
        below[int(max(0.0, time) * scale) + 1] += 1
    for slot in range(len(below)):
        total += below[slot]
        below[slot] = total
    return scale, below
