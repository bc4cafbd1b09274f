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


def _obrien_fleming(error: float, fraction: float, _: float) -> float:
    return math.erfc(-NormalDist().inv_cdf(error / 2) / math.sqrt(2 * fraction))


def _pocock(error: float, fraction: float, _: float) -> float:
    return error * math.log1p((math.e - 1) * fraction)


def _hwang_shih_decani(error: float, fraction: float, gamma: float) -> float:
    return error * (math.expm1(-gamma * fraction) / math.expm1(-gamma) if gamma else fraction)


def _power(error: float, fraction: float, rho: float) -> float:
    return error * fraction**rho


_FUNCTIONS = {
    "obrien_fleming": _obrien_fleming,  # these two are those of Lan and DeMets (1983)
    "pocock": _pocock,
    "hwang_shih_decani": _hwang_shih_decani,  # 1990
    "power": _power,  # Kim and DeMets (1987)
}


def spent(kind: str, error: float, fraction: float, parameter: float | None = None) -> float:
    """The part of a one-sided error that is spent by an information fraction."""
    if fraction <= 0 or fraction >= 1:
        return error if fraction >= 1 else 0.0
    return _FUNCTIONS[kind](error, fraction, parameter or 0.0)


def complete_plan(
    information: Sequence[float], levels: Sequence[float], totals: Sequence[float]
) -> tuple[Array, Array]:
    """Each look's one-sided nominal level, and the chance of having crossed by it.

    Where ``levels`` is NaN, the level is the one that brings that chance up to ``totals``.
    """
    bounds = np.array([p if math.isnan(p) else _quantile(p) for p in levels])
    crossed = _integrate(np.array(information, float), bounds, np.array(totals, float))
    return np.array([math.erfc(z / math.sqrt(2)) / 2 for z in bounds]), crossed


def between_bounds(
    information: Array, drift: float, lower: Array, upper: Array, totals: Array
) -> tuple[Array, Array, Array]:
    """The lower z-bounds, and the chance of having left by each look: below, and above.

    The looks are distinct, and z has mean ``drift`` times the root of the information. Where
    ``lower`` is NaN, the bound is the one that brings the chance below up to ``totals``.
    """
    shift = drift * np.sqrt(information)
    lower = lower - shift
    below, above = _integrate_between(information.astype(float), lower, upper - shift, totals)
    return lower + shift, below, above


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
def _carry(
    scores: Array, masses: Array, spread: float, bottom: float, top: float, finest: float
) -> tuple[Array, Array]:
    """The paths that a normal step leaves between ``bottom`` and ``top``."""
    panels = max(1, math.ceil((top - bottom) / (2 * finest)))
    half = max(0.0, top - bottom) / panels / 2
    new_scores, new_masses = np.empty(8 * panels), np.zeros(8 * panels)
    near = 0
    for i in range(8 * panels):
        score = new_scores[i] = bottom + half * (2 * (i // 8) + 1 + _NODES[i % 8])
        while near < len(scores) and scores[near] < score - _REACH * spread:
            near += 1
        j = near
        while j < len(scores) and scores[j] <= score + _REACH * spread:
            new_masses[i] += masses[j] * math.exp(-(((score - scores[j]) / spread) ** 2) / 2)
            j += 1
        new_masses[i] *= half * _WEIGHTS[i % 8] / (spread * math.sqrt(2 * math.pi))
    return new_scores, new_masses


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
            finest = min(spread, math.sqrt(information[stop] - now))
            ends = -_REACH * scale, min(lowest, _REACH) * scale
            (scores, masses), start = _carry(scores, masses, spread, *ends, finest), now
        before, first = crossed[stop - 1], stop
    return crossed


@kernel
def _integrate_between(
    information: Array, lower: Array, upper: Array, totals: Array
) -> tuple[Array, Array]:
    """``between_bounds`` with no drift. It fills in ``lower``."""
    below, above = np.zeros(len(information)), np.zeros(len(information))
    scores, masses, start = np.zeros(1), np.ones(1), 0.0
    for k, now in enumerate(information):
        scale, spread = math.sqrt(now), math.sqrt(now - start)
        if math.isnan(lower[k]):
            left = totals[k] - below.sum()
            lower[k] = -_solve(left, scale, -scores, masses, spread) if left > 0 else -np.inf
            lower[k] = min(lower[k], upper[k])
        below[k] = _beyond(-lower[k] * scale, -scores, masses, spread)
        above[k] = _beyond(max(lower[k], upper[k]) * scale, scores, masses, spread)
        if k + 1 < len(information):
            finest = min(spread, math.sqrt(information[k + 1] - now))
            bottom = min(max(lower[k], -_REACH), _REACH) * scale
            top = max(min(upper[k], _REACH), -_REACH) * scale
            (scores, masses), start = _carry(scores, masses, spread, bottom, top, finest), now
    return np.cumsum(below), np.cumsum(above)
