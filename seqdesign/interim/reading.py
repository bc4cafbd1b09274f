"""Turn a sponsor's data file into the records of a trial at its cutoff, or list all its faults."""

import hashlib
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from seqdesign.interim import data_cautions, files, population
from seqdesign.interim.cells import Problems, as_text, codes_of, each_cell, folded, label
from seqdesign.interim.columns import Headings
from seqdesign.interim.labels import CASE, Labels, arm_codes, event_codes, levels_of
from seqdesign.interim.records import BLIND, Records, checksum_of
from seqdesign.interim.sheet import Sheet, sheet_of
from seqdesign.interim.timing import Timing, read_timing
from seqdesign.simulation.rates import layout_of
from seqdesign.spec import limits
from seqdesign.spec.data import Data, written
from seqdesign.spec.faults import Fault, StudyError, shown
from seqdesign.spec.numerals import bare
from seqdesign.spec.published_errors import is_error_value
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Array, Table
from seqdesign.timescale import DECIMALS, TOLERANCE

_AFTER_CUTOFF = "Entered after the cutoff"
_SPARE_ROWS = "Other rows of the same participants"


def read_records(
    scenario: Scenario, data: Data, folder: Path, frame: pd.DataFrame | None = None
) -> Records:
    """Read ``frame``, or else the study's file. Raise StudyError with every fault."""
    headings, checksum = Headings(data), None
    if isinstance(data.cutoff, datetime) and not data.opened and _uses_calendar(scenario):
        advice = "is missing. Calendar looks and trial.end.at run from it. Add the opening's date."
        raise StudyError([Fault("data.opened", advice)])
    if frame is None:
        if not data.file:
            advice = "is missing. Add it, or give data.counts or data.summary."
            raise StudyError([Fault("data.file", advice)])
        raw = files.read_bytes(folder / data.file, data)
        checksum = hashlib.sha256(raw).hexdigest()
        sheet = headings.choose(files.sheets_of(raw, data, headings.known))
    else:
        named = any(map(headings.known, frame.index.names))
        sheet = sheet_of(frame.reset_index() if named else frame, headings.known)
    records = _Reader(scenario, data, headings, sheet).records()
    labels = [str(values.tolist()) for values in records.subgroups.values()]
    of_values = hashlib.sha256(" ".join([records.checksum, *labels]).encode()).hexdigest()
    return replace(records, checksum=checksum or of_values)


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
    return {"entry", "exit", "event", *(part for part, needed in needs.items() if needed)}


def _unused_by(scenario: Scenario, data: Data) -> set[str]:
    plan, cohorts = scenario.monitoring, scenario.monitoring.cohorts.values()
    dosed = any(cohort.missed_dose is not None for cohort in cohorts)
    final = scenario.trial.per_protocol and (scenario.analyses.per_protocol or plan.stage1)
    uses = {
        "arm": data.arms,
        "stratum": plan.stratified or any(cohort.stratum for cohort in cohorts),
        "per_protocol": dosed or final,
    }
    return {part for part, used in uses.items() if not used}


