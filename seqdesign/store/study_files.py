"""Read a study, and the files that it names, from disk."""

import json
import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from seqdesign.spec import document, limits
from seqdesign.spec.document import Reading
from seqdesign.spec.faults import Caution, Fault, StudyError, shown
from seqdesign.spec.published import published_cautions
from seqdesign.spec.study import Study, build_study
from seqdesign.store.attachments import FOR_THE_REPORT, attached
from seqdesign.store.formats import PROVENANCE, check_version
from seqdesign.store.home import EXAMPLES

_PROVENANCE_START = re.compile(rb'\s*\{\s*"format":\s*"%b"' % PROVENANCE.encode())


def load_study(source: str | os.PathLike[str] | Mapping[str, Any]) -> Study:
    """Read and validate a study.

    Parameters
    ----------
    source
        The path of a study file (YAML or JSON) or of a ``provenance.json``, or a study as a dict.

    Raises
    ------
    StudyError
        Listing every fault, with its key, its value and the likely cure.

    Warns
    -----
    Caution
        For each thing in it that is likely to mislead, as ``seqdesign check`` prints them.
    """
    study = read_study(source)
    for caution in study.cautions():
        warnings.warn(caution, Caution, stacklevel=2)
    return study


def read_study(
    source: str | os.PathLike[str] | Mapping[str, Any], changes: Mapping | None = None
) -> Study:
    """``load_study`` without the audit, and with ``changes`` merged into the file's values."""
    if isinstance(source, Mapping):
        return _build(Reading(dict(source), [], [], []), Path(), "study", {})
    path = Path(source)
    try:
        reading, files, guessed = _read(path)
        name = re.sub(r"[^\w.-]+", "_", path.stem).strip("_.-")[:60] or "study"
        data = _merged(reading.data, changes) if changes else reading.data
        study = _build(reading._replace(data=data), path.parent, name, files)
    except StudyError as error:
        raise StudyError(error.faults, str(path)) from None
    note = (
        f"{path.name}: is not UTF-8, so it is read as Windows-1252. If its title looks wrong, "
        "save it as UTF-8."
    )
    return replace(study, notes=(note, *study.notes)) if guessed else study


def _read(path: Path) -> tuple[Reading, dict[str, str], bool]:
    raw = _head(path)
    if not _PROVENANCE_START.match(raw):
        text, guessed = _text(raw)
        return document.parse(text), {}, guessed
    try:
        record = json.loads(path.read_bytes())
        check_version(record["format_version"])
        notes = [Fault("", str(note)) for note in record.get("notes", ())]
        return Reading(record["study"], [], notes, []), dict(record["files"]), False
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise StudyError(f"is not a provenance file that can be read ({error}).") from None


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise StudyError(f"cannot be opened ({error.strerror}). Check the path.") from None


def _text(raw: bytes) -> tuple[str, bool]:
    if len(raw) > limits.FILE_BYTES:
        raise StudyError(f"is larger than the limit of {limits.FILE_BYTES:,} bytes.")
    return document.decode(raw)


def _merged(data: Any, changes: Any) -> Any:
    if not (isinstance(data, Mapping) and isinstance(changes, Mapping)):
        return changes
    return {**data, **{key: _merged(data.get(key), value) for key, value in changes.items()}}


def _build(reading: Reading, folder: Path, name: str, embedded: Mapping[str, str]) -> Study:
    data = reading.data
    faults: list[Fault] = []
    files: dict[str, str] = {}

    def attach(key: str, file: Any) -> None:
        if not isinstance(file, str) or file in files or "\0" in file:
            return
        path = folder / file
        if key == "published" and not os.path.exists(path) and os.path.isfile(EXAMPLES / file):
            path = EXAMPLES / file
        try:
            files[file] = embedded[file] if file in embedded else _text(_head(path))[0]
        except StudyError as error:
            faults.append(Fault(key, f"{error} Paths start at the study file.", shown(file)))

    def attach_for_report(key: str, file: str | None) -> None:
        if file:
            try:
                files[file] = attached(key, folder / file, embedded.get(file))
            except StudyError as error:
                faults.append(Fault(key, str(error), shown(file)))

    if isinstance(data, Mapping):
        attach("published", data.get("published"))
    try:
        study = build_study(data, name)
    except StudyError as error:
        raise _refusal(reading, [*faults, *error.faults]) from None
    attach("published", study.heading.published)
    for key in FOR_THE_REPORT:
        attach_for_report(key, getattr(study.heading, key))
    for scenario in study.scenarios if study.is_adaptive else ():
        attach("adaptive.file", scenario.adaptive.file)
    if faults or reading.faults:
        raise _refusal(reading, faults)
    study = replace(study, files=files, folder=folder.absolute())
    # A key may be left empty for the grid to fill.
    filled = [Fault(key, "") for key in study.heading.grid]
    empty = [key for key in reading.empty if not any(f.is_within(key.key) for f in filled)]
    notes = (*map(str, (*reading.doubts, *empty)), *study.notes, *published_cautions(study))
    return replace(study, notes=tuple(dict.fromkeys(notes)))


def _refusal(reading: Reading, faults: list[Fault]) -> StudyError:
    """The faults of the text, then those of the values that do not merely follow from them."""
    misread = {fault.key for fault in reading.faults}
    faults = [fault for fault in faults if not any(map(fault.is_within, misread))]
    if not all(fault.joint for fault in reading.faults):
        faults = [fault for fault in faults if not fault.joint]
    causes = [doubt for doubt in reading.doubts if any(f.is_within(doubt.key) for f in faults)]
    return StudyError(dict.fromkeys((*reading.faults, *causes, *faults)))
