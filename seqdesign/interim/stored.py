"""Read what earlier meetings were told, from the tables in their closed folders."""

import csv
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seqdesign.interim.clock import folder_name
from seqdesign.interim.meetings import DECISION_OF, Row
from seqdesign.spec.data import Data
from seqdesign.store.formats import PROVENANCE_FILE
from seqdesign.store.keys import checksum

_TEXTS = ("rule", "arm", "cohort", "estimand", "outcome")
_NUMBERS = (
    *("events", "control_events", "arm_events", "split", "level", "interval_level"),
    *("ve", "lower", "upper", "z", "z_at_own_null"),
)


@dataclass(frozen=True)
class StoredLook:
    """One closed report's own look."""

    outcomes: dict[str, str]  # by comparison, in lower case; without those decided before it
    rows: list[Row]  # those of its table of looks that were new then, and its last test of harm

    def rows_of(self, comparison: str) -> list[Row]:
        return [row for row in self.rows if row["arm"] == comparison.casefold()]


@dataclass(frozen=True)
class Archive:
    """The closed reports of a study, by the name of their cutoff's folder, the latest first."""

    looks: dict[str, list[StoredLook]]
    damaged: tuple[str, ...] = ()  # the folders whose latest report is not as it was written

    def before(self, cutoff: str) -> "Archive":
        """Leave out one cutoff's own reports, to which making its report again adds another."""
        looks = {name: found for name, found in self.looks.items() if name != cutoff}
        return Archive(looks, tuple(name for name in self.damaged if name != cutoff))

    def without_contents(self) -> "Archive":
        """Keep only which cutoffs have a report, which says nothing of the arms."""
        return Archive({name: [] for name in self.looks})


def read_archive(folder: Path, data: Data) -> Archive:
    """Read the looks that the study lists. ``folder`` has a folder for each cutoff of a study."""
    listed = {folder_name(look.date) for look in data.earlier_looks}
    looks, damaged = {}, []
    for name in sorted(listed):
        closed = folder / name / "closed"
        found = [read_look(place) for place in versions(closed)]
        if found and found[0] is None and name != folder_name(data.cutoff):
            damaged.append(name)
        elif found:
            looks[name] = [look for look in found if look]
    return Archive(looks, tuple(damaged))


def versions(closed: Path) -> list[Path]:
    """List the folders of the reports that have been made for one cutoff, the latest first."""
    records = [closed / PROVENANCE_FILE]
    records += sorted(closed.glob(f"superseded/*/{PROVENANCE_FILE}"), reverse=True)
    return [path.parent for path in records if _exists(path)]


def _exists(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # only its owner can open a closed folder
        return False


def read_look(folder: Path) -> StoredLook | None:
    """Give None if a table is missing or has been edited."""
    try:
        checksums = json.loads((folder / PROVENANCE_FILE).read_bytes())["outputs"]
        for name in ("tables/outcomes.csv", "tables/looks.csv"):
            if checksum(folder / name) != checksums[name]:
                return None
        outcomes = {
            row["arm"].casefold(): row["outcome"]
            for row in _rows(folder / "tables/outcomes.csv")
            if row["outcome"] in DECISION_OF and row.get("decided_earlier") != "True"
        }
        looks = _rows(folder / "tables/looks.csv")
        rows = [_typed(row) for row in looks if row["today"] == "True" or row["rule"] == "harm"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return StoredLook(outcomes, rows)


def _rows(path: Path) -> Iterator[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            # A name that a spreadsheet would take for a formula was written after an apostrophe.
            if row["arm"][:2] in ("'=", "'+", "'-", "'@"):
                row["arm"] = row["arm"][1:]
            yield row


def _typed(row: dict[str, str]) -> Row:
    found: dict[str, Any] = {name: row.get(name, "") for name in _TEXTS}
    found |= {name: float(row.get(name) or math.nan) for name in _NUMBERS}
    return found | {
        "arm": row["arm"].casefold(),
        "met": {"True": True, "False": False}.get(row["met"]),
    }
