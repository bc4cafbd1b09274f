"""The ratio of risks, from Kaplan and Meier's estimate of each."""

import math

import numpy as np

from seqdesign.compiled import kernel
from seqdesign.inference.estimands.cumulative import CumulativeEstimand, averaged_over_strata
from seqdesign.inference.trial_data import RiskTables
from seqdesign.risk_table import ratio_or_zero
from seqdesign.table import Array, Table


class RiskRatio(CumulativeEstimand):
    """The risk is 1 − Π (1 − d/n) (Kaplan and Meier, 1958), with Greenwood's (1926) variance.

    Both groups are read at one time. With complete follow-up it is the ordinary risk ratio.
    """

    name = "risk"
    title = "Risk (Kaplan-Meier)"
    ratio_in_words = "the ratio of Kaplan-Meier risks"

    def fit_tables(self, tables: RiskTables, min_at_risk: int) -> Table:
        sums = _kaplan_meier(tables.rows, tables.ends, min_at_risk)
        events, hazard, variance, at_risk = sums.reshape(4, -1, tables.n_strata, 2)
        fits = averaged_over_strata(events, hazard, variance, at_risk, tables.participants)
        # Where both risks are 100%, a variance of 0 would claim a certainty that the data lack.
        fits["variance"][fits["variance"] == 0] = np.nan
        return fits

    @np.errstate(divide="ignore")
    def hazard_steps(self, shares: Array) -> Array:
        return -np.log1p(-np.minimum(shares, 1))

    def variance_terms(self, shares: Array) -> Array:
        return ratio_or_zero(shares, 1 - shares)


@kernel
def _kaplan_meier(rows: Array, ends: Array, min_at_risk: int) -> Array:
    """By table and group: the events, −log(1 − risk), Greenwood's sum, and the fewest at risk.

    Both groups end where either has nobody left in follow-up, or fewer than ``min_at_risk``. A
    group whose risk has reached 100% is known from then on, so it does not end the other.
    """
    sums = np.zeros((4, len(ends) - 1, 2))
    sums[3] = np.inf
    for q in range(len(ends) - 1):
        for k in range(ends[q], ends[q + 1]):
            ended = False
            for group in range(2):
                emptied = rows[k, group] == 0 and sums[1, q, group] < np.inf
                ended = ended or emptied or rows[k, group] < min_at_risk
            if ended:
                break
            for group in range(2):
                at_risk, events = rows[k, group], rows[k, 2 + group]
                if at_risk == 0:
                    continue
                sums[0, q, group] += events
                sums[3, q, group] = at_risk
                if events == at_risk:
                    sums[1, q, group] = np.inf
                elif events:
                    sums[1, q, group] -= math.log1p(-events / at_risk)
                    sums[2, q, group] += events / (float(at_risk) * (at_risk - events))
    return sums
