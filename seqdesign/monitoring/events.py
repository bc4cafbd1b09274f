"""The events of a batch of trials, in the order in which they are diagnosed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqdesign.spec.monitoring import Cohort
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Layout, Selection, Trials


@dataclass(frozen=True)
class Events:
    """One entry an event, sorted by trial. Times that are never reached are infinite."""

    n_trials: int
    trial: Array  # position in the batch
    time: Array
    arm: Array
    follow_up: Array
    flags: Array
    labels: dict[str, Array]  # the stratum and the kind, where the trials have them

    @classmethod
    def by_entry(cls, trials: Trials) -> "Events":
        """Good for counting. Anything that depends on order needs ``in_order`` first."""
        rows = np.flatnonzero(trials.event)
        counts = np.diff(np.searchsorted(rows, trials.offsets))
        trial, follow_up = np.repeat(np.arange(len(trials)), counts), trials.follow_up[rows]
        time = trials.entry[rows] + follow_up
        arm, flags = trials.arm[rows], trials.per_protocol[rows]
        labels = {name: getattr(trials, name)[rows] for name in trials.layout.labels}
        return cls(len(trials), trial, time, arm, follow_up, flags, labels)

    def in_order(self) -> "Events":
        """Sorted by calendar time within each trial; equal times stay in order of entry."""
        by_trial = np.full((self.n_trials, self.totals.max()), np.inf)
        by_trial[self.trial, self.count - 1] = self.time
        for kind in ("quicksort", "stable"):  # the first is far faster, but orders ties by chance
            order = np.argsort(by_trial, axis=1, kind=kind) + self.offsets[:-1, None]
            ordered = self.take(order[self.trial, self.count - 1])
            if not (ordered.time[1:] == ordered.time[:-1]).any():
                break
        return ordered

    def take(self, rows: Array) -> "Events":
        columns = (self.trial, self.time, self.arm, self.follow_up, self.flags)
        trial, time, arm, follow_up, flags = (column[rows] for column in columns)
        labels = {name: column[rows] for name, column in self.labels.items()}
        return Events(self.n_trials, trial, time, arm, follow_up, flags, labels)

    def of_arms(self, *arms: int) -> "Events":
        return self._where(np.logical_or.reduce([self.arm == arm for arm in arms]))

    def within(self, lag: float = 0.0, horizon: float = np.inf, flag: int = 0) -> "Events":
        """Those with lag < follow-up <= horizon, in a per-protocol cohort."""
        return self._where(self.is_within(lag, horizon, flag))

    def is_within(self, lag: float = 0.0, horizon: float = np.inf, flag: int = 0) -> Array:
        kept = (self.follow_up <= horizon + TOLERANCE) & (self.flags & flag == flag)
        return kept & (self.follow_up > lag + TOLERANCE) if lag else kept

    def totals_of(self, counted: Array) -> Array:
        """How many of each trial's events are marked in ``counted``."""
        return np.diff(np.searchsorted(np.flatnonzero(counted), self.offsets))

    def of_cohort(self, cohort: Cohort, layout: Layout, horizon: float = np.inf) -> "Events":
        events = self.within(cohort.lag, horizon, layout.flag(cohort.missed_dose))
        strata, kinds = layout.chosen(Selection(None, cohort.stratum, cohort.kind))
        if cohort.stratum:
            events = events._where(strata[events.labels["stratum"]])
        return events._where(kinds[events.labels["kind"]]) if cohort.kind else events

    def _where(self, kept: Array) -> "Events":
        return self if kept.all() else self.take(np.flatnonzero(kept))

    @cached_property
    def offsets(self) -> Array:
        return np.searchsorted(self.trial, np.arange(self.n_trials + 1))

    @cached_property
    def totals(self) -> Array:
        """The number of events in each trial."""
        return np.diff(self.offsets)

    @cached_property
    def count(self) -> Array:
        """Each event's place in its trial, from 1."""
        return np.arange(1, len(self.trial) + 1) - self.offsets[self.trial]

    def running_total(self, counted: Array) -> Array:
        """At each event, how many of its trial's events so far are marked in ``counted``."""
        total = np.append(0, np.cumsum(counted))
        return total[1:] - total[self.offsets[self.trial]]

    def first_count(self, holds: Array) -> Array:
        """In each trial, the place of the first event marked in ``holds``, or 0."""
        rows = np.append(np.flatnonzero(holds), len(holds))
        first = rows[np.searchsorted(rows, self.offsets[:-1])]
        return np.where(first < self.offsets[1:], first - self.offsets[:-1] + 1, 0)

    def at(self, values: Array, counts: Array, otherwise: float) -> Array:
        """``values`` at given places. ``counts`` has a row for each trial, or one for all."""
        reached = (counts >= 1) & (counts <= self.totals[:, None])
        rows = np.where(reached, self.offsets[:-1, None] + counts - 1, -1)
        return np.append(values, otherwise)[rows]

    def time_of(self, counts: Array) -> Array:
        return self.at(self.time, counts, np.inf)

    def count_by(self, times: Array) -> Array:
        """The events diagnosed by given calendar times, which have a row for each trial."""
        due = (self.time <= column[self.trial] + TOLERANCE for column in times.T)
        return np.column_stack([np.bincount(self.trial[d], minlength=self.n_trials) for d in due])
