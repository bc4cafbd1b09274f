"""What the unblinded data say: from a row for each participant, or from each arm's totals."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from seqdesign.inference.estimates import Method, estimate, estimate_from_totals
from seqdesign.inference.exposure import events_and_weeks
from seqdesign.interim.clock import Clock
from seqdesign.interim.standing import Standing
from seqdesign.monitoring.cohorts import EventSet, selection_of
from seqdesign.monitoring.events import Events
from seqdesign.monitoring.timeline import EventTimeline, Timeline
from seqdesign.spec.data import Data
from seqdesign.spec.faults import Fault, StudyError
from seqdesign.spec.looks import StartRule
from seqdesign.spec.monitoring import Cohort
from seqdesign.spec.scenario import Scenario
from seqdesign.spec.trial import Trial
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import NO_ARM


class Scope(NamedTuple):
    """The events of one comparison with the control."""

    arms: tuple[int, ...]
    cohort: Cohort
    horizon: float


class Rows:
    def __init__(self, standing: Standing, stage1: float) -> None:
        self.standing, self.records, self.stage1 = standing, standing.records, stage1
        self.clock, self.cutoff = self.records.clock, self.records.cutoff
        self.trials = self.records.trials()

    @cached_property
    def _events(self) -> Events:
        # The exits themselves, so that rounding does not decide the order within a day.
        people = self.records.people
        return replace(
            Events.by_entry(self.trials), time=people["exit"][people["event"]]
        ).in_order()

    def holds(self, cohort: Cohort) -> bool:
        """Whether the data have the columns that say who and what is in a cohort."""
        layout = self.records.layout
        dosed = cohort.missed_dose is None or "per_protocol" in self.records.parts
        return dosed and {*cohort.stratum} <= {*layout.strata} and {*cohort.kind} <= {*layout.kinds}

    def events(self, scope: Scope) -> Events:
        return self._events.of_arms(0, *scope.arms).of_cohort(
            scope.cohort, self.trials.layout, scope.horizon
        )

    def split(self, scope: Scope, week: float) -> tuple[int, int] | None:
        """The control's events by then, and the arm's."""
        events = self.events(scope)
        active = events.arm[events.time <= week + TOLERANCE] > 0
        return int(np.sum(~active)), int(np.sum(active))

    def years(self, scope: Scope) -> tuple[float, float]:
        """The control's person-years at the cutoff, and the arm's."""
        trials, groups = self.trials.only(selection_of(scope.cohort)), np.full(NO_ARM + 1, 2)
        groups[0], groups[list(scope.arms)] = 0, 1
        asked: list[Any] = [*trials.columns, groups, trials.layout.flag(scope.cohort.missed_dose)]
        asked += [np.zeros(1, np.int64), np.full(1, np.inf), scope.cohort.lag, scope.horizon]
        asked.append(TOLERANCE)
        control, arm = events_and_weeks(*asked)[1, 0] / self.clock.year
        return float(control), float(arm)

    def estimate(
        self, scope: Scope, method: Method, week: float, level: float, null_ve: float
    ) -> dict[str, Any] | None:
        return estimate(
            self.trials,
            scope.arms,
            method=method,
            select=selection_of(scope.cohort),
            time=week if week < self.cutoff else np.inf,  # nothing in the data is later
            lag=scope.cohort.lag,
            horizon=scope.horizon,
            level=level,
            null_ve=null_ve,
        ).row(0)

    def timeline(self, arms: tuple[int, ...], trial: Trial) -> Timeline:
        """Give the events so far. Follow-up that is still going on has no end."""

        def last_exit(horizon: float) -> Array:
            return np.full(1, self.standing.ended(horizon, (0, *arms)))

        events, layout = self._events.of_arms(0, *arms), self.trials.layout
        # Real follow-up may run past the common end, and Stage 2 cannot start before it stops.
        common_end = max(trial.ends_at, last_exit(self.stage1)[0])
        return EventTimeline(
            events, replace(layout, follow_up=trial.follow_up), last_exit, common_end
        )


class Totals:
    """Totals are those of the cohort that the plan analyses, and say nothing of earlier days."""

    def __init__(self, scenario: Scenario, data: Data) -> None:
        assert data.counts
        self.monitoring, self.sizes = scenario.monitoring, scenario.trial.sizes
        self.totals = [data.counts[name] for name in data.arms]
        first = min([data.cutoff, *(look.date for look in data.earlier_looks)])
        dated = not isinstance(data.cutoff, float)
        self.clock = Clock(data.opened or (first if dated else 0.0), whole_days=dated)
        self.cutoff = self.clock.week(data.cutoff)
        used = [name for key, name in self.monitoring.cohorts_used() if self._is_used(key)]
        self.cohort = used[0] if used else "all"
        if faults := list(self._faults(data, used)):
            raise StudyError(faults)

    def _is_used(self, key: str) -> bool:
        """A rule on counts reads only its counted cohort. Harm is passed over if it has another."""
        name, part = key.split(".", 1)
        if (rule := self.monitoring.rules.get(name)) is None:
            return False
        if part == "cohorts":
            return not self.monitoring.on_counts(rule) or getattr(rule, "min_ve", None) is not None
        return part != "looks.counted_in" or rule.looks is not None

    def _faults(self, data: Data, used: list[str]) -> Any:
        plan, cure = self.monitoring, "Give data.file, with a row for each participant."
        tested = [name for name, rule in plan.rules.items() if not plan.on_counts(rule)]
        tested += ["efficacy"] * bool(
            plan.efficacy and (plan.efficacy.also or plan.efficacy.min_ve)
        )
        looks = [rule.looks for rule in plan.rules.values() if rule.looks]
        if tested and (plan.estimand != "rate" or plan.stratified):
            test = "a stratified test" if plan.stratified else f"estimand: {plan.estimand}"
            yield Fault("data.counts", f"are not enough for {test}, which {tested[0]} uses. {cure}")
        elif tested and self.totals[0].years is None:
            yield Fault(
                "data.counts", f"need each arm's years, for the {tested[0]} rule. Add them."
            )
        if len({plan.cohort(name) for name in used}) > 1:
            advice = f"are of one cohort, but the rules use {', '.join(dict.fromkeys(used))}."
            yield Fault("data.counts", f"{advice} {cure}")
        if (plan.stage1 and plan.high_efficacy) or any(
            not isinstance(own.start, int | str | None) for own in looks
        ):
            yield Fault("data.counts", f"do not say when in follow-up the cases came. {cure}")
        if any(own.times for own in looks) and self.clock.is_dated and not data.opened:
            yield Fault("data.opened", "is missing. Calendar looks on counts need it.")

    def holds(self, cohort: Cohort) -> bool:
        return cohort == self.monitoring.cohort(self.cohort)

    def split(self, scope: Scope, week: float) -> tuple[int, int] | None:
        if week < self.cutoff:
            return None
        return self.totals[0].events, sum(self.totals[arm].events for arm in scope.arms)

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
        return estimate_from_totals(split, years, test, level, null_ve).row(0)

    def timeline(self, arms: tuple[int, ...], trial: Trial) -> Timeline:
        control, active = self.totals[0].events, sum(self.totals[arm].events for arm in arms)
        return _TotalsTimeline(control, active, self.cutoff, trial.follow_up)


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


Evidence = Rows | Totals
