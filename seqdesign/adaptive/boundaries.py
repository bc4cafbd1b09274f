"""Spending boundaries, from the functions and the integration that monitored trials use."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from seqdesign.adaptive import arguments
from seqdesign.adaptive.rounding import without_rounding_error
from seqdesign.inference.intervals import critical_z
from seqdesign.inference.spending import complete_plan, spent
from seqdesign.spec import limits
from seqdesign.spec.boundaries import Spending
from seqdesign.spec.faults import StudyError, suggestion
from seqdesign.table import Array

SpendingLike = str | Mapping[str, Any]
_KINDS = "obrien_fleming", "pocock", "hwang_shih_decani", "power", "given"


def spending_boundaries(
    information: Sequence[float], *, alpha: float = 0.025, spending: SpendingLike = "obrien_fleming"
) -> pd.DataFrame:
    """A row for each look: its nominal ``level``, its ``z``, and the ``cumulative`` error.

    ``information`` is that of each look, in any unit, and ``alpha`` is one-sided. A look rejects
    where p is at or below its level, or where a statistic that is positive for benefit is at or
    above its z.
    """
    arguments.between("alpha", alpha, 0.5, 0.025)
    given = amounts("information", information)
    levels, cumulative = nominal_levels(given, alpha, spending_of(spending))
    columns = {"level": levels, "z": critical_z(levels), "cumulative": cumulative}
    looks = pd.RangeIndex(1, len(given) + 1, name="look")
    return pd.DataFrame({"information": given, **columns}, looks, copy=True)


def amounts(name: str, information: Sequence[float]) -> tuple[float, ...]:
    given = arguments.listed(information)
    arguments.number(f"the number of looks in {name}", len(given), 1, limits.LOOKS)
    for value in given:
        arguments.number(name, value, 0)
    if any(a > b for a, b in pairwise(given)):
        raise ValueError(f"{name} = {information!r}: must not fall. Give running totals.")
    return tuple(map(float, given))


def spending_of(given: SpendingLike) -> Spending:
    keys = dict(given) if isinstance(given, Mapping) else {"kind": given}
    return _parsed(json.dumps(keys, default=lambda value: np.asarray(value).tolist()))


@lru_cache(maxsize=64)
def _parsed(text: str) -> Spending:
    keys = json.loads(text)
    try:
        spending = Spending.parse(keys)
    except StudyError as error:
        cure = f"is not a spending function. {suggestion(str(keys.get('kind')), _KINDS)}"
        faults = [
            replace(f, advice=cure) if "haybittle" in f.advice and f.key == "kind" else f
            for f in error.faults
        ]
        raise StudyError([fault.under("spending") for fault in faults]) from None
    if spending.kind == "haybittle_peto" or spending.planned_events:
        raise ValueError(
            "spending: haybittle_peto and planned_events are for monitored trials. Use a spending "
            "function, with the planned fractions as its `information`."
        )
    if spending.cumulative and spending.cumulative[-1] != 1:
        raise ValueError("spending: cumulative must end at 1. Give each look's share of alpha.")
    return spending


@lru_cache(maxsize=4096)
def nominal_levels(
    information: tuple[float, ...], alpha: float, spending: Spending, places: tuple[int, ...] = ()
) -> tuple[Array, Array]:
    """Each look's level, and the error by then. If the spending is by look, some may be to come.

    ``places`` says which of the spending's values each look takes; by default, the first ones.
    """
    by_look = spending.cumulative or spending.information
    if by_look and len(by_look) < len(information):
        raise ValueError(
            f"spending has values for {len(by_look)} looks, but there are {len(information)}."
        )
    if spending.cumulative:
        totals: Sequence[float] = spending.totals(alpha)
    else:
        fractions = by_look or [value / (information[-1] or 1) for value in information]
        totals = [spent(spending.kind, alpha, t, spending.parameter) for t in fractions]
    totals = [totals[k] for k in places] or totals
    planned = np.array([without_rounding_error(total) for total in totals[: len(information)]])
    levels, _ = complete_plan(information, [math.nan] * len(information), planned.tolist())
    # The integration only comes close to what is known exactly: a look that spends brings the
    # error up to its total, and until any has been spent, that total is also its level.
    spends = levels > 0
    is_first = spends & (np.array(information) == information[spends.argmax()])
    return np.where(is_first, planned, levels), np.maximum.accumulate(np.where(spends, planned, 0))
