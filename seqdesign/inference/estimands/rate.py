"""The ratio of events per person-year."""

import numpy as np

from seqdesign.inference.estimands.base import Estimand, Method, active_over_control, fitted
from seqdesign.inference.trial_data import TrialData
from seqdesign.risk_table import ExpectedRiskTable, ratio_or_zero
from seqdesign.table import Array, Table


class RateRatio(Estimand):
    """With strata it is Mantel and Haenszel's, with the variance of Greenland and Robins (1985)."""

    name = "rate"
    title = "Rate"
    ratio_in_words = "the ratio of events per person-year"
    needs_risk_tables = False

    def fit(self, data: TrialData, analyses: Table, method: Method) -> Table:
        events, weeks, _ = data.exposure(analyses)
        return fit_totals(events, weeks)

    def true_ratio(self, expected: ExpectedRiskTable) -> float:
        weeks = expected.person_weeks()
        weights = ratio_or_zero(weeks[::-1], weeks.sum(axis=0))
        control, active = (expected.events.sum(axis=2) * weights).sum(axis=1)
        return active_over_control(control, active)


@np.errstate(divide="ignore", invalid="ignore")
def fit_totals(events: Array, weeks: Array) -> Table:
    """Fit the events and the person-time, which are by analysis, stratum and group."""
    shares = np.nan_to_num(weeks / weeks.sum(axis=2, keepdims=True))
    control, active = (events * shares[:, :, ::-1]).sum(axis=1).T
    return fitted(
        events.sum(axis=1).T,
        np.log(active / control),
        (events.sum(axis=2) * shares.prod(axis=2)).sum(axis=1) / (active * control),
        size_ratio=np.divide(*weeks.sum(axis=1).T),
    )
