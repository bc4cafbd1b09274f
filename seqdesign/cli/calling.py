"""The workflow from Python.

It runs in a child process, because Snakemake wants an event loop of its own, sets up logging and
signals, and holds the cache until its process ends.
"""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from seqdesign.cli.bar import Bar
from seqdesign.cli.child import CAUTION, MARK
from seqdesign.pipeline.locking import WAITING
from seqdesign.results import Results, open_results
from seqdesign.spec.faults import Caution, Fault, StudyError
from seqdesign.spec.study import Study
from seqdesign.store.formats import PROVENANCE, PROVENANCE_FILE, VERSION
from seqdesign.store.home import PACKAGE
from seqdesign.store.study_files import read_study

_START = """\
import sys
folder = sys.argv.pop(1)
if folder not in sys.path:
    sys.path.insert(0, folder)
from seqdesign.cli.child import main
sys.exit(main(*sys.argv[1:]))
"""
_NO_REPORT = (
    "These options made no report, so there are no results to return. For --dry-run, --until and "
    "the like, use the command `seqdesign run`."
)


def run(
    study: str | os.PathLike[str] | Mapping[str, Any] | Study,
    *,
    cores: int | None = None,
    options: Sequence[str] = (),
) -> Results:
    """Run a study's workflow in this folder, as ``seqdesign run`` does, and open its results.

    Parameters
    ----------
    study
        What ``load_study`` takes, or a ``Study``. The paths in a dict start at this folder.
    cores
        How many to use; by default, all.
    options
        Snakemake's, one word to an item, such as ``["--profile", "slurm"]``.

    Raises
    ------
    StudyError
        For a study that cannot be run, before any job starts.
    RuntimeError
        If a job fails. Finished work is kept, as it is after an interrupt.

    Warns
    -----
    Caution
        For each thing in the study that is likely to mislead.
    """
    if isinstance(options, str):
        raise TypeError(f"options = {options!r}: give a list, such as {options.split()}.")
    if cores is not None and not (str(cores).isdecimal() and int(cores) > 0):
        raise ValueError(f"cores = {cores!r}: must be a whole number from 1.")
    words = [*map(str, options), *([f"--cores={cores}"] if cores else [])]
    # A notebook shows standard error in red, and a log file has no use for a bar.
    in_notebook = "ipykernel" in sys.modules
    bar = Bar(sys.stdout if in_notebook else sys.stderr)
    has_bar = in_notebook or sys.stderr.isatty()
    folder, errors = None, []
    printed: list[str] = []

    def show_printed() -> None:
        if printed:
            bar.clear()
            print(*printed, sep="\n", file=sys.stderr, flush=True)
            printed.clear()

    with _as_file(study) as path, closing(bar), closing(_events(path, words)) as events:
        for kind, value in events:
            if kind == "text" and value.startswith(CAUTION):
                warnings.warn(value.removeprefix(CAUTION), Caution, stacklevel=2)
            elif kind == "text":
                printed.append(value)  # held back, in case it is a failure's message
                if value.endswith(WAITING):
                    show_printed()
            elif kind == "progress":
                show_printed()
                if has_bar:
                    bar.show(*value)
            elif kind == "refusal":
                source = "" if isinstance(study, Mapping | Study) else str(path)
                raise StudyError([Fault(**fault) for fault in value], source)
            elif kind == "error":
                errors.append(value)
            elif kind == "results":
                folder = value
            elif kind == "status" and value:
                said = "\n".join([*printed, *dict.fromkeys(errors)]).strip()
                raise RuntimeError(said or f"The run was stopped (status {value}).")
    show_printed()
    if folder is None:
        raise ValueError(_NO_REPORT)
    return open_results(folder)


@contextmanager
def _as_file(source: str | os.PathLike[str] | Mapping[str, Any] | Study) -> Iterator[Path]:
    """Validate a study, and give it a file for as long as it runs."""
    if not isinstance(source, Mapping | Study):
        read_study(source)
        yield Path(source)
        return
    study = source if isinstance(source, Study) else read_study(source)
    record = {"format": PROVENANCE, "format_version": VERSION, "study": study.resolved()}
    record |= {"files": dict(study.files), "notes": study.notes}
    # A Study may well have come from the file whose results it replaces, and that is no clash.
    name = PROVENANCE_FILE if study is source else "study.json"
    Path(".snakemake").mkdir(exist_ok=True)  # a cluster's jobs read the file too
    with tempfile.TemporaryDirectory(prefix="study.", dir=".snakemake") as folder:
        Path(folder, name).write_text(json.dumps(record), "utf-8")
        yield Path(folder, name)


def _events(path: Path, words: list[str]) -> Generator[tuple[str, Any], None, None]:
    """What the child tells and prints, and last its status. Closing this stops the child."""
    environment = os.environ | {"PYTHONUTF8": "1", "PYTHONIOENCODING": "utf-8"}
    environment.pop("MPLBACKEND", None)  # a kernel's own
    with subprocess.Popen(
        [sys.executable, "-P", "-c", _START, str(PACKAGE.parent), str(path), *words],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        env=environment,
        encoding="utf-8",
        errors="replace",
        start_new_session=True,  # so that it is interrupted once, and by us
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    ) as child:
        try:
            for line in child.stderr or ():
                text, _, event = line.rstrip("\n").partition(MARK)
                if text or not event:
                    yield "text", text
                if event:
                    yield tuple(json.loads(event))
            child.wait()
        finally:
            child.communicate()
    yield "status", child.returncode
