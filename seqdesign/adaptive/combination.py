"""The inverse-normal combination of stages, closed over several hypotheses."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
from scipy.special import ndtri

from seqdesign.adaptive import arguments
from seqdesign.adaptive.boundaries import SpendingLike, amounts, nominal_levels, spending_of
from seqdesign.adaptive.rounding import reaches
from seqdesign.inference import conditional, intersections
from seqdesign.inference.intervals import critical_z
from seqdesign.table import Array

MOST_HYPOTHESES = 12  # every set of them is tested
INTERSECTIONS = {"simes": intersections.simes, "bonferroni": intersections.bonferroni}

# In a stage, counted from 0: the p-value of some hypotheses together, given that of each.
Intersection = Callable[[int, dict[str, float]], float]


@dataclass(frozen=True)
class Plan:
    """What is fixed before the trial: the stages' weights, and their bounds."""

    fractions: Array
    critical: Array  # infinite where a stage has no test

    @classmethod
    def of(
        cls,
        information: Sequence[float],
        alpha: float,
        spending: SpendingLike,
        tested_at: Sequence[int] | None,
    ) -> "Plan":
        arguments.between("alpha", alpha, 0.5, 0.025)
        given, function = amounts("information", information), spending_of(spending)
        if any(a == b for a, b in pairwise((0, *given))):
            raise ValueError(f"information = {information!r}: must be above 0 and increase.")
        stages = range(1, len(given) + 1) if tested_at is None else arguments.listed(tested_at)
        looks = sorted({arguments.count("tested_at", k, 1, len(given)) - 1 for k in stages})
        if len(given) - 1 not in looks:
            raise ValueError(f"tested_at = {tested_at!r}: must hold the last stage, {len(given)}.")
        if len(function.cumulative or function.information or looks) != len(looks):
            raise ValueError(f"spending must have a value for each of the {len(looks)} tests.")
        critical = np.full(len(given), np.inf)
        levels, _ = nominal_levels(tuple(given[k] for k in looks), alpha, function)
        critical[looks] = critical_z(levels)
        return cls(np.array(given) / given[-1], critical)


class CombinationTest:
    """The decisions so far. ``rejected_at`` gives each hypothesis's stage, from 1, or None."""

    def __init__(
        self, p: Mapping[str, Sequence[float]], plan: Plan, intersection: Intersection
    ) -> None:
        """A p-value is NaN in a stage in which its hypothesis is not open."""
        arguments.number("the number of hypotheses", len(p), 1, MOST_HYPOTHESES)
        self._plan, self._held = plan, len(next(iter(p.values())))
        if self._held > len(plan.fractions):
            raise ValueError(
                f"There are {self._held} stages, but information plans {len(plan.fractions)}. "
                "Give one lock for each planned stage."
            )

        def together(names: tuple[str, ...], k: int) -> float:
            still_open = {name: p[name][k] for name in names if not math.isnan(p[name][k])}
            return intersection(k, still_open) if still_open else 1.0

        self._sets = [s for size in range(len(p), 0, -1) for s in combinations(p, size)]
        self._p = np.array([[together(s, k) for k in range(self._held)] for s in self._sets])
        fractions = plan.fractions[: self._held]
        weights = np.sqrt(fractions - np.append(0, fractions[:-1]))
        stage_z = -ndtri(np.maximum(self._p, np.finfo(float).tiny))
        self._z = (weights * stage_z).cumsum(axis=1) / np.sqrt(fractions)
        reached = reaches(self._z, plan.critical[: self._held])
        self._crossed = np.logical_or.accumulate(reached, axis=1)
        self.rejected_at: dict[str, int | None] = {}
        for name in p:
            rejected = np.logical_and.reduce(self._crossed[self._holding(name)])
            self.rejected_at[name] = int(rejected.argmax()) + 1 if rejected[-1] else None

    @property
    def rejected(self) -> list[str]:
        """The hypotheses that have been rejected."""
        return [name for name, stage in self.rejected_at.items() if stage]

    @cached_property
    def table(self) -> pd.DataFrame:
        """For each set and stage: its ``p``, the combined ``z``, the bound, and the decision."""
        rows = [
            (" & ".join(names), k + 1, p[k], z[k], self._plan.critical[k], crossed[k])
            for names, p, z, crossed in zip(
                self._sets, self._p, self._z, self._crossed, strict=True
            )
            for k in range(self._held)
        ]
        return pd.DataFrame(rows, columns=["hypotheses", "stage", "p", "z", "critical", "rejected"])

    def __repr__(self) -> str:
        return f"rejected_at = {self.rejected_at}\n{self.table.to_string(index=False)}"

    def _holding(self, name: str) -> Array:
        return np.array([name in names for names in self._sets])

    def _needed(self, name: str) -> float:
        """The z that the stages to come must give, if this hypothesis alone stays open."""
        arguments.choice("arm", name, list(self.rejected_at))
        if self._held == len(self._plan.fractions):
            raise ValueError("The last stage has been held, so there is no conditional power.")
        z = self._z[self._holding(name) & ~self._crossed[:, -1], -1]
        last, fraction = self._plan.critical[-1], self._plan.fractions[self._held - 1]
        return float(conditional.still_needed(last, z, fraction).max(initial=-np.inf))


def combination_test(
    p: Mapping[str, Sequence[float | None]],
    *,
    information: Sequence[float],
    alpha: float = 0.025,
    spending: SpendingLike = "obrien_fleming",
    intersection: str = "bonferroni",
    tested_at: Sequence[int] | None = None,
) -> CombinationTest:
    """The closed inverse-normal test on your own one-sided p-values.

    ``p`` gives each hypothesis's p-value in each stage so far, on that stage's data alone, or None
    where it was not open. The other arguments are those of ``closed_test``.
    """
    arguments.choice("intersection", intersection, list(INTERSECTIONS))
    plan = Plan.of(information, alpha, spending, tested_at)
    return CombinationTest(p_values(p), plan, of_any_hypotheses(intersection))


def of_any_hypotheses(intersection: str) -> Intersection:
    return lambda _, p: INTERSECTIONS[intersection](list(p.values()))


def p_values(given: Mapping[str, Sequence[float | None]]) -> dict[str, list[float]]:
    """Checked, and with NaN for None."""
    if not isinstance(given, Mapping):
        raise ValueError("p must be by hypothesis, such as {'disease': [0.04, 0.003]}.")
    arguments.names("Hypothesis", given)
    found = {
        name: [math.nan if value is None else value for value in arguments.listed(values)]
        for name, values in given.items()
    }
    for name, values in found.items():
        for value in values:
            if value == value:  # not NaN
                arguments.number(f"p[{name!r}]", value, 0, 1)
    if len(lengths := {len(values) for values in found.values()}) != 1 or 0 in lengths:
        raise ValueError("p needs a value for each hypothesis at each look so far; None if none.")
    return found
