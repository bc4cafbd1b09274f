"""One design at other sizes: more participants in the same ratio, or a larger event target."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from seqdesign.inference.approximations import events_for_power
from seqdesign.monitoring.boundaries.lines import Setting
from seqdesign.monitoring.events import Events
from seqdesign.simulation.generator import generate
from seqdesign.spec import limits
from seqdesign.spec.faults import StudyError, clash, plain
from seqdesign.spec.respelled import one_sided
from seqdesign.spec.rules import EfficacyRule
from seqdesign.spec.scenario import Scenario

_RULES = ("non_efficacy", "high_efficacy", "efficacy")
_COARSEST_STEP = 200  # participants; a ratio that needs more is kept only to rounding


def with_ve(scenario: Scenario, ve: list[Any]) -> Scenario:
    data = plain(scenario)
    return Scenario.parse({**data, "trial": {**data["trial"], "ve": ve, "ratio": None}})


def power_test(scenario: Scenario) -> tuple[float, float] | None:
    """The null VE and level of ``analyses.power``; None where the efficacy rule decides power."""
    power = scenario.analyses.power
    if power and not scenario.monitoring.group_sequential:
        return power.null_ve[0], one_sided(power.confidence)
    return None


@dataclass(frozen=True)
class Scale:
    """The sizes of a design are numbered by whole steps."""

    base: Scenario

    def __post_init__(self) -> None:
        plan = self.base.monitoring
        if not (plan.efficacy or self.base.analyses.power):
            advice = "is missing, so there is no power to find. Add it, or analyses.power."
            raise StudyError([clash("monitoring.efficacy", None, advice)])
        for name in _RULES if self.by_events else ():
            if split := getattr(getattr(plan, name), "case_split", ()):
                advice = (
                    "holds for these counts only, so the event target cannot be searched. "
                    "Use spending or an interval instead, or compare plans in a grid."
                )
                raise StudyError([clash(f"monitoring.{name}.case_split", split, advice)])

    @property
    def rule(self) -> EfficacyRule:
        return self.base.monitoring.efficacy or EfficacyRule()

    @property
    def by_events(self) -> bool:
        return bool(self.rule.looks and self.rule.looks.events)

    @property
    def unit(self) -> str:
        return "events" if self.by_events else "participants"

    @property
    def test(self) -> tuple[float, float]:
        """The null VE and the one-sided level of the test whose power is wanted."""
        return power_test(self.base) or (self.rule.ve, one_sided(self.rule.confidence))

    @property
    def given_step(self) -> int:
        if self.rule.looks and self.by_events:
            return self.rule.looks.events[-1]
        sizes = self.base.trial.sizes
        exact = math.gcd(*sizes)
        return exact if sum(sizes) / exact <= _COARSEST_STEP else min(sizes)

    @property
    def steps(self) -> range:
        participants = sum(self.base.trial.sizes)
        if not self.by_events:
            return range(1, (limits.PARTICIPANTS - 100) * self.given_step // participants + 1)
        gaps = (b - a for counts in self._event_looks().values() for a, b in pairwise((0, *counts)))
        return range(math.ceil(self.given_step / min(gaps)), max(participants, self.given_step) + 1)

    def size(self, step: int) -> int:
        """The event target, or the participants in all arms."""
        return step if self.by_events else sum(self._scaled(self.base.trial.sizes, step))

    def at(self, step: int) -> Scenario:
        data = plain(self.base)
        if self.by_events:
            for name, counts in self._event_looks().items():
                data["monitoring"][name]["looks"]["events"] = self._scaled(counts, step)
            return Scenario.parse(data)
        control, *arms = self._scaled(self.base.trial.sizes, step)
        data["trial"] |= {"control_size": control, "arm_size": arms}
        if self.rule.spending and (planned := self.rule.spending.planned_events):
            spending = data["monitoring"]["efficacy"]["spending"]
            spending["planned_events"] = self._scaled((planned,), step)[0]
        return Scenario.parse(data)

    def approximate_step(self, arm: int, power: float, seed: int) -> int:
        """From the events that a single test needs, and the events that the design yields."""
        trial, (null_ve, level) = self.base.trial, self.test
        share = Setting.of(self.base.monitoring, trial.sizes, (arm,)).share
        needed = events_for_power(trial.ve[arm - 1], null_ve, share, level, power)
        if not self.by_events:
            sample = generate(trial, seed, range(max(1, min(500, 500_000 // sum(trial.sizes)))))
            cohort = self.base.monitoring.cohort(self.rule.cohorts[0])
            horizon, flag = self.base.monitoring.stage1, sample.layout.flag(cohort.missed_dose)
            events = Events.by_entry(sample).of_arms(0, arm)
            expected = events.within(cohort.lag, horizon or math.inf, flag).totals.mean()
            needed = self.given_step * (needed / expected if expected else 1)
        return min(max(round(needed), self.steps.start), self.steps[-1])

    def _event_looks(self) -> dict[str, tuple[int, ...]]:
        rules = {name: getattr(self.base.monitoring, name) for name in _RULES}
        return {n: r.looks.events for n, r in rules.items() if r and r.looks and r.looks.events}

    def _scaled(self, values: tuple[int, ...], step: int) -> list[int]:
        given = self.given_step
        return [max(1, (2 * value * step + given) // (2 * given)) for value in values]
