"""The compiled loops that turn uniform random numbers into participants."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from seqdesign.compiled import kernel
from seqdesign.table import Array

if TYPE_CHECKING:
    from seqdesign.simulation.rates import Hazards, Pieces, Population

# A participant always takes these five numbers, in this order. So the j-th participant has the
# same luck in every scenario, whatever the VE or the size of the trial.
GAP, ASSIGNMENT, INFECTION, DROPOUT, DOSE = range(5)

# A design with strata or kinds of case takes these two as well, from a second stream.
STRATUM, KIND = range(2)

# Entry times are kept to 2**-20 weeks (0.6 seconds), which makes them smaller on disk.
TICKS_A_WEEK = 2.0**20

LANES = 16  # trials whose generators step together, in the processor's vector registers
_TILE = 32  # participants whose numbers are made before they are sorted out by trial


@kernel
def fill_uniforms(words: Array, out: Array) -> None:
    """Fill ``out`` column by column from the SFC64 generator, exactly as NumPy's would.

    Calling NumPy's own costs three times as much as the arithmetic.
    """
    a, b, c, counter = _seeded(words)
    for column in range(out.shape[1]):
        for row in range(DOSE + 1):
            bits, a, b, c, counter = _sfc64(a, b, c, counter)
            out[row, column] = np.int64(bits >> np.uint64(11)) * 2.0**-53


@kernel
def fill_streams(words: Array, out: Array) -> None:
    """``fill_uniforms`` for up to ``LANES`` trials."""
    if len(words) < LANES // 4:
        for trial in range(len(words)):
            fill_uniforms(words[trial], out[trial])
        return
    state, tile = np.zeros((4, LANES), np.uint64), np.empty(_TILE * (DOSE + 1) * LANES)
    for lane in range(len(words)):
        state[0, lane], state[1, lane], state[2, lane], state[3, lane] = _seeded(words[lane])
    for start in range(0, out.shape[2], _TILE):
        _fill_tile(state.ravel(), state[3, 0] + np.uint64(start * (DOSE + 1)), tile)
        for lane in range(len(words)):
            for row in range(DOSE + 1):
                for i in range(min(_TILE, out.shape[2] - start)):
                    place = np.uint64((i * (DOSE + 1) + row) * LANES + lane)
                    out[lane, row, np.uint64(start + i)] = tile[place]


@kernel
def _fill_tile(state: Array, counter: np.uint64, tile: Array) -> None:
    """By participant, number and lane. Flat arrays let the compiler see that lanes are apart."""
    for i in range(_TILE):
        numbers = tile[i * (DOSE + 1) * LANES :]
        for lane in range(len(state) // 4):
            a, b, c, count = state[lane], state[LANES + lane], state[2 * LANES + lane], counter
            for row in range(DOSE + 1):
                bits, a, b, c, count = _sfc64(a, b, c, count)
                numbers[row * LANES + lane] = np.int64(bits >> np.uint64(11)) * 2.0**-53
            state[lane], state[LANES + lane], state[2 * LANES + lane] = a, b, c
        counter += np.uint64(DOSE + 1)


@kernel
def fill_second_streams(words: Array, out: Array) -> None:
    """Fill ``out``, which has a row for each participant of each trial."""
    for trial in range(len(words)):
        a, b, c, counter = _seeded(words[trial])
        for i in range(out.shape[1]):
            for column in range(KIND + 1):
                bits, a, b, c, counter = _sfc64(a, b, c, counter)
                out[trial, i, column] = np.int64(bits >> np.uint64(11)) * 2.0**-53


@kernel
def _seeded(words: Array) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    a, b, c, counter = words[0], words[1], words[2], np.uint64(1)
    for _ in range(12):
        _, a, b, c, counter = _sfc64(a, b, c, counter)
    return a, b, c, counter


@kernel
def _sfc64(
    a: np.uint64, b: np.uint64, c: np.uint64, counter: np.uint64
) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64, np.uint64]:
    bits = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    next_a, next_b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
    return bits, next_a, next_b, rotated + bits, counter + np.uint64(1)


@kernel
def portable_logs(uniforms: Array, out: Array) -> None:
    """log(1 - u) by arithmetic alone, whose last bit is the same on every machine.

    With 1 - u = 2**k (1 + f) and s = f / (2 + f), it is k log 2 + 2 atanh(s). The polynomial is
    that of Sun's fdlibm, summed in the order of GNU's log1p, so that the two rarely differ.
    """
    for i in range(len(out)):
        bits = np.float64(1.0 - uniforms[i]).view(np.int64)
        k = (bits - 0x3FE6A09E00000000) >> 52  # counted from the square root of a half
        f = np.int64(bits - (k << 52)).view(np.float64) - 1.0
        s, half_square = f / (2.0 + f), 0.5 * f * f
        z = s * s
        z2 = z * z
        z4 = z2 * z2
        tail = (
            z * 6.666666666666735130e-01
            + z2 * (3.999999999940941908e-01 + z * 2.857142874366239149e-01)
            + z4 * (2.222219843214978396e-01 + z * 1.818357216161805012e-01)
            + z4 * z2 * (1.531383769920937332e-01 + z * 1.479819860511658591e-01)
        )
        small = s * (half_square + tail) + k * 1.90821492927058770002e-10
        out[i] = k * 6.93147180369123816490e-01 - ((half_square - small) - f)


@kernel
def times_of_totals(pieces: "Pieces", values: Array) -> None:
    """Replace each value by the time at which the integral of the rate reaches it."""
    starts, rates, totals = pieces
    low, high, start, rate = np.inf, np.inf, 0.0, 1.0  # of the piece that held the last value
    for i in range(len(values)):
        if not low < values[i] <= high:
            k = 0
            while k + 1 < len(totals) and values[i] > totals[k + 1]:
                k += 1
            low, high = totals[k], totals[k + 1] if k + 1 < len(totals) else np.inf
            start, rate = starts[k], rates[k]
        values[i] = start + ((values[i] - low) / rate if values[i] > low else 0.0)


def poisson_entries(uniforms: Array, enrollment: "Pieces", entry: Array) -> None:
    """The arrival times of a Poisson process with a piecewise constant rate."""
    np.log(np.subtract(1.0, uniforms, out=entry), out=entry)  # NumPy takes several at a time
    _accumulate_gaps(enrollment, entry)


@kernel
def _accumulate_gaps(enrollment: Any, entry: Array) -> None:
    """Add up the gaps, and apply ``times_of_totals`` a piece at a time, since they are in order."""
    starts, rates, totals = enrollment
    total, first = 0.0, 0
    for i in range(len(entry)):
        total -= entry[i]
        entry[i] = total
    for k in range(len(totals)):
        rest, low, start, rate = entry[first:], totals[k], starts[k], rates[k]
        n = np.searchsorted(rest, totals[k + 1], "right") if k + 1 < len(totals) else len(rest)
        for i in range(n):
            time = start + ((rest[i] - low) / rate if rest[i] > low else 0.0)
            rest[i] = np.ceil(time * TICKS_A_WEEK) / TICKS_A_WEEK
        first += n


@kernel
def permuted_blocks(uniforms: Array, block: Array, arm: Array) -> None:
    """Deal the places of ``block`` at random, again and again; the last deal may be partial."""
    places = block.copy()
    dealt = 0
    for i in range(len(arm)):
        pick = dealt + int(uniforms[i] * (len(places) - dealt))
        arm[i] = places[pick]
        places[pick] = places[dealt]
        places[dealt] = arm[i]
        dealt = dealt + 1 if dealt + 1 < len(places) else 0


@kernel
def _stratified_blocks(
    uniforms: Array, second: Array, totals: Array, block: Array, stratum: Array, arm: Array
) -> None:
    """Draw each participant's stratum, and deal blocks within each."""
    for i in range(len(arm)):
        stratum[i] = 0
        for k in range(len(totals) - 1):
            stratum[i] += second[i, STRATUM] >= totals[k]
    rows, theirs, dealt = np.empty(len(arm), np.int64), np.empty(len(arm)), np.empty_like(arm)
    for k in range(len(totals)):
        n = 0
        for i in range(len(arm)):
            rows[n], theirs[n] = i, uniforms[i]
            n += stratum[i] == k
        permuted_blocks(theirs, block, dealt[:n])
        for j in range(n):
            arm[rows[j]] = dealt[j]


