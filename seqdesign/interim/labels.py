"""Read the columns that put each participant in a class: arm, event, stratum, kind and flags."""

from dataclasses import replace

import numpy as np
import pandas as pd

from seqdesign.interim.cells import (
    BLANK,
    UNKNOWN,
    YES_OR_NO,
    Problems,
    as_text,
    coded,
    codes_of,
    counts,
    each_cell,
    folded,
    label,
)
from seqdesign.interim.records import ALL_COHORTS
from seqdesign.spec import limits
from seqdesign.spec.data import Data
from seqdesign.spec.faults import Fault, StudyError, shown
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Array, Table
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Layout
from seqdesign.wording import plural

NO_CASE, CASE, PENDING = 0, 1, 2
_EVENTS = YES_OR_NO | {"event": CASE, "case": CASE, "censored": NO_CASE, "pending": PENDING}
_CENSORED = {word: 1 - value for word, value in YES_OR_NO.items()}
_CENSORED |= {word: _EVENTS[word] for word in ("case", "event", "censored", "pending")}
_TYPING_SLIPS = 3  # more unknown arms than this are no slips, and their rows would unblind


def event_codes(columns: dict[str, pd.Series], data: Data) -> tuple[pd.Series, dict[str, int]]:
    """Give the column of events and its codes. Only ``data.values`` can make a case pending."""
    column = columns["censored"] if "censored" in columns else columns["event"]
    codes = dict(_CENSORED if "censored" in columns else _EVENTS)
    if "censored" in columns:  # ADaM may number the reasons for censoring
        reasons = column[counts(column)].unique()
        codes |= {str(int(float(label(cell).replace(",", ".")))): NO_CASE for cell in reasons}
    if not any("pending" in map(folded, values.values()) for values in data.values.values()):
        del codes["pending"]
    return column, codes


def arm_codes(data: Data) -> dict[str, int]:
    return {folded(name): position for position, name in enumerate(data.arms)}


def levels_of(column: pd.Series) -> Array:
    """Give each cell as text, in one spelling for those that differ only in letter case."""
    texts = each_cell(column, as_text)
    spellings = {text.casefold(): text for text in sorted(set(texts), reverse=True)}
    spellings |= dict.fromkeys((".", "nan"), "")
    return np.array([spellings[text.casefold()] for text in texts], object)


class Labels:
    """The layout ends with the strata and the kinds that the data have."""

    def __init__(
        self,
        scenario: Scenario,
        data: Data,
        columns: dict[str, pd.Series],
        layout: Layout,
        problems: Problems,
    ) -> None:
        self.monitoring, self.data, self.columns = scenario.monitoring, data, columns
        self.layout, self.problems = layout, problems
        self.notes: list[str] = []

    def read(self, follow_up: Array) -> Table:
        none, columns = np.zeros(len(follow_up), int), self.columns
        events = self._events()
        found = Table(event=events == CASE, pending=events == PENDING, dropout=none > 0)
        found.update(per_protocol=none, stratum=self._strata(none), kind=none)
        if "dropout" in columns:
            found["dropout"] = self._flag("dropout", True) & (events == NO_CASE)
        if "per_protocol" in columns:
            past = follow_up > self.layout.cutoff + TOLERANCE
            found["per_protocol"] = self._flag("per_protocol", ~past) * ALL_COHORTS
        if "kind" in columns and any(cohort.kind for cohort in self.monitoring.cohorts.values()):
            found["kind"] = self._kinds(found["event"])
        else:
            self.layout = replace(self.layout, kinds=())
        if "arm" in columns:
            found["arm"] = self._arms()
        return found

    def _events(self) -> Array:
        column, codes = event_codes(self.columns, self.data)
        rule = "A case is 1 or Yes, and anyone else 0 or No."
        if "censored" in self.columns:
            rule = "A case is 0, and someone censored 1 or more."
        cure = (
            f"{rule} Say what other values mean under data.values, as in "
            "{event: {Confirmed: yes, Pending: pending}}."
        )
        return coded(column, codes, cure, self.problems)

    def _arms(self) -> Array:
        """Say nothing in a message that would tell how many are in an arm, or who."""
        column = self.columns["arm"]
        found = codes_of(column, arm_codes(self.data))
        self.problems.add(column, found == BLANK, "is missing", "Fill it in, or use data.where.")
        unknown = found == UNKNOWN
        cure = f"data.arms has {', '.join(self.data.arms)}. Mend that, or use data.values."
        has_every_arm = len(set(found[found >= 0])) == len(self.data.arms)
        if has_every_arm and unknown.sum() <= _TYPING_SLIPS:
            self.problems.add(column, unknown, "is not known", cure, quote=True)
        elif unknown.any():
            values = ", ".join(map(shown, sorted(set(each_cell(column[unknown], as_text)))[:8]))
            if not values.isascii():
                cure += " If the letters look wrong, give data.encoding."
            advice = f"{column.name} is not known ({values}). {cure}"
            self.problems.faults.append(Fault("data.file", advice))
        return np.maximum(found, 0)

    def _flag(self, part: str, blank_is_no: Array | bool) -> Array:
        """Read Yes or No. ADaM's flags, whose names end in FL, are blank for No."""
        column = self.columns[part]
        blank = (each_cell(column, label) == "") & (blank_is_no | label(column.name).endswith("fl"))
        if assumed := int(np.sum(blank & np.logical_not(blank_is_no))):
            self.notes.append(
                f"data.columns.{part}: {column.name} is blank in {plural(assumed, 'row')}, which "
                "is read as No, as in CDISC's flags, so those people and their cases are left out "
                f"of the cohort. Say what blank means under data.values: {{{part}: {{'': no}}}}."
            )
        cure = f"Say which values mean yes and no under data.values, as in {{{part}: {{X: yes}}}}."
        return coded(column, YES_OR_NO, cure, self.problems, ~blank) == 1

    def _kinds(self, is_case: Array) -> Array:
        codes = dict.fromkeys(("", "pending", *map(folded, self.data.other_kinds)), 0)
        codes |= {folded(name): k for k, name in enumerate(self.layout.kinds, start=1)}
        cure = (
            f"trial.case_kinds has {', '.join(self.layout.kinds)}. Map it to one under "
            "data.values, or list it under data.other_kinds."
        )
        return coded(self.columns["kind"], codes, cure, self.problems, is_case) * is_case

    def _strata(self, none: Array) -> Array:
        if "stratum" not in self.columns:
            self.layout = replace(self.layout, strata=())
            return none
        column = self.columns["stratum"]
        selected = any(cohort.stratum for cohort in self.monitoring.cohorts.values())
        planned = set(map(folded, self.layout.strata))
        if not selected and not planned & set(each_cell(column, folded)):
            own = sorted(set(each_cell(column, label)) - {""})
            if len(own) > limits.STRATA:
                advice = f"has more than the limit of {limits.STRATA} strata. Group them."
                raise StudyError([Fault("data.columns.stratum", advice)])
            if planned:
                self.notes.append(
                    f"trial.strata: The data have none of these, so their own {len(own)} strata "
                    "are used. If the plan's are meant, map them under data.values."
                )
            self.layout = replace(self.layout, strata=tuple(own))
        codes = {folded(name): k for k, name in enumerate(self.layout.strata)}
        cure = (
            f"trial.strata has {', '.join(self.layout.strata)}. Map it to one under data.values, "
            f"as in {{stratum: {{'its value': its stratum}}}}."
        )
        return coded(column, codes, cure, self.problems)
