"""Peto's estimate of the hazard ratio, which a real trial's report gives for its log-rank test."""

import numpy as np

from seqdesign.inference import fits
from seqdesign.inference.estimands.base import ESTIMANDS, Estimand, Method, fitted
from seqdesign.inference.trial_data import TrialData
from seqdesign.risk_table import ExpectedRiskTable
from seqdesign.table import Table


class LogRank(Estimand):
    """The log ratio is (O − E) / V, from Mantel's (1966) test. No study file can name it."""

    name = "logrank"
    title = "Log-rank"
    ratio_in_words = "Peto’s estimate of the hazard ratio"
    needs_events_in_both = False

    @np.errstate(divide="ignore", invalid="ignore")
    def fit(self, data: TrialData, analyses: Table, method: Method) -> Table:
        found = fits.logrank(*data.whole_tables(analyses), 1.0)
        excess, variance = found[2:]
        return fitted(found[:2], excess / variance, 1 / variance)

    def true_ratio(self, expected: ExpectedRiskTable) -> float:
        return ESTIMANDS["cox"].true_ratio(expected)
