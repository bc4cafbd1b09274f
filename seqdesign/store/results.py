"""Read a study's Parquet files, given its folder and its provenance record."""

from pathlib import Path
from typing import Any

import pandas as pd

from seqdesign.spec.faults import suggestion
from seqdesign.store.cache import RESULTS, located, shard_files
from seqdesign.store.formats import PROVENANCE_FILE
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


def read_characteristics(folder: Path, record: dict[str, Any]) -> pd.DataFrame:
    path = folder / "tables" / "characteristics.parquet"
    return _with_text(read_frame([StoredFile(path, record["keys"]["tables"])]))


def read_per_trial(folder: Path, record: dict[str, Any], table: str, scenario: int) -> pd.DataFrame:
    scenarios = record["scenarios"]
    if scenario not in range(len(scenarios)):
        raise ValueError(f"scenario = {scenario!r}: choose from 0 to {len(scenarios) - 1}.")
    stored = scenarios[scenario]
    offered = [name for name, (stage, _) in _SOURCES.items() if stage in stored["keys"]]
    if table not in offered:
        raise ValueError(f"Scenario {scenario} has no {table!r}. {suggestion(table, offered)}")
    files = _files(folder, record, stored, table)
    if table in ("trials", "blinded"):
        return _participants(
            _files(folder, record, stored, "trials"), files if table == "blinded" else []
        )
    if table == "saved":
        from seqdesign.adaptive.records import to_wide

        return to_wide(read_frame(files))
    # The order within a file follows its batches, which a reader should not see.
    order = ["trial", "arm", "time"] if table == "looks" else ["trial"]
    return _with_text(read_frame(files)).sort_values(order, kind="stable", ignore_index=True)


def _files(
    folder: Path, record: dict[str, Any], scenario: dict[str, Any], table: str
) -> list[StoredFile]:
    """From the cache beside the study's folder, or else from the one here."""
    missing = []
    for results in (folder.parent, RESULTS):
        files = stage_files(results, scenario, *_SOURCES[table])
        if not (absent := [file.path for file in files if not file.path.is_file()]):
            return files
        missing += absent
    raise FileNotFoundError(
        f"{missing[0]} is missing. To make it again, in this folder: seqdesign run "
        f'"{folder / PROVENANCE_FILE}". Then open the new results: '
        f"seqdesign.open_results({(RESULTS / record['study']['name']).as_posix()!r})."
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
