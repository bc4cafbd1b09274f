"""Graphical testing over looks (Maurer and Bretz, 2013)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from seqdesign.adaptive import arguments
from seqdesign.adaptive.boundaries import SpendingLike, amounts, nominal_levels, spending_of
from seqdesign.adaptive.combination import p_values
from seqdesign.adaptive.rounding import is_significant, without_rounding_error
from seqdesign.spec.boundaries import Spending
from seqdesign.table import Array

_ROUNDING = 1e-12


@dataclass(frozen=True, repr=False)
class GraphTest:
    """The decisions so far. ``rejected_at`` gives each hypothesis's look, from 1, or None."""

    rejected_at: dict[str, int | None]
    _steps: list[tuple[int, str, float, float, float, bool]]

    @property
    def rejected(self) -> list[str]:
        """The hypotheses that have been rejected."""
        return [name for name, look in self.rejected_at.items() if look]

    @property
    def table(self) -> pd.DataFrame:
        """Every comparison in turn, with the hypothesis's ``alpha`` then and its nominal level."""
        columns = ["look", "hypothesis", "alpha", "level", "p", "rejected"]
        return pd.DataFrame(self._steps, columns=columns)

    def __repr__(self) -> str:
        return f"rejected_at = {self.rejected_at}\n{self.table.to_string(index=False)}"


def graph_test(
    p: Mapping[str, Sequence[float | None]],
    *,
    alpha: Mapping[str, float],
    transitions: Mapping[str, Mapping[str, float]],
    information: Mapping[str, Sequence[float | None]],
    spending: SpendingLike | Mapping[str, SpendingLike] = "obrien_fleming",
) -> GraphTest:
    """Test several hypotheses over looks, at a family-wise error of the sum of ``alpha``.

    Parameters
    ----------
    p
        Each hypothesis's one-sided p-value on all data at each look so far; None if not tested.
    alpha
        Each one's level at the start; 0 if it is left out.
    transitions
        The shares of its level that each passes to others once it is rejected.
    information
        Each one's information at every look, with None where it is not to be tested. Looks to
        come may be left out if its spending has the planned fractions as ``information``.
    spending
        One for all, or one for each. Its fractions are one for each look, tested or not.
    """
    found = p_values(p)
    names = list(found)
    levels, shares = _graph(names, alpha, transitions)
    if not isinstance(spending, Mapping) or ("kind" in spending and "kind" not in names):
        spending = dict.fromkeys(names, spending)
    _require("information", information, names, every=True)
    _require("spending", spending, names, every=True)
    functions = {name: spending_of(spending[name]) for name in names}
    by_look = [*information.values(), *(f.cumulative or f.information for f in functions.values())]
    n_looks = max(len(arguments.listed(values)) for values in by_look)
    plans = [_plan(n, found[n], information[n], functions[n], n_looks) for n in names]

    test = GraphTest(dict.fromkeys(names), [])
    for look in range(len(found[names[0]])):
        j = 0
        while j < len(names):
            value, (looks, given, function, places) = found[names[j]][look], plans[j]
            if levels[j] > 0 and not math.isnan(value):
                # The whole boundary is built afresh, as if it had always had this level.
                own = without_rounding_error(levels[j])
                level = float(nominal_levels(given, own, function, places)[0][looks.index(look)])
                rejected = is_significant(value, level)
                test._steps.append((look + 1, names[j], own, level, value, rejected))
                if rejected:
                    test.rejected_at[names[j]] = look + 1
                    levels, shares = _without(j, levels, shares)
                    j = -1
            j += 1
    return test


def _without(j: int, levels: Array, shares: Array) -> tuple[Array, Array]:
    """The graph once hypothesis j has passed on its level (Bretz and others, 2009)."""
    levels, returned = levels + levels[j] * shares[j], shares[:, j] * shares[j]
    rest = np.where(returned < 1 - _ROUNDING, 1 - returned, np.inf)
    shares = (shares + np.outer(shares[:, j], shares[j])) / rest[:, None]
    np.fill_diagonal(shares, 0)
    levels[j] = shares[j] = shares[:, j] = 0
    return levels, shares


def _graph(
    names: list[str], alpha: Mapping[str, float], transitions: Mapping[str, Mapping[str, float]]
) -> tuple[Array, Array]:
    def row(key: str, given: Mapping[str, float]) -> list[float]:
        _require(key, given, names)
        for name, value in given.items():
            arguments.number(f"{key}[{name!r}]", value, 0, 1)
        return [given.get(name, 0.0) for name in names]

    levels = row("alpha", alpha)
    arguments.between("the sum of alpha", sum(levels), 0.3, 0.025)  # above, levels may not nest
    _require("transitions", transitions, names)
    shares = [row(f"transitions[{name!r}]", transitions.get(name, {})) for name in names]
    for j, name in enumerate(names):
        if shares[j][j] or sum(shares[j]) > 1 + _ROUNDING:
            raise ValueError(
                f"transitions[{name!r}]: the shares must go to others, and add up to at most 1."
            )
    return np.array(levels, float), np.array(shares, float)


def _require(key: str, given: Any, names: list[str], every: bool = False) -> None:
    if not isinstance(given, Mapping):
        raise ValueError(f"{key} = {given!r}: must be a dict by hypothesis.")
    for name in given:
        if name not in names:
            raise ValueError(f"{key}: {arguments.unknown('p-value of', name, names)}")
    if every and (missing := [name for name in names if name not in given]):
        raise ValueError(f"{key} has no {missing[0]!r}. Add it.")


def _plan(
    name: str, p: list[float], information: Sequence[float | None], spending: Spending, n_looks: int
) -> tuple[list[int], tuple[float, ...], Spending, tuple[int, ...]]:
    """The looks at which a hypothesis is tested, and the arguments of its ``nominal_levels``."""
    key, listed = f"information[{name!r}]", arguments.listed(information)
    given = {k: v for k, v in enumerate(listed) if v is not None}
    for look, value in enumerate(p):
        if look not in given and not math.isnan(value):
            raise ValueError(f"{key} has nothing at look {look + 1}, which has a p-value.")
    n_values, skipped = len(spending.cumulative or spending.information), len(listed) - len(given)
    if skipped and given and n_values not in (0, n_looks, n_looks - skipped, len(given)):
        raise ValueError(
            f"The spending of {name!r} has {n_values} values. Give one for each of the {n_looks} "
            f"looks, or for each of its {n_looks - skipped} tests."
        )
    places = tuple(given) if n_values == n_looks else ()
    return list(given), amounts(key, list(given.values())) if given else (), spending, places
