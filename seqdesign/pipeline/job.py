"""Run a stage or a step, in this process or in one of its own."""

import pickle
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from seqdesign.pipeline.failures import CHANGED, JobError
from seqdesign.store.atomic import cannot_write
from seqdesign.store.formats import DamagedFileError
from seqdesign.store.home import HOME, PACKAGE
from seqdesign.store.keys import Sources

_IMPORTING = threading.Lock()


def load(modules: Iterable[str]) -> None:
    """Call before running jobs as threads, which could otherwise see a library half imported."""
    with _IMPORTING:
        for module in modules:
            import_module(f"seqdesign.{module}")


@dataclass(frozen=True)
class Job:
    """A call of ``run`` in a module. Both ways of making it return what to say if it fails."""

    module: str
    code: str  # the key that the module had when the run was planned
    argument: Any
    log: Path

    def run_here(self) -> str | None:
        started, message = time.perf_counter(), None
        # Once glibc has freed a large block it keeps smaller ones, so each batch's arrays are
        # reused and not mapped anew.
        bytes(30_000_000)
        try:
            module = import_module(f"seqdesign.{self.module}")
            if Sources().key(self.module) != self.code:
                raise JobError(CHANGED)
            module.run(self.argument)
            record = f"Made by {self.module} in {time.perf_counter() - started:.2f} s.\n"
        except Exception as error:
            record = message = traceback.format_exc()
            if isinstance(error, DamagedFileError):
                message = f"{error} Run the same command again to remake it."
            elif isinstance(error, OSError):
                message = cannot_write(error)
            elif isinstance(error, JobError):
                message = str(error)
        with suppress(OSError), self.log.open("a", encoding="utf-8") as log:  # the disk may be full
            log.write(record)
        return message

    def run_apart(self) -> str | None:
        script = HOME / "workflow" / "scripts" / "job.py"
        command = [sys.executable, "-P", str(script), str(PACKAGE.parent)]
        status = subprocess.run(command, input=pickle.dumps(self)).returncode
        return f"The job ended with status {status}. Its log is {self.log}." if status else None
