"""What unblinded data say that have no rows: each arm's totals, or an estimate made elsewhere."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from seqdesign.inference.estimates import Method, estimate_from_totals
from seqdesign.inference.intervals import critical_z
from seqdesign.interim.clock import Clock
from seqdesign.interim.evidence import Rows, Scope
from seqdesign.monitoring.cohorts import EventSet
from seqdesign.monitoring.timeline import Timeline
from seqdesign.spec.data import Data
from seqdesign.spec.faults import Fault, StudyError
from seqdesign.spec.looks import StartRule
from seqdesign.spec.monitoring import Cohort
from seqdesign.spec.scenario import Scenario
from seqdesign.spec.trial import Trial
from seqdesign.table import Array

_CURE = "Give data.file, with a row for each participant."


class Aggregate(ABC):
    """These are of the cohort that the plan analyses, and say nothing of earlier days."""

    key: str

    def __init__(self, scenario: Scenario, data: Data) -> None:
        self.monitoring, self.sizes, self.data = scenario.monitoring, scenario.trial.sizes, data
        first = min([data.cutoff, *(look.date for look in data.earlier_looks)])
        dated = not isinstance(data.cutoff, float)
        self.clock = Clock(data.opened or (first if dated else 0.0), whole_days=dated)
        self.cutoff = self.clock.week(data.cutoff)
        used = [name for key, name in self.monitoring.cohorts_used() if self._is_used(key)]
        self.cohort = used[0] if used else "all"
        if faults := [*self._own_faults(), *self._faults(used)]:
            raise StudyError(faults)

    def _is_used(self, key: str) -> bool:
        """A rule on counts reads only its counted cohort. Harm is passed over if it has another."""
        name, part = key.split(".", 1)
        if (rule := self.monitoring.rules.get(name)) is None:
            return False
        if part == "cohorts":
            return not self.monitoring.on_counts(rule) or getattr(rule, "min_ve", None) is not None
        return part != "looks.counted_in" or rule.looks is not None

    @abstractmethod
    def _own_faults(self) -> Iterator[Fault]: ...

    def _faults(self, used: list[str]) -> Iterator[Fault]:
        plan = self.monitoring
        looks = [rule.looks for rule in plan.rules.values() if rule.looks]
        if len({plan.cohort(name) for name in used}) > 1:
            advice = (
                f"can be of one cohort only, but the rules use {', '.join(dict.fromkeys(used))}."
            )
            yield Fault(self.key, f"{advice} {_CURE}")
        starts_by_rule = any(not isinstance(own.start, int | str | None) for own in looks)
        if (plan.stage1 and plan.high_efficacy) or starts_by_rule:
            yield Fault(self.key, f"cannot say when in follow-up the cases came. {_CURE}")
        if any(own.times for own in looks) and self.clock.is_dated and not self.data.opened:
            yield Fault("data.opened", "is missing. Calendar looks on counts need it.")

    def participants(self, scope: Scope) -> tuple[float, float]:
        return math.nan, math.nan


class Totals(Aggregate):
    key = "data.counts"

    def __init__(self, scenario: Scenario, data: Data) -> None:
        assert data.counts
        self.totals = [data.counts[name] for name in data.arms]
        super().__init__(scenario, data)

    def _own_faults(self) -> Iterator[Fault]:
        plan = self.monitoring
        tested = [name for name, rule in plan.rules.items() if not plan.on_counts(rule)]
        if plan.efficacy and (plan.efficacy.also or plan.efficacy.min_ve):
            tested.append("efficacy")
        if tested and (plan.estimand != "rate" or plan.stratified):
            test = "a stratified test" if plan.stratified else f"estimand: {plan.estimand}"
            advice = f"are not enough for {test}, which {tested[0]} uses. {_CURE}"
            yield Fault(self.key, f"{advice} For an estimate made elsewhere, give data.summary.")
        elif tested and self.totals[0].years is None:
            yield Fault(self.key, f"need each arm's years, for the {tested[0]} rule. Add them.")

    def holds(self, cohort: Cohort) -> bool:
        return cohort == self.monitoring.cohort(self.cohort)

    def split(self, scope: Scope, week: float) -> tuple[int, int] | None:
        if week < self.cutoff:
            return None
        return self.totals[0].events, sum(self.totals[arm].events for arm in scope.arms)

    def count(self, scope: Scope, week: float) -> int | None:
        split = self.split(scope, week)
        return sum(split) if split else None

    def years(self, scope: Scope) -> tuple[float, float]:
        years = [total.years or math.nan for total in self.totals]
        return years[0], sum(years[arm] for arm in scope.arms)

    def estimate(
        self, scope: Scope, method: Method, week: float, level: float, null_ve: float
    ) -> dict[str, Any] | None:
        """The rate ratio. Without person-time, the groups are taken to be in the planned ratio."""
        if (split := self.split(scope, week)) is None:
            return None
        years = self.years(scope)
        if math.isnan(years[0]):
            years = self.sizes[0], sum(self.sizes[arm] for arm in scope.arms)
        test = method.test if method.estimand == "rate" else "exact"
        return estimate_from_totals(split, years, test, level, null_ve).row(0) | {
            "events": sum(split)
        }

    def timeline(self, arms: tuple[int, ...], trial: Trial) -> Timeline:
        control, active = self.totals[0].events, sum(self.totals[arm].events for arm in arms)
        return _TotalsTimeline(control, active, self.cutoff, trial.follow_up)


class GivenEstimate(Aggregate):
    """An estimate with its standard error, whose test and limits are Wald's."""

    key = "data.summary"

    def __init__(self, scenario: Scenario, data: Data) -> None:
        assert data.summary
        self.summary = data.summary
        super().__init__(scenario, data)

    def _own_faults(self) -> Iterator[Fault]:
        plan = self.monitoring
        if len(plan.comparisons(len(self.sizes) - 1)) > 1:
            yield Fault(self.key, f"is one estimate, but the plan compares several arms. {_CURE}")
        for name, rule in plan.rules.items():
            if plan.on_counts(rule) or (rule.looks and rule.looks.control_events):
                advice = f"does not say how the cases split, which the {name} rule needs."
                yield Fault(self.key, f"{advice} Give data.counts or data.file.")
        if plan.efficacy and any(each.min_control_events for each in plan.efficacy.also):
            yield Fault(self.key, f"does not give the control's cases, which `also` needs. {_CURE}")
        if plan.estimand == "combined" and plan.non_efficacy:
            yield Fault(self.key, f"is one estimate, but estimand: combined needs two. {_CURE}")

    def holds(self, cohort: Cohort) -> bool:
        return False

    def split(self, scope: Scope, week: float) -> tuple[int, int] | None:
        return None

    def count(self, scope: Scope, week: float) -> int | None:
        return None if week < self.cutoff else self.summary.events

    def years(self, scope: Scope) -> tuple[float, float]:
        return math.nan, math.nan

    def estimate(
        self, scope: Scope, method: Method, week: float, level: float, null_ve: float
    ) -> dict[str, Any] | None:
        if week < self.cutoff:
            return None
        given = self.summary
        found = wald_test(np.log(1 - given.ve), given.se_log_ratio, level, null_ve)
        unknown = dict.fromkeys(("control_events", "arm_events", "at_risk"), math.nan)
        return found | unknown | {"events": given.events}

    def timeline(self, arms: tuple[int, ...], trial: Trial) -> Timeline:
        # No rule that a summary can serve tells the control's events from the arm's.
        return _TotalsTimeline(self.summary.events, 0, self.cutoff, trial.follow_up)


