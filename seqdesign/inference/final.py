"""The ratio of risks over all of a trial's follow-up, for many comparisons at little cost."""

from collections.abc import Sequence

import numpy as np

from seqdesign.inference.estimands import Method
from seqdesign.inference.estimands.cumulative import CumulativeEstimand
from seqdesign.inference.estimates import with_test
from seqdesign.inference.risk import final_counts, patterns_seen
from seqdesign.inference.trial_data import RiskTables
from seqdesign.table import Table
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Trials


class FinalAnalysis:
    """Censored trials, counted once in each of the cohorts with these missed-dose probabilities."""

    def __init__(self, blinded: Trials, cohorts: Sequence[float | None] = (None,)) -> None:
        layout = self.layout = blinded.layout
        self.numbers, mask = blinded.numbers, sum({layout.flag(q) for q in cohorts})
        parts = blinded.by_stratum if layout.stratified else blinded
        self._n_strata = len(parts) // len(blinded)
        self._patterns = np.flatnonzero(patterns_seen(parts.per_protocol, mask))
        people = parts.offsets, parts.arm, parts.follow_up, parts.event, parts.per_protocol
        self._times, self._ends, self._counts, self._held = final_counts(
            *people, len(layout.sizes), self._patterns, mask, TOLERANCE
        )

    def compare(
        self,
        active: Sequence[int],
        control: Sequence[int] = (0,),
        *,
        missed_dose: float | None = None,
        lag: float = 0.0,
        horizon: float = np.inf,
        level: float = 0.025,
    ) -> Table:
        """What ``estimate`` gives for each trial, with the monitoring plan's options."""
        flag, groups = (
            self.layout.flag(missed_dose),
            np.zeros((len(self.layout.sizes), 2), np.int32),
        )
        groups[list(control), 0] = groups[list(active), 1] = 1
        cells = ((self._patterns & flag == flag)[:, None, None] * groups).reshape(-1, 2)
        rows = self._counts.reshape(len(self._times), 2, len(cells)) @ cells
        kept = (self._times <= horizon + TOLERANCE) & (rows[:, 1, 0] + rows[:, 1, 1] > 0)
        places = np.flatnonzero(kept & (self._times > lag + TOLERANCE) if lag else kept)
        tables = RiskTables(
            rows[places].reshape(-1, 4),
            np.searchsorted(places, self._ends),
            self._held @ cells.sum(axis=1),
            self._n_strata,
        )
        method = Method(self.layout.final_estimand)
        assert isinstance(method.kind, CumulativeEstimand)
        found = method.kind.fit_tables(tables, self.layout.min_at_risk)
        asked = Table.of(trial=self.numbers, level=level, null_ve=0.0)
        return with_test(found, asked, method, self.layout.size_ratio(active, control))
