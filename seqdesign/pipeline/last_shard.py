"""Keep one shard's participants in a worker, whose next job is usually their next stage."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from seqdesign.trials import Trials

_MOST_PARTICIPANTS = 6_000_000  # which take about 120 MB

_kept: dict[tuple[Path, int, int], list[Trials]] = {}


def _identity(file: Path) -> tuple[Path, int, int]:
    status = file.stat()
    return file.absolute(), status.st_mtime_ns, status.st_size


def forget() -> None:
    _kept.clear()


def recall(file: Path) -> list[Trials] | None:
    """Give the batches of a file, if they are kept and it has not changed since."""
    return _kept.get(_identity(file)) if file.exists() else None


def keeping(file: Path, n_trials: int, batches: Iterable[Trials]) -> Iterator[Trials]:
    """Pass a file's batches on, and then keep them in place of any others, if they are few."""
    forget()
    gathered = []
    for trials in batches:
        if n_trials * sum(trials.layout.sizes) <= _MOST_PARTICIPANTS:
            gathered.append(trials)
        yield trials
    if gathered:
        _kept[_identity(file)] = gathered
