"""Exact boundaries on the number of events that fall in the active arm."""

from bisect import bisect_right
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from scipy.special import bdtrc, gammaln, xlog1py, xlogy

from seqdesign.table import Array

_SLACK = 1 + 1e-12  # a chance that equals its limit must not exceed it by rounding


def active_share(null_share: float, ve: float) -> float:
    """The chance that an event is in the active arm, which has ``null_share`` of the people."""
    return null_share * (1 - ve) / (1 - null_share * ve)


def ve_of_split(arm_events: Array, events: Array, null_share: float) -> Array:
    """The VE at which the events are expected to split in this way."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 1 - np.divide(arm_events, events - arm_events) * (1 - null_share) / null_share


@lru_cache(maxsize=1024)
def _binomial(n: int, share: float) -> Array:
    k = np.arange(n + 1)
    ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
    return np.exp(ways + xlogy(k, share) + xlog1py(n - k, -share))


class Paths:
    """The chance of each count of active-arm events, over the paths that have not yet stopped.

    ``share`` is the chance that an event is in the arm: one for all, or one for each in turn.
    """

    def __init__(self, share: Array | float) -> None:
        self.share, self.running = share, np.ones(1)

    def advance(self, events: int) -> None:
        more, share = events + 1 - len(self.running), self.share
        if not more:
            return
        if isinstance(share, np.ndarray):
            share = float(share[min(events - more, len(share) - 1) : events].mean())
        if more * len(self.running) > 3e7:  # far quicker, though chances below 1e-16 are lost
            parts = (np.fft.rfft(v, events + 1) for v in (self.running, _binomial(more, share)))
            self.running = np.fft.irfft(next(parts) * next(parts), events + 1).clip(0)
        else:
            self.running = np.convolve(self.running, _binomial(more, share))

    def stop(self, chances: Array) -> float:
        """Stop each count with its given chance, and return the chance of having done so."""
        stopped = self.running * chances
        self.running = self.running - stopped
        return float(stopped.sum())

    def stop_at_most(self, bound: float) -> float:
        return self.stop(np.arange(len(self.running)) <= bound)

    def stop_at_least(self, bound: float) -> float:
        return self.stop(np.arange(len(self.running)) >= bound)

    def most_within(self, error: float) -> int:
        """The largest bound for ``stop_at_most`` that risks at most ``error``; -1 if none."""
        return int(np.searchsorted(np.cumsum(self.running), error * _SLACK, "right")) - 1

    def least_within(self, error: float) -> int:
        """The smallest such bound for ``stop_at_least``; more than the events if none."""
        allowed = np.searchsorted(np.cumsum(self.running[::-1]), error * _SLACK, "right")
        return len(self.running) - int(allowed)


def crossing_probabilities(
    share: Array | float, at_least: Mapping[int, float], at_most: Mapping[int, float]
) -> tuple[dict[int, float], dict[int, float]]:
    """The chance that each bound is the first crossed, by recursion over the counts.

    ``at_least[n]`` stops if so many or more of the first n events are in the active arm, and
    ``at_most[n]`` if so many or fewer. At one n, ``at_least`` is tried first.
    """
    paths, above, below = Paths(share), {}, {}
    for n in sorted({*at_least, *at_most}):
        paths.advance(n)
        if n in at_least:
            above[n] = paths.stop_at_least(at_least[n])
        if n in at_most:
            below[n] = paths.stop_at_most(at_most[n])
    return above, below


def harm_bounds(events: Array, share: float, level: float) -> Array:
    """For each n, the smallest v with P(Binomial(n, share) >= v) <= level; n + 1 if none."""
    low, high = np.zeros_like(events), events + 1
    while (high - low > 1).any():
        middle = (low + high) // 2
        rare = bdtrc(middle - 1, events, share) <= level * _SLACK
        low, high = np.where(rare, low, middle), np.where(rare, middle, high)
    return high


def harm_crossings(
    first: int, last: int, share: float, level: float, truth: Array | float | None = None
) -> dict[int, float]:
    """The chance of first crossing the harm bound at each event of the range.

    The events fall in the arm with chance ``truth``, by default the ``share`` that is tested.
    """
    events = np.arange(first, last + 1)
    bounds = dict(zip(events.tolist(), harm_bounds(events, share, level).tolist(), strict=True))
    return crossing_probabilities(share if truth is None else truth, bounds, {})[0]


@lru_cache(maxsize=256)
def harm_level(first: int, last: int, share: float, alpha: float) -> float:
    """The largest level of one test at which testing every event in the range risks ``alpha``.

    The boundary changes only where the level passes a binomial tail probability, so those are
    searched. Bonferroni's level is always safe, which bounds them from below.
    """
    if last < first:
        return alpha
    events = np.arange(first, last + 1)
    safe = alpha / len(events)
    loosest, tightest = harm_bounds(events, share, alpha), harm_bounds(events, share, safe)
    tails = [
        bdtrc(np.arange(low, high + 1) - 1, n, share)
        for n, low, high in zip(events, loosest, tightest, strict=True)
    ]
    levels = sorted({safe, *(tail for tail in np.concatenate(tails).tolist() if tail > safe)})
    allowed = bisect_right(
        levels, alpha, key=lambda level: sum(harm_crossings(first, last, share, level).values())
    )
    return levels[max(0, allowed - 1)]


def last_split(events: tuple[int, ...], earlier: Array, share: float, error: float) -> int:
    """The last look's largest bound that keeps the chance of success within ``error``.

    ``earlier`` has the bounds of the looks before it. Returns -1 if no count is safe.
    """
    paths = Paths(share)
    for n, bound in zip(events[:-1], earlier, strict=True):
        paths.advance(n)
        error -= paths.stop_at_most(bound)
    paths.advance(events[-1])
    return paths.most_within(error + 1e-15)
