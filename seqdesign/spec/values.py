"""The kinds of value in a study file, read as people type them."""

import math
import numbers
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, PlainSerializer

from seqdesign.spec import limits
from seqdesign.spec.faults import suggestion
from seqdesign.spec.numerals import (
    PERCENT,
    TIMES,
    UNITS,
    bare,
    dot_advice,
    quantity,
    tidy,
    why_unreadable,
    yearly_rate,
)


def _number(value: Any, units: Collection[str], example: str) -> float:
    """A number that may have one of ``units``. With no units, it is to be a whole number."""
    if isinstance(value, str):
        found = quantity(value)
        if not found or found[1] not in ("", *units) or (not units and "/" in tidy(value)):
            raise ValueError(
                why_unreadable(value, whole=not units) or f"cannot be read. Write {example}."
            )
        value = found[0] * UNITS[found[1]]  # exact, so that 7% is 0.07
    elif isinstance(value, list | tuple) and len(value) > 1:
        raise ValueError("takes one value. To compare several, list them under grid.")
    elif isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"is not a number. Write {example}.")
    if not -1e300 < value < 1e300:
        raise ValueError(f"is not a finite number. Write {example}.")
    return float(value) + 0.0  # -0.0 and 0.0 are one value


@dataclass(frozen=True)
class Bounded:
    """Reads a number or a percentage within bounds."""

    low: float
    high: float
    strict: bool

    def __call__(self, value: Any) -> float:
        low, high, strict = self.low, self.high, self.strict
        x = _number(value, PERCENT, "a number such as 0.4, or a percentage: 40%")
        if x > high or (strict and x == high):
            cure = f" For {x:g}%, write {x / 100:g} or {x:g}%." if high < x <= 100 * high else ""
            raise ValueError(f"must be {'below' if strict else 'at most'} {high:g}.{cure}")
        if x < low or (strict and x == low):
            raise ValueError(f"must be {'above' if strict else 'at least'} {low:g}.")
        return x


def number(low: float = -math.inf, high: float = math.inf, *, strict: bool = False) -> Any:
    """A number or a percentage from ``low`` to ``high``; ``strict`` leaves out both ends."""
    return BeforeValidator(Bounded(low, high, strict))


def whole(low: int, high: int) -> Any:
    """A whole number from ``low`` to ``high``."""

    def read(value: Any) -> int:
        if isinstance(value, str):
            if advice := dot_advice(value):
                raise ValueError(advice)
            found = quantity(value)
            if found and not found[1] and found[0].denominator == 1 and "/" not in tidy(value):
                value = int(found[0])  # a float would round a long seed
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            value = _number(value, (), "a whole number")
            if not value.is_integer():
                raise ValueError("must be a whole number.")
        if value < low:
            raise ValueError(f"must be at least {low}.")
        if value > high:
            raise ValueError(f"is above the limit of {high:,}. Use a smaller number.")
        return int(value)

    return BeforeValidator(read)


def read_yearly_rate(value: Any) -> float:
    if isinstance(value, str) and (exact := yearly_rate(value)) is not None:
        value = exact
    rate = _number(value, PERCENT, "a yearly rate such as 0.04, 4% or 4 per 100 person-years")
    if rate < 0:
        raise ValueError("must be at least 0.")
    return rate


def read_weeks(value: Any) -> float:
    text = tidy(value).lower() if isinstance(value, str) else ""
    if (days := re.fullmatch(r"(\S+?) ?d(ays?)?", text)) and (advice := dot_advice(days[1])):
        raise ValueError(f"counts days and {advice}")
    # In a clinic 6/12 is six months and 6/52 six weeks, but 52/12 is the weeks in a month.
    if (short := re.fullmatch(r"(\d{1,3})/(12|52)", text)) and int(short[1]) % 52:
        unit = "months" if short[2] == "12" else "weeks"
        raise ValueError(f"may be part of a week or of a year. Give a unit: {short[1]} {unit}.")
    weeks = _number(value, TIMES, "weeks as a number, or 10 days, 18 months, 2 years")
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

    def read(value: Any) -> str:
        for option in options:
            if bare(option) == bare(str(value)):
                return option
        raise ValueError(f"is not an option. {suggestion(str(value), options)}")

    return BeforeValidator(read)


def _name(value: Any) -> str:
    pattern = re.compile(r"[^\W_][\w.-]{0,59}")
    text = str(value) if pattern.fullmatch(str(value)) else tidy(str(value))
    if not isinstance(value, str | int) or not pattern.fullmatch(text):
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


def is_off(value: Any) -> bool:
    """Whether a value turns a section off."""
    words = ("off", "no", "none", "false")
    return value is None or value is False or (isinstance(value, str) and bare(value) in words)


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

# For a list with a value for each look. A lone value, which holds at all of them, stays lone.
ONE_OR_EACH = AfterValidator(lambda values: values[0] if len(values) == 1 else values)
AS_IT_IS = PlainSerializer(lambda value: value)

Weeks = Annotated[float, BeforeValidator(read_weeks)]
Duration = Annotated[Weeks, AfterValidator(_lasting)]
Efficacy = Annotated[float, number(high=1)]
Fraction = Annotated[float, number(0, 1)]
Confidence = Annotated[float, number(0, 1, strict=True)]
Level = Annotated[float, number(0, 0.5, strict=True)]
Rate = Annotated[float, number(0)]
YearlyRate = Annotated[float, BeforeValidator(read_yearly_rate)]
Count = Annotated[int, whole(1, limits.PARTICIPANTS)]
CountOrZero = Annotated[int, whole(0, limits.PARTICIPANTS)]
Seed = Annotated[int, whole(0, 2**63 - 1)]
TrialCount = Annotated[int, whole(1, limits.TRIALS)]
Name = Annotated[str, BeforeValidator(_name)]
Text = Annotated[str, BeforeValidator(_text)]
ChangePoints = Annotated[Many[Duration], INCREASING, at_most(limits.CHANGE_POINTS)]
