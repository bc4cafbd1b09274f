"""Who is still followed at the cutoff, who is still to enroll, and whether follow-up has ended."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from seqdesign.interim.records import Records
from seqdesign.simulation.rates import Pieces
from seqdesign.spec.data import Data
from seqdesign.spec.trial import Trial
from seqdesign.table import Array, Table
from seqdesign.timescale import DECIMALS, TOLERANCE

_SILENCE = 8.0  # weeks with no contact that mean dropout, unless visits are further apart
_LONGEST_GAP = 28.0  # weeks between contacts that can be told from the data
_LATELY = 4.0  # weeks, or a quarter of the time since the opening if that is longer


class Standing:
    """None of this depends on the arms, except as ``ended`` is asked about some of them."""

    def __init__(self, records: Records, trial: Trial, data: Data) -> None:
        self.records, self.trial, self.data = records, trial, data
        people, layout, slack = records.people, records.layout, records.clock.slack
        self.limit = np.minimum(layout.follow_up, trial.ends_at - people["entry"])
        free = ~(people["event"] | people["pending"]) & (people["follow_up"] < self.limit - slack)
        silence = records.cutoff - people["exit"]
        self._contact_gap = self._between_contacts(silence[free])
        self.window = 0.0 if "dropout" in records.headings else self._window(silence[free])
        if "dropout" in records.headings:
            self.lost = free & people["dropout"]
            self.followed = free & ~self.lost
        else:
            self.followed = free & (silence <= self.window + TOLERANCE)
            self.lost = free & ~self.followed & (people["follow_up"] < self.limit - self.window)

    def _window(self, silence: Array) -> float:
        """Data that follow nearly everyone to the cutoff itself need no allowance."""
        if self.data.lost_after is not None:
            return self.data.lost_after
        usual = max(_SILENCE, 1.5 * np.diff((0, *self.trial.visit_times)).max(initial=0))
        recent = np.sum(silence <= usual)
        exact = (w for w in (0.0, 1 / 7) if np.sum(silence <= w + TOLERANCE) >= 0.9 * recent)
        window = next(exact, usual)
        if window < usual and recent >= len(silence) / 2:
            return window
        return max(window, math.ceil(1.25 * self._contact_gap))

    def _between_contacts(self, silence: Array) -> float:
        """Estimate the time between contacts. Give 0 if the data show none.

        With regular contacts, the time since the last one is spread evenly up to their interval.
        """
        is_stale = self.records.cutoff - self.records.people["exit"].max() > _SILENCE
        if is_stale or not len(silence):
            return 0.0
        median, upper_quartile = np.quantile(silence, [0.5, 0.75])
        gap = min(upper_quartile / 0.75, 3 * median)
        return float(gap) if gap <= _LONGEST_GAP else 0.0

    @cached_property
    def current(self) -> Records:
        """Give the records with the person-time in which a case would have been reported.

        Where cases are reported as they occur, someone who is followed has been free of the event
        since the last contact, up to the latest date in the data.
        """
        default = "at_contacts" if self.trial.visit_times else "at_once"
        if (self.data.cases_reported or default) == "at_contacts":
            return self.records
        people = self.records.people
        known_until = np.minimum(people["exit"].max(), people["entry"] + self.limit)
        is_behind = self.followed & (known_until > people["exit"] + TOLERANCE)
        if not is_behind.any():
            return self.records
        exit = np.where(is_behind, known_until, people["exit"])
        follow_up = np.round(exit - people["entry"], DECIMALS)
        return replace(self.records, people=Table(people, exit=exit, follow_up=follow_up))

    @property
    def dropout_weeks(self) -> float:
        """The person-time in which a dropout would have been noticed."""
        people, until = self.records.people, self.records.cutoff - self.window
        noticed = np.minimum(until - people["entry"], self.limit - self.window)
        follow_up = people["follow_up"]
        if "dropout" in self.records.headings:  # which is known up to the latest date in the data
            follow_up = np.where(self.followed, people["exit"].max() - people["entry"], follow_up)
        weeks = np.minimum(follow_up, noticed).clip(0)
        if self._contact_gap <= self.window:
            # A dropout is dated by the contact before it, on average half an interval too soon.
            weeks = weeks + np.where(~people["event"] & (noticed >= 0), self._contact_gap / 2, 0)
        return float(weeks.sum())

    @cached_property
    def planned_rate(self) -> Pieces:
        return Pieces.of(*self.trial.enrollment.periods(sum(self.trial.sizes)))

    def planned_entries(self, week: float) -> float:
        """By this week, if the planned rate went on without end."""
        return float(self.planned_rate.total_by(week))

    @cached_property
    def lately(self) -> tuple[int, float]:
        """The recent entries, and those planned for the same weeks."""
        cutoff = self.records.cutoff
        since = max(0.0, cutoff - max(_LATELY, cutoff / 4))
        seen = int(np.sum(self.records.people["entry"] >= since))
        return seen, self.planned_entries(cutoff) - self.planned_entries(since)

    @cached_property
    def shortfall(self) -> int:
        return max(0, sum(self.trial.sizes) - self.records.n_randomized)

    @cached_property
    def to_enroll(self) -> int:
        seen, planned = self.lately
        stalled = self.data.enrollment == "recent" and planned > 0 and not seen
        over = self.data.enrollment == "closed" or self.records.cutoff >= self.trial.ends_at
        return 0 if stalled or over else self.shortfall

    @property
    def mostly_silent(self) -> bool:
        """Whether so many were last seen long ago that the data may stop short of the cutoff."""
        due = self.records.people["entry"] + self.limit > self.records.cutoff
        guessed = "dropout" not in self.records.headings
        return guessed and int(np.sum(self.lost & due)) > max(10, int(self.followed.sum()))

    def ended(self, horizon: float, arms: tuple[int, ...] | None = None) -> float:
        """When follow-up up to a horizon ended in these arms, or infinity if it goes on."""
        people, now = self.records.people, self.records.cutoff + self.records.clock.slack
        own = np.isin(people["arm"], arms) if arms else np.ones(people.n_rows, bool)
        waiting = self.followed & (people["entry"] + np.minimum(self.limit, horizon) > now)
        if self.to_enroll or (waiting & own).any() or self.mostly_silent or not own.any():
            return math.inf
        return float(np.minimum(people["exit"], people["entry"] + horizon)[own].max())
