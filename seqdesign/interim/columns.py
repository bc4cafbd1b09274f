"""Find the sheet that holds the participants, and the column that plays each part."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from seqdesign.interim.cells import each_cell, meaning
from seqdesign.interim.files import refusal
from seqdesign.interim.sheet import Sheet
from seqdesign.spec.data import Data
from seqdesign.spec.faults import Fault, StudyError, shown
from seqdesign.spec.numerals import bare

# Ours first, and then those of CDISC's ADaM.
_DEFAULTS = {
    "participant": ("participant", "usubjid", "subjid"),
    "arm": ("arm", "trtp", "trt01p"),
    "entry": ("entry", "startdt"),
    "origin": (),
    "exit": ("exit", "adt"),
    "event": ("event",),
    "censored": ("cnsr",),
    "dropout": ("dropout",),
    "stratum": ("stratum",),
    "per_protocol": ("perprotocol", "pprotfl"),
    "kind": ("kind",),
    "parameter": ("paramcd",),
}
POPULATION_FLAGS = ("fasfl", "ittfl", "mittfl", "randfl", "efffl")
_WHY = {
    "stratum": ", which the plan's strata need",
    "per_protocol": ", which the plan's per-protocol cohort needs",
    "kind": ", which the plan's kinds of case need",
}


class Headings:
    """The headings that a study would take for each part, best first."""

    def __init__(self, data: Data) -> None:
        self.data, self.given = data, data.columns.model_dump(exclude_none=True)
        if bare(self.given.get("event", "")) == "cnsr":  # whatever it is called here, 0 is the case
            self.given["censored"] = self.given.pop("event")
        taken = {bare(name) for name in self.given.values()}
        self.names = {
            part: (bare(self.given[part]),)
            if part in self.given
            else tuple(name for name in names if name not in taken)
            for part, names in _DEFAULTS.items()
        }
        for part, other in (("event", "censored"), ("censored", "event")):
            if part in self.given:
                self.names[other] = ()
        self._all = {name for names in self.names.values() for name in names}
        self._all |= set(map(bare, (*data.where, *data.values, *data.subgroups)))
        self._all |= set(POPULATION_FLAGS)

    def known(self, heading: Any) -> bool:
        return isinstance(heading, str) and len(heading) < 200 and bare(heading) in self._all

    def choose(self, sheets: list[Sheet]) -> Sheet:
        names = ", ".join(sheet.name for sheet in sheets)
        if self.data.sheet and any(sheet.name for sheet in sheets):
            sheets = [sheet for sheet in sheets if bare(sheet.name) == bare(self.data.sheet)]
            if not sheets:
                advice = f"is not in the file. Choose from: {names}."
                raise StudyError([Fault("data.sheet", advice, shown(self.data.sheet))])
        if not sheets:
            raise refusal(self.data, "holds no table. Save a data frame in it.")
        full = [sheet for sheet in sheets if len(sheet.cells.columns) >= 3 and len(sheet.cells)]
        if len(full) > 1:
            choices = ", ".join(sheet.name for sheet in full)
            raise StudyError([Fault("data.sheet", f"is missing. Choose from: {choices}.")])
        return max(full or sheets, key=lambda sheet: len(sheet.cells.columns))

    def columns(self, sheet: Sheet, needed: set[str]) -> dict[str, pd.Series]:
        """Find each part's column. It is a fault to lack one that is ``needed`` or is named."""
        present = [bare(str(heading)) for heading in sheet.cells.columns]
        found, faults = {}, []
        for part, names in self.names.items():
            if name := next((name for name in names if name in present), None):
                found[part] = sheet.cells.iloc[:, present.index(name)]
                if present.count(name) > 1:
                    advice = f"The data have two columns named {found[part].name}. Keep one."
                    faults.append(Fault(f"data.columns.{part}", advice))
        if "event" in found and "censored" in found:
            advice = "The data have both event and CNSR. Write {event: event} or {censored: CNSR}."
            faults.append(Fault("data.columns", advice))
        needed = {*needed, *self.given}
        if "censored" in {*found, *self.given}:
            needed.discard("event")
        for part in (part for part in _DEFAULTS if part in needed and part not in found):
            advice = f"is not in the data{_WHY.get(part, '')}. Name its column. {on_offer(sheet)}"
            faults.append(Fault(f"data.columns.{part}", advice, self.given.get(part)))
        if faults:
            raise StudyError(faults)
        return found

    def rivals(self, sheet: Sheet, parts: list[str]) -> Iterator[Fault]:
        """Find the parts for which the data have two usual columns that disagree."""
        for part in parts:
            found = [column_named(sheet, name) for name in self.names[part]]
            first, *others = [column for column in found if column is not None]
            for other in others:
                if (each_cell(first, meaning) != each_cell(other, meaning)).any():
                    advice = (
                        f"is missing, and the data have both {first.name} and {other.name}, which "
                        f"disagree. Name the one to analyse, as in {{{part}: {other.name}}}."
                    )
                    yield Fault(f"data.columns.{part}", advice)
                    break


def names_the_arm(name: str, data: Data) -> bool:
    """Tell whether a key of ``data.values`` may be about the arms, whatever the file has."""
    return bare(name) in (*_DEFAULTS["arm"], bare(data.columns.arm or "arm"))


def column_named(sheet: Sheet, name: str) -> pd.Series | None:
    for position, heading in enumerate(sheet.cells.columns):
        if bare(str(heading)) == bare(name):
            return sheet.cells.iloc[:, position]
    return None


def on_offer(sheet: Sheet) -> str:
    """List the headings. In a file with no header these are data, so only words are shown."""
    words = [heading[:30] for heading in sheet.headings if heading[:1].isalpha()]
    return f"They have: {', '.join(words[:40]) if len(words) > 2 else 'no row of headings'}."
