"""Processes that run one job after another.

Snakemake's ``script:`` and ``shell:`` start Python anew for each job, and loading numba takes
longer than most jobs' work. Its threads would share the interpreter's lock.
"""

import atexit
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any

from seqdesign.pipeline.job import Job
from seqdesign.store.home import HOME, PACKAGE

_IDLE: list[Any] = []
_UNUSED: list[Any] = []


FOR_STAGES = ("numba", "pyarrow.parquet", "scipy.special")
FOR_FIGURES = ("matplotlib.figure", "matplotlib.backends.backend_pdf", "fontTools.subset")


def start_early(libraries: tuple[str, ...] = FOR_STAGES) -> None:
    """Have a worker load its libraries on a spare core, while this process loads and plans."""
    if (os.cpu_count() or 1) > 1:
        _UNUSED.append(_start(*libraries))


def _start(*libraries: str) -> Any:
    script = HOME / "workflow" / "scripts" / "worker.py"
    command = [sys.executable, "-P", str(script), str(PACKAGE.parent), *libraries]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def run(job: Job, reuse: bool = True) -> str | None:
    """Returns what to say if the job fails. Any number of threads may call this at once."""
    try:
        worker = (_IDLE or _UNUSED).pop()
    except IndexError:
        worker = _start()
    try:
        pickle.dump((os.getcwd(), dict(os.environ), job), worker.stdin)
        worker.stdin.flush()
        failure = pickle.load(worker.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        _dismiss(worker)
        return f"The job's process was stopped (status {worker.returncode})."
    _IDLE.append(worker) if reuse else _dismiss(worker)
    return failure


def _dismiss(*workers: Any) -> None:
    """A worker ends when its input does, and so also if this process is killed."""
    for worker in workers:
        with suppress(OSError):
            worker.stdin.close()
    for worker in workers:
        worker.stdout.close()
        worker.wait()


@atexit.register
def _dismiss_all() -> None:
    for worker in _UNUSED:  # it may still be loading
        worker.kill()
    _dismiss(*_IDLE, *_UNUSED)
