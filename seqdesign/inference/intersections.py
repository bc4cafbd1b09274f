"""One-sided p-values for "all of these hypotheses are true", from the p-value of each."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, ndtri

_REACH = 9.0  # standard deviations beyond which a normal density is left out


def bonferroni(p: Sequence[float]) -> float:
    return min(1.0, len(p) * min(p))


def simes(p: Sequence[float]) -> float:
    """Simes (1986); valid if the statistics are independent or positively correlated."""
    return min(len(p) * value / rank for rank, value in enumerate(sorted(p), start=1))


def dunnett(p: Sequence[float], ratios: Sequence[float]) -> float:
    """Dunnett (1955), for arms whose information is ``ratios`` times that of their one control.

    Given the control's deviate the statistics are independent. The integral over it is by the
    trapezoidal rule, whose error on so smooth an integrand falls faster than any power of the step.
    """
    if len(p) == 1 or not 0 < min(p) < 1:
        return min(p)
    z, ratio = -float(ndtri(min(p))), np.array(ratios)[:, None]
    step = 0.5 / math.sqrt(1 + sum(ratios))
    x = np.arange(-_REACH, _REACH + max(z, 0), step)
    none_beyond = log_ndtr(z * np.sqrt(1 + ratio) - x * np.sqrt(ratio)).sum(axis=0)
    total = -np.expm1(none_beyond) @ np.exp(-x * x / 2) * step / math.sqrt(2 * math.pi)
    return min(1.0, float(total))
