"""One line that shows how far a run has come."""

import shutil
import threading
from typing import Any, TextIO


class Bar:
    """It appears at the first ``show``, and ends with the last job."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._drawn: Any = None
        self._visible = False

    def show(self, done: int, total: int, rule: str) -> None:
        if self._drawn is None:
            self._drawn = _drawn_on(self._stream, total)
        self._visible = True
        self._drawn.n, self._drawn.total = done, total
        if not done and rule == "simulate":
            rule = "(a first run compiles)"
        self._drawn.set_description_str(rule if done < total else "")
        if done >= total:
            self.close()

    def clear(self) -> None:
        """Make room for other text, until the next ``show``."""
        if self._drawn is not None and self._visible:
            self._visible = False
            self._drawn.clear()

    def close(self) -> None:
        if self._drawn is not None:
            self._drawn.close()
            self._drawn = None


def _drawn_on(stream: TextIO, total: int) -> Any:
    from tqdm import tqdm

    class Plain(tqdm):
        monitor_interval = 0  # or a thread would outlive the run

    Plain.set_lock(threading.RLock())  # tqdm's own would fix multiprocessing's start method
    # Jobs differ too much in length for an estimate of the time left.
    layout = "{percentage:3.0f}%|{bar:30}| {n}/{total} jobs, {elapsed} {desc}"
    width = shutil.get_terminal_size().columns - 1
    return Plain(total=total, file=stream, bar_format=layout, ncols=width, nrows=20)


class Above:
    """A stream whose text takes the bar's line, so that the bar moves down."""

    def __init__(self, stream: TextIO, bar: Bar) -> None:
        self._stream, self._bar = stream, bar

    def write(self, text: str) -> int:
        self._bar.clear()
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
