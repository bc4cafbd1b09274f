"""Write a look's report with its provenance, and keep any that it takes the place of."""

import json
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock

from seqdesign.interim.clock import folder_name
from seqdesign.interim.meetings import CONTINUE, DECISION_OF
from seqdesign.interim.setup import Setup
from seqdesign.interim.stored import StoredLook, read_look, versions
from seqdesign.interim.unblinded import Unblinded
from seqdesign.interim.words import rule_name
from seqdesign.report.pages import TEMPLATES
from seqdesign.spec.data import written
from seqdesign.store import provenance
from seqdesign.store.atomic import PARTIAL, dated_place, write_text
from seqdesign.store.attachments import word_template
from seqdesign.store.formats import PROVENANCE_FILE
from seqdesign.store.keys import checksum, code_key, digest
from seqdesign.store.versions import package_versions

_FORMAT, _VERSION = "seqdesign-interim", 1
_PARTS = (PROVENANCE_FILE, "report.html", "report.docx", "tables", "figures")


def folder_of(setup: Setup, results: Path) -> Path:
    return results / setup.study.name / "interim" / folder_name(setup.data.cutoff)


def sides(setup: Setup) -> dict[str, Setup]:
    """The reports that these data allow, each with what it is made from."""
    return {"open": setup.blinded()} | ({"closed": setup} if setup.has_arms else {})


def _key(setup: Setup) -> str:
    layout = [dict(setup.study.files), *map(checksum, sorted(TEMPLATES.glob("*.j2")))]
    code = [code_key("interim.reports.filing"), layout, package_versions()]
    return digest([setup.described(), setup.study.notes, code])


