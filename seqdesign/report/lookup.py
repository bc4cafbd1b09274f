"""A study's summarized results, by scenario, arm, measure and detail."""

import json
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from seqdesign.characteristics.summary import CHARACTERISTICS, DISTRIBUTIONS, Rows
from seqdesign.planning.outlook import Outlook
from seqdesign.spec.study import Study
from seqdesign.wording import EFFECT_KEYS, chance, effect_key, key_name, lower, setting


class Column(NamedTuple):
    title: str
    measure: str
    detail: str = ""


class Point(NamedTuple):
    """A row of a table."""

    scenario: int
    arm: str  # empty for the whole trial


class Lookup:
    def __init__(self, study: Study, summaries: Sequence[Rows]) -> None:
        self.study = study
        self._outlooks: dict[Point, Outlook] = {}
        self.characteristics = self._index(CHARACTERISTICS, [s.characteristics for s in summaries])
        self.distributions = self._index(DISTRIBUTIONS, [s.distributions for s in summaries])

    @staticmethod
    def _index(names: list[str], tables: list[list[tuple]]) -> dict[tuple, dict[str, Any]]:
        return {
            (scenario, *row[:3]): dict(zip(names, row, strict=True))
            for scenario, rows in enumerate(tables)
            for row in rows
        }

    def get(self, point: Point, column: Column) -> dict[str, Any] | None:
        return self.characteristics.get((*point, column.measure, column.detail))

    def estimate(self, point: Point, column: Column) -> float:
        return (self.get(point, column) or {}).get("estimate", 0.0)

    def chance(self, point: Point, column: Column) -> str:
        return chance(
            self.estimate(point, column), (self.get(point, column) or {}).get("mc_se", 0.0)
        )

    def outlook(self, point: Point) -> Outlook:
        if point not in self._outlooks:
            self._outlooks[point] = Outlook(self.study.scenarios[point.scenario], int(point.arm))
        return self._outlooks[point]

    def given_ve(self, point: Point) -> float:
        return self.study.scenarios[point.scenario].trial.ve[int(point.arm) - 1]

    def true_ve(self, point: Point) -> float:
        return self.outlook(point).estimand

    def arm_name(self, point: Point) -> str:
        """Its number, or a pool's numbers, unless the study names its arms."""
        names = self.study.heading.arm_names
        return (
            "+".join(names[int(k)] for k in point.arm.split("+"))
            if names and point.arm
            else point.arm
        )

    def spread(self, point: Point, column: Column) -> dict[str, Any] | None:
        return self.distributions.get((*point, column.measure, column.detail))

    def points(self, columns: Iterable[Column]) -> list[Point]:
        wanted = {(column.measure, column.detail) for column in columns}
        found = (Point(*key[:2]) for key in self.characteristics if key[2:] in wanted)
        return list(dict.fromkeys(found))

    def details(self, measure: str) -> list[str]:
        return list(dict.fromkeys(key[3] for key in self.characteristics if key[2] == measure))

    def n_active(self, scenario: int) -> int:
        return 0 if self.study.is_adaptive else len(self.study.scenarios[scenario].trial.ve)

    @cached_property
    def keys(self) -> list[str]:
        """The keys that name a scenario: the grid's, and the true VE even if it does not vary."""
        grid = list(self.study.heading.grid)
        if self.study.is_adaptive or any(key in grid for key in EFFECT_KEYS):
            return grid
        return [effect_key(self.study), *grid]

    def value(self, scenario: int, key: str) -> Any:
        if key in EFFECT_KEYS:
            return list(getattr(self.study.scenarios[scenario].trial, key.removeprefix("trial.")))
        return self.study.settings[scenario][key]

    def identify(self, scenario: int) -> dict[str, Any]:
        """The columns that name a scenario in a CSV file."""
        settings = self.study.settings[scenario]
        cells = {
            k: v if isinstance(v, str | float | int) else json.dumps(v) for k, v in settings.items()
        }
        return {"scenario": scenario, **cells}

    def stubs(self, points: Sequence[Point]) -> tuple[list[str], list[list[str]]]:
        """The header and the cells that name each row."""
        header = [key_name(key) for key in self.keys]
        cells = [[setting(k, self.value(p.scenario, k)) for k in self.keys] for p in points]
        if any(point.arm and self.n_active(point.scenario) > 1 for point in points):
            return [*header, "Arm"], [
                [*row, self.arm_name(p)] for row, p in zip(cells, points, strict=True)
            ]
        return (header, cells) if header else (["Scenario"], [["As designed"] for _ in points])

    def label(self, point: Point, leave_out: str | None = None) -> str:
        """A row's name in a figure or a sentence."""
        parts = [
            f"{'VE' if key == 'trial.ve' else lower(key_name(key))} "
            + setting(key, self.value(point.scenario, key))
            for key in self.keys
            if key != leave_out
        ]
        if point.arm and self.n_active(point.scenario) > 1:
            parts.append(f"arm {self.arm_name(point)}")
        return "; ".join(parts)
