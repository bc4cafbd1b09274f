"""Logistic and linear models of a readout, on statsmodels, which is loaded at first use."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, stdtrit

from seqdesign.adaptive import arguments, samples
from seqdesign.adaptive.comparisons import NOTHING, Comparison, as_ratio, level_of
from seqdesign.adaptive.samples import Covariates, Readouts
from seqdesign.inference import likelihood
from seqdesign.inference.differences import Proportions
from seqdesign.inference.intervals import critical_z
from seqdesign.table import Array


def logistic(
    data: pd.DataFrame,
    endpoint: str,
    control: str,
    *,
    covariates: Sequence[str] = (),
    measure: str = "odds_ratio",
    confidence: float = 0.95,
) -> dict[str, Comparison]:
    """Each arm's odds ratio, with Wald's z, or the score test's if the fit has no maximum.

    The measures ``risk_ratio`` and ``risk_difference`` compare the fitted chances of one typical
    participant, by the delta method. They are not averages over the participants, and leave out
    any level of a covariate in which everyone has the same outcome.
    """
    arguments.choice("measure", measure, ("odds_ratio", "risk_ratio", "risk_difference"))
    critical = float(critical_z(level_of(confidence)))
    pairs = samples.readouts(data, endpoint, control, binary=True)
    adjusted = Covariates(data, covariates, endpoint)
    return {arm: _logistic(pair, adjusted, measure, critical) for arm, pair in pairs.items()}


def linear(
    data: pd.DataFrame,
    endpoint: str,
    control: str,
    *,
    covariates: Sequence[str] = (),
    confidence: float = 0.95,
) -> dict[str, Comparison]:
    """Each arm's difference from the control, by least squares; ``z`` is its t statistic."""
    level, pairs = level_of(confidence), samples.readouts(data, endpoint, control)
    adjusted = Covariates(data, covariates, endpoint)
    return {arm: _linear(pair, adjusted, level) for arm, pair in pairs.items()}


def _terms(pair: Readouts, covariates: Covariates) -> tuple[Array, Array] | None:
    """Columns for the arm, the intercept and the covariates, unless the arm's is redundant."""
    if pair.in_arm.all() or not pair.in_arm.any():
        return None
    others, typical = covariates.terms(pair.rows)
    explained = np.square(pair.in_arm @ others / len(others)).sum()
    if explained > (1 - 1e-9) * pair.in_arm.var():
        return None
    return np.column_stack([pair.in_arm, np.ones(len(others)), others]), typical


def _linear(pair: Readouts, covariates: Covariates, level: float) -> Comparison:
    from statsmodels.regression.linear_model import OLS

    if (terms := _terms(pair, covariates)) is None:
        return NOTHING
    found = OLS(pair.values, terms[0], hasconst=True).fit()
    difference = float(found.params[0])
    if found.df_resid < 1 or found.ssr <= 1e-24 * (pair.values @ pair.values):
        return Comparison(difference, math.nan, math.nan, math.nan)
    error = float(found.bse[0])
    reach = -float(stdtrit(found.df_resid, level)) * error
    return Comparison(difference, difference - reach, difference + reach, difference / error)


def _logistic(pair: Readouts, covariates: Covariates, measure: str, critical: float) -> Comparison:
    from statsmodels.discrete.discrete_model import Logit

    if measure != "odds_ratio":  # a level fitted at 0 or 1 would take the typical person with it
        pair = covariates.varying(pair)
    if (terms := _terms(pair, covariates)) is None or np.ptp(pair.values) == 0:
        return NOTHING
    model = Logit(pair.values, terms[0], check_rank=False, hasconst=True)

    @np.errstate(over="ignore", divide="ignore")
    def derivatives(at: Array) -> tuple[float, Array, Array]:
        return model.loglike(at), model.score(at), -model.hessian(at)

    # The model's own `fit` gives up where one group has no responses, which trials often meet.
    found = likelihood.fit(derivatives, terms[0].shape[1], 0.0, critical)
    if measure == "odds_ratio":
        return as_ratio(*found[:4])
    if not math.isfinite(found.estimate) and terms[0].shape[1] == 2:
        x, y = pair.split
        counts = Proportions(float(x.mean()), float(y.mean()), len(x), len(y))
        if measure == "risk_ratio":
            return as_ratio(*_koopman(counts, critical), found.z)
        return Comparison(counts.arm - counts.control, *counts.interval(critical), found.z)
    least = np.linalg.eigvalsh(derivatives(found.coefficients)[2])[0]
    if not math.isfinite(found.estimate) or least < 1e-8 * len(pair.rows):  # no maximum
        return Comparison(math.nan, math.nan, math.nan, found.z)
    people = np.array([[1, 1, *terms[1]], [0, 1, *terms[1]]])
    risk, is_ratio = expit(people @ found.coefficients), measure == "risk_ratio"
    value = float(-np.diff(np.log(risk) if is_ratio else risk)[0])
    slope = ((1 - risk) * (1 if is_ratio else risk) * [1, -1]) @ people
    error = math.sqrt(slope @ found.covariance @ slope)
    limits = value - critical * error, value + critical * error
    return (as_ratio if is_ratio else Comparison)(value, *limits, value / error)


def _koopman(counts: Proportions, critical: float) -> tuple[float, float, float]:
    """The log risk ratio, and the limits of its score interval (Koopman, 1984)."""
    arm, control, n, m = counts
    with np.errstate(divide="ignore"):
        estimate = float(np.log(arm) - np.log(control))

    def excess(log_ratio: float) -> float:
        ratio, total = math.exp(log_ratio), arm * n + control * m
        b = ratio * (n + control * m) + arm * n + m
        q = 2 * total / (b + math.sqrt(max(0.0, b**2 - 4 * (n + m) * ratio * total)))
        variance = ratio * q * (1 - ratio * q) / n + ratio**2 * q * (1 - q) / m
        return abs(arm - ratio * control) - critical * math.sqrt(max(0.0, variance))

    near = min(max(estimate, -30), 30)
    lower, upper = (estimate if end == near else brentq(excess, near, end) for end in (-30, 30))
    return estimate, lower, upper
