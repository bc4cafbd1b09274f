"""Inference on the first coefficient of a concave likelihood, whether or not it has a maximum.

A covariate's coefficient may run off to infinity, as for a site with no events, while the first
settles. If the first runs off too, Wald's test says nothing, and the score test takes its place.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from seqdesign.table import Array

# At some coefficients: the log likelihood, the score and the information.
Derivatives = Callable[[Array], tuple[float, Array, Array]]

_FLAT = 1e-6  # less information than this is none; covariates have variance 1
_LONGEST_STEP = 5.0
_LARGEST = 20  # log ratio


class Fit(NamedTuple):
    """``z`` is negative where the first coefficient is below its null value."""

    estimate: float
    lower: float
    upper: float
    z: float
    coefficients: Array
    covariance: Array


def fit(derivatives: Derivatives, size: int, null: float, critical: float) -> Fit:
    coefficients, _, information = _maximize(derivatives, np.zeros(size), free=0)
    rest = coefficients, _inverse(information)
    if (own := _efficient(np.zeros(size), information)[1]) > _FLAT:
        estimate, error = float(coefficients[0]), 1 / math.sqrt(own)
        reach = critical * error
        return Fit(estimate, estimate - reach, estimate + reach, (estimate - null) / error, *rest)

    def score_z(value: float) -> float:
        start = np.append(value, np.zeros(size - 1))
        score, variance = _efficient(*_maximize(derivatives, start, free=1)[1:])
        return score / math.sqrt(variance) if variance > _FLAT else math.nan

    if math.isnan(at_zero := score_z(0.0)):
        return Fit(math.nan, math.nan, math.nan, math.nan, *rest)
    side = math.copysign(1, at_zero)
    # Towards the estimate the statistic shrinks to 0, and away from it, it grows.
    limit, rejected = -side * math.inf, abs(at_zero) > critical
    step = side if rejected else -side
    for k in range(1, _LARGEST):
        if math.isnan(z := score_z(k * step)):
            break
        if (abs(z) > critical) != rejected:
            limit = brentq(lambda v: abs(score_z(v)) - critical, (k - 1) * step, k * step)
            break
    lower, upper = sorted((limit, side * math.inf))
    return Fit(side * math.inf, lower, upper, score_z(null), *rest)


def _maximize(derivatives: Derivatives, start: Array, free: int) -> tuple[Array, Array, Array]:
    """Newton's method on the coefficients from ``free`` on, until there is nothing to gain."""
    at, (height, score, information) = start, derivatives(start)
    for _ in range(200 if free < len(at) else 0):
        step = np.zeros(len(at))
        step[free:] = _inverse(information[free:, free:]) @ score[free:]
        gain = step @ score
        if gain < 1e-18:
            break
        step *= min(1.0, max(_LONGEST_STEP, np.abs(at).max()) / np.abs(step).max())
        for _ in range(30):
            if (found := derivatives(at + step))[0] >= height - 1e-9:
                break
            step /= 2
        else:
            break
        at, (height, score, information) = at + step, found
        if gain < 1e-9:
            break
    return at, score, information


def _efficient(score: Array, information: Array) -> tuple[float, float]:
    """The first coefficient's score and information, less what the others explain."""
    slopes = _inverse(information[1:, 1:]) @ information[1:, 0]
    own = information[0, 0] - slopes @ information[1:, 0]
    return float(score[0] - slopes @ score[1:]), float(own)


def _inverse(information: Array) -> Array:
    """Directions in which the likelihood is flat are left out."""
    values, vectors = np.linalg.eigh(information)
    kept = values > 1e-11 + 1e-14 * values.max(initial=0)
    return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T
