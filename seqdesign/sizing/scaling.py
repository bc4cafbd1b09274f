"""One design at other sizes: more participants in the same ratio, or a larger event target."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

from seqdesign.spec import limits
from seqdesign.spec.faults import StudyError, clash, plain
from seqdesign.spec.looks import Looks
from seqdesign.spec.scenario import Scenario

_COARSEST_STEP = 200  # participants; a ratio that needs more is kept only to rounding


@dataclass(frozen=True)
class Scale(ABC):
    """The sizes of a design are numbered by whole steps."""

    base: Scenario
    unit: ClassVar[str]

    @property
    @abstractmethod
    def given_step(self) -> int: ...

    @property
    @abstractmethod
    def steps(self) -> range: ...

    @abstractmethod
    def size(self, step: int) -> int:
        """The event target, or the participants in all arms."""

    @abstractmethod
    def _resize(self, data: dict[str, Any], step: int) -> None: ...

    def at(self, step: int) -> Scenario:
        data = plain(self.base)
        self._resize(data, step)
        return Scenario.parse(data)

    def clipped(self, step: float) -> int:
        return round(min(max(step, self.steps.start), self.steps[-1]))

    def _scaled(self, value: int, step: int) -> int:
        return max(1, (2 * value * step + self.given_step) // (2 * self.given_step))

    def _scale_planned_events(self, data: dict[str, Any], step: int) -> None:
        for rule, key in (("efficacy", "spending"), ("non_efficacy", "conditional_power")):
            section = data["monitoring"].get(rule, {}).get(key, {})
            if "planned_events" in section:
                section["planned_events"] = self._scaled(section["planned_events"], step)


@dataclass(frozen=True)
class Participants(Scale):
    keeps_plan: bool = False  # or else the events that it plans for grow with the trial
    unit = "participants"

    @cached_property
    def given_step(self) -> int:
        sizes = self.base.trial.sizes
        exact = math.gcd(*sizes)
        return exact if sum(sizes) / exact <= _COARSEST_STEP else min(sizes)

    @cached_property
    def steps(self) -> range:
        participants = sum(self.base.trial.sizes)
        return range(1, (limits.PARTICIPANTS - 100) * self.given_step // participants + 1)

    def size(self, step: int) -> int:
        return sum(self._scaled(size, step) for size in self.base.trial.sizes)

    def _resize(self, data: dict[str, Any], step: int) -> None:
        control, *arms = (self._scaled(size, step) for size in self.base.trial.sizes)
        data["trial"] |= {"control_size": control, "arm_size": arms}
        if not self.keeps_plan:
            self._scale_planned_events(data, step)


@dataclass(frozen=True)
class EventTarget(Scale):
    """Listed counts keep their fractions. Looks that run on keep their start and their spacing."""

    unit = "events"

    def __post_init__(self) -> None:
        for name, rule in self.base.monitoring.rules.items():
            if split := getattr(rule, "case_split", ()):
                advice = (
                    "holds for these counts only, so the event target cannot be searched. Give "
                    "the rule that it comes from (spending, posterior, sprt or predictive_power), "
                    "or compare plans in a grid."
                )
                raise StudyError([clash(f"monitoring.{name}.case_split", split, advice)])

    @cached_property
    def given_step(self) -> int:
        return self._looks["efficacy"].counts[-1]

    @cached_property
    def steps(self) -> range:
        plan, given = self.base.monitoring, self.given_step
        least, most = 1, max(sum(self.base.trial.sizes), given)
        for name, looks in self._looks.items():
            counts = looks.counts
            if looks.last and looks.every_events:
                least = max(least, math.ceil(given * counts[0] / looks.last))
                longest = counts[0] + looks.every_events * limits.RUNNING_LOOKS
                most = min(most, given * longest // looks.last)
            else:
                least = max(least, math.ceil(given / min(b - a for a, b in pairwise((0, *counts)))))
            if plan.on_counts(plan.rules[name]):
                most = min(most, given * limits.EXACT_EVENTS // counts[-1])
        return range(least, most + 1)

    def size(self, step: int) -> int:
        return step

    def _resize(self, data: dict[str, Any], step: int) -> None:
        for name, looks in self._looks.items():
            section = data["monitoring"][name]["looks"]
            if looks.last:
                section["last"] = self._scaled(looks.last, step)
            else:
                key = "events" if looks.events else "control_events"
                section[key] = [self._scaled(count, step) for count in looks.counts]
        self._scale_planned_events(data, step)

    @cached_property
    def _looks(self) -> dict[str, Looks]:
        rules = self.base.monitoring.rules
        return {name: r.looks for name, r in rules.items() if r.looks and r.looks.counts}


def scale_of(scenario: Scenario) -> Scale:
    """What decides a design's power: its event target if it has one, or else its participants."""
    rule = scenario.monitoring.efficacy
    by_events = rule and rule.looks and rule.looks.counts
    return EventTarget(scenario) if by_events else Participants(scenario)
