"""The numbers at risk and the events that a design is expected to yield in one analysis."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seqdesign.table import Array

TINY = 1e-290


def ratio_or_zero(top: Array, bottom: Array) -> Array:
    """Divide two arrays, with 0 where there is nothing to divide by."""
    return np.where(bottom > TINY, top / np.maximum(bottom, TINY), 0.0)


class ExpectedRiskTable(NamedTuple):
    """Expected numbers by group (control, active), stratum and short stretch of follow-up.

    The trial's model fills it in, and an estimand reads its true value from it.
    """

    events: Array  # those that the analysis counts
    diagnoses: Array  # those and all others, which censor
    spared: Array  # at risk in the stretch, and not diagnosed in it
    stratum_sizes: Array
    is_tied: bool  # whether a stretch's diagnoses all come at one visit
    person_weeks: Callable[[], Array]  # by group and stratum; it is slow, and seldom needed

    @property
    def at_risk(self) -> Array:
        return self.spared + self.diagnoses

    @property
    def all_hazards(self) -> Array:
        """The cumulative hazard of any diagnosis, over each stretch."""
        return np.log1p(self.diagnoses / np.maximum(self.spared, TINY))

    @property
    def hazards(self) -> Array:
        """The cumulative hazard of the events that count, over each stretch."""
        return self.all_hazards * ratio_or_zero(self.events, self.diagnoses)

    @property
    def tied_share(self) -> float:
        """At the average event, the share of those at risk who have theirs at the same visit."""
        if not self.is_tied:
            return 0.0
        shares = ratio_or_zero(self.events, self.at_risk)
        return float(ratio_or_zero((self.events * shares).sum(), self.events.sum()))
