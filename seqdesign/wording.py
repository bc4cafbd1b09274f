"""Numbers, times and lists as a reader wants them."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from seqdesign.spec.rules import EfficacyRule
from seqdesign.timescale import MONTH

NOTHING = "–"


def number(value: float, decimals: int | None = None) -> str:
    """To the given decimals, or else as short as six significant digits allow."""
    if not math.isfinite(value):
        return NOTHING
    if decimals is None:
        text = f"{value:,.0f}" if value == round(value) else f"{value:,.6g}"
    else:
        text = f"{round(round(value, decimals + 9), decimals) + 0.0:,.{decimals}f}"
    return text.replace("-", "−", 1) if text.startswith("-") else text


def percent(share: float, decimals: int | None = None) -> str:
    return f"{number(round(100 * share, 9), decimals)}%" if math.isfinite(share) else NOTHING


def chance(share: float, error: float, decimals: int = 1) -> str:
    """A probability in running text."""
    return f"{percent(share, decimals)} (±\N{NO-BREAK SPACE}{number(100 * error, decimals)})"


def rate_of(rule: EfficacyRule | None, ve: float, decimals: int | None = None) -> str:
    """An effect on the scale of a rule: "VE 30%", or for non-inferiority "a ratio of 1.23"."""
    if rule and rule.margin:
        return f"a ratio of {number(round(1 - ve, 9), None if decimals is None else decimals + 2)}"
    return f"VE {percent(ve, decimals)}"


def claim_of(rule: EfficacyRule) -> str:
    """What the rule's test is to show."""
    if rule.margin:
        return f"the ratio is below {number(rule.margin)}"
    return f"VE is above {percent(rule.ve)}"


def rule_title(efficacy: EfficacyRule | None, title: str) -> str:
    """A rule's usual title, or the one that it has in a non-inferiority trial."""
    own = {"Efficacy": "Non-inferiority", "Non-efficacy": "Futility"}
    return own.get(title, title) if efficacy and efficacy.margin else title


def weeks(time: float) -> str:
    """Show a time in weeks; or else in months or in days, where only those are whole."""
    for unit, count in (("week", time), ("month", time / MONTH), ("day", 7 * time)):
        if abs(count - round(count)) < 1e-6:
            return plural(round(count), unit)
    return plural(round(time, 2), "week")


def in_one_unit(times: Sequence[float]) -> list[str]:
    """Show times as ``weeks`` does, but all in months if some need them and all are whole ones."""
    shown, months = list(map(weeks, times)), [time / MONTH for time in times]
    if any("month" in text for text in shown) and all(abs(m - round(m)) < 1e-6 for m in months):
        return [plural(round(count), "month") for count in months]
    return shown


def plural(count: float, noun: str) -> str:
    return f"{number(count)} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[str], last: str = "and") -> str:
    *rest, final = items
    return f"{', '.join(rest)} {last} {final}" if rest else final


def in_turn(values: Any, show: Callable[[float], str] = percent) -> str:
    """Show a lone value, or one for each look."""
    if not isinstance(values, tuple):
        return show(values)
    return f"{listed(map(show, values))} in turn" if len(values) > 1 else show(values[0])


def listed_apart(items: Iterable[str]) -> str:
    """``listed``, for items that may name a scenario by several settings."""
    items = list(items)
    if len(items) == 1 or not any(", " in item or " with " in item for item in items):
        return listed(items)
    return f"{'; '.join(items[:-1])}; and {items[-1]}"


def lower(text: str) -> str:
    return text if text[:2].isupper() or text.startswith("Stage") else text[:1].lower() + text[1:]


def upper(text: str) -> str:
    """With a capital, unless its first word is such as ve_c or mRNA."""
    return text if re.match(r"[^\W_]*_|[a-z]+[A-Z]", text) else text[:1].upper() + text[1:]
