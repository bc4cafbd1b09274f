"""The compiled loops that turn uniform random numbers into participants."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from seqdesign.compiled import kernel
from seqdesign.table import Array

if TYPE_CHECKING:
    from seqdesign.simulation.rates import Hazards, Pieces, Population

# Entry times are kept to 2**-20 weeks (0.6 seconds), which makes them smaller on disk.
TICKS_A_WEEK = 2.0**20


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
        n = 0 if k + 1 < len(totals) else len(rest)
        while n < len(rest) and rest[n] <= totals[k + 1]:
            n += 1
        for i in range(n):
            time = start + ((rest[i] - low) / rate if rest[i] > low else 0.0)
            rest[i] = np.ceil(time * TICKS_A_WEEK) / TICKS_A_WEEK
        first += n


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
    kind_uniforms: Array,
    kind: Array,
) -> None:
    """The follow-up time of each diagnosis if nobody dropped out; infinity where there is none.

    ``stratum`` and ``kind`` are empty if there are none. ``kind`` is set for the infected.
    """
    weekly, by_kind, risk_at_most, period_ends, calendar_ends, visits, _ = hazards
    cycle = calendar_ends[-1]
    out[:], highest = np.inf, 0.0
    for risk in risk_at_most.flat:
        highest = max(highest, risk)
    for i in _below(uniforms[: len(out)], highest):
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
                    rest = kind_uniforms[i] * hazard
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
def _drop_out(dropout_hazard: float, planned: float, follow_up: Array) -> None:
    """``end_follow_up`` in place, with no infections and the same last bit on every machine."""
    # The margin leaves to the logarithm everyone who might drop out.
    leavers = _below(follow_up, -math.expm1(-dropout_hazard * planned) * (1 + 1e-9))
    ends = np.empty(len(leavers))
    for j in range(len(leavers)):
        ends[j] = follow_up[leavers[j]]
    logs = np.empty_like(ends)
    portable_logs(ends, logs)
    follow_up[:] = planned
    for j in range(len(leavers)):
        follow_up[leavers[j]] = min(planned, -logs[j] / dropout_hazard)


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
    population: "Population",
    hazards: "Hazards | None",
    infection: Array,
    kind_uniforms: Array,
    columns: tuple,
) -> None:
    """Finish the columns that ``luck.deal`` began. Those not in use have empty rows.

    With ``hazards``, ``entry`` comes holding log(1 - u) of each gap. Without, nobody is infected,
    and no library's logarithm is used.
    """
    arms, entries, follow_up, events, flags, strata, kinds = columns
    dropout, planned, cutoff = population.dropout, population.follow_up, population.cutoff
    enrollment = population.starts, population.rates, population.totals
    for trial in range(len(arms)):
        arm, entry, ends, event = arms[trial], entries[trial], follow_up[trial], events[trial]
        stratum, kind, doses = strata[trial], kinds[trial], flags[trial]
        if hazards is None:
            portable_logs(entry.copy(), entry)
        _accumulate_gaps(enrollment, entry)
        if hazards is None and not len(population.arm_dropout):
            _drop_out(dropout, planned, ends)
            event[:] = False
        else:
            uniforms = ends.copy()
            if hazards is None:
                ends[:] = np.inf
            else:
                luck = kind_uniforms[trial]
                diagnosis_times(infection[trial], entry, arm, stratum, hazards, ends, luck, kind)
            if len(population.arm_dropout):
                _drop_out_by_arm(uniforms, arm, population.arm_dropout, planned, ends, event)
            else:
                end_follow_up(uniforms, dropout, planned, ends, event)
        if population.end:
            _cut_at(population.end, entry, ends, event)
        for i in range(len(kind)):
            kind[i] = kind[i] if event[i] else 0
        for i in range(len(doses)):
            doses[i] = doses[i] if ends[i] > cutoff else 0
