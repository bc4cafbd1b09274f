"""The timeline of a design's expected events, with the scatter that chance gives their number.

The expected trial alone would say that a look is always reached, or never. So the timeline has a
row for each of a fixed set of paths that the count of events may take. The paths come from the
points of a lattice, which cover the possibilities far more evenly than as many random trials.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from seqdesign.monitoring.cohorts import EventSet, selection_of
from seqdesign.monitoring.timeline import meets_start_rule
from seqdesign.simulation.expected import Expected
from seqdesign.spec.looks import StartRule
from seqdesign.spec.trial import Trial
from seqdesign.table import Array

# For each number of paths, the multiplier of its Korobov lattice, chosen for the least P₂ error.
LATTICES = {7: 3, 31: 7, 127: 36, 1021: 346}
_GRID = np.union1d(np.linspace(0, 1, 161), np.geomspace(1e-4, 0.3, 60))  # of the time to the end
_STEEP = 0.1  # of the events
_FEWEST = 3  # expected events, before which a path is a straight line


class Curve(NamedTuple):
    """The events that are expected by each of some calendar times, and linearly in between."""

    times: Array
    counts: Array

    def count_by(self, times: Any) -> Array:
        return np.asarray(np.interp(times, self.times, self.counts))

    def time_of(self, counts: Array) -> Array:
        """Give the first time at which each count is expected."""
        after = np.clip(np.searchsorted(self.counts, counts), 1, len(self.counts) - 1)
        low, high = self.counts[after - 1], self.counts[after]
        part = np.clip((counts - low) / np.maximum(high - low, 1e-300), 0, 1)
        return self.times[after - 1] + part * (self.times[after] - self.times[after - 1])


class ExpectedEvents:
    """The mean events of one comparison with the control. Each integral is worked out once."""

    def __init__(self, trial: Trial, arms: tuple[int, ...], dates: Sequence[float]) -> None:
        """``dates`` are the calendar times at which the plan looks, where a curve must be exact."""
        self.trial, self.arms, self.dates, self.model = trial, arms, dates, Expected(trial)
        self._curves: dict[EventSet, Curve] = {}
        self._ends: dict[float, float] = {}

    def groups(self, counted: EventSet) -> tuple[int, ...]:
        return (0,) if counted.control_only else (0, *self.arms)

    def participants(self, counted: EventSet) -> float:
        """Give the number of participants who can have one of these events."""
        trial, cohort = self.trial, counted.cohort
        strata = trial.strata or {}
        share = sum(strata[name].share for name in cohort.stratum) if cohort.stratum else 1.0
        return share * sum(trial.sizes[arm] for arm in self.groups(counted))

    def end(self, horizon: float) -> float:
        if horizon not in self._ends:
            self._ends[horizon] = self.model.end(horizon)
        return self._ends[horizon]

    def curve(self, counted: EventSet) -> Curve:
        if counted not in self._curves:
            end, groups = self.end(counted.horizon), self.groups(counted)
            times = np.union1d(_GRID * end, [date for date in self.dates if date < end])
            counts = self.model.running_total(groups, times, **window_of(counted))
            # Where many events fall in one step, as after a visit, look closer.
            if len(steep := np.flatnonzero(np.diff(counts) > _STEEP * counts[-1])):
                times = np.union1d(times, np.linspace(times[steep], times[steep + 1], 24))
                counts = self.model.running_total(groups, times, **window_of(counted))
            # The last exit is at its mean time, so the few events that may be later count then.
            counts[-1] = max(counts[-1], self.model.events(groups, **window_of(counted)))
            self._curves[counted] = Curve(times, counts)
        return self._curves[counted]

    def in_arm(self, counted: EventSet, times: Any) -> Array:
        """Give the active group's part of the events that are expected by these times."""
        control = self.curve(counted._replace(control_only=True))
        return np.maximum(0, self.curve(counted).count_by(times) - control.count_by(times))


def window_of(counted: EventSet) -> dict[str, Any]:
    """Give the keywords by which ``Expected`` counts a set of events."""
    cohort = counted.cohort
    return {"lag": cohort.lag, "horizon": counted.horizon, "select": selection_of(cohort)}


class _Paths(NamedTuple):
    knots: Array  # expected counts, from 0 to the expected total
    counts: Array  # at each knot, with a row for each path


