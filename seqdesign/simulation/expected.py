"""What a design yields on average, by numerical integration: events, dates and risk tables."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from seqdesign.risk_table import TINY, ExpectedRiskTable, ratio_or_zero
from seqdesign.simulation.cells import (
    CLASSES,
    Entry,
    Grid,
    among_first,
    cumulative_hazard,
    last_visit,
)
from seqdesign.simulation.rates import Pieces, hazards, layout_of, population
from seqdesign.spec.trial import Trial
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import EVERYONE, Selection


class _Course(NamedTuple):
    """Expected numbers by stratum, arm, class of entry and stretch, if all were followed so far."""

    grid: Grid
    entered: float  # the share of all participants that the classes divide between them
    members: Array  # of the cohort, by stratum and arm
    dropout: Array  # the weekly hazard, by arm
    entries: Array  # the time of entry of each class
    free: Array  # the chance of no diagnosis by each edge
    steps: Array  # the cumulative hazard of the infections that are diagnosed in the stretch
    counted: Array  # the share of those that count

    @property
    def at_risk(self) -> Array:
        """When the stretch's events are diagnosed."""
        return self.members * np.exp(-self.dropout * self.grid.diagnosed) * self.free[..., :-1]

    @property
    def diagnoses(self) -> Array:
        return self.at_risk * -np.expm1(-self.steps)

    @property
    def events(self) -> Array:
        return self.diagnoses * self.counted


