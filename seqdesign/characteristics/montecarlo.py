"""Summaries over simulated trials, each with its Monte Carlo error."""

import math
from typing import NamedTuple

import numpy as np

from seqdesign.table import Array


class Summary(NamedTuple):
    estimate: float
    mc_se: float
    n_trials: int


def proportion(success: Array) -> Summary:
    """The share of successes, with the binomial standard error."""
    n = len(success)
    if n == 0:
        return Summary(math.nan, math.nan, 0)
    share = float(np.count_nonzero(success)) / n
    return Summary(share, math.sqrt(share * (1 - share) / n), n)


def mean(values: Array) -> Summary:
    """The mean of the finite values, with its standard error."""
    values = values[np.isfinite(values)]
    n = len(values)
    error = float(values.std(ddof=1)) / math.sqrt(n) if n > 1 else math.nan
    return Summary(float(values.mean()) if n else math.nan, error, n)


def median(values: Array) -> Summary:
    """The median of the values that are not NaN, with a standard error from its 95% interval.

    That interval is between two order statistics, and needs no assumption about the distribution.
    """
    values = np.sort(values[~np.isnan(values)])
    if not (n := len(values)):
        return Summary(math.nan, math.nan, 0)
    reach = math.ceil(1.96 * math.sqrt(n) / 2)
    low, middle, high = (values[min(n - 1, max(0, (n - 1) // 2 + k))] for k in (-reach, 0, reach))
    has_interval = n > 2 * reach and math.isfinite(low) and math.isfinite(high)
    return Summary(float(middle), float(high - low) / (2 * 1.96) if has_interval else math.nan, n)


def percentiles(values: Array, percents: tuple[float, ...]) -> list[float]:
    """Percentiles that are values of the sample, so a count stays whole and never stays never."""
    values = values[~np.isnan(values)]
    if len(values) == 0:
        return [math.nan] * len(percents)
    return np.percentile(values, percents, method="inverted_cdf").astype(float).tolist()


def pooled_error(p1: float, n1: int, p2: float, n2: int) -> float:
    """The standard error of a difference of two proportions, from the pooled proportion."""
    pooled = (p1 * n1 + p2 * n2) / (n1 + n2)
    return math.sqrt(pooled * (1 - pooled) * (1 / n1 + 1 / n2))