class ExpectedTimeline:
    """A ``monitoring.timeline.Timeline`` whose trials are the paths.

    Each set of events has the right distribution. Those of different sets rise and fall together.
    """

    def __init__(self, events: ExpectedEvents, n_paths: int) -> None:
        self.events, self.n_trials = events, n_paths
        self.follow_up, self.common_end = events.trial.follow_up, events.trial.ends_at
        self._paths: dict[EventSet, _Paths] = {}

    def time_of(self, counted: EventSet, counts: Array) -> Array:
        knots, paths = self._paths_of(counted)
        counts = np.broadcast_to(counts, (self.n_trials, counts.shape[1]))
        after = np.array(list(map(np.searchsorted, paths, counts))).clip(1, len(knots) - 1)
        low, high = (np.take_along_axis(paths, k, axis=1) for k in (after - 1, after))
        # The j-th of m events between two knots comes, on average, j/(m + 1) of the way.
        part = (counts - low) / (high - low + 1)
        expected = knots[after - 1] + part * (knots[after] - knots[after - 1])
        reached = (counts >= 1) & (counts <= paths[:, -1:])
        return np.where(reached, self.events.curve(counted).time_of(expected), np.inf)

    def count_by(self, counted: EventSet, times: Array) -> Array:
        knots, paths = self._paths_of(counted)
        expected = self.events.curve(counted).count_by(times)
        after = np.searchsorted(knots, expected).clip(1, len(knots) - 1)
        low, high = (np.take_along_axis(paths, k, axis=1) for k in (after - 1, after))
        part = (expected - knots[after - 1]) / np.maximum(knots[after] - knots[after - 1], 1e-300)
        return np.minimum(high, low + np.floor(part * (high - low + 1) + 1e-6)).astype(int)

    def total(self, counted: EventSet) -> Array:
        return self._paths_of(counted).counts[:, -1]

    def end(self, horizon: float) -> Array:
        return np.full(self.n_trials, self.events.end(horizon))

    def first_count_meeting(self, counted: EventSet, rule: StartRule) -> Array:
        totals, curve = self.total(counted), self.events.curve(counted)
        counts = np.arange(1, max(1, totals.max()) + 1)
        # Whether each event is a late one is a fresh chance, too many for the lattice to cover.
        uniform = np.random.default_rng(0).random((self.n_trials, len(counts)))

        def later_than(week: float) -> Array:
            cohort = counted.cohort.model_copy(update={"lag": max(week, counted.cohort.lag)})
            edges = np.minimum(np.append(0, counts), curve.counts[-1])
            late = self.events.curve(counted._replace(cohort=cohort)).count_by(curve.time_of(edges))
            whole = math.floor(curve.counts[-1])  # any event after these is like the last of them
            chances = np.diff(late)[np.minimum(counts, max(1, whole)) - 1]
            return np.cumsum(uniform < chances, axis=1)

        met = meets_start_rule(rule, counts, later_than) & (counts <= totals[:, None])
        return np.where(met.any(axis=1), met.argmax(axis=1) + 1, 0)

    def _paths_of(self, counted: EventSet) -> _Paths:
        if counted not in self._paths:
            curve = self.events.curve(counted)
            total = float(curve.counts[-1])
            halves = [total / 2**k for k in range(1, 30) if total / 2**k >= _FEWEST]
            dated = curve.count_by(self.events.dates).tolist()
            knots = [*dated, *halves[:2], 0.75 * total, *halves[2:], 0.375 * total]
            self._paths[counted] = self._bridge(total, knots, self.events.participants(counted))
        return self._paths[counted]

    def _bridge(self, total: float, knots: list[float], participants: float) -> _Paths:
        """Draw each path's total, and then its count at each knot, given those on either side."""
        n_paths = self.n_trials
        steps = np.arange(n_paths)

        def next_quantiles() -> Array:
            nonlocal steps
            points, steps = (steps + 0.5) / n_paths, steps * LATTICES[n_paths] % n_paths
            return ndtri(points)

        risk = min(1.0, total / participants)
        counts = {0.0: np.zeros(n_paths, int)}
        counts[max(total, 1e-300)] = _binomial(round(participants), risk, next_quantiles())
        for knot in knots:
            if 0 < knot < total and knot not in counts:
                low, high = max(k for k in counts if k < knot), min(k for k in counts if k > knot)
                between, share = counts[high] - counts[low], (knot - low) / (high - low)
                counts[knot] = counts[low] + _binomial(between, share, next_quantiles())
        ordered = sorted(counts)
        return _Paths(np.array(ordered), np.column_stack([counts[knot] for knot in ordered]))


def _binomial(n: Array | int, chance: float, z: Array) -> Array:
    """Give the binomial quantiles at normal ones, by Cornish and Fisher's expansion."""
    spread = np.sqrt(n * chance * (1 - chance))
    skew = (1 - 2 * chance) * (z * z - 1) / 6 * np.minimum(1, spread)
    return np.clip(np.round(n * chance + spread * z + skew), 0, n).astype(int)
