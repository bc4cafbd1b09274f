"""Find the cache entries that no study in this folder uses."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from seqdesign.pipeline.products import LAST_RUN
from seqdesign.pipeline.slices import stage_entries
from seqdesign.spec.faults import StudyError
from seqdesign.store.atomic import PARTIAL
from seqdesign.store.cache import CACHE, RESULTS
from seqdesign.store.formats import PROVENANCE_FILE
from seqdesign.store.keys import KEY_LENGTH
from seqdesign.store.study_files import read_study

_STUDY_FILES = [f"{folder}*.{kind}" for folder in ("", "*/") for kind in ("yaml", "yml", "json")]


def unused() -> list[Path]:
    """Unused entries' folders, and files that a killed job left half written."""
    used = {*_keys_of_results(), *_keys_of_study_files()}
    entries = [
        path
        for path in sorted(CACHE.glob("*/*"))
        if path.is_dir() and not path.is_symlink()
        if re.fullmatch(f"[0-9a-f]{{{KEY_LENGTH}}}", path.name)
    ]
    kept = (entry for entry in entries if entry.name in used)
    partial = [path for entry in kept for path in entry.glob(f".*{PARTIAL}")]
    return [entry for entry in entries if entry.name not in used] + partial


def size_in_bytes(path: Path) -> int:
    return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file())


def _keys_of_results() -> Iterator[str]:
    """Of each study's last finished run, and of its last run if that did not finish."""
    for folder in RESULTS.glob("*/"):
        for path in (folder / PROVENANCE_FILE, folder / LAST_RUN):
            try:
                for scenario in json.loads(path.read_bytes())["scenarios"]:
                    yield from scenario["keys"].values()
            except FileNotFoundError:
                continue
            except (ValueError, KeyError, TypeError):
                raise StudyError(
                    "cannot be read, so it is not known which results it uses. Run that study "
                    "again, or delete its folder.",
                    str(path),
                ) from None


def _keys_of_study_files() -> Iterator[str]:
    for path in (path for pattern in _STUDY_FILES for path in Path().glob(pattern)):
        try:
            study = read_study(path)
        except StudyError:
            continue  # not a study, or one in mid-edit, whose last results are kept anyway
        for scenario in study.scenarios:
            yield from (entry.key for entry in stage_entries(scenario, study.files).values())