def _record(folder: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        if isinstance(record := json.loads((folder / PROVENANCE_FILE).read_bytes()), dict):
            return record
    return {}


def is_filed(setup: Setup, folder: Path) -> bool:
    """Whether the folder has this very report, whole and unedited."""
    record = _record(folder)
    with suppress(OSError, KeyError, AttributeError):
        files = record["outputs"].items()
        return record["key"] == _key(setup) and all(checksum(folder / n) == v for n, v in files)
    return False


def _unlisted(setup: Setup, folder: Path) -> Iterator[Path]:
    """Give the closed folders of earlier cutoffs that the study does not list."""
    listed = {folder_name(look.date) for look in setup.data.earlier_looks}
    now = written(setup.data.cutoff)
    for other in sorted(folder.parent.glob("*/closed")):
        with suppress(KeyError, TypeError):
            if _record(other)["study"]["data"]["cutoff"] < now and other.parent.name not in listed:
                yield other


def _not_listed(closed: Path) -> str:
    return (
        f"data.earlier_looks: There is a closed report for {closed.parent.name}, which is not "
        "listed. If that look was held, add the line that its report gives: without it these "
        "boundaries are wrong."
    )


def unlisted_looks(setup: Setup, folder: Path) -> list[str]:
    """Caution about unlisted looks beside this one's ``folder``, whatever they found."""
    return [_not_listed(o) for o in _unlisted(setup, folder) if _record(o).get("earlier_looks")]


def _stops(stored: StoredLook | None) -> list[str]:
    outcomes = set(stored.outcomes.values()) if stored else set()
    return sorted({DECISION_OF[outcome] for outcome in outcomes - {CONTINUE}})


def _replaced_verdicts(look: Unblinded, closed: Path) -> Iterator[tuple[str, str]]:
    """Give each arm and decision of which an earlier report for this cutoff said otherwise."""
    earlier = [stored.outcomes for stored in map(read_look, versions(closed)) if stored]
    for verdict in (each for each in look.verdicts if not each.history.is_remade):
        before = {each.get(verdict.name.casefold(), verdict.outcome) for each in earlier}
        for outcome in sorted(before - {verdict.outcome}):
            yield verdict.name, DECISION_OF[outcome]


def _for_the_chair(look: Unblinded, closed: Path) -> Iterator[str]:
    """Name the verdicts of other closed reports that this one does not follow."""
    for arm, decision in _replaced_verdicts(look, closed):
        yield (
            f"This replaces a report for the same cutoff, whose verdict for {arm} was "
            f"“{rule_name(decision)}”. If the committee acted on that one, its decision stands."
        )
    for other in _unlisted(look.setup, closed.parent):
        for decision in _stops(read_look(other)):
            yield (
                f"A report for {other.parent.name} gave the verdict “{rule_name(decision)}”, and "
                "this one takes no account of it. If the committee acted on it, that decision "
                "stands."
            )


def on_other_reports(look: Unblinded, closed: Path) -> Iterator[str]:
    """Caution about verdicts that other closed reports gave, and that this one does not follow."""
    for other in _unlisted(look.setup, closed.parent):
        stored = read_look(other)
        if stops := _stops(stored):
            yield (
                f"{_not_listed(other)} Its verdict was {stops[0]}, which stands if the committee "
                "acted on it."
            )
        elif _record(other).get("earlier_looks") and (stored is None or stored.outcomes):
            yield _not_listed(other)
    for arm, decision in _replaced_verdicts(look, closed):
        yield (
            f"data.cutoff: An earlier report for this cutoff gave {arm} the verdict {decision}. If "
            "the committee met on that one, list it under data.earlier_looks with that decision."
        )


def file_report(setup: Setup, folder: Path) -> None:
    """``folder`` is named for its side. A report that is there moves to ``superseded/``."""
    folder.mkdir(parents=True, exist_ok=True)
    if folder.name == "closed":
        folder.chmod(folder.stat().st_mode & ~0o077)
    with FileLock(folder / ".lock"):
        for abandoned in folder.glob(f".*{PARTIAL}"):
            shutil.rmtree(abandoned, ignore_errors=True)
        with tempfile.TemporaryDirectory(PARTIAL, ".", folder) as temporary:
            with warnings.catch_warnings():
                # Even a division by zero would tell the terminal that an arm has no case.
                warnings.simplefilter("ignore")
                _make(setup, folder, Path(temporary))
            _supersede(folder)
            for name in reversed(_PARTS):  # the provenance last, since it vouches for the rest
                if Path(temporary, name).exists():
                    Path(temporary, name).rename(folder / name)


def retire_closed(setup: Setup, folder: Path) -> bool:
    """Without arms, a closed report in the look's ``folder`` is stale. True if it moved."""
    closed = folder / "closed"
    if setup.has_arms or not os.access(closed / "report.html", os.F_OK):
        return False
    with FileLock(closed / ".lock"):
        _supersede(closed)
        (closed / ".done").unlink(missing_ok=True)
    return True


def _make(setup: Setup, folder: Path, staging: Path) -> None:
    # These load Matplotlib, which a look that is already filed does not need.
    from seqdesign.interim.reports.closed import closed_content
    from seqdesign.interim.reports.open import open_content
    from seqdesign.interim.reports.page import look_document
    from seqdesign.report import fonts
    from seqdesign.report.drawing import draw
    from seqdesign.report.text import to_csv
    from seqdesign.report.writing import write_report

    readers = {name: metadata.version(name) for name in ("python-calamine", "pyreadstat")}
    record = provenance.new_record(
        report=folder.name,
        key=_key(setup),
        packages=package_versions() | readers,
        **setup.described(),
    ) | {"format": _FORMAT, "format_version": _VERSION}
    lines: list[str] = []
    if folder.name == "closed":
        look = Unblinded(setup)
        content, lines = closed_content(look), look.lines()
        content.cautions[:0] = on_other_reports(look, folder)
        content.findings[:0] = _for_the_chair(look, folder)
        # A later run's terminal depends on these.
        record["earlier_looks"] = look.blind_lines or _record(folder).get("earlier_looks", [])
    else:
        content = open_content(setup)
        del record["created"]  # so that it is the same to the byte, whoever is in which arm
    content.cautions += fonts.cautions(setup.study, content.figures, f"{folder.name}_report")
    for exhibit in content.exhibits:
        write_text(staging / "tables" / f"{exhibit.name}.csv", to_csv(exhibit.numbers))
    for figure in content.figures:
        (staging / "figures").mkdir(exist_ok=True)
        draw(
            figure, {kind: staging / "figures" / f"{figure.name}.{kind}" for kind in ("png", "pdf")}
        )
    template = word_template(setup.study.resolved(), setup.study.files)
    write_report(look_document(staging, content, record, lines), staging, template)
    made = sorted(path for path in staging.rglob("*") if path.is_file())
    record["outputs"] = {path.relative_to(staging).as_posix(): checksum(path) for path in made}
    write_text(staging / PROVENANCE_FILE, json.dumps(record, indent=1) + "\n")


def _supersede(folder: Path) -> None:
    if not (there := [folder / name for name in _PARTS if (folder / name).exists()]):
        return
    kept = dated_place(folder / "superseded", there[0], str)
    kept.mkdir(parents=True)
    for path in there:
        path.rename(kept / path.name)
