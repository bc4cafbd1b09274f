"""Nominal levels of group-sequential looks, by numerical integration.

Under the null hypothesis the score statistic is a Brownian motion in information time. Its density
over the paths that have not yet crossed is carried from look to look (Armitage, McPherson and
Rowe, 1969) on Gauss-Legendre panels, which narrow when two looks are close together.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from seqdesign.compiled import kernel
from seqdesign.table import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_REACH = 9.0  # standard deviations beyond which a normal density is left out
_CLOSEST = 1e-6  # looks nearer than this, relative to their information, see the same data


def spent(kind: str, alpha: float, information: float, gamma: float | None = None) -> float:
    """The one-sided alpha spent by an information fraction.

    The first two kinds are those of Lan and DeMets (1983), the third is the family of Hwang, Shih
    and DeCani (1990).
    """
    if information <= 0 or information >= 1:
        return alpha if information >= 1 else 0.0
    if kind == "obrien_fleming":
        return math.erfc(-NormalDist().inv_cdf(alpha / 2) / math.sqrt(2 * information))
    if kind == "pocock":
        return alpha * math.log1p((math.e - 1) * information)
    return alpha * (math.expm1(-gamma * information) / math.expm1(-gamma) if gamma else information)


def complete_plan(
    information: Sequence[float], levels: Sequence[float], totals: Sequence[float]
) -> tuple[Array, Array]:
    """Each look's one-sided nominal level, and the chance of having crossed by it.

    Where ``levels`` is NaN, the level is the one that brings that chance up to ``totals``.
    """
    bounds = np.array([p if math.isnan(p) else _quantile(p) for p in levels])
    crossed = _integrate(np.array(information, float), bounds, np.array(totals, float))
    return np.array([math.erfc(z / math.sqrt(2)) / 2 for z in bounds]), crossed


def _quantile(level: float) -> float:
    return -NormalDist().inv_cdf(level) if level > 0 else math.inf


@kernel
def _beyond(bound: float, scores: Array, masses: Array, spread: float) -> float:
    """The chance that a running path is above ``bound`` after a normal step of sd ``spread``."""
    total = 0.0
    for j in range(len(scores)):
        total += masses[j] * math.erfc((bound - scores[j]) / (spread * math.sqrt(2))) / 2
    return total


@kernel
def _solve(target: float, scale: float, scores: Array, masses: Array, spread: float) -> float:
    """The z whose crossing probability is ``target``."""
    low, high = -_REACH, 40.0
    for _ in range(45):
        middle = (low + high) / 2
        if _beyond(middle * scale, scores, masses, spread) > target:
            low = middle
        else:
            high = middle
    return high


@kernel
def _integrate(information: Array, bounds: Array, totals: Array) -> Array:
    """Fill in the NaN z-bounds, and return the cumulative crossing probabilities."""
    crossed = np.zeros(len(information))
    scores, masses = np.zeros(1), np.ones(1)  # the running paths at information `start`
    start, before, first = 0.0, 0.0, 0
    while first < len(information):
        now, stop = information[first], first + 1
        while stop < len(information) and information[stop] <= now * (1 + _CLOSEST):
            stop += 1
        scale, spread = math.sqrt(now), math.sqrt(now - start)
        lowest = np.inf
        for k in range(first, stop):
            if math.isnan(bounds[k]):
                left = totals[k] - before
                spends = now > 0 and left > 1e-10 * totals[k]
                bounds[k] = _solve(left, scale, scores, masses, spread) if spends else np.inf
            lowest = min(lowest, bounds[k])
            crossed[k] = before + (_beyond(lowest * scale, scores, masses, spread) if now else 0.0)
        if now > 0 and stop < len(information):
            bottom, top = -_REACH * scale, min(lowest, _REACH) * scale
            finest = min(spread, math.sqrt(information[stop] - now))
            panels = max(1, math.ceil((top - bottom) / (2 * finest)))
            half = (top - bottom) / panels / 2
            new_scores, new_masses = np.empty(8 * panels), np.zeros(8 * panels)
            near = 0
            for i in range(8 * panels):
                score = new_scores[i] = bottom + half * (2 * (i // 8) + 1 + _NODES[i % 8])
                while near < len(scores) and scores[near] < score - _REACH * spread:
                    near += 1
                j = near
                while j < len(scores) and scores[j] <= score + _REACH * spread:
                    new_masses[i] += masses[j] * math.exp(
                        -(((score - scores[j]) / spread) ** 2) / 2
                    )
                    j += 1
                new_masses[i] *= half * _WEIGHTS[i % 8] / (spread * math.sqrt(2 * math.pi))
            scores, masses, start = new_scores, new_masses, now
        before, first = crossed[stop - 1], stop
    return crossed
