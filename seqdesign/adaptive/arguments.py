"""Checks on the arguments of an adaptive design, each naming the argument."""

import math
import numbers
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

from seqdesign.simulation.rates import Pieces
from seqdesign.spec.faults import suggestion

_REAL = float, int, numbers.Real  # the first two are much faster to check


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> None:
    if not isinstance(value, _REAL) or not math.isfinite(value):
        raise ValueError(f"{name} = {value!r}: must be a finite number.")
    if not low <= float(value) <= high:
        span = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:,.10g}"
        raise ValueError(f"{name} = {value!r}: must be {span}.")


def positive(name: str, value: Any) -> None:
    number(name, value)
    if value <= 0:
        raise ValueError(f"{name} = {value!r}: must be above 0.")


def count(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    number(name, value, low, high)
    if value != int(value):
        raise ValueError(f"{name} = {value!r}: must be a whole number.")
    return int(value)


def one_of(owner: str, **values: Any) -> None:
    if sum(value is not None for value in values.values()) != 1:
        raise ValueError(f"{owner} needs exactly one of {' and '.join(values)}.")


def pieces(rates: Sequence[float], change_at: Sequence[float]) -> Pieces:
    if len(rates) != len(change_at) + 1:
        raise ValueError(f"rates = {rates!r}: needs one more value than change_at.")
    for rate in rates:
        number("rates", rate, 0)
    if not all(a < b for a, b in pairwise((0, *change_at, math.inf))):
        raise ValueError(f"change_at = {change_at!r}: must be above 0 and increase.")
    return Pieces.of((0, *change_at), rates)


def names(what: str, given: Iterable[Any]) -> None:
    seen = set()
    for name in given:
        if not isinstance(name, str) or not name:
            raise ValueError(f"{what} name {name!r}: must be text.")
        if name in seen:
            raise ValueError(f"{what} name {name!r} is already in use. Choose another.")
        seen.add(name)


def unknown(what: str, name: Any, known: Iterable[str]) -> ValueError:
    known = list(map(str, known))
    cure = suggestion(str(name), known) if known else "There is none."
    return ValueError(f"There is no {what} {name!r}. {cure}")


def listed(given: Any) -> tuple[Any, ...]:
    """One value may stand for a list of one, and None for an empty one."""
    if isinstance(given, tuple | None):
        return given or ()
    return (given,) if isinstance(given, str) or not isinstance(given, Iterable) else tuple(given)


def between(name: str, value: Any, high: float, example: float) -> None:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < high:
        raise ValueError(f"{name} = {value!r}: must be between 0 and {high:g}, such as {example}.")


def choice(name: str, value: Any, known: Sequence[str]) -> None:
    if value not in known:
        raise unknown(name, value, known)
