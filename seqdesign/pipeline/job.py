"""A stage or a step, as a worker runs it."""

import os
import sys
import time
import traceback
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

from seqdesign.store.atomic import cannot_write
from seqdesign.store.formats import DamagedFileError
from seqdesign.store.keys import Sources

CHANGED = "The study or the code changed during this run. Run the same command again."
_COLUMNS = "s\th:m:s\tmax_rss\tmax_vms\tmax_uss\tmax_pss\tio_in\tio_out\tmean_load\tcpu_time\n"


class JobError(Exception):
    """A failure whose message says all that the user needs."""


@dataclass(frozen=True)
class Job:
    """A call of ``run`` in a module."""

    module: str
    code: str  # the key that the module had when the run was planned
    argument: Any
    log: str
    benchmark: str = ""

    def run(self) -> str | None:
        """Returns what to tell the user if the job fails. The log gets the traceback too."""
        started, message = _usage(), None
        try:
            _load(self.module, self.code).run(self.argument)
            record = f"Made by {self.module} in {time.perf_counter() - started[0]:.2f} s.\n"
        except Exception as error:
            record = message = traceback.format_exc()
            if isinstance(error, DamagedFileError):
                message = f"{error} Run the same command again to remake it."
            elif isinstance(error, OSError):
                message = cannot_write(error)
            elif isinstance(error, JobError):
                message = str(error)
        with suppress(OSError):  # the disk may be full
            _append(self.log, record)
            if self.benchmark:
                _append(self.benchmark, _benchmark(started), heading=_COLUMNS)
        return message


def _usage() -> tuple[float, float]:
    return time.perf_counter(), sum(os.times()[:4])


def _benchmark(started: tuple[float, float]) -> str:
    """A row as Snakemake would write it. The memory is the worker's peak in any job so far."""
    seconds, cpu = (now - then for now, then in zip(_usage(), started, strict=True))
    peak = "NA"
    with suppress(ImportError):  # as on Windows
        import resource

        unit = 2**20 if sys.platform == "darwin" else 2**10
        peak = f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit:.2f}"
    times = f"{seconds:.2f}\t{timedelta(seconds=int(seconds))}"
    return "\t".join([times, peak, *["NA"] * 5, f"{100 * cpu / seconds:.2f}", f"{cpu:.2f}\n"])


def _append(path: str, text: str, heading: str = "") -> None:
    """Several processes may share a job."""
    with suppress(FileExistsError), open(path, "x", encoding="utf-8") as file:
        file.write(heading)
    with open(path, "a", encoding="utf-8") as file:
        file.write(text)


@cache
def _load(module: str, code: str) -> ModuleType:
    """Import a job's code, if it is still the code that its key was made from."""
    loaded = import_module(f"seqdesign.{module}")
    if Sources().key(module) != code:
        raise JobError(CHANGED)
    return loaded
