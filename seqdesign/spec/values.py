"""The kinds of value in a study file, read as people type them."""

import math
import numbers
import re
from collections.abc import Callable
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator

from seqdesign.spec import limits
from seqdesign.spec.faults import suggestion

_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*([a-zA-Z%]*)")
_COMMA = re.compile(r"[-+]?\d+(,\d+)+\s*[a-zA-Z%]*")
_SCALES = {
    "": (1, 1),
    "%": (1, 100),
    **dict.fromkeys(("d", "day", "days"), (1, 7)),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks"), (1, 1)),
    **dict.fromkeys(("mo", "month", "months"), (52, 12)),
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), (52, 1)),
}
_TIME_UNITS = frozenset(_SCALES) - {"%"}


def _number(value: Any, units: frozenset[str], example: str) -> float:
    if isinstance(value, str):
        text = value.strip().replace("\N{MINUS SIGN}", "-")
        if _COMMA.fullmatch(text):
            raise ValueError(
                f"has a comma. Write {text.replace(',', '.')} if it is a decimal comma, or "
                f"{text.replace(',', '')} if it separates thousands."
            )
        match = _NUMBER.fullmatch(text)
        if not match or match[2].lower() not in units:
            raise ValueError(f"cannot be read. Write {example}.")
        times, over = _SCALES[match[2].lower()]
        value = Decimal(match[1]) * times / over  # in decimal, so that 7% is exactly 0.07
    elif isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"is not a number. Write {example}.")
    if not -1e300 < value < 1e300:
        raise ValueError(f"is not a finite number. Write {example}.")
    return float(value) + 0.0  # -0.0 and 0.0 are one value


def number(low: float = -math.inf, high: float = math.inf, *, strict: bool = False) -> Any:
    """A number or a percentage from ``low`` to ``high``; ``strict`` leaves out both ends."""

    def read(value: Any) -> float:
        x = _number(value, frozenset(("", "%")), "a number such as 0.4, or a percentage: 40%")
        if x > high or (strict and x == high):
            cure = f" For {x:g}%, write {x / 100:g} or {x:g}%." if high < x <= 100 * high else ""
            raise ValueError(f"must be {'below' if strict else 'at most'} {high:g}.{cure}")
        if x < low or (strict and x == low):
            raise ValueError(f"must be {'above' if strict else 'at least'} {low:g}.")
        return x

    return BeforeValidator(read)


def whole(low: int, high: int) -> Any:
    """A whole number from ``low`` to ``high``."""

    def read(value: Any) -> int:
        if isinstance(value, str) and re.fullmatch(r"\s*\d{1,40}\s*", value):
            value = int(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            value = _number(value, frozenset(("",)), "a whole number")
            if not value.is_integer():
                raise ValueError("must be a whole number.")
        if value < low:
            raise ValueError(f"must be at least {low}.")
        if value > high:
            raise ValueError(f"is above the limit of {high:,}. Use a smaller number.")
        return int(value)

    return BeforeValidator(read)


def _weeks(value: Any) -> float:
    weeks = _number(value, _TIME_UNITS, "weeks as a number, or 10 days, 18 months, 2 years")
    if weeks < 0:
        raise ValueError("must not be negative.")
    if weeks > limits.WEEKS:
        raise ValueError(f"is above the limit of {limits.WEEKS:,} weeks. Is the unit right?")
    return weeks


def _lasting(weeks: float) -> float:
    if weeks < 0.01:
        raise ValueError("must be at least 0.01 weeks.")
    return weeks


def choice(*options: str) -> Any:
    """One of the options, whatever its case and punctuation."""

    def bare(word: str) -> str:
        return re.sub(r"[^a-z0-9]", "", word.lower())

    def read(value: Any) -> str:
        for option in options:
            if bare(option) == bare(str(value)):
                return option
        raise ValueError(f"is not an option. {suggestion(str(value), options)}")

    return BeforeValidator(read)


def _name(value: Any) -> str:
    text = str(value)
    if not isinstance(value, str | int) or not re.fullmatch(r"[^\W_][\w.-]{0,59}", text):
        raise ValueError(
            "cannot be a name. Start with a letter or digit and use up to 60 letters, digits, "
            "dots, dashes and underscores."
        )
    return text


def _text(value: Any) -> str:
    if not isinstance(value, str | int | float):
        raise ValueError("is not text. Put it in quotes.")
    text = " ".join(str(value).split())
    if len(text) > 1000 or re.search("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", text):
        raise ValueError("must be at most 1,000 characters, with no control characters.")
    return text


def as_list(value: Any) -> Any:
    """Take a lone value as a list of one."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return value if isinstance(value, list | tuple) else [value]


def as_pairs(value: Any) -> Any:
    """Take a lone pair as a list of one pair."""
    value = as_list(value)
    return [value] if value and not all(isinstance(v, list | tuple) for v in value) else value


def _check(holds: Callable[[Any], bool], advice: str) -> Any:
    def check(values: Any) -> Any:
        if not holds(values):
            raise ValueError(advice)
        return values

    return AfterValidator(check)


def at_most(count: int) -> Any:
    return _check(lambda v: len(v) <= count, f"has more than the limit of {count:,} values.")


INCREASING = _check(
    lambda values: all(a < b for a, b in pairwise(values)),
    "must increase. Put the values in order, each once.",
)
DISTINCT = _check(lambda v: len(set(v)) == len(v), "repeats a value. List each once.")
NOT_EMPTY = _check(lambda values: len(values) > 0, "is empty. Give at least one value.")

Item = TypeVar("Item")
Many = Annotated[tuple[Item, ...], BeforeValidator(as_list)]

Weeks = Annotated[float, BeforeValidator(_weeks)]
Duration = Annotated[Weeks, AfterValidator(_lasting)]
Efficacy = Annotated[float, number(high=1)]
Fraction = Annotated[float, number(0, 1)]
Confidence = Annotated[float, number(0, 1, strict=True)]
Level = Annotated[float, number(0, 0.5, strict=True)]
Rate = Annotated[float, number(0)]
Count = Annotated[int, whole(1, limits.PARTICIPANTS)]
CountOrZero = Annotated[int, whole(0, limits.PARTICIPANTS)]
Seed = Annotated[int, whole(0, 2**63 - 1)]
TrialCount = Annotated[int, whole(1, limits.TRIALS)]
Name = Annotated[str, BeforeValidator(_name)]
Text = Annotated[str, BeforeValidator(_text)]
ChangePoints = Annotated[Many[Duration], INCREASING, at_most(limits.CHANGE_POINTS)]
