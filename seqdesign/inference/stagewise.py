"""Inference after a group-sequential stop, by the stage-wise ordering.

An outcome is more extreme than the one seen if it crossed the efficacy boundary at an earlier look,
or has a more favourable statistic at the same one (Tsiatis, Rosner and Mehta, 1984). Futility never
binds, so it takes no part.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from seqdesign.inference.binomial import Paths
from seqdesign.inference.spending import between_bounds

_TAIL = 0.025


class Stagewise(NamedTuple):
    """The one-sided p-value, and the effect's median-unbiased estimate and 95% limits."""

    p: float
    estimate: float
    lower: float
    upper: float


def on_z(events: Sequence[int], critical: Sequence[float], z: float) -> Stagewise:
    """The effect is the mean of z at the last of ``events``. ``critical`` is for the others."""
    bounds: dict[int, float] = {}
    for n, bound in zip(events[:-1], critical, strict=True):
        if n > 0:
            bounds[n] = min(bound, bounds.get(n, np.inf))
    bounds[events[-1]] = min(z, bounds.get(events[-1], np.inf))
    information, upper = np.array(list(bounds)) / events[-1], np.array(list(bounds.values()))
    never, nothing = np.full(len(upper), -np.inf), np.zeros(len(upper))

    def beyond(mean: float) -> float:
        return float(between_bounds(information, mean, never, upper, nothing)[2][-1])

    ends = min(z, 0) - 15, max(z, 0) + 15
    return Stagewise(beyond(0), *(_solve(beyond, p, *ends) for p in (0.5, _TAIL, 1 - _TAIL)))


def on_counts(
    events: Sequence[int], at_most: Sequence[float], split: int, null_share: float
) -> Stagewise:
    """Exact. The effect is the active group's share of the events, and the estimate is mid-p."""

    def beyond(share: float, ties: float) -> float:
        paths, earlier = Paths(share), 0.0
        for n, bound in zip(events[:-1], at_most, strict=True):
            paths.advance(n)
            earlier += paths.stop_at_most(bound)
        paths.advance(events[-1])
        return earlier + paths.running[:split].sum() + ties * paths.running[split]

    def share_at(chance: float, ties: float) -> float:
        return _solve(lambda share: -beyond(share, ties), -chance, 0.0, 1.0)

    limits = share_at(1 - _TAIL, 0.0), share_at(_TAIL, 1.0)
    return Stagewise(beyond(null_share, 1.0), share_at(0.5, 0.5), *limits)


def _solve(rising: Callable[[float], float], target: float, low: float, high: float) -> float:
    """The nearer end, if the target is not reached between them."""
    from scipy.optimize import brentq  # slow to import, and rarely needed

    if rising(low) >= target or rising(high) <= target:
        return low if rising(low) >= target else high
    return brentq(lambda x: rising(x) - target, low, high, xtol=1e-12)
