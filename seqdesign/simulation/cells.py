"""Who has entered by when, and what befalls them in each short stretch of follow-up.

``expected`` adds these up. Where incidence changes with calendar time, entrants are split into
classes of equal size by their time of entry.
"""

import math
from typing import NamedTuple

import numpy as np

from seqdesign.simulation.rates import Hazards, Pieces
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE

CLASSES = 24

# Even steps, and finer ones near entry, where all may happen if follow-up is very long.
_STEPS = np.union1d(np.linspace(0, 1, 161), np.geomspace(1e-5, 0.15, 140))
_MOST_VISITS = 400  # with more, the visits within a step are taken together

_Z = np.linspace(-5, 5, 41)
_ABOVE_Z = np.array([math.erfc(z / math.sqrt(2)) / 2 for z in _Z])


class Entry(NamedTuple):
    """The expected share of the participants who have entered, linear between these times."""

    times: Array
    shares: Array

    @classmethod
    def poisson(cls, rate: Pieces, size: int) -> "Entry":
        """Entry goes on while the last entrant, whose arrival is gamma, is still to come."""
        # Wilson and Hilferty's quantiles of the gamma distribution, in expected arrivals.
        last = size * np.maximum(0, 1 - 1 / (9 * size) + _Z / (3 * math.sqrt(size))) ** 3
        arrivals, still_open = np.append(0.0, last), np.append(1.0, _ABOVE_Z)
        entered = np.cumsum(np.diff(arrivals) * (still_open[1:] + still_open[:-1]))
        return cls._in_time(rate, arrivals, np.append(0.0, entered / entered[-1]))

    @classmethod
    def on_schedule(cls, rate: Pieces, size: int) -> "Entry":
        """As if the last participant entered exactly when expected."""
        return cls._in_time(rate, np.array([0.0, size]), np.array([0.0, 1.0]))

    @classmethod
    def _in_time(cls, rate: Pieces, arrivals: Array, shares: Array) -> "Entry":
        end = rate.starts[-1] + max(1.0, (arrivals[-1] - rate.totals[-1]) / rate.rates[-1])
        clock = np.append(rate.starts, end)
        totals = np.append(rate.totals, rate.totals[-1] + (end - clock[-2]) * rate.rates[-1])
        times = np.interp(arrivals, totals, clock)
        times = np.union1d(times, rate.starts[rate.starts < times[-1]])
        return cls(times, np.interp(np.interp(times, clock, totals), arrivals, shares))

    def by(self, time: Array | float) -> Array:
        return np.asarray(np.interp(time, self.times, self.shares))


class Grid(NamedTuple):
    """Stretches of follow-up, within none of which a hazard changes with follow-up time."""

    edges: Array
    seen: Array  # at each edge: the time up to which infections have been diagnosed
    diagnosed: Array  # in each stretch: when its events are

    @classmethod
    def of(cls, hazards: Hazards, longest: float, *marks: float) -> "Grid":
        edges = np.concatenate([_STEPS * longest, np.minimum(hazards.period_ends, longest)])
        edges = np.union1d(edges, np.minimum(marks, longest))
        if not len(visits := hazards.visits):
            return cls(edges, edges, (edges[:-1] + edges[1:]) / 2)
        held = visits[: np.searchsorted(visits, longest + TOLERANCE)]
        held = held if len(held) <= _MOST_VISITS else last_visit(hazards, edges)
        edges = np.union1d(edges, np.minimum(held, longest))
        seen = last_visit(hazards, edges)
        first = np.append(visits, np.inf)[np.searchsorted(visits, edges[:-1] + TOLERANCE)]
        return cls(edges, seen, np.where(first <= seen[1:], (first + seen[1:]) / 2, edges[1:]))

    @property
    def middles(self) -> Array:
        return (self.edges[:-1] + self.edges[1:]) / 2


def last_visit(hazards: Hazards, times: Array) -> Array:
    """The follow-up time up to which infections have been diagnosed at each of these times."""
    if not len(hazards.visits):
        return times
    return np.append(0.0, hazards.visits)[np.searchsorted(hazards.visits, times + TOLERANCE)]


def cumulative_hazard(hazards: Hazards, weekly: Array, entries: Array, times: Array) -> Array:
    """By stratum, arm, time of entry and follow-up time. ``weekly`` is laid out as in Hazards."""
    starts = np.append(0.0, hazards.period_ends[:-1])
    seasons, cycle = np.append(0.0, hazards.calendar_ends[:-1]), hazards.calendar_ends[-1]
    spans = np.diff(seasons, append=cycle if cycle < np.inf else seasons[-1])
    totals = np.cumsum(weekly * spans, axis=-1)
    intercepts = totals - weekly * (seasons + spans)

    def since_opening(period: Array, calendar: Array) -> Array:
        """The integral over calendar time of a follow-up period's hazard."""
        cycles = np.floor(calendar / cycle)
        phase = np.maximum(0, calendar - cycles * cycle) if cycle < np.inf else calendar
        cell = period * len(seasons) + np.searchsorted(seasons, phase, "right") - 1
        intercept, slope = (a.reshape(*a.shape[:2], -1).take(cell, 2) for a in (intercepts, weekly))
        return intercept + slope * phase + totals[:, :, None, period, -1] * cycles

    entries, periods = entries[:, None], np.arange(len(starts))
    at_start = since_opening(periods, entries + starts)
    whole = since_opening(periods, entries + hazards.period_ends) - at_start
    before = np.cumsum(whole, axis=-1) - whole - at_start
    period = np.searchsorted(starts, times, "right") - 1
    return before[..., period] + since_opening(period, entries + times)


def among_first(table: Array, share: Array) -> Array:
    """Sum a table by class of entry and stretch over the first ``share`` of the entrants.

    ``table`` holds means within classes, in its last two axes; ``share`` has stretches in its last.
    """
    n_classes, n_stretches = table.shape[-2:]
    if n_classes == 1:
        return table[..., 0, :] * share
    position = share * n_classes
    last = np.minimum(position.astype(int), n_classes - 1)
    cell, flat = last * n_stretches + np.arange(n_stretches), (*table.shape[:-2], -1)
    earlier = np.zeros_like(table)
    np.cumsum(table[..., :-1, :], axis=-2, out=earlier[..., 1:, :])
    part = table.reshape(flat).take(cell, -1) * (position - last)
    return (earlier.reshape(flat).take(cell, -1) + part) / n_classes
