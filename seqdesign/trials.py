"""The participants of a batch of trials, as columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from seqdesign.table import Array, Table
from seqdesign.timescale import DECIMALS, TOLERANCE

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = {
    "arm": np.uint8,
    "entry": np.float64,
    "follow_up": np.float64,
    "event": np.bool_,
    "per_protocol": np.uint16,
}

# Columns that exist only where the design has strata, or kinds of case. A stratum is a position in
# the layout's names. A kind is that plus 1, and 0 for a case of no kind or for no case.
LABELS = {"stratum": np.uint8, "kind": np.uint8}

# Work is done on about this many participants at a time, which keeps memory flat.
BATCH_ROWS = 1_000_000

NO_ARM = 255  # the arm of those whom a selection leaves out


class Selection(NamedTuple):
    """The participants and the cases of a cohort. Empty names select all."""

    missed_dose: float | None = None
    strata: tuple[str, ...] = ()
    kinds: tuple[str, ...] = ()


EVERYONE = Selection()


@dataclass(frozen=True)
class Layout:
    """What the analyses need to know of the design that the participants came from."""

    sizes: tuple[int, ...]  # planned, the control first
    follow_up: float  # planned; nobody's is longer
    ve: tuple[float, ...] = ()  # true, if known
    cutoff: float = 0.0
    missed_dose: tuple[float, ...] = ()  # bit k of `per_protocol` is the cohort of value k
    stage1: float | None = None  # these four are known once the trials are censored
    min_at_risk: int = 0
    stratified: bool = False
    final_estimand: str = "cuminc"  # of the ranking and the per-protocol analysis
    strata: tuple[str, ...] = ()
    kinds: tuple[str, ...] = ()
    ends_at: float | None = None  # the calendar time at which all follow-up was cut
    after_decision: float | None = None  # the trial ends this long after its last decision

    @property
    def labels(self) -> tuple[str, ...]:
        """Those of ``LABELS`` that the trials have."""
        return ("stratum",) * bool(self.strata) + ("kind",) * bool(self.kinds)

    @property
    def names(self) -> tuple[str, ...]:
        """Of all the columns that the trials have."""
        return (*COLUMNS, *self.labels)

    @property
    def active_arms(self) -> range:
        return range(1, len(self.sizes))

    @property
    def horizon(self) -> float:
        """The follow-up time through which a Stage 1 analysis counts events."""
        return self.stage1 or np.inf

    def size_ratio(self, active: Sequence[int], control: Sequence[int]) -> float:
        """The planned size of the control group over that of the active group."""
        return sum(self.sizes[arm] for arm in control) / sum(self.sizes[arm] for arm in active)

    def flag(self, missed_dose: float | None) -> int:
        """The bit of a per-protocol cohort, or 0 for all participants."""
        if missed_dose is None:
            return 0
        if missed_dose not in self.missed_dose:
            raise ValueError(
                f"These trials have no per-protocol cohort with missed_dose {missed_dose:g}. "
                "Add it to trial.per_protocol.missed_dose and simulate again."
            )
        return 1 << self.missed_dose.index(missed_dose)

    def chosen(self, select: Selection) -> tuple[Array, Array]:
        """Whether each stratum is selected, and each kind, with no kind first."""
        for key, asked, known in (
            ("strata", select.strata, self.strata),
            ("case_kinds", select.kinds, self.kinds),
        ):
            if unknown := [name for name in asked if name not in known]:
                choice = f", or choose from: {', '.join(known)}" if known else ""
                raise ValueError(
                    f"These trials have no {unknown[0]!r} in trial.{key}. "
                    f"Add it there and simulate again{choice}."
                )
        strata = [not select.strata or name in select.strata for name in self.strata or ("",)]
        kinds = [not select.kinds or name in select.kinds for name in (None, *self.kinds)]
        return np.array(strata), np.array(kinds)


@dataclass(frozen=True, eq=False, repr=False)
class Trials:
    """A batch of trials. ``len`` gives their number and ``to_pandas`` their participants."""

    layout: Layout
    first: int  # the number of the first trial
    offsets: Array  # trial first + i has rows offsets[i] to offsets[i + 1], in order of entry
    arm: Array
    entry: Array
    follow_up: Array
    event: Array
    per_protocol: Array
    stratum: Array | None = None
    kind: Array | None = None
    harmed: Array | None = None  # by trial and arm: stopped for harm, if that is known

    def __post_init__(self) -> None:
        # One dtype and one set of flags for each column, so that each kernel compiles once.
        dtypes = {"offsets": np.int64, **COLUMNS, **LABELS}
        for name in ("offsets", *self.layout.names):
            column: Array = np.ascontiguousarray(getattr(self, name), dtypes[name]).view()
            column.flags.writeable = False
            object.__setattr__(self, name, column)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __repr__(self) -> str:
        return f"<Trials: {len(self):,} trials, {len(self.arm):,} participants in all>"

    @property
    def numbers(self) -> Array:
        return np.arange(self.first, self.first + len(self))

    @property
    def columns(self) -> tuple[Array, ...]:
        """The offsets and then the columns, in the order that kernels take them."""
        return (self.offsets, *(getattr(self, name) for name in COLUMNS))

    def batches(self) -> Iterator["Trials"]:
        """Views of consecutive trials, each of about BATCH_ROWS participants."""
        for part in batch_ranges(range(len(self)), len(self.arm) // len(self)):
            start, stop = part.start, part.stop
            rows = slice(self.offsets[start], self.offsets[stop])
            yield replace(
                self,
                first=self.first + start,
                offsets=self.offsets[start : stop + 1] - rows.start,
                harmed=None if self.harmed is None else self.harmed[start:stop],
                **self._rows(rows),
            )

    def where(self, kept: Array) -> "Trials":
        """With only the participants for whom ``kept`` is true."""
        if kept.all():
            return self
        offsets = self.offsets - np.searchsorted(np.flatnonzero(~kept), self.offsets)
        return replace(self, offsets=offsets, **self._rows(kept))

    def _rows(self, rows: Array | slice) -> dict[str, Any]:
        return {name: getattr(self, name)[rows] for name in self.layout.names}

    def only(self, select: Selection) -> "Trials":
        """With other strata in ``NO_ARM``, and cases of other kinds censored when they occur."""
        strata, kinds = self.layout.chosen(select)
        changed: dict[str, Any] = {}
        if select.strata:
            changed["arm"] = self.arm | np.where(strata, 0, NO_ARM).astype(np.uint8)[self.stratum]
        if select.kinds and self.kind is not None:
            changed["event"] = kinds[self.kind]
            changed["kind"] = self.kind * changed["event"]
        return replace(self, **changed) if changed else self

    @cached_property
    def by_stratum(self) -> "Trials":
        """With each stratum of each trial, in turn, as a trial of its own."""
        if self.stratum is None:
            return self
        from seqdesign.inference.strata import gathered, order_by_stratum  # numba is slow to load

        n = len(self.layout.strata)
        offsets, order = order_by_stratum(self.offsets, self.stratum, n)
        columns: dict[str, Any] = {k: gathered(getattr(self, k), order) for k in self.layout.names}
        return replace(
            self,
            first=self.first * n,
            offsets=offsets,
            harmed=None if self.harmed is None else np.repeat(self.harmed, n, axis=0),
            **columns,
        )

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each participant.

        The columns are ``trial``, ``arm`` (0 is the control), ``entry``, ``follow_up``, ``event``,
        and ``per_protocol_<q>`` for each missed-dose probability q. A design that has them adds
        ``stratum``, and ``kind``, which is empty for a case of no kind or for no case.
        """
        table = Table(trial=np.repeat(self.numbers, np.diff(self.offsets)))
        table.update({name: getattr(self, name) for name in COLUMNS if name != "per_protocol"})
        table["arm"] = self.arm.astype(np.int16)
        for q in self.layout.missed_dose:
            table[f"per_protocol_{q:g}"] = self.per_protocol & self.layout.flag(q) > 0
        if self.stratum is not None:
            table["stratum"] = np.array(self.layout.strata, object)[self.stratum]
        if self.kind is not None:
            table["kind"] = np.array(("", *self.layout.kinds), object)[self.kind]
        return table.to_pandas()


