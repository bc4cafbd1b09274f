"""Show an effect as VE, or as a ratio where the plan is one of non-inferiority."""

import math

from seqdesign.interim.meetings import Row
from seqdesign.spec.monitoring import Monitoring
from seqdesign.wording import NOTHING, number, percent

_SMALLEST_P = 1e-9


class Scale:
    def __init__(self, plan: Monitoring) -> None:
        self.is_ratio = bool(plan.efficacy and plan.efficacy.margin)
        self.name = "Ratio" if self.is_ratio else "VE"
        self.in_text = "ratio" if self.is_ratio else "VE"

    def value(self, ve: float) -> str:
        if ve == -math.inf:
            return "∞" if self.is_ratio else "−∞"
        return number(1 - ve, 3) if self.is_ratio else percent(ve, 1)

    def interval(self, row: Row) -> str:
        if math.isnan(row["lower"]):
            return NOTHING
        ends = [self.value(row["lower"]), self.value(row["upper"])]
        return " to ".join(reversed(ends) if self.is_ratio else ends)

    def drawn(self, ve: float) -> float:
        """Give the value at which an effect is drawn in a figure."""
        return 1 - ve if self.is_ratio else 100 * ve

    @property
    def axis(self) -> str:
        return "Ratio" if self.is_ratio else "VE (%)"

    def gap(self, difference: float) -> str:
        return number(difference, 3) if self.is_ratio else f"{number(100 * difference, 1)} points"

    def words(self, column: str, condition: str) -> tuple[str, str]:
        """What is compared, and on which side of its bound it must be."""
        above = ("above" in condition or "least" in condition) != self.is_ratio
        side = ("at least", "at most") if "least" in condition else ("above", "below")
        limit = "Lower" if (column == "lower") != self.is_ratio else "Upper"
        return self.name if column == "ve" else f"{limit} limit", side[not above]


def p_text(p: float) -> str:
    return f"below {_SMALLEST_P:g}" if p < _SMALLEST_P else f"{p:.3g}"


def pair(row: Row, column: str, decimals: int | None = None, prefix: str = "") -> str:
    """Show the arm's value and then the control's."""
    arm, control = row[f"{prefix}arm_{column}"], row[f"{prefix}control_{column}"]
    return NOTHING if math.isnan(arm) else f"{number(arm, decimals)} : {number(control, decimals)}"
