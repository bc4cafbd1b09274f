"""What monitoring decided for each arm of each trial."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from seqdesign.table import Array, Table

if TYPE_CHECKING:
    import pandas as pd

HARM = "Harm"
NON_EFFICACY_INTERIM = "NonEffInterim"
NON_EFFICACY_FINAL = "NonEffFinal"
HIGH_EFFICACY = "HighEff"
EFFICACY = "Eff"
INCONCLUSIVE = "Inconclusive"

ANY_EFFICACY = (EFFICACY, HIGH_EFFICACY)
NON_EFFICACY = (NON_EFFICACY_INTERIM, NON_EFFICACY_FINAL)


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes:
    """The result of ``monitor``. ``docs/python.md`` describes the columns of both tables."""

    arms: Table  # in order of trial, then arm
    estimates: Table  # every estimate at every look that was held
    stage1: float | None  # these four go on to the analyses of the censored data
    min_at_risk: int = 0
    stratified: bool = False
    final_estimand: str = "cuminc"

    def __repr__(self) -> str:
        n_trials, n_arms = self.by_trial("arm").shape
        return f"<Outcomes: {n_trials:,} trials, {n_arms} active arm(s)>"

    def by_trial(self, column: str) -> Array:
        """A column with a row for each trial and a column for each active arm."""
        return self.arms[column].reshape(-1, self.arms["arm"].max())

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each active arm of each trial."""
        return self.arms.to_pandas()

    def looks(self) -> "pd.DataFrame":
        """A row for each estimate at each look, up to the arm's stop."""
        return self.estimates.sorted_by("trial", "arm", "time").to_pandas()