@kernel
def _below(values: Array, limit: float) -> Array:
    """The places of the values below the limit. Branching on each would often be mispredicted."""
    places, n = np.empty(len(values), np.uint32), np.uint64(0)
    for i in range(len(values)):
        places[n] = i
        n += np.uint64(values[i] < limit)
    return places[:n]


@kernel
def diagnosis_times(
    uniforms: Array,
    entry: Array,
    arm: Array,
    stratum: Array,
    hazards: "Hazards",
    out: Array,
    second: Array,
    kind: Array,
) -> None:
    """The follow-up time of each diagnosis if nobody dropped out; infinity where there is none.

    ``stratum`` and ``kind`` are empty if there are none. ``kind`` is set for the infected.
    """
    weekly, by_kind, risk_at_most, period_ends, calendar_ends, visits, _ = hazards
    cycle = calendar_ends[-1]
    out[:] = np.inf
    for i in _below(uniforms[: len(out)], risk_at_most.max()):
        s = stratum[i] if len(stratum) else np.uint8(0)
        if uniforms[i] >= risk_at_most[s, arm[i]]:
            continue
        # Walk through the stretches of constant hazard until their sum reaches this threshold.
        threshold = -math.log(1.0 - uniforms[i])
        origin = -entry[i] if cycle == np.inf else -(entry[i] % cycle)
        now, period, season = 0.0, 0, 0
        while period < len(period_ends):
            season_end = origin + calendar_ends[season]
            end = max(now, min(period_ends[period], season_end))
            hazard = weekly[s, arm[i], period, season]
            if hazard * (end - now) > threshold:
                out[i] = now + threshold / hazard
                if len(kind):
                    rest = second[i, KIND] * hazard
                    for k in range(by_kind.shape[4]):
                        if rest >= 0 and by_kind[s, arm[i], period, season, k] > 0:
                            kind[i] = k
                        rest -= by_kind[s, arm[i], period, season, k]
                break
            threshold -= hazard * (end - now)
            now = end
            if period_ends[period] <= season_end:
                period += 1
            elif season + 1 < len(calendar_ends):
                season += 1
            else:
                season, origin = 0, origin + cycle
        if len(visits):
            low, span = 0, len(visits)
            while span > 1:
                low += (span // 2) * (visits[low + span // 2 - 1] < out[i])
                span -= span // 2
            out[i] = visits[low] if visits[low] >= out[i] else np.inf


@kernel
def end_follow_up(
    uniforms: Array, dropout_hazard: float, planned: float, follow_up: Array, event: Array
) -> None:
    """Turn times of diagnosis, given in ``follow_up``, into follow-up times and events."""
    for i in range(len(event)):
        event[i] = follow_up[i] <= planned
    for i in range(len(event)):
        follow_up[i] = min(follow_up[i], planned)
    for i in _below(uniforms[: len(event)], -math.expm1(-dropout_hazard * planned)):
        end = -math.log1p(-uniforms[i]) / dropout_hazard
        event[i] &= follow_up[i] <= end
        follow_up[i] = min(follow_up[i], end)


@kernel
def flag_cohorts(
    uniforms: Array, follow_up: Array, cutoff: float, missed_dose: Array, flags: Array
) -> None:
    """Set bit k for those followed beyond the cutoff who miss no dose at probability k."""
    flags[:] = 0
    for k in range(len(missed_dose)):
        bit, chance = np.uint16(1 << k), missed_dose[k]
        for i in range(len(flags)):
            flags[i] |= bit * ((follow_up[i] > cutoff) & (uniforms[i] >= chance))


@kernel
def _drop_out(uniforms: Array, dropout_hazard: float, planned: float, follow_up: Array) -> None:
    """``end_follow_up`` if nobody were infected, with the same last bit on every machine."""
    portable_logs(uniforms, follow_up)
    for i in range(len(follow_up)):
        end = -follow_up[i] / dropout_hazard
        follow_up[i] = end if end < planned else planned


@kernel
def _drop_out_by_arm(
    uniforms: Array, arm: Array, hazards: Array, planned: float, follow_up: Array, event: Array
) -> None:
    """``end_follow_up`` with a hazard for each arm, and the same last bit on every machine."""
    logs = np.empty(len(arm))
    portable_logs(uniforms, logs)
    for i in range(len(arm)):
        end = -logs[i] / hazards[arm[i]]
        end = end if 0 <= end < planned else planned
        event[i] = follow_up[i] <= end
        follow_up[i] = min(follow_up[i], end)


@kernel
def _cut_at(end: float, entry: Array, follow_up: Array, event: Array) -> None:
    for i in range(len(entry)):
        room = max(0.0, end - entry[i])
        event[i] &= follow_up[i] <= room
        follow_up[i] = min(follow_up[i], room)


@kernel
def fill_trials(
    uniforms: Array,
    second: Array,
    population: "Population",
    hazards: "Hazards | None",
    columns: tuple,
) -> None:
    """Fill the columns, which have a row for each trial; those not in use have empty rows.

    With ``hazards``, ``entry`` comes holding log(1 - u) of each gap. Without, nobody is infected,
    and no library's logarithm is used.
    """
    arms, entries, follow_up, events, flags, strata, kinds = columns
    dropout, planned = population.dropout, population.follow_up
    enrollment = population.starts, population.rates, population.totals
    for trial in range(len(uniforms)):
        u, arm, entry, ends = uniforms[trial], arms[trial], entries[trial], follow_up[trial]
        event, stratum, kind = events[trial], strata[trial], kinds[trial]
        if hazards is None:
            portable_logs(u[GAP], entry)
        _accumulate_gaps(enrollment, entry)
        if len(stratum):
            totals, block = population.strata, population.block
            _stratified_blocks(u[ASSIGNMENT], second[trial], totals, block, stratum, arm)
        else:
            permuted_blocks(u[ASSIGNMENT], population.block, arm)
        if hazards is not None:
            diagnosis_times(u[INFECTION], entry, arm, stratum, hazards, ends, second[trial], kind)
        if len(population.arm_dropout):
            if hazards is None:
                ends[:] = np.inf
            _drop_out_by_arm(u[DROPOUT], arm, population.arm_dropout, planned, ends, event)
        elif hazards is None:
            _drop_out(u[DROPOUT], dropout, planned, ends)
            event[:] = False
        else:
            end_follow_up(u[DROPOUT], dropout, planned, ends, event)
        if population.end:
            _cut_at(population.end, entry, ends, event)
        for i in range(len(kind)):
            kind[i] = kind[i] if event[i] else 0
        flag_cohorts(u[DOSE], ends, population.cutoff, population.missed_dose, flags[trial])
