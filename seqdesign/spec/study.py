"""A study: its heading, and the scenarios that its grid expands to."""

import copy
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, WrapValidator, field_validator

from seqdesign.spec import limits
from seqdesign.spec.analyses import Ranking
from seqdesign.spec.data import Data
from seqdesign.spec.display import Summarized, in_a_row
from seqdesign.spec.faults import NO_SUCH_KEY, Fault, StudyError, clash, plain, shown, suggestion
from seqdesign.spec.grid_units import WEEKS_IN, units_written
from seqdesign.spec.model import Model
from seqdesign.spec.numerals import bare
from seqdesign.spec.scenario import AdaptiveScenario, Scenario
from seqdesign.spec.values import (
    AS_IT_IS,
    DISTINCT,
    Many,
    Name,
    Text,
    TrialCount,
    as_list,
    choice,
    is_off,
)

if TYPE_CHECKING:
    from seqdesign.audit.auditing import Audit


def _not_simulated(value: Any, handler: Any) -> Any:
    word = bare(value) if isinstance(value, str) else ""
    return word if word in ("exact", "calculated") else handler(value)


PublishedFrom = Annotated[TrialCount, WrapValidator(_not_simulated), AS_IT_IS]


class Heading(Model):
    """The keys that belong to the whole study."""

    name: Name = Field("study", description="The results folder; by default, the file's name.")
    title: Text | None = Field(None, description="The report's title; by default, the name.")
    arm_names: Annotated[Many[Text], DISTINCT] = Field(
        (), description="What the report calls each arm, the control first."
    )
    published: Text | None = Field(
        None, description="A CSV file of published values, to show beside the results."
    )
    published_n_trials: PublishedFrom = Field(
        1000,
        description="How many simulated trials each published probability comes from; or "
        "`exact`, or `calculated`.",
    )
    notebook: Text | None = Field(
        None,
        description="Your own notebook for the report, from `seqdesign init --notebook`. It is "
        "code, and it is run. Files that it reads are not tracked.",
    )
    word_template: Text | None = Field(
        None, description="A .docx or .dotx file whose styles and page setup report.docx takes."
    )
    shard_size: TrialCount | None = Field(
        None, description="Trials in one job. It never changes a result."
    )
    grid: dict[str, Any] = Field(
        default_factory=dict,
        description="Dotted keys, each with a list of values. Every combination is a scenario.",
    )
    labels: dict[str, Annotated[Many[Text], DISTINCT]] | None = Field(
        None,
        description="For any key of the grid: what to call each of its values, in their order. "
        "Scenarios are then named by these.",
    )
    grid_units: dict[str, Annotated[str, choice(*WEEKS_IN)]] | None = Field(
        None,
        description="For any key of the grid: show its times in `days`, `weeks`, `months` or "
        "`years`. By default, in the unit in which they are written.",
    )
    data: Data | None = Field(
        None, description="A real trial's data, for `seqdesign interim`. It changes no design."
    )

    @field_validator("labels", mode="before")
    @classmethod
    def _labels_have_a_key(cls, value: Any) -> Any:
        if not isinstance(value, Mapping):
            raise ValueError("must name a key of the grid, as in {trial.ve: [poor, good]}.")
        for key, labels in value.items():
            if isinstance(labels, Mapping):
                raise ValueError(f"needs a list for {key}, in the grid's order: [poor, good].")
        return value

    def _check_name(self) -> Iterator[Fault]:
        if self.name.lower() == "cache":
            yield clash("name", self.name, "is the cache's folder. Choose another name.")


