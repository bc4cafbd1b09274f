"""What the user sees of Snakemake's log. Its file, in ``.snakemake/log``, keeps all of it."""

import logging
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from snakemake.common import NOTHING_TO_BE_DONE_MSG
from snakemake_interface_logger_plugins.common import LogEvent

_CHATTER = (
    "Assuming unrestricted shared filesystem",
    "Building DAG",
    "Execute ",
    "Finished jobid",
    "Provided cores",
    "Rules claiming more threads",
    "Select jobs",
    "Using shell",
)
_NO_BACKUP = "Cannot restore "
_PREAMBLE = ("host: ", "Provided re")
_SAID_ALREADY = ("Exiting because a job execution failed", "WorkflowError:\nAt least one job")
# Snakemake puts the rule's place and its own frames around the message of a job that fails.
_WRAPPED = re.compile(
    r"RuleException:\nWorkflowError in file [^\n]*\n(.*?)(\n  File [^\n]*, line \d+, in \S+)*\s*",
    re.DOTALL,
)

OnProgress = Callable[[int, int, str], None]  # jobs done, jobs in all, and the latest rule


class Watcher:
    """Keeps a line for each job or, given ``on_progress``, calls that instead."""

    def __init__(
        self,
        verbose: bool = False,
        on_progress: OnProgress | None = None,
        on_error: Callable[[str], None] | None = None,
    ) -> None:
        self._verbose, self._on_progress, self._on_error = verbose, on_progress, on_error
        self._logger = logging.getLogger("snakemake.logging")
        self._done, self._total, self._rule = 0, 0, ""
        self.nothing_to_do = self.interrupted = False

    @contextmanager
    def watching(self) -> Iterator[None]:
        ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if ours:
            signal.signal(signal.SIGINT, self._interrupt)
        self._logger.addFilter(self._notice)
        try:
            yield
        finally:
            self._logger.removeFilter(self._notice)
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        self.interrupted = True  # Snakemake catches the exception, and reports failed jobs
        raise KeyboardInterrupt

    def _notice(self, record: logging.LogRecord) -> bool:
        for handler in self._logger.handlers:  # which Snakemake makes after we begin to watch
            if handler.name == "DefaultStreamHandler":
                handler.addFilter(self._is_shown)
        self.nothing_to_do |= record.msg == NOTHING_TO_BE_DONE_MSG
        fields = vars(record)
        match fields.get("event"):
            case LogEvent.RUN_INFO if "stats" in fields:
                self._total = fields["stats"]["total"]
            case LogEvent.JOB_INFO:
                self._rule = fields["rule_name"]
            case LogEvent.PROGRESS:
                self._done, self._total = fields["done"], fields["total"]
            case _:
                return True
        if self._on_progress and self._total and not self.interrupted:
            self._on_progress(self._done, self._total, self._rule)
        return True

    def _is_shown(self, record: logging.LogRecord) -> bool:
        if self._verbose:
            return True
        text = str(record.msg)
        if self.interrupted or (record.levelno <= logging.INFO and text.startswith(_CHATTER)):
            return False
        if text.startswith(_NO_BACKUP):  # of an `update` output that was not there
            return False
        if not self._on_progress:
            if found := _WRAPPED.fullmatch(text):
                print(f"Error: {found[1]}", file=sys.stderr)
            return not found
        if record.levelno <= logging.INFO:
            started = vars(record).get("event") == LogEvent.WORKFLOW_STARTED
            return not (self._total or started or self.nothing_to_do or text.startswith(_PREAMBLE))
        if record.levelno >= logging.ERROR and self._on_error:
            if text and not text.startswith(_SAID_ALREADY):
                self._on_error(found[1] if (found := _WRAPPED.fullmatch(text)) else text)
            return False
        return True
