"""A study's summarized results, by scenario, arm, measure and detail."""

import json
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from seqdesign.characteristics.summary import CHARACTERISTICS, DISTRIBUTIONS, Rows
from seqdesign.spec.study import Study
from seqdesign.wording import key_name, lower, setting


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
        return grid if self.study.is_adaptive or "trial.ve" in grid else ["trial.ve", *grid]

    def value(self, scenario: int, key: str) -> Any:
        if key == "trial.ve":
            return list(self.study.scenarios[scenario].trial.ve)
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
            return [*header, "Arm"], [[*row, p.arm] for row, p in zip(cells, points, strict=True)]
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
            parts.append(f"arm {point.arm}")
        return "; ".join(parts)
