"""The hazard ratio of a Cox model with one binary covariate, with Efron's method for ties."""

import math

import numpy as np

from seqdesign.inference import fits
from seqdesign.inference.estimands.base import Estimand, Method, active_over_control, fitted
from seqdesign.inference.intervals import critical_z
from seqdesign.inference.trial_data import TrialData
from seqdesign.risk_table import TINY, ExpectedRiskTable, ratio_or_zero
from seqdesign.table import Array, Table

_TIED_STEPS = (np.arange(16) + 0.5)[:, None, None, None] / 16  # through one visit's events


class HazardRatio(Estimand):
    """It maximizes the partial likelihood of Cox (1972), as Efron (1977) adapted it to ties."""

    name = "cox"
    title = "Cox"
    ratio_in_words = "the hazard ratio of a Cox model"

    @np.errstate(divide="ignore", over="ignore")
    def fit(self, data: TrialData, analyses: Table, method: Method) -> Table:
        by_score, null = method.test == "score", np.log(1 - analyses["null_ve"])
        rows, ends = data.whole_tables(analyses)
        found = fits.cox(rows, ends, by_score, critical_z(analyses["level"]), null)
        log_ratio, variance, low, high, z = found[2:]
        score = {"score_lower": 1 - np.exp(high), "score_upper": 1 - np.exp(low), "score_z": z}
        if by_score and "next_level" in analyses:
            low, high = fits.cox(rows, ends, True, critical_z(analyses["next_level"]), null)[4:6]
            score |= {"next_lower": 1 - np.exp(high), "next_upper": 1 - np.exp(low)}
        return fitted(found[:2], log_ratio, variance, **score)

    def is_tested_by_score(self, fits: Table, method: Method) -> Array:
        """Wald's interval is the whole line where the likelihood has no maximum."""
        return np.isinf(fits["log_ratio"]) | (method.test == "score")

    def true_ratio(self, expected: ExpectedRiskTable) -> float:
        return _solve_score(expected.hazards, _exposed(expected))

    def limiting_ratio(self, expected: ExpectedRiskTable) -> float:
        """Efron's method takes a visit's cases out of both groups at an even pace."""
        if not expected.is_tied:
            return self.true_ratio(expected)
        at_visits = expected.events.sum(axis=(0, 1)) > 0
        events, at_risk = expected.events[..., at_visits], expected.at_risk[..., at_visits]
        left = np.concatenate(at_risk - _TIED_STEPS * events, axis=2)
        return _solve_score(ratio_or_zero(np.tile(events, len(_TIED_STEPS)), left), left)

    def expected_variance(self, expected: ExpectedRiskTable, method: Method) -> float:
        control, active = _exposed(expected)
        weighted = min(self.true_ratio(expected), 1e6) * active
        share = ratio_or_zero(weighted, weighted + control)
        information = float((expected.events.sum(axis=0) * share * (1 - share)).sum())
        return 1 / information if information > 0 else math.inf


def _exposed(expected: ExpectedRiskTable) -> Array:
    """The mean number who are free of infection during each stretch."""
    mean = ratio_or_zero(expected.diagnoses, expected.all_hazards)
    return np.where(expected.diagnoses > TINY, mean, expected.spared) * (expected.spared > TINY)


def _solve_score(hazards: Array, at_risk: Array) -> float:
    """Find the r at which Σ (h₁ − r h₀) y₀ y₁ / (y₀ + r y₁) = 0, for hazards h and risk sets y."""
    ratio = 1.0
    for _ in range(200):
        weights = at_risk[0] * ratio_or_zero(at_risk[1], at_risk[0] + ratio * at_risk[1])
        control, active = (hazards * weights).sum(axis=(1, 2))
        if not (control > 0 and active > 0) or math.isclose(active / control, ratio, rel_tol=1e-10):
            break
        ratio = active / control
    return active_over_control(control, active)
