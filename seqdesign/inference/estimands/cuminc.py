"""The ratio of cumulative incidences, from Nelson and Aalen's estimate of the hazard."""

from seqdesign.inference import fits
from seqdesign.inference.estimands.base import Method
from seqdesign.inference.estimands.cumulative import CumulativeEstimand, averaged_over_strata
from seqdesign.inference.trial_data import RiskTables, TrialData
from seqdesign.table import Array, Table


class CumulativeIncidence(CumulativeEstimand):
    """F = 1 − exp(−H), where H = Σ d/n has variance Σ d/n² (Aalen, 1978)."""

    name = "cuminc"
    title = "Cumulative incidence"
    ratio_in_words = "the ratio of cumulative incidences"

    def can_sweep(self, method: Method) -> bool:
        return not method.min_at_risk

    def fit(self, data: TrialData, analyses: Table, method: Method) -> Table:
        if data.sweeps:
            sums, participants = data.swept(analyses)
            return _of_sums(sums, participants, data.n_strata)
        return super().fit(data, analyses, method)

    def fit_tables(self, tables: RiskTables, min_at_risk: int) -> Table:
        sums = fits.nelson_aalen(tables.rows, tables.ends, min_at_risk)
        return _of_sums(sums, tables.participants, tables.n_strata)

    def hazard_steps(self, shares: Array) -> Array:
        return shares


def _of_sums(sums: Array, participants: Array, n_strata: int) -> Table:
    events, hazard, hazard_variance, at_risk = sums.reshape(4, -1, n_strata, 2)
    return averaged_over_strata(events, hazard, hazard_variance, at_risk, participants)
