"""Compare each arm with a control in locked data.

One sign convention serves all: ``z`` is negative when the arm is *lower* than the control, in
hazard, incidence, proportion or mean. For a harmful event, negative favours the arm.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from seqdesign.adaptive import arguments, samples
from seqdesign.adaptive.samples import Covariates, Survival
from seqdesign.inference import fits, likelihood
from seqdesign.inference.differences import Proportions
from seqdesign.inference.estimates import Method, estimate
from seqdesign.inference.intervals import Estimates, critical_z
from seqdesign.inference.partial_likelihood import partial_likelihood
from seqdesign.spec.faults import Caution
from seqdesign.spec.respelled import one_sided
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Layout, Trials


@dataclass(frozen=True)
class Comparison:
    """An estimate with its two-sided interval and test statistic; NaN where there is none."""

    estimate: float
    lower: float
    upper: float
    z: float


NOTHING = Comparison(math.nan, math.nan, math.nan, math.nan)


def logrank(
    data: pd.DataFrame,
    endpoint: str,
    control: str,
    *,
    strata: Sequence[str] = (),
    lag: float = 0.0,
    null_ratio: float = 1.0,
) -> dict[str, float]:
    """The log-rank z of each arm; NaN if there is no event to compare on.

    It is summed over ``strata``, counts events more than ``lag`` after entry, and tests that the
    hazard ratio is ``null_ratio``.
    """
    pairs = samples.survival(data, endpoint, control, strata, lag, null_ratio)
    return {arm: logrank_of(pair, lag, null_ratio)[0] for arm, pair in pairs.items()}


def logrank_of(pair: Survival, lag: float, null_ratio: float) -> tuple[float, int]:
    """The z, and the events on which it rests."""
    found = fits.logrank(*pair.risk_table(lag), float(null_ratio))
    control_events, arm_events, excess, variance = found[:, 0].tolist()
    return excess / math.sqrt(variance) if variance else math.nan, int(control_events + arm_events)


def cox(
    data: pd.DataFrame,
    endpoint: str,
    control: str,
    *,
    confidence: float = 0.95,
    strata: Sequence[str] = (),
    covariates: Sequence[str] = (),
    lag: float = 0.0,
    null_ratio: float = 1.0,
) -> dict[str, Comparison]:
    """Each arm's hazard ratio, by Efron's method for ties, and Wald's z against ``null_ratio``.

    Each of the ``strata`` has its own baseline hazard. Where the likelihood has no maximum, the
    ratio is 0 or infinite and ``z`` is not Wald's but that of the interval: the score test's, or
    the exact test's if one arm has all the events.
    """
    level, results = level_of(confidence), {}
    pairs = samples.survival(data, endpoint, control, strata, lag, null_ratio)
    adjusted = Covariates(data, covariates, endpoint)
    critical, null = float(critical_z(level)), math.log(null_ratio)
    for arm, pair in pairs.items():
        table = pair.risk_table(lag)
        if not table[0][:, 2:].any(axis=0).all():
            results[arm] = _exact(*table, level, null_ratio)
        elif adjusted:
            results[arm] = _adjusted(pair, adjusted, lag, null, critical)
        else:
            found = fits.cox(*table, False, np.array([critical]), np.array([null]))
            beta, variance, lower, upper, z = found[2:, 0].tolist()
            if not math.isinf(beta):
                error = math.sqrt(variance)
                lower, upper = beta - critical * error, beta + critical * error
                z = (null - beta) / error
            results[arm] = as_ratio(beta, lower, upper, -z)
    return results


def cuminc_ve(
    data: pd.DataFrame,
    endpoint: str,
    control: str,
    *,
    lag: float = 0.0,
    horizon: float = math.inf,
    confidence: float = 0.95,
    min_at_risk: int = 0,
) -> dict[str, Comparison]:
    """Each arm's VE from cumulative incidence, on events with ``lag`` < time <= ``horizon``.

    Both the arm and the control are followed only as long as each has ``min_at_risk`` at risk.
    Without that, a ``Caution`` is raised if one is followed for much less time than the other.
    """
    level, results = level_of(confidence), {}
    method = Method("cuminc", min_at_risk=arguments.count("min_at_risk", min_at_risk, 0))
    for name, pair in samples.survival(data, endpoint, control, lag=lag).items():
        arm, zeros = pair.group.astype(np.uint8), np.zeros(len(pair.arm))
        ends = [min(horizon, pair.time[arm == group].max(initial=0)) for group in (0, 1)]
        if min_at_risk < 10 and 0 < min(ends) < 0.75 * max(ends):
            warnings.warn(
                f"min_at_risk: {name} and {control} are followed for very different times, so "
                "cuminc_ve flatters the one with less follow-up. Give min_at_risk=30 or a horizon "
                "that both reach, or use cox.",
                Caution,
                stacklevel=2,
            )
        layout = Layout((*_sizes(pair), 1), math.inf)
        trial = Trials(layout, 0, pair.offsets, arm, zeros, pair.time, pair.event, zeros)
        found = estimate(trial, [1], lag=lag, horizon=horizon, method=method, level=level)
        ve, lower, upper, z = (float(found[key][0]) for key in ("ve", "lower", "upper", "z"))
        results[name] = Comparison(ve, lower, upper, -z)
        if min_at_risk and not (found["control_events"][0] and found["arm_events"][0]):
            rows = pair.risk_table(lag, horizon)[0]
            rows = rows[rows[:, :2].min(axis=1) >= min_at_risk]
            ratio = _exact(rows, np.array([0, len(rows)]), level, 1.0)
            results[name] = Comparison(
                1 - ratio.estimate, 1 - ratio.upper, 1 - ratio.lower, ratio.z
            )
    return results


def proportions(
    data: pd.DataFrame,
    endpoint: str,
    control: str,
    *,
    confidence: float = 0.95,
    margin: float | None = None,
) -> dict[str, Comparison]:
    """Each arm's proportion minus the control's, with the Wald interval and the pooled z.

    With a ``margin``, z is Farrington and Manning's for that difference, and the interval holds
    the differences that it does not reject.
    """
    results, critical = {}, float(critical_z(level_of(confidence)))
    check_margin(margin or 0.0)
    for arm, pair in samples.readouts(data, endpoint, control, binary=True).items():
        x, y = pair.split
        results[arm] = NOTHING
        if len(x) and len(y):
            p, q = float(x.mean()), float(y.mean())
            reach = critical * math.sqrt(p * (1 - p) / len(x) + q * (1 - q) / len(y))
            counts = Proportions(p, q, len(x), len(y))
            limits = (p - q - reach, p - q + reach) if margin is None else counts.interval(critical)
            results[arm] = Comparison(p - q, *limits, counts.z(margin or 0.0))
    return results


def check_margin(margin: float) -> None:
    arguments.number("margin", margin)
    if not -1 < margin < 1:
        raise ValueError(f"margin = {margin!r}: must be between -1 and 1. For 10 points, use 0.1.")


def means(
    data: pd.DataFrame, endpoint: str, control: str, *, confidence: float = 0.95
) -> dict[str, Comparison]:
    """Each arm's mean minus the control's, with Welch's interval; ``z`` is Welch's statistic."""
    results, level = {}, level_of(confidence)
    for arm, pair in samples.readouts(data, endpoint, control).items():
        difference, error, freedom = welch(*pair.split)
        reach = -float(stdtrit(freedom, level)) * error
        limits = difference - reach, difference + reach
        results[arm] = Comparison(difference, *limits, difference / error)
    return results


def welch(x: Array, y: Array) -> tuple[float, float, float]:
    """The difference of the means, its standard error, and the degrees of freedom."""
    difference = float(x.mean() - y.mean()) if len(x) and len(y) else math.nan
    if min(len(x), len(y)) < 2:
        return difference, math.nan, math.nan
    a, b = float(x.var(ddof=1)) / len(x), float(y.var(ddof=1)) / len(y)
    if a * len(x) + b * len(y) <= 1e-28 * (x[0] ** 2 + y[0] ** 2):  # constant but for rounding
        return difference, math.nan, math.nan
    return difference, math.sqrt(a + b), (a + b) ** 2 / (a**2 / (len(x) - 1) + b**2 / (len(y) - 1))


def level_of(confidence: float) -> float:
    arguments.between("confidence", confidence, 1, 0.95)
    return one_sided(confidence)


@np.errstate(over="ignore")
def as_ratio(log_ratio: float, lower: float, upper: float, z: float) -> Comparison:
    ratio, lower, upper = np.exp([log_ratio, lower, upper]).tolist()
    return Comparison(ratio, lower, upper, z)


def _sizes(pair: Survival) -> list[Any]:
    """Those of the control and the arm, and never 0."""
    return np.maximum(1, np.bincount(pair.group, minlength=2)[:2]).tolist()


def _adjusted(
    pair: Survival, covariates: Covariates, lag: float, null: float, critical: float
) -> Comparison:
    group, rows = pair.group, pair.rows
    kept = (group < 2) & (pair.time > (lag + TOLERANCE if lag else -1))
    others, _ = covariates.terms(kept.nonzero()[0] if isinstance(rows, slice) else rows[kept])
    stratum = np.repeat(np.arange(len(pair.offsets) - 1), np.diff(pair.offsets))
    terms = np.column_stack([group[kept], others])
    model = partial_likelihood(terms, pair.time[kept], pair.event[kept], stratum[kept])
    return as_ratio(*likelihood.fit(model, terms.shape[1], null, critical)[:4])


def _exact(rows: Array, ends: Array, level: float, null: float) -> Comparison:
    """For a risk table whose events are all in one group. Those at risk set the split to expect."""
    in_control, in_arm, excess, _ = fits.logrank(rows, ends, 1.0)[:, 0].tolist()
    n_control, n_arm = in_control + excess, in_arm - excess
    if min(n_control, n_arm) < TOLERANCE:
        return NOTHING
    split = Estimates(*np.array([[in_control, in_arm, np.nan, np.nan, n_control / n_arm]]).T)
    ve, lower, upper, z = np.concatenate([split.ve, *split.interval(level), split.z(1 - null)])
    return Comparison(float(1 - ve), float(1 - upper), float(1 - lower), float(-z))
