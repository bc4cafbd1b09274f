"""Which study a Snakemake invocation is about, and what ``--config`` changes in it."""

import json
import locale
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from seqdesign.spec import document
from seqdesign.spec.faults import Fault, StudyError, clash, shown
from seqdesign.spec.study import Study
from seqdesign.store.home import EXAMPLES
from seqdesign.store.names import refused_by_windows
from seqdesign.store.study_files import read_study

_FILE = "study_file"
_PACKED = "seqdesign_run"
_ONE_FILE = "Give one study file; several are not merged."


@dataclass(frozen=True)
class Settings:
    source: Path | None  # without a file, the changes are the whole study
    changes: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def study(self) -> Study:
        study = read_study(self.source, self.changes) if self.source else read_study(self.changes)
        if advice := _against_folder(study.name):
            raise StudyError([clash("name", study.name, advice)], str(self.source or ""))
        if self.source is None:
            return study
        overridden = (
            f"{key}: is set in the config, but the grid's {varied} replaces it in every scenario. "
            f"Set grid.{varied} instead."
            for key in _dotted(self.changes)
            for varied in study.heading.grid
            if f"{key}.".startswith(f"{varied}.") or varied.startswith(f"{key}.")
        )
        return replace(study, notes=(*study.notes, *self.notes, *overridden))


def _against_folder(name: str) -> str:
    """Why a study's folder cannot have this name on this system, if it cannot."""
    if sys.platform == "win32" and refused_by_windows(name):
        return "cannot name a folder on Windows. Choose another name."
    try:  # Snakemake writes its list of locked files in the system's encoding
        name.encode("utf-8" if sys.flags.utf8_mode else locale.getencoding())
    except UnicodeEncodeError:
        return (
            "has letters that this system's encoding lacks. Move them to `title`, or set the "
            "environment variable PYTHONUTF8 to 1."
        )
    return ""


def packed(path: Path, entries: Sequence[str]) -> str:
    """A study file and ``key=value`` entries, as one ``--config`` entry.

    Snakemake's own readers refuse dotted keys and some good files, and it quotes entries for jobs
    as Python and not as a shell would. This form reaches every job unharmed.
    """
    return f"{_PACKED}={quote(json.dumps([str(path.absolute()), *entries]), safe='')}"


def of_entries(paths: Sequence[Path], entries: Sequence[str]) -> Settings:
    """From the text of ``--config`` entries, so that values are read as in a study file."""
    values, paths = {}, list(paths)
    notes: list[str] = []
    for entry in entries:
        key, equals, text = entry.partition("=")
        if key == _PACKED:
            path, *inner = json.loads(unquote(text))
            return of_entries([*paths, Path(path)], [*inner, *(e for e in entries if e != entry)])
        if key == _FILE:
            paths.append(Path(text))
            continue
        if not (key and equals):
            raise StudyError(f"--config {shown(entry)}: write it as key=value.")
        try:
            values[key], faults, doubts, _ = document.parse(text, key)
        except StudyError as error:
            faults = list(error.faults)
        if faults:
            raise StudyError(faults, f"--config {shown(entry)}")
        notes += map(str, doubts)
    if len(paths) > 1:
        raise StudyError(_ONE_FILE)
    return Settings(paths[0] if paths else EXAMPLES / "config.yaml", _nested(values), tuple(notes))


def of_workflow(workflow: Any, config: Mapping[str, Any]) -> Settings:
    if workflow.modifier.is_main_snakefile():
        entries = workflow.config_settings.config_args
        return of_entries([Path(path) for path in workflow.configfiles], entries)
    if not config:
        raise StudyError(
            f'As a module, seqdesign needs `config:`, with a study or {{"{_FILE}": "STUDY.yaml"}}.'
        )
    values = dict(config)
    path = values.pop(_FILE, None)
    return Settings(Path(path) if path else None, _nested(values))


def _nested(values: Mapping[str, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in values.items():
        # The keys of the grid are dotted themselves.
        *parents, last = str(key).split(
            ".", 1 if str(key).startswith(("grid.", "labels.", "grid_units.")) else -1
        )
        section = nested
        for part in parents:
            inner = section.get(part, {})
            if not isinstance(inner, Mapping):
                raise StudyError([Fault(key, f"is inside {part}, which is also set. Keep one.")])
            section[part] = dict(inner)
            section = section[part]
        section[last] = value
    return nested


def _dotted(values: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in values.items():
        if isinstance(value, Mapping) and value:
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}"