def batch_ranges(trials: range, participants: int) -> Iterator[range]:
    """Split a range of trials of this size into batches of about BATCH_ROWS participants."""
    step = min(max(1, BATCH_ROWS // max(1, participants)), 2000)
    step -= step % 16 if step > 16 else 0  # so many are drawn at once
    return (trials[start : start + step] for start in range(0, len(trials), step))


def from_records(layout: Layout, n_trials: int, records: Table, cohorts: Sequence[Array]) -> Trials:
    """Build trials from ``trial``, ``arm``, ``entry``, ``exit`` and ``event``, in any row order.

    The records also hold the layout's ``labels``, as numbers.
    """
    follow_up = np.round(records["exit"] - records["entry"], DECIMALS)
    if (follow_up < -TOLERANCE).any():
        raise ValueError("An exit is before its entry.")
    flags = np.zeros(records.n_rows, np.uint16)
    for bit, member in enumerate(cohorts):
        flags |= member.astype(np.uint16) << bit
    table = Table(records, follow_up=np.clip(follow_up, 0, layout.follow_up), per_protocol=flags)
    table["event"] = (records["event"] > 0) & (follow_up <= layout.follow_up + TOLERANCE)
    table = table.sorted_by("trial", "entry", "arm", "follow_up", "event", "per_protocol")
    offsets = np.searchsorted(table["trial"], np.arange(n_trials + 1))
    return Trials(layout, 0, offsets, **{name: table[name] for name in layout.names})
