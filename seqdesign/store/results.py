"""Open a study's stored results."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from seqdesign.spec.faults import suggestion
from seqdesign.store.cache import RESULTS, located, shard_files
from seqdesign.store.formats import PROVENANCE_FILE, check_version
from seqdesign.store.parquet import StoredFile, read_frame

# What can be read: the stage that stores it, and which of that stage's files.
_SOURCES = {
    "trials": ("simulate", 0),
    "outcomes": ("monitor", 0),
    "looks": ("monitor", 1),
    "closing_times": ("censor", 0),
    "blinded": ("censor", 0),
    "ranking": ("rank", 0),
    "per_protocol": ("per_protocol", 0),
    "power": ("power", 0),
    "counts": ("count", 0),
    "saved": ("adaptive", 0),
}


def open_results(study: str | os.PathLike[str]) -> "Results":
    """Open the results of a study that has been run.

    Parameters
    ----------
    study
        Its name, for ``results/<name>`` in this folder, or the path of that folder.
    """
    for folder in (Path(study), RESULTS / study):
        if (folder / PROVENANCE_FILE).is_file():
            record = json.loads((folder / PROVENANCE_FILE).read_bytes())
            try:
                check_version(record["format_version"])
            except ValueError as error:
                raise ValueError(f"{folder} cannot be opened: {error}.") from None
            return Results(folder.resolve(), record)
    here = sorted(path.parent.name for path in RESULTS.glob(f"*/{PROVENANCE_FILE}"))
    cure = suggestion(str(study), here) if here else "Run the study first: seqdesign run STUDY.yaml"
    if any((folder / "tables").is_dir() for folder in (Path(study), RESULTS / study)):
        cure = "Its run stopped before the report. Run it to the end; finished work is kept."
    raise FileNotFoundError(f"There are no results for {str(study)!r}. {cure}")


@dataclass(frozen=True, repr=False)
class Results:
    """A study's results. ``provenance`` holds the contents of its ``provenance.json``."""

    folder: Path
    provenance: dict[str, Any]

    def __repr__(self) -> str:
        return f"<Results of {self.folder.name}: {len(self.provenance['scenarios'])} scenario(s)>"

    def scenarios(self) -> pd.DataFrame:
        """The value of each grid key, by scenario number."""
        settings = [scenario["settings"] for scenario in self.provenance["scenarios"]]
        return pd.DataFrame(settings).rename_axis("scenario")

    def characteristics(self) -> pd.DataFrame:
        """The long table of every scenario's results, as in ``tables/characteristics.csv``."""
        path = self.folder / "tables" / "characteristics.parquet"
        return _with_text(read_frame([StoredFile(path, self.provenance["keys"]["tables"])]))

    def read(self, table: str, scenario: int) -> pd.DataFrame:
        """One scenario's per-trial results.

        ``table`` is ``trials``, ``outcomes``, ``looks``, ``closing_times``, ``blinded``,
        ``ranking``, ``per_protocol``, ``power`` or ``counts``; for an adaptive study, ``saved``.
        """
        scenarios = self.provenance["scenarios"]
        if scenario not in range(len(scenarios)):
            raise ValueError(f"scenario = {scenario!r}: choose from 0 to {len(scenarios) - 1}.")
        stored = scenarios[scenario]
        offered = [name for name, (stage, _) in _SOURCES.items() if stage in stored["keys"]]
        if table not in offered:
            raise ValueError(f"Scenario {scenario} has no {table!r}. {suggestion(table, offered)}")
        files = self._files(stored, table)
        if table in ("trials", "blinded"):
            return _participants(self._files(stored, "trials"), files if table == "blinded" else [])
        if table == "saved":
            from seqdesign.adaptive.records import to_wide

            return to_wide(read_frame(files))
        # The order within a file follows its batches, which a reader should not see.
        order = ["trial", "arm", "time"] if table == "looks" else ["trial"]
        return _with_text(read_frame(files)).sort_values(order, kind="stable", ignore_index=True)

    def _files(self, scenario: dict[str, Any], table: str) -> list[StoredFile]:
        """From the cache beside the study's folder, or else from the one here."""
        missing = []
        for results in (self.folder.parent, RESULTS):
            files = stage_files(results, scenario, *_SOURCES[table])
            if not (absent := [file.path for file in files if not file.path.is_file()]):
                return files
            missing += absent
        raise FileNotFoundError(
            f"{missing[0]} is missing. To make it again, in this folder: seqdesign run "
            f'"{self.folder / PROVENANCE_FILE}". Then open the new results: '
            f"seqdesign.open_results({(RESULTS / self.provenance['study']['name']).as_posix()!r})."
        )


def stage_files(
    results: Path, scenario: dict[str, Any], stage: str, position: int = 0
) -> list[StoredFile]:
    """A stage's file for each shard of a scenario, as the provenance records it."""
    key = scenario["keys"][stage]
    names = (shard_files(stage, key, range(a, b + 1))[position] for a, b in scenario["shards"])
    return [StoredFile(located(name, results), key) for name in names]


def _participants(simulated: list[StoredFile], closing: list[StoredFile]) -> pd.DataFrame:
    from seqdesign.store.blinded import blind  # these load numba, which the tables do without
    from seqdesign.store.participants import read_trials

    shards = [read_trials(file) for file in simulated]
    for k, file in enumerate(closing):
        shards[k] = (blinded for _, blinded in blind(shards[k], file))
    return pd.concat([batch.to_pandas() for shard in shards for batch in shard], ignore_index=True)


def _with_text(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.astype(dict.fromkeys(frame.select_dtypes("category"), str))
