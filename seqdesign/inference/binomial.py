"""Exact boundaries on the number of events that fall in the active arm."""

from bisect import bisect_right
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from scipy.special import bdtrc

from seqdesign.table import Array


def active_share(null_share: float, ve: float) -> float:
    """The chance that an event is in the active arm, which has ``null_share`` of the people."""
    return null_share * (1 - ve) / (1 - null_share * ve)


def crossing_probabilities(
    share: float, at_least: Mapping[int, int], at_most: Mapping[int, int]
) -> tuple[dict[int, float], dict[int, float]]:
    """The chance that each bound is the first crossed, by recursion over the counts.

    ``at_least[n]`` stops if so many or more of the first n events are in the active arm, and
    ``at_most[n]`` if so many or fewer. At one n, ``at_least`` is tried first.
    """
    last = max((*at_least, *at_most), default=0)
    running = np.zeros(last + 1)
    running[0] = 1.0
    above, below = {}, {}
    for n in range(1, last + 1):
        running[1 : n + 1] = (1 - share) * running[1 : n + 1] + share * running[:n]
        running[0] *= 1 - share
        if n in at_least:
            above[n] = float(running[at_least[n] :].sum())
            running[at_least[n] :] = 0
        if n in at_most:
            below[n] = float(running[: at_most[n] + 1].sum())
            running[: at_most[n] + 1] = 0
    return above, below


def harm_bounds(events: Array, share: float, level: float) -> Array:
    """For each n, the smallest v with P(Binomial(n, share) >= v) <= level; n + 1 if none."""
    low, high = np.zeros_like(events), events + 1
    while (high - low > 1).any():
        middle = (low + high) // 2
        rare = bdtrc(middle - 1, events, share) <= level * (1 + 1e-12)
        low, high = np.where(rare, low, middle), np.where(rare, middle, high)
    return high


def harm_crossings(first: int, last: int, share: float, level: float) -> dict[int, float]:
    """A safe arm's chance of first crossing the harm bound at each event of the range."""
    events = np.arange(first, last + 1)
    bounds = dict(zip(events.tolist(), harm_bounds(events, share, level).tolist(), strict=True))
    return crossing_probabilities(share, bounds, {})[0]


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


@lru_cache(maxsize=4096)
def last_case_split(looks: tuple[int, ...], bounds: tuple[int, ...], share: float, n: int) -> int:
    """The bound for a last look at only n events that keeps the plan's chance of success.

    ``share`` is the active arm's under the null hypothesis. Returns -1 if no count is safe.
    """
    plan = dict(zip(looks, bounds, strict=True))
    earlier = {look: bound for look, bound in plan.items() if look <= n}

    def success(at_most: Mapping[int, int]) -> float:
        return sum(crossing_probabilities(share, {}, at_most)[1].values())

    def success_with(bound: int) -> float:
        return success({**earlier, n: max(bound, earlier.get(n, -1))})

    return bisect_right(range(n + 1), success(plan), key=success_with) - 1 if n else -1
