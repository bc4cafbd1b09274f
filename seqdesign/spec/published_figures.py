"""Published figures of a boundary: which there are, and how finely each was printed."""

import re
from decimal import Decimal
from typing import Annotated, Any, NamedTuple

from seqdesign.spec.faults import shown, suggestion
from seqdesign.spec.monitoring import RULES
from seqdesign.spec.numerals import UNITS, bare, quantity
from seqdesign.spec.scenario import Scenario
from seqdesign.spec.values import CountOrZero, Efficacy, Fraction, Weeks, number

# The columns of `seqdesign.boundaries`, and its `week` in months, each with how it is read.
FIGURES: dict[str, Any] = {
    "events": CountOrZero,
    "analysed": CountOrZero,
    "level": Fraction,
    "z": Annotated[float, number()],
    "cumulative": Fraction,
    "arm_events": CountOrZero,
    "ve": Efficacy,
    "ve_schoenfeld": Efficacy,
    "week": Weeks,
    "month": Annotated[float, number(0)],
    "crossed": Fraction,
}
_NAMES = {bare(name): name for name in FIGURES} | {
    "nominallevel": "level",
    "cumulativeerror": "cumulative",
    "casesplit": "arm_events",
    "weeks": "week",
    "months": "month",
}
_RULES = {bare(name): name for name in (*RULES, "harm")} | {
    "": "efficacy",
    "success": "efficacy",
    "futility": "non_efficacy",
}


class Printed(NamedTuple):
    """How a figure was written, so that ours can be written in the same way."""

    decimals: int
    unit: str

    @classmethod
    def of(cls, text: str) -> "Printed":
        digits, found = re.search(r"\d*\.?\d+([eE][-+]?\d{1,2})?", text), quantity(text)
        exponent = int(Decimal(digits[0]).as_tuple().exponent) if digits else 0
        return cls(6 if "/" in text else min(12, max(0, -exponent)), found[1] if found else "")

    @property
    def scale(self) -> float:
        return float(UNITS[self.unit])

    def agree(self, ours: float, theirs: float) -> bool:
        """Whether ours rounds to theirs."""
        return abs(ours - theirs) / self.scale <= 0.5 * 10**-self.decimals * (1 + 1e-9)


class Place(NamedTuple):
    """Where a figure is in ``seqdesign.boundaries``."""

    arm: int
    rule: str
    look: int


def figure_named(measure: str) -> str:
    """Empty if the measure is not a figure of a boundary."""
    return _NAMES.get(bare(measure), "")


def place_of(scenario: Scenario, arm: str, rule: str, look: str) -> Place | str:
    """The place that a row's cells name, or why there is none."""
    plan, n_active = scenario.monitoring, len(scenario.trial.ve)
    if (name := _RULES.get(bare(rule))) is None:
        guess = suggestion(rule, (*RULES, "harm")).removesuffix(".")
        return f"there is no rule {shown(rule)}. {guess}"
    if getattr(plan, name) is None:
        return f"its scenario has no {name} rule"
    if not 1 <= (number := _whole(arm or "1", "arm")) <= n_active:
        return f"its scenario has no arm {shown(arm)}"
    looks = plan.rules[name].looks if name in plan.rules else None
    n_looks = len(looks.listed) if looks else int(name == "efficacy")  # 0 if the events decide
    if not look and n_looks != 1:
        return "a boundary's figure needs the number of its look, in a column `look`"
    position = n_looks if bare(look) in ("", "last", "final") else _whole(look, "look")
    if position < 1 or position > (n_looks or position):
        return f"{name} has no look {shown(look)}"
    return Place(number, name, position)


def _whole(cell: str, word: str) -> int:
    found = re.fullmatch(rf"(?:{word} ?)?(\d{{1,6}})(?:\.0+)?", cell, re.I)
    return int(found[1]) if found else 0
