"""A real trial's participants as they stood at the cutoff, with everyone accounted for."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from seqdesign.interim.clock import Clock
from seqdesign.spec import limits
from seqdesign.spec.monitoring import Cohort
from seqdesign.table import Array, Table
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Layout, Selection, Trials

ALL_COHORTS = 2**limits.MISSED_DOSE_VALUES - 1
# Those with one date of entry are ordered by these, so that the order of the rows changes nothing.
BLIND = ("entry", "exit", "event", "dropout", "per_protocol", "stratum", "kind", "pending", "delay")
_CLOSED = ("arm", "row")


@dataclass(frozen=True)
class Records:
    """The ``people`` have the columns in ``BLIND``, ``follow_up``, ``row`` and perhaps ``arm``.

    Times are in weeks since the opening. ``pending`` marks a case that awaits adjudication, and is
    no case yet. ``delay`` is the time from the entry to the start of surveillance: 0 if the data
    give none, and infinite for someone who has not started.
    """

    people: Table
    layout: Layout  # as planned, with the strata and the kinds that the data have
    clock: Clock
    cutoff: float
    headings: dict[str, str]  # of the columns that were read, by their part
    left_out: dict[str, Table]  # by the reason: the `arm`, `row` and `event` of the other rows
    cut: int  # how many exits came after the cutoff
    notes: tuple[str, ...]  # cautions that say nothing of the arms
    checksum: str  # of the file, or of a DataFrame's values
    not_randomized: frozenset[str] = frozenset()  # those reasons whose rows are no participants
    in_window: int = 0  # the cases that the visit window brought within a horizon
    subgroups: dict[str, Array] = field(default_factory=dict)  # each person's value, by heading
    case_kinds: Array | None = None  # as the data spell them, whether or not the plan uses them
    closed_notes: tuple[str, ...] = ()  # cautions about what only the closed report has

    @property
    def has_arms(self) -> bool:
        return "arm" in self.people

    @property
    def has_origins(self) -> bool:
        return bool(self.people["delay"].any())

    @property
    def outside_population(self) -> dict[str, Table]:
        """The rows of those who were randomized and are in no analysis, by the reason."""
        return {why: rows for why, rows in self.left_out.items() if why not in self.not_randomized}

    @property
    def n_randomized(self) -> int:
        return self.people.n_rows + sum(rows.n_rows for rows in self.outside_population.values())

    def blinded(self) -> "Records":
        """Give what is the same whoever was in which arm, with the checksum of those columns."""
        people = Table({name: v for name, v in self.people.items() if name not in _CLOSED})
        return replace(
            self,
            people=people,
            headings={part: name for part, name in self.headings.items() if part != "arm"},
            left_out={why: Table(event=np.sort(t["event"])) for why, t in self.left_out.items()},
            checksum=checksum_of(people),
            subgroups={},
            case_kinds=None,
            closed_notes=(),
        )

    def trials(self) -> Trials:
        """Give them as one trial, in which blinded participants are all in arm 0."""
        return self.as_trial(self.people)

    def through(self, horizon: float) -> "Records":
        """Give them with follow-up censored at a horizon."""
        is_later = self.people["follow_up"] > horizon + TOLERANCE
        people = Table(self.people, follow_up=np.where(is_later, horizon, self.people["follow_up"]))
        people.update(event=people["event"] & ~is_later, kind=people["kind"] * ~is_later)
        return replace(self, people=people)

    def as_trial(self, people: Mapping[str, Array]) -> Trials:
        size = len(people["entry"])
        columns = {"arm": np.zeros(size), **people}
        longest = max(self.layout.follow_up, people["follow_up"].max(initial=0))
        layout = replace(self.layout, follow_up=longest)
        return Trials(layout, 0, np.array([0, size]), **{n: columns[n] for n in layout.names})

    def holds(self, cohort: Cohort) -> bool:
        """Tell whether the data have the columns that say who and what is in a cohort."""
        layout = self.layout
        dosed = cohort.missed_dose is None or "per_protocol" in self.headings
        return dosed and {*cohort.stratum} <= {*layout.strata} and {*cohort.kind} <= {*layout.kinds}


def members(people: Mapping[str, Array], layout: Layout, cohort: Cohort) -> Array:
    """Mark those in a cohort's per-protocol population and strata."""
    inside = np.ones(people["entry"].shape, bool)
    if cohort.missed_dose is not None:
        inside &= people["per_protocol"] > 0
    if cohort.stratum:
        inside &= layout.chosen(Selection(strata=cohort.stratum))[0][people["stratum"]]
    return inside


def past_lag(people: Mapping[str, Array], lag: float) -> Array:
    """Mark those who were followed beyond a lag."""
    return (people["follow_up"] - people["delay"] > lag + TOLERANCE) | (lag == 0)


def cases_in(people: Mapping[str, Array], layout: Layout, cohort: Cohort, horizon: float) -> Array:
    """Mark the cases that a cohort counts through a horizon."""
    counted = people["event"] & members(people, layout, cohort) & past_lag(people, cohort.lag)
    if cohort.kind:
        counted &= layout.chosen(Selection(kinds=cohort.kind))[1][people["kind"]]
    return counted & (people["follow_up"] <= horizon + TOLERANCE)


def checksum_of(people: Table) -> str:
    values = np.column_stack([np.round(v.astype(float), 7) + 0.0 for v in people.values()])
    return hashlib.sha256(values.astype("<f8").tobytes()).hexdigest()
