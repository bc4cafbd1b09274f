"""Compare each arm with a control in locked data.

One sign convention serves all: ``z`` is negative when the arm is *lower* than the control, in
hazard, incidence, proportion or mean. For a harmful event, negative favours the arm.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from seqdesign.adaptive import arguments
from seqdesign.inference.estimates import Method, estimate
from seqdesign.inference.intervals import critical_z
from seqdesign.spec.respelled import one_sided
from seqdesign.table import Array, Table
from seqdesign.trials import Layout, Trials


@dataclass(frozen=True)
class Comparison:
    """An estimate with its two-sided interval and test statistic; NaN where there is none."""

    estimate: float
    lower: float
    upper: float
    z: float


_NONE = Comparison(math.nan, math.nan, math.nan, math.nan)


def logrank(data: pd.DataFrame, endpoint: str, control: str) -> dict[str, float]:
    """The log-rank z of each arm; NaN if there is no event to compare on."""
    return {arm: _z(found) for arm, found in _survival(data, endpoint, control, "logrank")}


def cox(
    data: pd.DataFrame, endpoint: str, control: str, *, confidence: float = 0.95
) -> dict[str, Comparison]:
    """Each arm's hazard ratio, by Efron's method for ties.

    Where the likelihood has no maximum, the ratio is 0 or infinite and ``z`` is not Wald's but that
    of the interval: the score test's, or the exact test's if one arm has all the events.
    """
    found = _survival(data, endpoint, control, "cox", level=_level(confidence))
    by_arm = {arm: _ve(estimates) for arm, estimates in found}
    return {a: Comparison(1 - c.estimate, 1 - c.upper, 1 - c.lower, c.z) for a, c in by_arm.items()}


def cuminc_ve(
    data: pd.DataFrame,
    endpoint: str,
    control: str,
    *,
    lag: float = 0.0,
    horizon: float = math.inf,
    confidence: float = 0.95,
) -> dict[str, Comparison]:
    """Each arm's VE from cumulative incidence, on events with ``lag`` < time <= ``horizon``."""
    found = _survival(data, endpoint, control, "cuminc", lag, horizon, _level(confidence))
    return {arm: _ve(estimates) for arm, estimates in found}


def proportions(
    data: pd.DataFrame, endpoint: str, control: str, *, confidence: float = 0.95
) -> dict[str, Comparison]:
    """Each arm's proportion minus the control's, with the Wald interval and the pooled z."""
    results, critical = {}, float(critical_z(_level(confidence)))
    for arm, x, y in _readouts(data, endpoint, control):
        if not np.isin(np.append(x, y), (0, 1)).all():
            raise ValueError(f"{endpoint!r} has values other than 0 and 1. Use means(...).")
        results[arm] = _NONE
        if len(x) and len(y):
            p, q, pooled = float(x.mean()), float(y.mean()), float(np.append(x, y).mean())
            reach = critical * math.sqrt(p * (1 - p) / len(x) + q * (1 - q) / len(y))
            null_error = math.sqrt(pooled * (1 - pooled) * (1 / len(x) + 1 / len(y)))
            z = (p - q) / null_error if null_error else math.nan
            results[arm] = Comparison(p - q, p - q - reach, p - q + reach, z)
    return results


def means(
    data: pd.DataFrame, endpoint: str, control: str, *, confidence: float = 0.95
) -> dict[str, Comparison]:
    """Each arm's mean minus the control's, with Welch's interval; ``z`` is Welch's statistic."""
    results, level = {}, _level(confidence)
    for arm, x, y in _readouts(data, endpoint, control):
        difference = float(x.mean() - y.mean()) if len(x) and len(y) else math.nan
        results[arm] = Comparison(difference, math.nan, math.nan, math.nan)
        if min(len(x), len(y)) > 1 and (x.var() or y.var()):
            a, b = float(x.var(ddof=1)) / len(x), float(y.var(ddof=1)) / len(y)
            freedom = (a + b) ** 2 / (a**2 / (len(x) - 1) + b**2 / (len(y) - 1))
            error = math.sqrt(a + b)
            reach = -float(stdtrit(freedom, level)) * error
            limits = difference - reach, difference + reach
            results[arm] = Comparison(difference, *limits, difference / error)
    return results


def _level(confidence: float) -> float:
    if not 0 < confidence < 1:
        raise ValueError(f"confidence = {confidence!r}: must be between 0 and 1, such as 0.95.")
    return one_sided(confidence)


def _z(found: Table) -> float:
    return float(found["log_ratio"][0]) / math.sqrt(found["variance"][0])


def _ve(found: Table) -> Comparison:
    ve, lower, upper, z = (float(found[name][0]) for name in ("ve", "lower", "upper", "z"))
    return Comparison(ve, lower, upper, -z)


def _arms(data: pd.DataFrame, control: str) -> tuple[Array, dict[str, int], int]:
    """Each row's arm as a number, the numbers of the other arms, and that of the control."""
    labels = data["arm"].array
    labels = labels if isinstance(labels, pd.Categorical) else pd.Categorical(labels)
    codes = {name: code for code, name in enumerate(labels.categories.tolist())}
    if control not in codes:
        raise arguments.unknown("arm", control, codes)
    return labels.codes, codes, codes.pop(control)


def _column(data: pd.DataFrame, name: str, what: str) -> Array:
    if name not in data.columns:
        raise arguments.unknown(what, name, data.columns)
    return data[name].to_numpy()


def _survival(
    data: pd.DataFrame,
    endpoint: str,
    control: str,
    method: str,
    lag: float = 0.0,
    horizon: float = math.inf,
    level: float = 0.025,
) -> Iterator[tuple[str, Table]]:
    arm, others, reference = _arms(data, control)
    time, n = _column(data, endpoint, "endpoint"), len(data)
    event = _column(data, f"{endpoint}_event", "time-to-event column")
    sizes = np.maximum(1, np.bincount(arm, minlength=len(others) + 1))
    layout, zeros = Layout(tuple(sizes.tolist()), math.inf), np.zeros(n)
    trials = Trials(layout, 0, np.array([0, n]), arm, zeros, time, event, zeros)
    for name, code in others.items():
        found = estimate(
            trials,
            [code],
            [reference],
            lag=lag,
            horizon=horizon,
            method=Method(method),
            level=level,
        )
        yield name, found


def _readouts(
    data: pd.DataFrame, endpoint: str, control: str
) -> Iterator[tuple[str, Array, Array]]:
    arm, others, reference = _arms(data, control)
    if f"{endpoint}_event" in data.columns:
        raise ValueError(f"{endpoint!r} is a time to event. Use logrank, cox or cuminc_ve.")
    values = _column(data, endpoint, "endpoint").astype(float)
    seen = ~np.isnan(values)
    for name, code in others.items():
        yield name, values[seen & (arm == code)], values[seen & (arm == reference)]
