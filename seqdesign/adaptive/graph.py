"""Graphical testing over looks (Maurer and Bretz, 2013)."""

import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seqdesign.adaptive import arguments
from seqdesign.adaptive.boundaries import SpendingLike, amounts, nominal_levels, spending_of
from seqdesign.adaptive.combination import p_values
from seqdesign.adaptive.rounding import is_significant, without_rounding_error
from seqdesign.spec.boundaries import Spending
from seqdesign.spec.faults import Caution
from seqdesign.table import Array

_ROUNDING = 1e-12


class Step(NamedTuple):
    """One comparison of a p-value with its level. Looks count from 1."""

    look: int
    hypothesis: str
    alpha: float
    level: float
    p: float
    rejected: bool
    p_from_look: int


@dataclass(frozen=True)
class Hypothesis:
    """A hypothesis's p-values so far, and the plan of its tests. Looks count from 0."""

    name: str
    p: list[float]  # NaN where it was not tested
    looks: list[int]  # at which it has a test
    information: tuple[float, ...]  # at those looks
    spending: Spending
    places: tuple[int, ...]  # which of the spending's values those looks take

    def compare(self, look: int, p_from_look: int, alpha: float) -> Step:
        """Test one look's p-value, on a boundary built as if it had always had this alpha."""
        levels, _ = nominal_levels(self.information, alpha, self.spending, self.places)
        level, p = float(levels[self.looks.index(p_from_look)]), self.p[p_from_look]
        return Step(look + 1, self.name, alpha, level, p, is_significant(p, level), p_from_look + 1)


@dataclass(frozen=True, repr=False)
class GraphTest:
    """The decisions so far. ``rejected_at`` gives each hypothesis's look, from 1, or None."""

    rejected_at: dict[str, int | None]
    _steps: list[Step]
    _looks_back: bool = False

    @property
    def rejected(self) -> list[str]:
        """The hypotheses that have been rejected."""
        return [name for name, look in self.rejected_at.items() if look]

    @property
    def table(self) -> pd.DataFrame:
        """Every comparison in turn, with the hypothesis's ``alpha`` then and its nominal level.

        With look-back, ``p_from_look`` is the look whose p-value and level were compared.
        """
        table = pd.DataFrame(self._steps, columns=Step._fields)
        return table if self._looks_back else table.drop(columns="p_from_look")

    def __repr__(self) -> str:
        return f"rejected_at = {self.rejected_at}\n{self.table.to_string(index=False)}"


def graph_test(
    p: Mapping[str, Sequence[float | None]],
    *,
    alpha: Mapping[str, float],
    transitions: Mapping[str, Mapping[str, float]],
    information: Mapping[str, Sequence[float | None]],
    spending: SpendingLike | Mapping[str, SpendingLike] = "obrien_fleming",
    look_back: bool | Collection[str] | None = None,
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
    look_back
        Whether a hypothesis whose level has risen is also tested again on its earlier p-values:
        True, False, or the names of those that are. By default none is.

    Warns
    -----
    Caution
        If ``look_back`` is not given, and looking back would reject a further hypothesis.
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
    hypotheses = [_hypothesis(n, found[n], information[n], functions[n], n_looks) for n in names]

    test = _decide(hypotheses, levels, shares, _looking_back(look_back, names))
    # Looking back can matter only once a level has been passed on after the first look.
    passed_late = any(look and look > 1 for look in test.rejected_at.values())
    if look_back is None and passed_late and len(test.rejected) < len(names):
        possible = _decide(hypotheses, levels, shares, names).rejected
        if lost := [name for name in possible if name not in test.rejected]:
            warnings.warn(_lost_rejections(lost), Caution, stacklevel=2)
    return test


def _decide(
    hypotheses: list[Hypothesis], levels: Array, shares: Array, looking_back: Collection[str]
) -> GraphTest:
    """At each look in turn, reject and pass levels on until nothing more can be rejected."""
    rejected_at: dict[str, int | None] = dict.fromkeys(h.name for h in hypotheses)
    steps: list[Step] = []
    tested_with = dict.fromkeys(rejected_at, 0.0)  # the alpha that its earlier p-values have met

    def is_rejected(hypothesis: Hypothesis, look: int, alpha: float) -> bool:
        looks = [look]
        if hypothesis.name in looking_back and alpha > tested_with[hypothesis.name]:
            looks += reversed(range(look))
        tested_with[hypothesis.name] = alpha
        for p_from_look in looks:
            if not math.isnan(hypothesis.p[p_from_look]):
                steps.append(hypothesis.compare(look, p_from_look, alpha))
                if steps[-1].rejected:
                    return True
        return False

    for look in range(len(hypotheses[0].p)):
        j = 0
        while j < len(hypotheses):
            alpha = without_rounding_error(levels[j])
            if alpha > 0 and is_rejected(hypotheses[j], look, alpha):
                rejected_at[hypotheses[j].name] = look + 1
                levels, shares = _without(j, levels, shares)
                j = 0
            else:
                j += 1
    return GraphTest(rejected_at, steps, bool(looking_back))


def _looking_back(look_back: bool | Collection[str] | None, names: list[str]) -> list[str]:
    """List the hypotheses that may be rejected on an earlier look's p-value."""
    if look_back is None or isinstance(look_back, bool | np.bool_):
        return names if look_back else []
    if isinstance(look_back, Mapping) or not isinstance(look_back, Collection):
        raise ValueError(f"look_back = {look_back!r}: must be True, False or a list of hypotheses.")
    chosen = [look_back] if isinstance(look_back, str) else list(look_back)
    _require("look_back", dict.fromkeys(chosen), names)
    return chosen


def _lost_rejections(names: list[str]) -> str:
    """Word the caution without a trial's numbers, so that all trials give the same one."""
    return (
        "look_back: graph_test passed a level on too late for a test that had already been made. "
        f"Looking back at earlier p-values would also reject {' and '.join(map(repr, names))}, at "
        "the same family-wise error. Give look_back=True if the protocol allows that, or "
        "look_back=False to keep these decisions."
    )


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


def _hypothesis(
    name: str, p: list[float], information: Sequence[float | None], spending: Spending, n_looks: int
) -> Hypothesis:
    """Check a hypothesis's information and spending against its p-values, and join them."""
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
    totals = amounts(key, list(given.values())) if given else ()
    return Hypothesis(name, p, list(given), totals, spending, places)