class _Reader:
    def __init__(self, scenario: Scenario, data: Data, headings: Headings, sheet: Sheet) -> None:
        self.scenario, self.data, self.headings, self.sheet = scenario, data, headings, sheet
        self.layout, self.problems = layout_of(scenario.trial), Problems()
        if scenario.trial.endless:
            # The design's bound on follow-up is too near if cases come more slowly than planned.
            self.layout = replace(self.layout, follow_up=4 * self.layout.follow_up)
        self.notes = list(sheet.notes)
        self.closed_notes: list[str] = []
        self.left_out: dict[str, Table] = {}

        found = headings.columns(sheet, _needed_by(scenario))
        self.maps = population.value_maps(sheet, data, found)
        unused = _unused_by(scenario, data)
        self.columns = {
            p: population.mapped(c, self.maps) for p, c in found.items() if p not in unused
        }
        if "arm" in self.columns and (each_cell(self.columns["arm"], folded) == "").all():
            del self.columns["arm"]

    def records(self) -> Records:
        self._check_shape()
        self._choose_rows()
        self._check_participants()
        timing = read_timing(
            self.columns, self.data, self.layout.follow_up, self.sheet.day_numbers, self.problems
        )
        labels = Labels(self.scenario, self.data, self.columns, self.layout, self.problems)
        people = labels.read(timing.exit - timing.entry)
        subgroups = self._subgroups()
        self._check_error_cells(people["event"])
        if self.problems.faults:
            raise StudyError(self.problems.faults, self.data.file or "The DataFrame")

        people.update(entry=timing.entry, exit=timing.exit, delay=timing.origin - timing.entry)
        people.update(row=self.sheet.cells.index.to_numpy(), position=np.arange(people.n_rows))
        cutoff = timing.clock.week(self.data.cutoff)
        people = self._entered(people, timing, cutoff)
        cases_in_file = int(people["event"].sum())
        n_cut = _cut(people, cutoff)
        in_window = self._apply_visit_window(people)
        people = people.sorted_by(*BLIND, *(["arm"] if "arm" in people else []))
        order = people.pop("position")
        kinds = levels_of(self.columns["kind"])[order] if "kind" in self.columns else None
        records = Records(
            people=people,
            layout=labels.layout,
            clock=timing.clock,
            cutoff=cutoff,
            headings={part: str(column.name) for part, column in self.columns.items()},
            left_out=self.left_out,
            not_randomized=frozenset(
                [population.OTHER_ENDPOINTS, _SPARE_ROWS, _AFTER_CUTOFF]
                + [why for why in self.left_out if why.casefold().startswith("randfl ")]
            ),
            cut=n_cut,
            notes=(),
            checksum=checksum_of(Table({name: v for name, v in people.items() if name != "row"})),
            in_window=in_window,
            subgroups={heading: values[order] for heading, values in subgroups.items()},
            case_kinds=kinds,
            closed_notes=tuple(self.closed_notes),
        )
        cautions = data_cautions.of_records(records, self.scenario, self.data, cases_in_file)
        return replace(records, notes=(*self.notes, *labels.notes, *cautions))

    def _check_shape(self) -> None:
        if self.sheet.overlong:
            cure = "Put quotes around text or numbers that hold the separator."
            self.problems.at_rows(list(self.sheet.overlong), "More cells than headings", cure)
        if self.sheet.above:
            cure = "Move the header above them, or remove them."
            self.problems.at_rows(list(self.sheet.above), "Data above the header", cure)
        if not len(self.sheet.cells):
            raise files.refusal(self.data, "has no participants under its headings.")

    def _choose_rows(self) -> None:
        """Keep the rows of the endpoint and the population. No other row is checked."""
        reasons = population.unwanted_rows(self.sheet, self.data)
        kept = np.ones(len(self.sheet.cells), bool)
        for rows in reasons.values():
            kept &= ~rows
        of_endpoint = population.rows_of_endpoint(self.columns.get("parameter"), self.data, kept)
        unread = self._as_left_out()
        if self.data.parameter or not of_endpoint.all():
            self.left_out[population.OTHER_ENDPOINTS] = unread.take(~of_endpoint)
        if reasons and (is_spare := self._of_those_kept(kept & of_endpoint) & of_endpoint).any():
            self.left_out[_SPARE_ROWS] = unread.take(is_spare)
            reasons = {why: rows & ~is_spare for why, rows in reasons.items()}
        self.left_out |= {why: unread.take(rows & of_endpoint) for why, rows in reasons.items()}

        for name in self.data.where:  # an error says nothing of who is in the population
            column = population.required_column(self.sheet, name, "data.where")
            self._refuse_errors(column, of_endpoint)
        kept &= of_endpoint
        self.sheet = self.sheet._replace(cells=self.sheet.cells[kept])
        self.columns = {part: column[kept] for part, column in self.columns.items()}
        if (column := self.columns.get("parameter")) is not None:
            self.problems.add(column, each_cell(column, label) == "", "is missing", "Fill it in.")
        # USUBJID and SUBJID name the same people differently.
        parts = [part for part in self.columns if part != "participant"]
        self.problems.faults += self.headings.rivals(self.sheet, parts)
        self.notes += population.flag_cautions(self.sheet, self.data)

    def _of_those_kept(self, kept: Array) -> Array:
        """Mark the other rows of the participants who have a row that is kept."""
        if "participant" not in self.columns:
            return np.zeros(len(kept), bool)
        names = pd.Series(each_cell(self.columns["participant"], label))
        return names.isin(names[kept]).to_numpy() & ~kept

    def _as_left_out(self) -> Table:
        """Give what can be read of each row without finding fault. An unknown arm is negative."""
        found = Table(row=self.sheet.cells.index.to_numpy())
        found["event"] = codes_of(*event_codes(self.columns, self.data)) == CASE
        if "arm" in self.columns:
            found["arm"] = codes_of(self.columns["arm"], arm_codes(self.data))
        return found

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
        cure = "Keep one row for each participant, with the first event; data.where can choose it."
        self.problems.add(column, repeated, "is repeated", cure, quote=True)

    def _subgroups(self) -> dict[str, Array]:
        found = {}
        for name in self.data.subgroups if "arm" in self.columns else ():
            column = population.required_column(self.sheet, name, "data.subgroups")
            self._refuse_errors(column, True)
            # A map under a part's name is for the plan. The sponsor's own words suit a table.
            if any(bare(key) == bare(name) for key in self.data.values):
                column = population.mapped(column, self.maps)
            found[str(column.name)] = levels = self._with_blanks(name, levels_of(column))
            if len(set(levels)) > limits.SUBGROUP_LEVELS:
                advice = (
                    f"names {name}, which has more than {limits.SUBGROUP_LEVELS} values. Name a "
                    "column of groups, such as AGEGR1 in place of AGE."
                )
                self.problems.faults.append(Fault("data.subgroups", advice))
        return found

    def _with_blanks(self, name: str, levels: Array) -> Array:
        """Take marks such as NA for blanks, unless they name a stratum or stand beside blanks."""
        strata = set(map(folded, self.layout.strata))
        marks = sorted(v for v in set(levels) if v and not label(v) and folded(v) not in strata)
        if not marks or "" in levels:
            return levels
        self.closed_notes.append(
            f"data.subgroups: In {name}, {marks[0]} is read as a missing value. If it names a "
            f"group, give that another name, as in values: {{{name}: {{{marks[0]}: its name}}}}."
        )
        return np.where(np.isin(levels, marks), "", levels)

    def _check_error_cells(self, is_case: Array) -> None:
        """Look in the columns in which a blank, which #N/A is taken for, would not be refused."""
        for part in ("participant", "origin", "dropout", "per_protocol", "kind"):
            if part in self.columns:
                self._refuse_errors(self.columns[part], is_case if part == "kind" else True)

    def _refuse_errors(self, column: pd.Series, matters: Array | bool) -> None:
        is_error = each_cell(column, _is_error_cell, bool)
        what = "holds a spreadsheet's error, or a formula that was never calculated"
        cure = "Calculate the sheet and save it again, or map the value under data.values."
        self.problems.add(column, is_error & matters, what, cure, quote=True)

    def _entered(self, people: Table, timing: Timing, cutoff: float) -> Table:
        entered = people["entry"] <= cutoff + TOLERANCE
        if not entered.any():
            first = timing.clock.text(timing.entry.min())
            advice = f"is before the first entry, on {first}. Check it and data.unit."
            raise StudyError([Fault("data.cutoff", advice, shown(written(self.data.cutoff)))])
        people = self._leave_out(
            Table(people, event=people["event"] & entered), ~entered, _AFTER_CUTOFF
        )
        people["delay"][people["entry"] + people["delay"] > cutoff + TOLERANCE] = np.inf
        has_lags = any(cohort.lag for cohort in self.scenario.monitoring.cohorts.values())
        if "origin" in self.columns and not has_lags:
            people = self._start_at_origin(people, cutoff)
        if "arm" in people:
            present = {self.data.arms[k] for k in np.unique(people["arm"])} | {*self.data.stopped}
            if absent := [name for name in self.data.arms if name not in present]:
                advice = (
                    f"has nobody in {' or '.join(absent)} by the cutoff. Give every arm's rows."
                )
                raise files.refusal(self.data, advice)
        return people

    def _start_at_origin(self, people: Table, cutoff: float) -> Table:
        """Start every analysis at the origin, as in a plan with no lag."""
        never = people["entry"] + people["delay"] > people["exit"] + TOLERANCE
        if never.all():
            advice = "is blank, or after the exit or the cutoff, in every row. Name another column."
            raise StudyError([Fault("data.columns.origin", advice)])
        by_cutoff = people["event"] & ~(never & (people["exit"] > cutoff + TOLERANCE))
        reason = f"Not followed to {self.columns['origin'].name}"
        people = self._leave_out(Table(people, event=by_cutoff), never, reason)
        entry = people["entry"] + people["delay"]
        return Table(people, entry=entry, delay=np.zeros(people.n_rows))

    def _leave_out(self, people: Table, rows: Array, reason: str) -> Table:
        noted = Table({name: people[name] for name in ("row", "event", "arm") if name in people})
        self.left_out[reason] = noted.take(rows)
        return people.take(~rows)

    def _apply_visit_window(self, people: Table) -> int:
        """Put the cases that are just past a horizon at it, keeping their dates. Count them."""
        planned, count = self.layout.follow_up, 0
        for horizon in sorted({min(self.scenario.monitoring.horizon(), planned), planned}):
            overdue = people["follow_up"] - horizon
            moved = people["event"] & (overdue > TOLERANCE)
            moved &= overdue <= (self.data.visit_window or 0) + TOLERANCE
            people["entry"][moved] += overdue[moved]
            people["follow_up"][moved] = horizon
            count += int(moved.sum())
        return count


def _is_error_cell(cell: object) -> bool:
    text = as_text(cell)
    return is_error_value(text) or is_error_value(text.upper())


def _cut(people: Table, cutoff: float) -> int:
    """Cut follow-up at the cutoff, and count those whose exit was later."""
    later = people["exit"] > cutoff + TOLERANCE
    people["exit"] = np.minimum(people["exit"], cutoff)
    for name in ("event", "pending", "dropout", "kind"):
        people[name] = people[name] * ~later
    people["follow_up"] = np.round(people["exit"] - people["entry"], DECIMALS).clip(0)
    people["delay"] = np.round(people["delay"], DECIMALS)
    return int(later.sum())