class Expected:
    """Means over trials that monitoring leaves alone. Sums are good to about 0.1%.

    ``arms`` are arm numbers, with 0 for the control, and ``time`` is a calendar time. An event
    counts if it is diagnosed after ``lag`` and by ``horizon``, in the cohort ``select``.
    """

    def __init__(self, trial: Trial) -> None:
        people = population(trial)
        self._layout, self._hazards, self._end = layout_of(trial), hazards(trial), trial.ends_at
        self._size, self._rate = people.size, Pieces(people.starts, people.rates, people.totals)
        self._entry = Entry.poisson(self._rate, people.size)
        self._shares = np.array([group.share for group in trial.groups])
        self._sizes = np.bincount(people.block) * people.size / len(people.block)
        same = np.full(len(self._sizes), people.dropout)
        self._dropout = people.arm_dropout if len(people.arm_dropout) else same

    def enrolled(self, time: float = math.inf) -> float:
        """Participants in all arms."""
        return float(self._size * self._entry.by(min(time, self._end)))

    def events(
        self,
        arms: Sequence[int],
        time: float = math.inf,
        *,
        lag: float = 0.0,
        horizon: float = math.inf,
        select: Selection = EVERYONE,
    ) -> float:
        """Events diagnosed by ``time``."""
        course = self._course(arms, time, lag, horizon, select)
        return float(self._by(time, course, course.events.sum(axis=(0, 1))).sum())

    def running_total(
        self,
        arms: Sequence[int],
        times: Array,
        *,
        lag: float = 0.0,
        horizon: float = math.inf,
        select: Selection = EVERYONE,
    ) -> Array:
        """Events diagnosed by each of some increasing calendar times."""
        course = self._course(arms, times[-1], lag, horizon, select)
        events = self._by(times[:, None], course, course.events.sum(axis=(0, 1)))
        return np.maximum.accumulate(events.sum(axis=1))

    def time_to(
        self,
        count: Any,
        arms: Sequence[int],
        *,
        lag: float = 0.0,
        horizon: float = math.inf,
        select: Selection = EVERYONE,
    ) -> Any:
        """When ``count`` events are expected, or infinity; an array for an array of counts."""

        def running_total(times: Array) -> Array:
            return self.running_total(arms, times, lag=lag, horizon=horizon, select=select)

        counts = np.asarray(count, float)
        last = min(self._end, self._entry.times[-1] + min(horizon, self._layout.follow_up))
        coarse = np.append(0.0, np.geomspace(last / 1e4, last, 32))
        totals = running_total(coarse)
        found = np.where(counts > 0, np.inf, 0.0)
        if (reached := (counts > 0) & (counts <= totals[-1])).any():
            # Look closer at the steps that hold a count, and at their neighbours in case they do.
            above = np.unique(np.searchsorted(totals, counts[reached]))
            within = np.linspace(coarse[above - 1], coarse[above], max(6, 48 // len(above)))
            times = np.union1d(within, coarse[: above[-1] + 2])
            totals = running_total(times)
            k = np.clip(np.searchsorted(totals, counts[reached]), 1, len(times) - 1)
            short = np.clip(
                ratio_or_zero(totals[k] - counts[reached], totals[k] - totals[k - 1]), 0, 1
            )
            found[reached] = times[k] - short * (times[k] - times[k - 1])
        return found if found.ndim else float(found)

    def person_weeks(
        self,
        arms: Sequence[int],
        time: float = math.inf,
        *,
        lag: float = 0.0,
        horizon: float = math.inf,
        select: Selection = EVERYONE,
    ) -> float:
        """Follow-up after the lag, by ``time``."""
        course = self._course(arms, time, lag, horizon, select)
        return float(self._weeks(course, arms, time, lag, select).sum())

    def end(self, horizon: float = math.inf) -> float:
        """The calendar time of the last exit from follow-up up to the horizon."""
        arms = range(len(self._sizes))
        for _ in range(2):  # again without the follow-up that nobody lasts to, if that is much
            course = self._course(arms, math.inf, 0.0, horizon, EVERYONE)
            edges = course.grid.edges
            staying = (course.members * np.exp(-course.dropout * edges) * course.free).sum((0, 1))
            horizon = edges[min(len(edges) - 1, (staying.max(axis=0) > 1e-4).sum())]
            if horizon > edges[-1] / 2:
                break
        staying /= self._size
        leaving = -np.diff(staying, append=0.0)
        diagnosed = course.diagnoses.sum(axis=(0, 1, 2)) > 0
        exits = np.append(
            np.where(diagnosed, course.grid.diagnosed, course.grid.middles), edges[-1]
        )
        # The last entrant comes on time, on average, and the others independently before.
        entry = Entry.on_schedule(self._rate, self._size)
        closed = entry.times[-1]
        top = min(self._end, closed + edges[-1])
        back = np.union1d(np.linspace(0, 1, 49), np.geomspace(1e-5, 0.1, 24))
        bounds = top - max(0.0, top - closed) * back
        times = (bounds[:-1] + bounds[1:]) / 2
        gone = among_first(leaving, entry.by(times[:, None] - exits)).sum(axis=1)
        last_gone = 1 - np.interp(times - closed, edges, staying[-1])
        return float(top + (np.minimum(gone, 1) ** (self._size - 1) * last_gone) @ np.diff(bounds))

    def undiagnosed(self, horizon: float = math.inf) -> float:
        """The share of the control's infections that no visit finds, if nobody dropped out."""
        course = self._course((0,), math.inf, 0.0, horizon, EVERYONE)
        weekly, grid = self._hazards.weekly[:, :1], course.grid
        free = np.exp(-cumulative_hazard(self._hazards, weekly, course.entries, grid.edges))
        infected = self._by(math.inf, course, course.members * -np.diff(free), grid.middles).sum()
        found = self._by(math.inf, course, course.members * -np.diff(course.free)).sum()
        return max(0.0, float(1 - found / infected)) if infected > 0 else 0.0

    def lost(
        self,
        arms: Sequence[int],
        time: float = math.inf,
        *,
        lag: float = 0.0,
        horizon: float = math.inf,
        select: Selection = EVERYONE,
    ) -> float:
        """At the average event, the share of those followed that long who are not at risk.

        They had an earlier event, dropped out, missed a dose or are in another stratum. Half of
        the events at the same visit count as earlier. With no events it is 0.
        """
        course = self._course(arms, time, lag, horizon, select)
        events = self._by(time, course, course.events.sum(axis=(0, 1)))
        left = self._by(time, course, (course.at_risk - course.diagnoses / 2).sum(axis=(0, 1)))
        followed = self._entry.by(min(time, self._end) - course.grid.diagnosed)
        shares = 1 - ratio_or_zero(left, followed * self._sizes[list(arms)].sum())
        return float(ratio_or_zero(events @ shares, events.sum()))

    def risk_table(
        self,
        arms: Sequence[int],
        time: float = math.inf,
        stratified: bool = False,
        *,
        lag: float = 0.0,
        horizon: float = math.inf,
        select: Selection = EVERYONE,
    ) -> ExpectedRiskTable:
        """The data of an analysis that compares these arms, pooled, with the control."""
        arms = (0, *(arm for arm in arms if arm))
        course = self._course(arms, time, lag, horizon, select)

        def by_group(values: Array) -> Array:
            """By control or active, stratum and stretch."""
            both = np.stack([values[:, 0], values[:, 1:].sum(axis=1)])
            return both if stratified else both.sum(axis=1, keepdims=True)

        def person_weeks() -> Array:
            return by_group(self._weeks(course, arms, time, lag, select)).sum(axis=2)

        return ExpectedRiskTable(
            events=by_group(self._by(time, course, course.events)),
            diagnoses=by_group(self._by(time, course, course.diagnoses)),
            spared=by_group(self._by(time, course, course.at_risk * np.exp(-course.steps))),
            stratum_sizes=course.members.sum(axis=(1, 2, 3)) if stratified else np.ones(1),
            is_tied=bool(len(self._hazards.visits)),
            person_weeks=person_weeks,
        )

    def _course(
        self, arms: Sequence[int], time: float, lag: float, horizon: float, select: Selection
    ) -> _Course:
        layout, infection, arms = self._layout, self._hazards, list(arms)
        strata, kinds = layout.chosen(select)
        members = np.outer(self._shares * strata, self._sizes[arms])[:, :, None, None]
        cutoff = 0.0
        if layout.flag(select.missed_dose):
            members, cutoff = members * (1 - (select.missed_dose or 0)), layout.cutoff
        time = min(time, self._end)
        entered = float(self._entry.by(time))
        opening = self._entry.times[np.flatnonzero(self._entry.shares)[0] - 1]
        longest = max(TOLERANCE, min(horizon, layout.follow_up, time - opening))
        grid = Grid.of(infection, longest, lag, cutoff)
        entries = np.zeros(1)
        if len(infection.calendar_ends) > 1:
            middles = (np.arange(CLASSES) + 0.5) / CLASSES * entered
            entries = np.interp(middles, self._entry.shares, self._entry.times)

        totals = cumulative_hazard(infection, infection.weekly[:, arms], entries, grid.seen)
        steps = np.maximum(0, np.diff(totals))
        counted = grid.edges[1:] > max(lag, cutoff) + TOLERANCE
        if select.kinds:
            weekly = infection.by_kind[:, arms][..., kinds].sum(axis=-1)
            theirs = np.diff(cumulative_hazard(infection, weekly, entries, grid.seen))
            counted = counted * np.clip(ratio_or_zero(theirs, steps), 0, 1)
        dropout = self._dropout[arms, None, None]
        return _Course(grid, entered, members, dropout, entries, np.exp(-totals), steps, counted)

    def _by(self, time: Any, course: _Course, table: Array, at: Array | None = None) -> Array:
        """Sum over those who by ``time`` reach ``at``, or else each stretch's diagnoses."""
        at = course.grid.diagnosed if at is None else at
        share = self._entry.by(np.minimum(time, self._end) - at) / (course.entered or 1)
        return among_first(table, share) * course.entered

    def _weeks(
        self, course: _Course, arms: Sequence[int], time: float, lag: float, select: Selection
    ) -> Array:
        """Person-weeks by stratum, arm and stretch."""
        grid, infection = course.grid, self._hazards
        spans, before, after = np.diff(grid.edges), course.free[..., :-1], course.free[..., 1:]
        if len(infection.visits):
            free = after + (before - after) * (grid.diagnosed - grid.edges[:-1]) / spans
        else:
            steps = np.maximum(course.steps, TINY)
            free = before * -np.expm1(-steps) / steps
        followed = free * np.exp(-course.dropout * grid.middles)
        if select.missed_dose is not None and lag < (cutoff := self._layout.cutoff):
            # Until the cutoff, the cohort is those who will be followed beyond it.
            seen = last_visit(infection, np.array([cutoff]))
            total = cumulative_hazard(
                infection, infection.weekly[:, list(arms)], course.entries, seen
            )
            followed = np.where(
                grid.middles < cutoff, np.exp(-total - course.dropout * cutoff), followed
            )
        weeks = course.members * followed * spans * (grid.middles > lag)
        return self._by(time, course, weeks, grid.middles)
