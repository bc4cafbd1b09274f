"""What the estimands share that compare each group's risk by the end of its follow-up."""

from abc import abstractmethod

import numpy as np

from seqdesign.inference.estimands.base import Estimand, Method, active_over_control, fitted
from seqdesign.inference.trial_data import RiskTables, TrialData
from seqdesign.risk_table import ExpectedRiskTable, ratio_or_zero
from seqdesign.table import Array, Table

_NEARLY_ALL = 0.75  # of the participants at risk at the start, who last to the average event
_TYPICAL_TAIL = 0.5  # events; in most trials the follow-up that expects fewer than this has none


class CumulativeEstimand(Estimand):
    """A ratio of risks. With strata, each group's risk is averaged by the strata's pooled sizes."""

    is_cumulative = True

    @abstractmethod
    def fit_tables(self, tables: RiskTables, min_at_risk: int) -> Table:
        """Fit risk tables, of which each analysis has one for each stratum in turn."""

    @abstractmethod
    def hazard_steps(self, shares: Array) -> Array:
        """Give what is added to −log(1 − risk) when these shares of those at risk have events."""

    def fit(self, data: TrialData, analyses: Table, method: Method) -> Table:
        return self.fit_tables(data.tables(analyses), method.min_at_risk)

    def true_ratio(self, expected: ExpectedRiskTable) -> float:
        return _ratio_of_risks(expected.hazards, expected)

    def limiting_ratio(self, expected: ExpectedRiskTable) -> float:
        if not expected.is_tied:
            return self.true_ratio(expected)
        shares = ratio_or_zero(expected.events, expected.at_risk)
        return _ratio_of_risks(self.hazard_steps(shares), expected)

    @np.errstate(divide="ignore", invalid="ignore")
    def expected_variance(self, expected: ExpectedRiskTable, method: Method) -> float:
        at_risk, weights = expected.at_risk, expected.stratum_sizes
        events_to_come = np.cumsum(expected.events[..., ::-1], axis=2)[..., ::-1]
        seen = (at_risk.min(axis=0) >= max(1, method.min_at_risk)) & (
            events_to_come.sum(axis=0) >= _TYPICAL_TAIL
        )
        shares = ratio_or_zero(expected.events, at_risk) * seen
        survival = np.exp(-self.hazard_steps(shares).sum(axis=2))
        hazard_variance = ratio_or_zero(self.variance_terms(shares), at_risk).sum(axis=2)
        variances = (survival**2 * hazard_variance) @ weights**2
        return float((variances / ((1 - survival) @ weights) ** 2).sum())

    def variance_terms(self, shares: Array) -> Array:
        """Give the variance of each of ``hazard_steps``, times the number at risk."""
        return shares

    def follows_split(self, expected: ExpectedRiskTable) -> bool:
        """Events weigh alike only if nearly everyone is still at risk at the last of them."""
        at_risk = expected.at_risk[..., expected.events.sum(axis=(0, 1)) > 0]
        if not at_risk.size:
            return False
        at_risk = at_risk[:, at_risk[0, :, 0] > 0]  # without the strata that are left out
        return bool((at_risk[..., -1] >= _NEARLY_ALL * at_risk[..., 0]).all())


@np.errstate(divide="ignore", invalid="ignore")
def averaged_over_strata(
    events: Array, hazard: Array, hazard_variance: Array, at_risk: Array, participants: Array
) -> Table:
    """Make the fits from −log(1 − risk) and its variance, by analysis, stratum and group."""
    n_strata = hazard.shape[1]
    weight = participants.reshape(-1, n_strata, 1) if n_strata > 1 else 1.0
    risk = (weight * -np.expm1(-hazard)).sum(axis=1)
    variance = (np.square(weight) * np.exp(-2 * hazard) * hazard_variance).sum(axis=1)
    return fitted(
        events.sum(axis=1).T,
        np.log(risk[:, 1]) - np.log(risk[:, 0]),
        (variance / risk**2).sum(axis=1),
        at_risk=at_risk.min(axis=(1, 2)),
    )


def _ratio_of_risks(hazard_steps: Array, expected: ExpectedRiskTable) -> float:
    control, active = -np.expm1(-hazard_steps.sum(axis=2)) @ expected.stratum_sizes
    return active_over_control(control, active)
