"""A real trial's participants as they stood at the cutoff, with everyone accounted for."""

import hashlib
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from seqdesign.interim import cells, files
from seqdesign.interim.cells import YES_OR_NO, Problems, coded, each_cell, label
from seqdesign.interim.clock import Clock
from seqdesign.interim.columns import Headings
from seqdesign.simulation.rates import layout_of
from seqdesign.spec import limits
from seqdesign.spec.data import Data, written
from seqdesign.spec.faults import Fault, StudyError, shown
from seqdesign.spec.numerals import TIMES
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Array, Table
from seqdesign.timescale import DECIMALS, TOLERANCE, YEAR
from seqdesign.trials import Layout, Trials
from seqdesign.wording import number, plural

_CALENDAR_YEAR = 365.25 / 7
_OVERRUN = 0.5  # of the planned follow-up, or a year if that is longer: a later exit is a slip
_NEARLY_ALL = 0.8  # of the rows
ALL_COHORTS = 2**limits.MISSED_DOSE_VALUES - 1
# Those with one date of entry are ordered by these, so that the order of the rows changes nothing.
_BLIND = ("entry", "exit", "event", "dropout", "per_protocol", "stratum", "kind")


@dataclass(frozen=True)
class Records:
    people: Table  # `_BLIND` and `follow_up`, in weeks since the opening; and `arm`, if it is known
    layout: Layout  # as planned, with the strata and the kinds that the data have
    clock: Clock
    cutoff: float
    parts: frozenset[str]  # the optional columns that were read
    left_out: dict[str, int]  # the rows that are not in `people`, by the reason
    cut: int  # how many exits came after the cutoff
    notes: tuple[str, ...]  # cautions that say nothing of the arms
    checksum: str  # of the file, or of a DataFrame's values

    @property
    def has_arms(self) -> bool:
        return "arm" in self.people

    def blinded(self) -> "Records":
        """The same whoever was in which arm. Its checksum is that of the other columns."""
        people = Table({name: v for name, v in self.people.items() if name != "arm"})
        return replace(self, people=people, checksum=_checksum(people))

    def trials(self) -> Trials:
        """As one trial, in which blinded participants are all in arm 0."""
        people = Table({"arm": np.zeros(self.people.n_rows)} | self.people)
        layout = replace(
            self.layout, follow_up=max(self.layout.follow_up, people["follow_up"].max())
        )
        return Trials(
            layout, 0, np.array([0, people.n_rows]), **{n: people[n] for n in layout.names}
        )


def _checksum(people: Table) -> str:
    values = np.column_stack([np.round(v.astype(float), 7) + 0.0 for v in people.values()])
    return hashlib.sha256(values.astype("<f8").tobytes()).hexdigest()


def read_records(
    scenario: Scenario, data: Data, folder: Path, frame: pd.DataFrame | None = None
) -> Records:
    """From ``frame``, or else from the study's file. Raises StudyError with every fault."""
    headings, checksum = Headings(data), None
    if isinstance(data.cutoff, datetime) and not data.opened and _uses_calendar(scenario):
        advice = "is missing. Calendar looks and trial.end.at run from it. Add the opening's date."
        raise StudyError([Fault("data.opened", advice)])
    if frame is None:
        if not data.file:
            raise StudyError([Fault("data.file", "is missing. Add it, or give data.counts.")])
        raw = files.read_bytes(folder / data.file, data)
        checksum = hashlib.sha256(raw).hexdigest()
        sheet = headings.choose(files.sheets_of(raw, data, headings.known))
    else:
        named = any(map(headings.known, frame.index.names))
        sheet = files.sheet_of(frame.reset_index() if named else frame, headings.known)
    needed = {"entry", "exit", "event", *_needed_by(scenario)}
    reader = _Reader(scenario, data, headings.columns(sheet, needed), sheet)
    return reader.records(checksum)


def _uses_calendar(scenario: Scenario) -> bool:
    dated = any(rule.looks and rule.looks.times for rule in scenario.monitoring.rules.values())
    return dated or scenario.trial.ends_at < np.inf


