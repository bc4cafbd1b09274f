"""Time a command on so many cores."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

HERE = Path(__file__).parent
RPACT, OURS = ["Rscript", HERE / "baseline.R"], [sys.executable, HERE / "work.py"]
SMALL, LARGE = (3600, 78, 0.04), (27000, 13, 0.0311)


class Timing(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float  # of the largest single process
    output: str


def timed(command: list[Any], folder: Path = HERE, cores: int = 1) -> Timing:
    def confine() -> None:
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])

    with tempfile.TemporaryFile("w+") as log:
        started, words = time.perf_counter(), [str(word) for word in command]
        process = subprocess.Popen(words, cwd=folder, stdout=log, stderr=log, preexec_fn=confine)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        log.seek(0)
        output = log.read()
    if status:
        sys.exit(f"{' '.join(words)} failed:\n{output}")
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Timing(seconds, usage.ru_utime + usage.ru_stime, peak_mb, output)


def a_trial(*command: Any) -> float:
    """The seconds a trial that baseline.R or work.py prints."""
    return float(timed(list(command)).output.split()[-2])
