"""Analyses of the censored data, which succeed or fail in each trial."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from seqdesign.characteristics.montecarlo import proportion
from seqdesign.table import Table

if TYPE_CHECKING:
    import pandas as pd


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
