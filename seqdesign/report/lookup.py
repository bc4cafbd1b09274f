"""A study's summarized results, by scenario, arm, measure and detail."""

import json
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from seqdesign.characteristics.summary import CHARACTERISTICS, DISTRIBUTIONS, Rows
from seqdesign.naming import (
    EFFECT_KEYS,
    effect_key,
    key_title,
    labels_of,
    setting_in_words,
    value_name,
)
from seqdesign.planning.course import ExpectedCourse
from seqdesign.spec.study import Study
from seqdesign.table import Table
from seqdesign.wording import chance, listed, lower, rate_of

# For a scenario and a number of trials: how the first ones' arms ended, and their looks.
FirstTrials = Callable[[int, int], tuple[Table, Table]]


class Column(NamedTuple):
    title: str
    measure: str
    detail: str = ""


SUCCESS = Column("", "any_efficacy")
NOTICEABLE = 0.005  # between a true estimand and the VE given
WORTH_SAYING = 0.02
_MANY_KEYS = 3


class Point(NamedTuple):
    """A row of a table."""

    scenario: int
    arm: str  # empty for the whole trial


class Lookup:
    def __init__(
        self, study: Study, summaries: Sequence[Rows], first_trials: FirstTrials | None = None
    ) -> None:
        self.study, self.first_trials = study, first_trials
        self._courses: dict[Point, ExpectedCourse] = {}
        self._mentioned: set[int] = set()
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

    def course(self, point: Point) -> ExpectedCourse:
        if point not in self._courses:
            self._courses[point] = ExpectedCourse(
                self.study.scenarios[point.scenario], int(point.arm)
            )
        return self._courses[point]

    def given_ve(self, point: Point) -> float:
        return self.study.scenarios[point.scenario].trial.ve[int(point.arm) - 1]

    def true_ve(self, point: Point) -> float:
        return self.course(point).estimand

    def differs(self, point: Point, by: float = NOTICEABLE) -> bool:
        """Tell whether the VE against the analysed endpoint is another than the one given."""
        return abs(self.true_ve(point) - self.given_ve(point)) > by

    @cached_property
    def given_ve_is_true(self) -> bool:
        """Whether the VE given may be called the true one. That of a harmful arm is let pass."""
        points = self.points([SUCCESS])
        nulls = {p: min(0.0, self.course(p).comparison.efficacy.ve) for p in points}
        return not any(
            self.differs(p, WORTH_SAYING) for p in points if self.given_ve(p) >= nulls[p]
        )

    def title(self, key: str) -> str:
        """Name a key as the heading of a column or an axis."""
        title = key_title(self.study, key)
        if key not in EFFECT_KEYS or labels_of(self.study, key):
            return title
        return f"True {lower(title)}" if self.given_ve_is_true else f"{title} given"

    def value_name(self, scenario: int, key: str) -> str:
        return value_name(self.study, key, self.value(scenario, key))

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
        values = self.study.heading.grid
        grid = [key for key in values if len(values[key]) > 1 or self.study.is_adaptive]
        if self.study.is_adaptive or any(key in grid for key in EFFECT_KEYS):
            return grid
        return [effect_key(self.study), *grid]

    def value(self, scenario: int, key: str) -> Any:
        if key in EFFECT_KEYS and key not in self.study.settings[scenario]:
            return list(getattr(self.study.scenarios[scenario].trial, key.removeprefix("trial.")))
        return self.study.settings[scenario][key]

    def identify(self, scenario: int) -> dict[str, Any]:
        """The columns that name a scenario in a CSV file."""
        settings = self.study.settings[scenario]
        cells = {
            k: v if isinstance(v, str | float | int) else json.dumps(v, ensure_ascii=False)
            for k, v in settings.items()
        }
        return {"scenario": scenario, **cells}

    def stubs(self, points: Sequence[Point]) -> tuple[list[str], list[list[str]]]:
        """The header and the cells that name each row."""
        header = [self.title(key) for key in self.keys]
        cells = [[self.value_name(p.scenario, k) for k in self.keys] for p in points]
        if any(map(self.names_arm, points)):
            return [*header, "Arm"], [
                [*row, self.arm_name(p)] for row, p in zip(cells, points, strict=True)
            ]
        return (header, cells) if header else (["Scenario"], [["As designed"] for _ in points])

    def names_arm(self, point: Point) -> bool:
        return bool(point.arm) and self.n_active(point.scenario) > 1

    def label(self, point: Point, keys: Iterable[str] | None = None) -> str:
        """A row's name in a figure or a sentence, by all keys unless some are given."""
        parts = [
            setting_in_words(self.study, key, self.value(point.scenario, key))
            for key in (self.keys if keys is None else keys)
        ]
        if self.names_arm(point):
            parts.append(self.arm_in_words(point))
        return "; ".join(parts)

    def mention(self, point: Point, by: float = math.inf) -> str:
        """Name a row in the findings, and its true estimand if that is over ``by`` from its VE.

        A scenario with a long name is named in full once, and from then on by its number.
        """
        effect_first = sorted(self.keys, key=lambda key: key not in EFFECT_KEYS)
        first, *rest = (
            setting_in_words(self.study, key, self.value(point.scenario, key))
            for key in effect_first
        )
        name = f"{first} with {listed(rest)}" if rest else first
        if len(self.keys) >= _MANY_KEYS:
            is_new = point.scenario not in self._mentioned
            name = f"scenario {point.scenario}{f' ({name})' if is_new else ''}"
            self._mentioned.add(point.scenario)
        if self.names_arm(point) and not self.study.scenarios[point.scenario].monitoring.pooled:
            name += f", for {self.arm_in_words(point)}"
        if not (point.arm.isdigit() and self.differs(point, by)):
            return name
        truth = rate_of(self.course(point).monitoring.efficacy, self.true_ve(point), 1)
        return f"{name} (as analysed, {truth})"

    def arm_in_words(self, point: Point) -> str:
        return self.arm_name(point) if self.study.heading.arm_names else f"arm {point.arm}"

    def varying(self, points: Sequence[Point]) -> dict[str, list[str]]:
        """The keys in which these points differ, each with its values in words."""
        found = {
            key: list(dict.fromkeys(self.value_name(p.scenario, key) for p in points))
            for key in self.keys
        }
        return {key: values for key, values in found.items() if len(values) > 1}

    def held(self, points: Sequence[Point]) -> str:
        """For a caption: the grid's keys that these points share, and so their labels leave out."""
        varying = self.varying(points)
        grid = (key for key, values in self.study.heading.grid.items() if len(values) > 1)
        keys = [key for key in grid if key not in varying]
        return f", at {self.label(Point(points[0].scenario, ''), keys)}" if keys and varying else ""

    def without_repeats(self, points: Sequence[Point]) -> list[Point]:
        """Leave out a scenario with several arms if each of them is also shown on its own."""
        if self.study.is_adaptive:
            return list(points)

        def arms(scenario: int) -> set[str]:
            found = self.study.scenarios[scenario]
            rest = [self.value(scenario, key) for key in self.keys if key not in EFFECT_KEYS]
            joint = len(found.trial.ve) > 1 and (
                found.monitoring.pooled or found.monitoring.bonferroni
            )
            own = zip(found.trial.ve, found.trial.sizes[1:], strict=True)
            return {repr((ve, size, rest, joint)) for ve, size in own}

        lone = {p.scenario for p in points if self.n_active(p.scenario) == 1}
        shown = {arm for scenario in lone for arm in arms(scenario)}
        return [p for p in points if p.scenario in lone or not arms(p.scenario) <= shown]

    def left_out(self, every: Sequence[Point], shown: Sequence[Point], name: str = "") -> str:
        """What a caption adds after ``without_repeats``. ``name`` is that of a table's file."""
        if len(shown) == len(every):
            return ""
        others = "Other scenarios" if any(map(self.names_arm, shown)) else "Scenarios"
        where = f"tables/{name}.csv" if name else "tables/"
        return f" {others} with several arms are in {where}."
