"""A stage or a step, as a worker runs it."""

import time
import traceback
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from seqdesign.store.atomic import cannot_write
from seqdesign.store.formats import DamagedFileError
from seqdesign.store.keys import Sources

CHANGED = "The study or the code changed during this run. Run the same command again."


class JobError(Exception):
    """A failure whose message says all that the user needs."""


@dataclass(frozen=True)
class Job:
    """A call of ``run`` in a module."""

    module: str
    code: str  # the key that the module had when the run was planned
    argument: Any
    log: Path

    def run(self) -> str | None:
        """Returns what to tell the user if the job fails. The log gets the traceback too."""
        started, message = time.perf_counter(), None
        try:
            _load(self.module, self.code).run(self.argument)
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


@cache
def _load(module: str, code: str) -> ModuleType:
    """Import a job's code, if it is still the code that its key was made from."""
    loaded = import_module(f"seqdesign.{module}")
    if Sources().key(module) != code:
        raise JobError(CHANGED)
    return loaded