@dataclass(frozen=True, repr=False)
class Study(Summarized):
    """A validated study.

    Attributes
    ----------
    name, title
        As in the file.
    scenarios
        One for each combination of the grid, whose last key varies fastest.
    settings
        For each scenario, the value of each grid key.
    """

    heading: Heading
    scenarios: tuple[Any, ...]  # all Scenario, or all AdaptiveScenario
    settings: tuple[dict[str, Any], ...]
    files: Mapping[str, str] = field(default_factory=dict)  # the text of each file it names
    notes: tuple[str, ...] = ()  # cautions about how its file was read
    written: Any = None  # the scenario without the grid, if that is a whole one
    folder: Path = field(default=Path(), compare=False)  # where the paths in it start

    @property
    def name(self) -> str:
        return self.heading.name

    @property
    def title(self) -> str:
        return self.heading.title or self.name

    @property
    def is_adaptive(self) -> bool:
        return isinstance(self.scenarios[0], AdaptiveScenario)

    def _summary(self) -> tuple[str, dict[str, str]]:
        """The grid, and what its scenarios share."""
        first, *others = (scenario._summary()[1] for scenario in self.scenarios)
        trials = sum(scenario.n_trials for scenario in self.scenarios)
        return f"Study {self.name}: {self.title}" if self.heading.title else f"Study {self.name}", {
            "scenarios": f"{len(self.scenarios)}, with {trials:,} trials in all",
            **{f"grid.{key}": in_a_row(values) for key, values in self.heading.grid.items()},
            **{k: text for k, text in first.items() if all(o.get(k) == text for o in others)},
        }

    def value(self, index: int, key: str) -> Any:
        """The value of a dotted key in one scenario, as plain data."""
        settings = self.settings[index]
        return settings[key] if key in settings else _get(_as_data(self.scenarios[index]), key)

    @property
    def is_of_vaccines(self) -> bool:
        """Whether to speak of vaccines: not if the study has names or ratios of its own."""
        in_ratios = (
            s.trial.ratio or (s.monitoring.efficacy and s.monitoring.efficacy.margin)
            for s in self.scenarios
        )
        return not (self.is_adaptive or self.heading.arm_names or any(in_ratios))

    @cached_property
    def has_several_arms(self) -> bool:
        """Whether any scenario has more than one active arm."""
        return any(len(scenario.trial.ve) > 1 for scenario in self.scenarios)

    @cached_property
    def noun(self) -> str:
        """As in "the vaccine arm"."""
        names = self.heading.arm_names
        return "vaccine" if self.is_of_vaccines else names[1] if len(names) == 2 else "active"

    @cached_property
    def audit(self) -> "Audit":
        from seqdesign.audit.auditing import Audit  # it needs the engine, which a study does not

        return Audit(self)

    def cautions(self) -> list[str]:
        """Each names a key, what will happen, and the cure. The first call may take seconds."""
        return [*self.notes, *(() if self.is_adaptive else self.audit.cautions())]

    def resolved(self) -> dict[str, Any]:
        """The study as plain data, with every default filled in and every time in weeks."""
        heading, first = plain(self.heading), _as_data(self.scenarios[0])
        grid = heading.pop("grid")
        heading.pop("data", None)  # it may say things by arm, and is no part of the design
        if not self.is_adaptive and len({s.monitoring.estimand for s in self.scenarios}) > 1:
            del first["monitoring"]["estimand"]  # the grid sets it, or decides its default
        futility = () if self.is_adaptive else (s.monitoring.non_efficacy for s in self.scenarios)
        if len({rule.cohorts for rule in futility if rule}) > 1:
            first["monitoring"].get("non_efficacy", {}).pop("cohorts", None)  # likewise
        return {**heading, **first, "grid": grid}


def build_study(data: Any, default_name: str = "study") -> Study:
    """Validate every scenario of a study given as plain data, or raise StudyError."""
    if not isinstance(data, Mapping) or not data:
        raise StudyError("holds no `key: value` lines. `seqdesign init` writes a study to copy.")
    model = AdaptiveScenario if "adaptive" in data else Scenario
    known = [*Heading.key_names(), *model.key_names()]
    faults = [
        Fault(str(key), f"{NO_SUCH_KEY} {suggestion(str(key), known)}", shown(value))
        for key, value in data.items()
        if key not in known
    ]
    base = {key: data[key] for key in model.key_names() if key in data}
    given = {key: data[key] for key in Heading.key_names() if data.get(key) is not None}
    heading = _attempt(Heading, {"name": default_name, **given}, faults)
    grid = _read_grid(given.get("grid"), model, faults)
    nested = {
        key: given["grid"][key] for key in grid if isinstance(given["grid"].get(key), Mapping)
    }
    scenarios = _expand(model, base, grid, faults)
    for key, section in nested.items():
        if others := [fault for fault in faults if fault.is_within(f"grid.{key}")]:
            advice = f"has keys nested under it. {_dotted_cure(key, section)}"
            faults = [*(f for f in faults if f not in others), Fault(f"grid.{key}", advice)]
    if model is Scenario:
        faults.extend(_absent_arms(base, grid))
    if faults or heading is None:
        raise StudyError(dict.fromkeys(faults))

    most = max(len(scenario.trial.sizes) for scenario in scenarios) if model is Scenario else 0
    if len(heading.arm_names) not in (0, most):
        advice = f"needs one name for each of {most} arms, the control first."
        advice = advice if most else "is not for adaptive studies, whose code names the arms."
        raise StudyError([clash("arm_names", heading.arm_names, advice)])

    described = [_as_data(scenario) for scenario in scenarios]
    settings = tuple({key: _get(values, key) for key in grid} for values in described)
    for position, (key, values) in enumerate(grid.items()):
        stride = math.prod(map(len, list(grid.values())[position + 1 :]))
        grid[key] = [settings[k * stride][key] for k in range(len(values))]
        if repeated := [v for k, v in enumerate(grid[key]) if v in grid[key][:k]]:
            raise StudyError([clash(f"grid.{key}", repeated[0], "is listed twice. Keep one.")])
    notes = tuple(
        f"grid.{key}: is read as one value that replaces all of {key}, so nothing under it "
        f"varies. {_dotted_cure(key, section)}"
        for key, section in nested.items()
    )
    if faults := list(_miscounted_labels(heading, grid)):
        raise StudyError(faults)
    notes += tuple(
        f"labels.{key}: has no effect, since the grid has no such key. {suggestion(key, grid)}"
        if grid
        else f"labels.{key}: has no effect, since there is no grid. Remove it."
        for key in heading.labels or ()
        if key not in grid
    )
    units = units_written(given.get("grid") or {}) | (heading.grid_units or {})
    heading = heading.model_copy(update={"grid": grid, "grid_units": units or None})
    return Study(
        heading, tuple(scenarios), settings, notes=notes, written=_attempt(model, base, [])
    )


