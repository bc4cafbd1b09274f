"""What the unblinded data say, where they have a row for each participant."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from seqdesign.inference.estimates import Method, estimate
from seqdesign.inference.exposure import events_and_weeks
from seqdesign.interim.origin import from_origin
from seqdesign.interim.records import members, past_lag
from seqdesign.interim.standing import Standing
from seqdesign.monitoring.cohorts import selection_of
from seqdesign.monitoring.events import Events
from seqdesign.monitoring.timeline import EventTimeline, Timeline
from seqdesign.spec.monitoring import Cohort
from seqdesign.spec.trial import Trial
from seqdesign.table import Array, Table
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import NO_ARM, Trials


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
        self._from_origin: dict[float, Trials] = {}

    @cached_property
    def _events(self) -> Events:
        people = self.records.people
        if self.records.has_origins:
            people = Table(from_origin(people, people["delay"], self.stage1))
        # The exits themselves, so that rounding does not decide the order within a day.
        events = Events.by_entry(self.records.as_trial(people))
        return replace(events, time=people["exit"][people["event"]]).in_order()

    def holds(self, cohort: Cohort) -> bool:
        return self.records.holds(cohort)

    def trials_of(self, scope: Scope) -> Trials:
        """Give the trial on a scope's time scale. That of a lag starts at each person's origin."""
        if not (scope.cohort.lag and self.records.has_origins):
            return self.trials
        if scope.horizon not in self._from_origin:
            people = self.records.through(scope.horizon).people
            moved = from_origin(people, people["delay"], scope.horizon)
            self._from_origin[scope.horizon] = self.records.as_trial(moved)
        return self._from_origin[scope.horizon]

    def among(self, people: Table) -> "Rows":
        """Give the evidence of some of the participants, or of some of their cases."""
        standing = self.standing
        records = replace(self.records, people=people)
        return Rows(Standing(records, standing.trial, standing.data), self.stage1)

    def on_scale_of(self, scope: Scope) -> "Rows":
        """Give the evidence with all follow-up on the time scale of ``trials_of``."""
        if not (scope.cohort.lag and self.records.has_origins):
            return self
        people = self.records.people
        people = people.take(people["follow_up"] > people["delay"])
        moved = Table(from_origin(people, people["delay"], math.inf))
        return self.among(Table(moved, delay=np.zeros(moved.n_rows)))

    def events(self, scope: Scope) -> Events:
        return self._events.of_arms(0, *scope.arms).of_cohort(
            scope.cohort, self.trials.layout, scope.horizon
        )

    def split(self, scope: Scope, week: float) -> tuple[int, int] | None:
        """Give the control's events by then, and the arm's."""
        events = self.events(scope)
        active = events.arm[events.time <= week + TOLERANCE] > 0
        return int(np.sum(~active)), int(np.sum(active))

    def count(self, scope: Scope, week: float) -> int | None:
        return sum(self.split(scope, week) or ())

    def participants(self, scope: Scope) -> tuple[float, float]:
        """Count those of the control and of the arm who were at risk in the cohort at some time."""
        people = self.records.people
        inside = members(people, self.records.layout, scope.cohort)
        arms = people["arm"][inside & past_lag(people, scope.cohort.lag)]
        return int(np.sum(arms == 0)), int(np.sum(np.isin(arms, scope.arms)))

    def years(self, scope: Scope) -> tuple[float, float]:
        """Give the control's person-years at the cutoff, and the arm's."""
        trials = self.trials_of(scope).only(selection_of(scope.cohort))
        groups = np.full(NO_ARM + 1, 2)
        groups[0], groups[list(scope.arms)] = 0, 1
        asked: list[Any] = [*trials.columns, groups, trials.layout.flag(scope.cohort.missed_dose)]
        asked += [np.zeros(1, np.int64), np.full(1, np.inf), scope.cohort.lag, scope.horizon]
        asked.append(TOLERANCE)
        control, arm = events_and_weeks(*asked)[1, 0] / self.clock.year
        return float(control), float(arm)

    def estimate(
        self, scope: Scope, method: Method, week: float, level: float, null_ve: float
    ) -> dict[str, Any] | None:
        found = estimate(
            self.trials_of(scope),
            scope.arms,
            method=method,
            select=selection_of(scope.cohort),
            time=week if week < self.cutoff else np.inf,  # nothing in the data is later
            lag=scope.cohort.lag,
            horizon=scope.horizon,
            level=level,
            null_ve=null_ve,
        ).row(0)
        return found | {"events": found["control_events"] + found["arm_events"]}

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
