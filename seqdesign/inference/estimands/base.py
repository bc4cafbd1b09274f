"""What every estimand must know: its fit, its true value, its names and its information."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from seqdesign.inference.trial_data import TrialData
from seqdesign.risk_table import ExpectedRiskTable
from seqdesign.table import Array, Table

ESTIMANDS: dict[str, "Estimand"] = {}


class Method(NamedTuple):
    """An estimand, by name, with its test and the options of its analysis."""

    estimand: str = "cuminc"
    test: str = "wald"  # wald, score or exact
    min_at_risk: int = 0
    stratified: bool = False

    @property
    def kind(self) -> "Estimand":
        return ESTIMANDS[self.estimand]


class Estimand(ABC):
    """A ratio of the active group to the control. VE is 1 minus that ratio.

    A subclass that sets ``name`` is registered under it.
    """

    name: ClassVar[str]
    title: ClassVar[str]  # in a table
    ratio_in_words: ClassVar[str]  # completes "VE is 1 minus ..."
    needs_risk_tables: ClassVar[bool] = True
    needs_events_in_both: ClassVar[bool] = True  # or else its log ratio is not defined
    # It is read at the end of follow-up, where few may be at risk, and it heeds min_at_risk.
    is_cumulative: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            ESTIMANDS[cls.name] = cls()

    @abstractmethod
    def fit(self, data: TrialData, analyses: Table, method: Method) -> Table:
        """Estimate the log ratio and its variance in each analysis; see ``fitted``."""

    def can_sweep(self, method: Method) -> bool:
        """Tell whether ``TrialData.swept`` has all that the fit needs, without risk tables."""
        return False

    def information(self, events: Array, variances: Callable[[], Array]) -> Array:
        """Give the information at each look, which sets the correlation between the looks.

        Any unit will do. Where each participant has at most one event, independently of the
        others, it is the number of ``events``. An estimand for other data returns 1 over the
        ``variances()`` of its fits.
        """
        return events

    def is_tested_by_score(self, fits: Table, method: Method) -> Array:
        """Tell which fits have the limits and the z of a score test, in ``score_*`` columns."""
        return np.zeros(fits.n_rows, bool)

    @abstractmethod
    def true_ratio(self, expected: ExpectedRiskTable) -> float:
        """Calculate the ratio that the analysis is meant to estimate."""

    def limiting_ratio(self, expected: ExpectedRiskTable) -> float:
        """Calculate the ratio that the estimate tends to in a large trial. Ties can bias it."""
        return self.true_ratio(expected)

    def expected_variance(self, expected: ExpectedRiskTable, method: Method) -> float:
        """Calculate the variance that the fit reports for its log ratio in a typical trial."""
        return split_variance(expected)

    def follows_split(self, expected: ExpectedRiskTable) -> bool:
        """Tell whether the split of the events between the groups all but decides the test."""
        return True


def fitted(events: Array, log_ratio: Array, variance: Array, **more: Array) -> Table:
    """Collect what ``Estimand.fit`` returns. ``events`` has the control's row, then the arm's."""
    control, arm = events.astype(np.int64)
    return Table(
        control_events=control, arm_events=arm, log_ratio=log_ratio, variance=variance, **more
    )


def split_variance(expected: ExpectedRiskTable) -> float:
    """Calculate 1/d₀ + 1/d₁, the variance of a log ratio that follows the split of the events."""
    control, active = expected.events.sum(axis=(1, 2))
    return float(1 / control + 1 / active) if control > 0 and active > 0 else math.inf


def active_over_control(control: float, active: float) -> float:
    """Divide two expected values. With nothing in the control the ratio is infinite."""
    return float(active / control) if control > 0 else math.inf
