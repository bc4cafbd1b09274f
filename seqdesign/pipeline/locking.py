"""One run at a time on a cache, and no lock left behind by a run that was killed."""

import fcntl
import sys
from functools import cache
from pathlib import Path
from typing import IO

from seqdesign.store.cache import CACHE, RESULTS


def hold_cache() -> bool:
    """Wait for the cache and keep it until this process ends, however it ends.

    Returns False on a file system without locks, where only Snakemake's own lock protects it.
    """
    CACHE.mkdir(parents=True, exist_ok=True)
    return _lock((CACHE / ".lock").resolve()) is not None


@cache  # which also keeps the file open
def _lock(path: Path) -> IO[str] | None:
    file = path.open("a")
    try:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            print(f"Another run is using {CACHE}. Waiting for it to end.", file=sys.stderr)
            fcntl.flock(file, fcntl.LOCK_EX)
    except OSError:
        file.close()
        return None
    return file


def remove_stale_snakemake_locks() -> None:
    """Call only while holding the cache: a lock on our files is then a dead run's."""
    for lock in Path(".snakemake/locks").glob("*.lock"):
        files = lock.read_text("utf-8", "replace").splitlines()
        if all(file.startswith(f"{RESULTS}/") for file in files):
            lock.unlink()
