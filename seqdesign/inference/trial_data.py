"""The participants of a batch of trials, in the forms that the estimands' fits take."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from seqdesign.inference.exposure import events_and_weeks
from seqdesign.inference.risk import risk_tables
from seqdesign.inference.sweep import nelson_aalen_at_looks
from seqdesign.table import Array, Table
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import NO_ARM, Trials


class RiskTables(NamedTuple):
    """Risk tables end to end, with one for each stratum of each analysis in turn."""

    rows: Array  # at each time of an event: those at risk in the two groups, then their events
    ends: Array  # table q is rows[ends[q]:ends[q + 1]]
    participants: Array  # in each table
    n_strata: int


class TrialData(NamedTuple):
    """Participants as the kernels take them. Each stratum of a trial is passed as a trial."""

    columns: tuple[Array, ...]
    follow_up: float
    group_of_arm: Array
    flag: int
    n_strata: int
    latest: list[Any]  # the analyses last tabled, and their tables
    sweeps: bool = False  # cumulative incidence comes from ``sweep``, and not from tables

    @classmethod
    def of(
        cls, trials: Trials, active: Sequence[int], control: Sequence[int], flag: int, split: bool
    ) -> "TrialData":
        groups = np.full(NO_ARM + 1, 2)
        groups[list(control)], groups[list(active)] = 0, 1
        parts = trials.by_stratum if split else trials
        follow_up, n_strata = float(trials.layout.follow_up), len(parts) // len(trials)
        return cls(parts.columns, follow_up, groups, flag, n_strata, [])

    def tables(self, analyses: Table) -> RiskTables:
        """``risk_tables``, with a table for each stratum of each analysis in turn."""
        if not (self.latest and self.latest[0] is analyses):
            self.latest.clear()
            self.latest.extend((analyses, self._tables(analyses)))
        return self.latest[1]

    def _tables(self, analyses: Table) -> RiskTables:
        asked: list[Any] = [analyses["time"], analyses["lag"], analyses["horizon"], TOLERANCE]
        people: list[Any] = [*self.columns, self.follow_up, self.group_of_arm, self.flag]
        found = [
            risk_tables(*[*people, analyses["trial"] * self.n_strata + stratum, *asked])
            for stratum in range(self.n_strata)
        ]
        if self.n_strata == 1:
            return RiskTables(*found[0], 1)
        rows, ends, held = zip(*found, strict=True)
        lengths = np.diff(ends, axis=1)
        table_of_row = np.repeat(np.arange(lengths.size) % lengths.shape[1], lengths.ravel())
        in_turn = np.concatenate(rows)[np.argsort(table_of_row, kind="stable")]
        table_ends = np.append(0, np.cumsum(lengths.T))
        return RiskTables(in_turn, table_ends, np.ravel(held, "F"), self.n_strata)

    def swept(self, analyses: Table) -> tuple[Array, Array]:
        """``fits.nelson_aalen`` of ``tables``, and the participants in each."""
        offsets, arm, entry, follow_up, event, flags = self.columns
        held = np.empty((analyses.n_rows, self.n_strata))
        sums = np.empty((4, *held.shape, 2))
        numbers, starts = np.unique(analyses["trial"], return_index=True)
        for trial, own in zip(numbers, map(slice, starts, [*starts[1:], None]), strict=True):
            asked = Table({name: analyses[name][own] for name in ("time", "lag", "horizon")})
            for stratum in range(self.n_strata):
                rows = slice(*offsets[trial * self.n_strata + stratum :][:2])
                group = self.group_of_arm[arm[rows]]
                kept = np.flatnonzero((group < 2) & (flags[rows] & self.flag == self.flag))
                people: Any = [column[rows][kept] for column in (entry, follow_up, event)]
                sums[:, own, stratum] = nelson_aalen_at_looks(asked, group[kept], *people)
                held[own, stratum] = np.searchsorted(people[0], asked["time"] - TOLERANCE, "right")
        return sums, held

    def whole_tables(self, analyses: Table) -> tuple[Array, Array]:
        """The rows and the ends of the tables, with each analysis's strata joined."""
        tables = self.tables(analyses)
        return tables.rows, tables.ends[:: self.n_strata].copy()

    def exposure(self, analyses: Table) -> Array:
        """``events_and_weeks``, by analysis, stratum and group."""
        found = np.zeros((3, analyses.n_rows, self.n_strata, 2))
        people: list[Any] = [*self.columns, self.group_of_arm, self.flag]
        for lag in np.unique(analyses["lag"]):
            for horizon in np.unique(analyses["horizon"]):
                rows = np.flatnonzero((analyses["lag"] == lag) & (analyses["horizon"] == horizon))
                trial, time = analyses["trial"][rows] * self.n_strata, analyses["time"][rows]
                for stratum in range(self.n_strata):
                    arguments: list[Any] = [*people, trial + stratum, time, lag, horizon, TOLERANCE]
                    found[:, rows, stratum] = events_and_weeks(*arguments)
        return found
