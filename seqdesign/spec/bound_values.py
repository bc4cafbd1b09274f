"""The values that set a rule's bounds, read as people type them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator

from seqdesign.spec.numerals import bare
from seqdesign.spec.values import (
    AS_IT_IS,
    NOT_EMPTY,
    ONE_OR_EACH,
    Bounded,
    Confidence,
    Efficacy,
    Many,
    number,
)


def _z_value(value: Any) -> float:
    advice = "must be a z from -10 to 10, such as 0 or -0.5. For a p-value, use p_above."
    if "%" in str(value):
        raise ValueError(advice)
    try:
        return Bounded(-10, 10, strict=False)(value)
    except ValueError:
        raise ValueError(advice) from None


def _no_gaps(values: Any) -> Any:
    if isinstance(values, list | tuple) and None in values:
        raise ValueError("has an empty value. To have no test at a look, leave it out of looks.")
    return values


if TYPE_CHECKING:
    Thresholds = Any  # a float, or a tuple of them
    ZValues = Any
    PValues = Any
else:
    Thresholds = Annotated[Many[Efficacy], NOT_EMPTY, ONE_OR_EACH, AS_IT_IS]
    _EACH_LOOK = (NOT_EMPTY, ONE_OR_EACH, AS_IT_IS, BeforeValidator(_no_gaps))
    ZValues = Annotated[Many[Annotated[float, BeforeValidator(_z_value)]], *_EACH_LOOK]
    PValues = Annotated[Many[Confidence], *_EACH_LOOK]


def _classical_design(value: Any) -> Any:
    is_word = isinstance(value, str) and value[:1].isalpha()
    if not (is_word or isinstance(value, bool | Mapping)):
        return value
    for name, delta in (("obrien_fleming", 0.0), ("pocock", 0.5)):
        if bare(name) == bare(str(value)):
            return delta
    raise ValueError("must be Δ itself, such as 0.25, or obrien_fleming or pocock.")


Delta = Annotated[float, number(-0.5, 1), BeforeValidator(_classical_design)]