def wald_test(log_ratio: Array, error: float, level: float, null_ve: float) -> dict[str, Any]:
    """Give VE, its limits and its z, from a log ratio and its standard error."""
    reach = critical_z(level) * error
    return {
        "ve": 1 - np.exp(log_ratio),
        "lower": 1 - np.exp(log_ratio + reach),
        "upper": 1 - np.exp(log_ratio - reach),
        "z": (math.log(1 - null_ve) - log_ratio) / error,
        "log_ratio": log_ratio,
        "variance": error**2,
    }


@dataclass
class _TotalsTimeline:
    """Totals put all of their events at the cutoff, and do not say when follow-up ends."""

    control: int
    active: int
    cutoff: float
    follow_up: float
    n_trials: int = 1
    common_end: float = math.inf

    def total(self, counted: EventSet) -> Array:
        return np.full(1, self.control if counted.control_only else self.control + self.active)

    def time_of(self, counted: EventSet, counts: Array) -> Array:
        return np.where(counts <= self.total(counted), self.cutoff, np.inf)

    def count_by(self, counted: EventSet, times: Array) -> Array:
        return np.where(times >= self.cutoff, self.total(counted), 0)

    def end(self, horizon: float) -> Array:
        return np.full(1, np.inf)

    def first_count_meeting(self, counted: EventSet, rule: StartRule) -> Array:
        return np.zeros(1, int)


Evidence = Rows | Totals | GivenEstimate
