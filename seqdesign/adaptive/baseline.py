"""What is known of people as they enter, and the subgroups and effects that are read from it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from seqdesign.adaptive import arguments
from seqdesign.table import Array

# Each covariate's levels: names for a factor, (0, 1) if it is binary, and none if continuous.
Levels = Mapping[str, tuple[Any, ...]]
Effects = Mapping[str, float | Mapping[str, float]]
Where = Mapping[str, Any] | Callable[[dict[str, Array]], Any]


def is_factor(levels: tuple[Any, ...]) -> bool:
    return bool(levels) and isinstance(levels[0], str)


class Baseline(NamedTuple):
    """A row for each person. A factor is held as the position of its level."""

    entry: Array
    values: Mapping[str, Array]
    levels: Levels

    def take(self, rows: Array | slice) -> "Baseline":
        values = {name: column[rows] for name, column in self.values.items()}
        return Baseline(self.entry[rows], values, self.levels)

    def followed_by(self, later: "Baseline") -> "Baseline":
        values = {name: np.append(v, later.values[name]) for name, v in self.values.items()}
        return Baseline(np.append(self.entry, later.entry), values, self.levels)

    def column(self, name: str) -> Array:
        """A copy for a user's function, with a factor's levels by name."""
        levels, values = self.levels[name], self.values[name]
        return np.array(levels)[values] if is_factor(levels) else values.copy()

    def effect(self, effects: Effects, scale: Callable[[Any], Any]) -> Array:
        """Each person's sum of effects, after each has been put on the additive ``scale``."""
        total = np.zeros(len(self.entry))
        for name, effect in effects.items():
            if isinstance(effect, Mapping):
                by_level = [scale(effect[k]) if k in effect else 0.0 for k in self.levels[name]]
                total += np.array(by_level)[self.values[name]]
            else:
                total += scale(effect) * self.values[name]
        return total


def check_effects(key: str, effects: Effects | None, levels: Levels) -> None:
    if not isinstance(effects, Mapping | None):
        raise ValueError(f"{key} = {effects!r}: must be by covariate, such as {{'age': 1.02}}.")
    check = arguments.number if key == "shifts" else arguments.positive
    for name, effect in (effects or {}).items():
        if name not in levels:
            raise ValueError(f"{key}: {arguments.unknown('covariate', name, levels)}")
        if not is_factor(levels[name]):
            check(f"{key}[{name!r}]", effect)
            continue
        if not isinstance(effect, Mapping):
            example = {levels[name][-1]: effect}
            raise ValueError(f"{key}[{name!r}] must be by level, such as {example}.")
        for level, value in effect.items():
            arguments.choice(f"{name} level", level, levels[name])
            check(f"{key}[{name!r}][{level!r}]", value)


@dataclass(frozen=True, eq=False)
class Subgroup:
    """People chosen by the levels of covariates, or by a function of their baseline data."""

    where: Where

    def __post_init__(self) -> None:
        if isinstance(self.where, Mapping) and self.where:
            chosen = {name: arguments.listed(wanted) for name, wanted in self.where.items()}
            object.__setattr__(self, "where", chosen)
        elif not callable(self.where):
            raise ValueError(
                f"where = {self.where!r}: must be such as {{'risk': 'high'}} or "
                "lambda people: people['age'] >= 65."
            )

    def check(self, levels: Levels) -> None:
        for name, wanted in self.where.items() if isinstance(self.where, Mapping) else ():
            arguments.choice("covariate", name, list(levels))
            if not levels[name]:
                raise ValueError(
                    f"{name!r} is continuous. Choose by a function, such as "
                    f"lambda people: people[{name!r}] >= 65."
                )
            if not wanted:
                raise ValueError(f"where[{name!r}] is empty. Name a level.")
            for level in wanted:
                arguments.choice(f"{name} level", level, levels[name])

    def members(self, people: Baseline) -> Array:
        if isinstance(self.where, Mapping):
            chosen = np.ones(len(people.entry), bool)
            for name, wanted in self.where.items():
                by_level = np.array([level in wanted for level in people.levels[name]])
                chosen &= by_level[people.values[name].astype(np.intp)]
            return chosen
        columns = {name: people.column(name) for name in people.values}
        chosen = np.asarray(self.where({"entry": people.entry.copy(), **columns}))
        if chosen.dtype != bool or chosen.shape != people.entry.shape:
            raise ValueError("The function given as where must return a truth value for each row.")
        return chosen

    def __str__(self) -> str:
        if not isinstance(self.where, Mapping):
            name = getattr(self.where, "__name__", "")
            return f"{name} holds" if name.isidentifier() else "a function chooses"
        levels = {name: " or ".join(map(str, wanted)) for name, wanted in self.where.items()}
        return " and ".join(f"{name} is {words}" for name, words in levels.items())


@dataclass(frozen=True)
class Factor:
    """A baseline covariate with named levels. ``shares`` gives the chance of each."""

    shares: Mapping[str, float]

    def __post_init__(self) -> None:
        if not isinstance(self.shares, Mapping):
            raise ValueError("Factor needs shares by level, such as {'low': 0.6, 'high': 0.4}.")
        arguments.names("Level", self.shares)
        for level, share in self.shares.items():
            arguments.number(f"the share of {level!r}", share, 0, 1)
        if not math.isclose(total := sum(self.shares.values()), 1):
            raise ValueError(f"Factor's shares add up to {total:.9g}. Make that 1.")

    def draw(self, rng: np.random.Generator, people: Baseline) -> Array:
        totals = np.cumsum(list(self.shares.values()))
        return (totals / totals[-1]).searchsorted(rng.random(len(people.entry)), "right")