def _miscounted_labels(heading: Heading, grid: dict[str, list[Any]]) -> Iterator[Fault]:
    for key, labels in (heading.labels or {}).items():
        if key in grid and len(labels) != len(grid[key]):
            advice = f"needs one label for each of the {len(grid[key])} values of grid.{key}."
            yield clash(f"labels.{key}", labels, advice)


def _dotted_cure(key: str, section: Any) -> str:
    while isinstance(section, Mapping) and section:
        name = max(section, key=lambda name: isinstance(section[name], list | Mapping))
        key, section = f"{key}.{name}", section[name]
    return (
        f"Give the grid each key in full, as in `{key}: {shown(as_list(section))}`, or list whole "
        "sections in brackets."
    )


def _as_data(scenario: Scenario | AdaptiveScenario) -> dict[str, Any]:
    # The arguments of a user's function keep their Python types: 2.0 does not become 2.
    return scenario.model_dump() if isinstance(scenario, AdaptiveScenario) else plain(scenario)


def _attempt(model: Any, data: Any, faults: list[Fault]) -> Any:
    try:
        return model.parse(data)
    except StudyError as error:
        faults.extend(error.faults)
        return None


def _read_grid(given: Any, model: type[Model], faults: list[Fault]) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for key, values in given.items() if isinstance(given, Mapping) else ():
        key, values = str(key), list(as_list(values))
        if (section := key.split(".")[0]) not in model.key_names():
            advice = (
                f"must be a dotted key such as trial.ve. {suggestion(section, model.key_names())}"
            )
        elif not values:
            advice = "has no values. List some, or remove the key."
        elif any(f"{key}.".startswith(f"{k}.") or k.startswith(f"{key}.") for k in grid):
            advice = "overlaps another grid key. Vary the whole section or its parts, not both."
        elif key.count(".") >= limits.NESTING:
            advice = f"is nested deeper than the limit of {limits.NESTING}."
        else:
            grid[key] = values
            continue
        faults.append(Fault(f"grid.{key}", advice, shown(values)))
    if (count := math.prod(map(len, grid.values()))) > limits.SCENARIOS:
        advice = f"makes {count:,} scenarios, above the limit of {limits.SCENARIOS:,}. Split it."
        faults.append(Fault("grid", advice))
        return {key: values[:1] for key, values in grid.items()}
    return grid


def _expand(
    model: type[Model], base: dict[str, Any], grid: dict[str, list[Any]], faults: list[Fault]
) -> list[Any]:
    def varied(fault: Fault) -> bool:
        return any(fault.is_within(key) for key in grid)

    # A bad value is a fault even where the grid replaces it.
    replaced: list[Fault] = []
    _attempt(model, base, replaced)
    faults.extend(fault for fault in replaced if varied(fault) and not fault.joint)

    scenarios, seen = [], set()
    for combination in itertools.product(*grid.values()):
        data, found = copy.deepcopy(base), []
        for key, value in zip(grid, combination, strict=True):
            found.extend(_put(data, key, copy.deepcopy(value)))
        scenarios.append(_attempt(model, data, found))
        for fault in found:
            # A key that does not exist is one fault, however many values it is given.
            identity = fault.key, fault.advice.startswith(NO_SUCH_KEY) or fault.value
            if identity not in seen:
                seen.add(identity)
                faults.append(replace(fault, key=f"grid.{fault.key}") if varied(fault) else fault)
    return scenarios


def _put(data: Any, key: str, value: Any) -> list[Fault]:
    *parents, last = key.split(".")
    try:
        for part in parents:
            if isinstance(data, dict) and is_off(data.get(part)):
                data[part] = {}
            data = data[part]
        data[last] = value
    except TypeError:
        return [Fault(key, "goes inside a value that has no keys. Vary that whole value instead.")]
    return []


def _get(data: Any, key: str) -> Any:
    for part in key.split("."):
        data = data.get(part) if isinstance(data, Mapping) else None
    return data


def _absent_arms(base: dict[str, Any], grid: dict[str, list[Any]]) -> Iterator[Fault]:
    """Comparisons of an arm that no scenario has, read so that other faults do not hide them."""

    def every_value(key: str) -> list[Any]:
        for varied, values in grid.items():
            if f"{key}.".startswith(f"{varied}."):
                return [_get({"": value}, key.removeprefix(varied)) for value in values]
        return [_get(base, key)]

    most = max(len(as_list(ve)) for ve in (*every_value("trial.ve"), *every_value("trial.ratio")))
    key = "analyses.ranking.head_to_head"
    for value in every_value(key):
        ranking = _attempt(Ranking, {"head_to_head": value}, [])
        highest = max((max(a + b) for a, b in ranking.head_to_head), default=0) if ranking else 0
        if highest > most:
            advice = (
                f"compares arm {highest}, but no scenario has more than {most} active arm(s). "
                "Add arms to trial.ve, or remove the comparison."
            )
            yield clash(key, value, advice)
