"""All that is checked before any job starts."""

import json
import os
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

from seqdesign.pipeline import audit_memory, resources
from seqdesign.pipeline.plan import Plan
from seqdesign.pipeline.products import LAST_RUN
from seqdesign.spec.faults import Fault, StudyError
from seqdesign.spec.study import Study
from seqdesign.store.formats import PROVENANCE_FILE


def warn(cautions: Iterable[str]) -> None:
    for caution in cautions:
        print(f"Warning: {caution}", file=sys.stderr)


def check_study(study: Study, source: str | os.PathLike[str] | None, folder: Path) -> None:
    """Print its cautions. An adaptive study's code is run, to check it.

    ``folder`` is that of its results.
    """
    if study.is_adaptive:
        from seqdesign.adaptive.loading import check_designs

        if faults := check_designs(study):
            raise StudyError(faults, str(source or ""))
    else:
        audit_memory.recall(study, folder)
    warn(study.cautions())


def lack_of_room(plan: Plan) -> list[Fault]:
    nearest = next(path for path in (plan.results / "cache", plan.results, Path()) if path.exists())
    needed, free = resources.disk_bytes(plan), shutil.disk_usage(nearest).free
    advice = (
        f"the results need about {resources.readable_size(needed)}, and the disk has "
        f"{resources.readable_size(free)} free. Lower it, run in a folder on a larger disk, or "
        "make room; `seqdesign clean --remove` deletes unused results."
    )
    return [Fault("n_trials", advice)] if needed > free else []


def owner(folder: Path, source: Path | None) -> str | None:
    """The study file that a results folder belongs to after this run, as seen from the folder."""
    if source is None or source.name.startswith(Path(PROVENANCE_FILE).stem):
        return _last_owner(folder)  # to repeat a study is not to take its name
    try:
        return Path(os.path.relpath(source.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return source.resolve().as_posix()


def name_clash(folder: Path, source: Path | None) -> list[str]:
    last = _last_owner(folder)
    if last in (None, owner(folder, source)) or not (other := folder / str(last)).is_file():
        return []
    return [
        f"name: {other.resolve()} has the same name, and this study replaces its results in "
        f"{folder}. Give one of them another name."
    ]


def _last_owner(folder: Path) -> str | None:
    try:
        return json.loads((folder / LAST_RUN).read_bytes()).get("source")
    except (OSError, ValueError, AttributeError):
        return None
