"""``seqdesign run``, as ``seqdesign.run`` starts it: it reports to its parent and ends with it."""

import json
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from seqdesign.pipeline import workers

MARK = "\x1eseqdesign "  # an event follows, among whatever else is printed
CAUTION = "Warning: "
_PATIENCE = 10.0  # seconds for a run to tidy up


def main(path: str, *options: str) -> int:
    # The parent never writes to this pipe, and the pipe closes however the parent ends.
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=_stop_at_end_of, args=[lifeline], daemon=True).start()

    workers.start_early()
    from seqdesign.cli.run import Invocation
    from seqdesign.cli.watching import Watcher
    from seqdesign.spec.faults import StudyError

    watcher = Watcher(
        on_progress=lambda *state: _tell("progress", state),
        on_error=lambda message: _tell("error", message),
    )
    try:
        invocation = Invocation(Path(path), options)
        status = invocation.run(watcher)
    except (StudyError, SystemExit) as error:
        # The workflow prints a refusal and then exits.
        refusal = error if isinstance(error, StudyError) else error.__context__
        if not isinstance(refusal, StudyError):
            raise
        _tell("refusal", [vars(fault) for fault in refusal.faults])
        return 2
    if status == 0 and invocation.has_report():
        _tell("results", str(invocation.folder))
    return status


def _tell(kind: str, value: Any) -> None:
    with suppress(OSError):
        sys.stderr.write(f"{MARK}{json.dumps([kind, value])}\n")


def _stop_at_end_of(lifeline: int) -> None:
    """Do as Ctrl-C does, which has Snakemake cancel a cluster's jobs. Then insist."""
    os.read(lifeline, 1)
    this = psutil.Process()
    jobs = this.children(recursive=True)
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
    else:
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    _kill(jobs)
    time.sleep(_PATIENCE)
    _kill([*this.children(recursive=True), this])


def _kill(processes: list[Any]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
