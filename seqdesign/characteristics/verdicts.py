"""Analyses of the censored data, which succeed or fail in each trial."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from seqdesign.characteristics.montecarlo import proportion
from seqdesign.inference.estimates import Method, estimate
from seqdesign.table import Table
from seqdesign.trials import Trials

if TYPE_CHECKING:
    import pandas as pd


def blinded_cuminc(blinded: Trials, *groups: Sequence[int], **options: Any) -> Table:
    """``estimate`` by cumulative incidence, with the monitoring plan's options for it."""
    method = Method(min_at_risk=blinded.layout.min_at_risk, stratified=blinded.layout.stratified)
    return estimate(blinded, *groups, method=method, **options)


@dataclass(frozen=True, eq=False, repr=False)
class Verdicts:
    """For each trial, ``measure``, ``arm`` and ``detail``: an estimated ``ve`` and ``success``."""

    table: Table

    def __repr__(self) -> str:
        return repr(self.summary())

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each trial and measure."""
        return self.table.sorted_by("trial").to_pandas()

    def summary(self) -> "pd.DataFrame":
        """Each measure's probability of success, with its Monte Carlo error."""
        import pandas as pd

        keys = ["measure", "arm", "detail"]
        groups = self.table.to_pandas().groupby(keys, sort=False)["success"]
        rows = [(*key, *proportion(success.to_numpy())) for key, success in groups]
        return pd.DataFrame(rows, columns=[*keys, "estimate", "mc_se", "n_trials"])