def _needed_by(scenario: Scenario) -> set[str]:
    plan = scenario.monitoring
    cohorts = [plan.cohort(name) for _, name in plan.cohorts_used()]
    needs = {
        "stratum": plan.stratified or any(cohort.stratum for cohort in cohorts),
        "per_protocol": any(cohort.missed_dose is not None for cohort in cohorts),
        "kind": any(cohort.kind for cohort in cohorts),
    }
    return {part for part, needed in needs.items() if needed}


class _Reader:
    def __init__(
        self, scenario: Scenario, data: Data, columns: dict[str, pd.Series], sheet: files.Sheet
    ) -> None:
        self.monitoring, self.data, self.columns, self.sheet = (
            scenario.monitoring,
            data,
            columns,
            sheet,
        )
        self.layout, self.problems = layout_of(scenario.trial), Problems()
        if scenario.trial.endless:
            # The design's bound on follow-up is too near if cases come more slowly than planned.
            self.layout = replace(self.layout, follow_up=4 * self.layout.follow_up)
        self.size = sum(scenario.trial.sizes)
        self.notes: list[str] = []
        self.left_out: dict[str, int] = {}

    def records(self, checksum: str | None) -> Records:
        if self.sheet.overlong:
            cure = "Put quotes around text or numbers that hold the separator."
            self.problems.at_rows(list(self.sheet.overlong), "More cells than headings", cure)
        if self.sheet.above:
            cure = "Move the header above them, or remove them."
            self.problems.at_rows(list(self.sheet.above), "Data above the header", cure)
        self._keep_one_parameter()
        if not len(self.columns["entry"]):
            raise files.refusal(self.data, "has no participants under its headings.")
        self._check_participants()
        clock, entry, exit = self._times()
        cure = "Mend one of them."
        self.problems.add(
            self.columns["exit"], exit < entry - TOLERANCE, "is before the entry", cure
        )
        self._check_exits(clock, entry, exit)
        people = Table(entry=entry, exit=np.maximum(entry, exit), event=self._events())
        people |= self._labels(people)
        if self.problems.faults:
            raise StudyError(self.problems.faults, self.data.file or "The DataFrame")

        cutoff = clock.week(self.data.cutoff)
        entered = entry <= cutoff + TOLERANCE
        if not entered.any():
            advice = (
                f"is before the first entry, on {clock.text(entry.min())}. Check it and data.unit."
            )
            raise StudyError([Fault("data.cutoff", advice, shown(written(self.data.cutoff)))])
        self.left_out["Entered after the cutoff"] = int(np.sum(~entered))
        people = people.take(entered)
        self._check_arms(people)
        self._check_cases(people)
        later = people["exit"] > cutoff + TOLERANCE
        people["exit"] = np.minimum(people["exit"], cutoff)
        for name in ("event", "dropout", "kind"):
            people[name] = people[name] * ~later
        people["follow_up"] = np.round(people["exit"] - people["entry"], DECIMALS).clip(0)
        people = people.sorted_by(*_BLIND, *["arm"] * ("arm" in people))
        parts = frozenset(self.columns) & {"dropout", "per_protocol"}
        return Records(
            people, self.layout, clock, cutoff, parts, self.left_out, int(later.sum()),
            tuple(self.notes), checksum or _checksum(people),
        )  # fmt: skip

    def _check_exits(self, clock: Clock, entry: Array, exit: Array) -> None:
        """A mistyped year would put a case after the cutoff, where it is no case."""
        column, planned = self.columns["exit"], self.layout.follow_up
        far = exit - entry > planned + max(YEAR, _OVERRUN * planned)
        what = "is far beyond the planned follow-up"
        self.problems.add(column, far, what, "Mend it, the entry or trial.follow_up.", quote=True)
        tomorrow = datetime.combine(date.today(), time()) + timedelta(1)  # today, further east
        # A cutoff that is itself in the future is a rehearsal.
        if isinstance(self.data.cutoff, datetime) and self.data.cutoff <= tomorrow:
            future = (exit > clock.week(tomorrow) + TOLERANCE) & ~far
            cure = "Give the date of the event, or of the last contact."
            self.problems.add(column, future, "is in the future", cure, quote=True)

    def _check_arms(self, people: Table) -> None:
        if "arm" not in people:
            return
        present = {self.data.arms[k] for k in np.unique(people["arm"])} | {*self.data.stopped}
        if absent := [name for name in self.data.arms if name not in present]:
            advice = f"has nobody in {' or '.join(absent)} by the cutoff. Give every arm's rows."
            raise files.refusal(self.data, advice)

    def _check_cases(self, people: Table) -> None:
        cases, n = int(people["event"].sum()), people.n_rows
        if cases == n or (cases >= _NEARLY_ALL * n and n < self.size / 2):
            self.notes.append(
                f"data.file: {number(cases)} of its {plural(n, 'participant')} are cases, and the "
                f"plan enrolls {number(self.size)}. If those without an event are missing, the "
                "estimates and the verdict are wrong. Give a row for everyone who entered."
            )

    def _keep_one_parameter(self) -> None:
        if "parameter" not in self.columns:
            return
        column, wanted = self.columns["parameter"], self.data.parameter
        codes, choices = (
            each_cell(column, label),
            ", ".join(map(str, column.dropna().unique()[:20])),
        )
        self.problems.add(column, codes == "", "is missing", "Fill it in.")
        if (label(wanted) not in codes) if wanted else len(set(codes) - {""}) > 1:
            advice = f"must say which of the data's endpoints is analysed. Choose from: {choices}."
            raise StudyError([Fault("data.parameter", advice, wanted and shown(wanted))])
        if wanted:
            kept = codes == label(wanted)
            self.left_out["Rows of other endpoints"] = int(np.sum(~kept))
            self.columns = {part: column[kept] for part, column in self.columns.items()}

    def _check_participants(self) -> None:
        if (column := self.columns.get("participant")) is None:
            self.notes.append(
                "data.columns.participant: The data do not name the participants, so a repeated "
                "row would count twice. Add that column."
            )
            return
        names = each_cell(column, label)
        self.problems.add(column, names == "", "is missing", "Fill it in, or remove the row.")
        repeated = pd.Series(names).duplicated(keep=False).to_numpy() & (names != "")
        cure = "Keep one row for each participant, with the first event."
        self.problems.add(column, repeated, "is repeated", cure, quote=True)

    def _times(self) -> tuple[Clock, Array, Array]:
        both, data = [self.columns["entry"], self.columns["exit"]], self.data
        if isinstance(data.cutoff, datetime):
            clock, (entry, exit) = self._dates(both, data.cutoff)
        else:
            assert not isinstance(data.opened, datetime)
            unit, opened = float(TIMES[data.unit]), data.opened or 0.0
            entry, exit = (values * unit - opened for values in cells.times(both, self.problems))
            clock = Clock(opened, year=_CALENDAR_YEAR if data.unit == "days" else YEAR)
            longest = np.nan_to_num(exit - entry).max()
            if "unit" not in data.model_fields_set and longest > 2 * self.layout.follow_up:
                advice = (
                    "is missing, and in weeks some follow-up is over twice that planned. Add it."
                )
                self.problems.faults.append(Fault("data.unit", advice))
        cure = "Mend it, or data.opened."
        self.problems.add(both[0], entry < -TOLERANCE, "is before enrollment opened", cure)
        return clock, entry, exit

    def _dates(self, both: list[pd.Series], cutoff: datetime) -> tuple[Clock, list[Array]]:
        data, zero = self.data, datetime.combine(cutoff.date(), time())
        days = cells.days(both, cutoff, data.date_format, self.sheet.day_numbers, self.problems)
        # A time of day is of use only if both columns have one.
        whole = any(not (np.nan_to_num(values) % 1).any() for values in days)
        days = [np.floor(values) for values in days] if whole else days
        first = np.nanmin(np.append(days[0], 0.0))
        if isinstance(data.opened, datetime):
            first = (data.opened - zero) / timedelta(1)
        first = float(np.floor(first) if whole else first)
        clock = Clock(zero + timedelta(first), whole, _CALENDAR_YEAR)
        return clock, [(values - first) / 7 for values in days]

    def _events(self) -> Array:
        if (column := self.columns.get("censored")) is not None:
            codes = {**dict.fromkeys(map(str, range(100)), 1), **YES_OR_NO}
            return coded(column, codes, "Write 0 for a case and 1 if censored.", self.problems) == 0
        codes = YES_OR_NO | {"event": 1, "case": 1, "censored": 0}
        cure = "Write 1 or Yes for a case, and 0 or No otherwise."
        return coded(self.columns["event"], codes, cure, self.problems) == 1

    def _labels(self, people: Table) -> Table:
        none, columns = np.zeros(people.n_rows, int), self.columns
        found = Table(dropout=none > 0, per_protocol=none, stratum=self._strata(none), kind=none)
        cohorts = self.monitoring.cohorts.values()
        if "dropout" in columns:
            found["dropout"] = self._flag("dropout", True) & ~people["event"]
        if "per_protocol" in columns and any(cohort.missed_dose is not None for cohort in cohorts):
            past = people["exit"] - people["entry"] > self.layout.cutoff + TOLERANCE
            found["per_protocol"] = self._flag("per_protocol", ~past) * ALL_COHORTS
        else:
            columns.pop("per_protocol", None)
        if "kind" in columns and any(cohort.kind for cohort in cohorts):
            codes = dict.fromkeys(("", *map(label, self.data.other_kinds)), 0)
            codes |= {label(name): k for k, name in enumerate(self.layout.kinds, start=1)}
            cure = f"Use {', '.join(self.layout.kinds)}, or list it under data.other_kinds."
            kinds = coded(columns["kind"], codes, cure, self.problems, people["event"])
            found["kind"] = kinds * people["event"]
        else:
            self.layout = replace(self.layout, kinds=())
        if self.data.arms and "arm" in columns and (each_cell(columns["arm"], label) != "").any():
            codes = {label(name): k for k, name in enumerate(self.data.arms)}
            cure = f"data.arms has {', '.join(self.data.arms)}. Mend one or the other."
            found["arm"] = coded(columns["arm"], codes, cure, self.problems)
        return found

    def _flag(self, part: str, blank_is_no: Array | bool) -> Array:
        """ADaM's flags, whose names end in FL, are blank for No."""
        column = self.columns[part]
        blank = (each_cell(column, label) == "") & (blank_is_no | label(column.name).endswith("fl"))
        if assumed := int(np.sum(blank & np.logical_not(blank_is_no))):
            self.notes.append(
                f"data.columns.{part}: {column.name} is blank in {plural(assumed, 'row')}, which "
                "is read as No, as in CDISC's flags. If blank means not yet known, fill it in: "
                "those people and their cases are left out of the cohort."
            )
        return coded(column, YES_OR_NO, "Write Yes or No.", self.problems, ~blank) == 1

    def _strata(self, none: Array) -> Array:
        selected = any(cohort.stratum for cohort in self.monitoring.cohorts.values())
        if "stratum" not in self.columns or not (self.monitoring.stratified or selected):
            self.layout = replace(self.layout, strata=())
            return none
        column = self.columns["stratum"]
        own = sorted(set(each_cell(column, label)) - {""})
        if not selected and not {label(name) for name in self.layout.strata} & set(own):
            if len(own) > limits.STRATA:
                advice = f"has more than the limit of {limits.STRATA} strata. Group them."
                raise StudyError([Fault("data.columns.stratum", advice)])
            if self.layout.strata:
                self.notes.append(
                    f"trial.strata: The data have none of these, so their own {len(own)} strata "
                    "are used. Name them alike if the plan's are meant."
                )
            self.layout = replace(self.layout, strata=tuple(own))
        codes = {label(name): k for k, name in enumerate(self.layout.strata)}
        cure = f"trial.strata has {', '.join(self.layout.strata)}. Mend one or the other."
        return coded(column, codes, cure, self.problems)
