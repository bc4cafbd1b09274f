"""VE, its interval and its test, from event counts and a log ratio."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.special import bdtr, betaincinv, ndtri

from seqdesign.table import Array, Table


def critical_z(level: Array | float) -> Array:
    """The normal quantile with one-sided probability ``level`` above it; infinite at level 0."""
    return -ndtri(level)


@dataclass(frozen=True)
class Estimates:
    """Comparisons of an active group with a control group, one in each position of the arrays."""

    control_events: Array
    arm_events: Array
    log_ratio: Array  # NaN unless both groups have events
    variance: Array
    size_ratio: Array  # the control's planned size, or for rates its person-time, over the arm's

    @classmethod
    def from_table(cls, table: Table) -> "Estimates":
        return cls(*(table[field.name] for field in fields(cls)))

    def to_table(self) -> Table:
        return Table({field.name: getattr(self, field.name) for field in fields(self)})

    @property
    def ve(self) -> Array:
        """1 with no active-group events, -inf with no control events, NaN with none at all."""
        return self._by_case(1 - np.exp(self.log_ratio), 1.0, -np.inf)

    def interval(self, level: Array | float) -> tuple[Array, Array]:
        """The limits of VE, with one-sided probability ``level`` beyond each.

        This is the Wald interval on the log scale. When all D events are in one group it is the
        exact binomial interval for the split, whose inner limit is c = level ** (1 / D).
        """
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            reach = critical_z(level) * np.sqrt(self.variance)
            c = level ** (1 / (self.control_events + self.arm_events))
            lower, upper = 1 - np.exp(self.log_ratio + reach), 1 - np.exp(self.log_ratio - reach)
            return (
                self._by_case(lower, 1 - self.size_ratio * (1 - c) / c, -np.inf),
                self._by_case(upper, 1.0, 1 - self.size_ratio * c / (1 - c)),
            )

    def exact_interval(self, level: Array | float) -> tuple[Array, Array]:
        """From Clopper and Pearson's (1934) interval for the active group's share of the events."""
        # Trials repeat the same few splits, and each quantile takes microseconds.
        levels, which = np.unique(
            np.broadcast_to(level, self.arm_events.shape), return_inverse=True
        )
        base = 1 + max(self.control_events.max(initial=0), self.arm_events.max(initial=0))
        cases = (which * base + self.control_events) * base + self.arm_events
        _, first, case = np.unique(cases, return_index=True, return_inverse=True)
        d_0, d_1, tail = self.control_events[first], self.arm_events[first], levels[which[first]]
        with np.errstate(divide="ignore", invalid="ignore"):
            lower = 1 - self.size_ratio * (1 / betaincinv(d_0, d_1 + 1, tail) - 1)[case]
            upper = 1 - self.size_ratio / (1 / betaincinv(d_1, d_0 + 1, tail) - 1)[case]
        return self._by_case(lower, lower, -np.inf), self._by_case(upper, 1.0, upper)

    def z(self, null_ve: Array | float, exact: bool = False) -> Array:
        """The statistic that goes with the interval, positive where VE is above ``null_ve``."""
        total, ratio = self.control_events + self.arm_events, 1 - np.asarray(null_ve)
        with np.errstate(divide="ignore", invalid="ignore"):
            share = ratio / (ratio + self.size_ratio)
            if exact:
                return np.where(total > 0, -ndtri(bdtr(self.arm_events, total, share)), np.nan)
            wald = (np.log(ratio) - self.log_ratio) / np.sqrt(self.variance)
            if np.isfinite(self.log_ratio).all():
                return wald
            return self._by_case(wald, -ndtri((1 - share) ** total), ndtri(share**total))

    def _by_case(self, both: Array, none_in_arm: Any, none_in_control: Any) -> Array:
        in_control, in_arm = self.control_events > 0, self.arm_events > 0
        return np.where(
            in_arm,
            np.where(in_control, both, none_in_control),
            np.where(in_control, none_in_arm, np.nan),
        )
