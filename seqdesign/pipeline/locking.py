"""One run at a time on a cache, and no lock left behind by a run that was killed.

Snakemake's own lock neither waits nor ends with its process, so an operating system's lock is held
too. Some shared file systems keep those for each node, so each run also leaves its host's name.
"""

import atexit
import os
import socket
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from urllib.parse import quote

from filelock import FileLock, Timeout

from seqdesign.store.cache import CACHE

WAITING = "Waiting for it to end."
_NESTED = (
    "A run cannot be started by its own report's notebook or design, since each would wait for "
    "the other. In the notebook, use seqdesign.open_results."
)
_SNAKEMAKE_LOCKS = Path(".snakemake/locks")


@cache  # which also keeps the lock
def hold_cache(results: Path) -> FileLock | None:
    """Wait for the cache and keep it until this process ends, however it ends.

    On a file system without locks, only Snakemake's own lock protects it.
    """
    folder = results / CACHE.name
    folder.mkdir(parents=True, exist_ok=True)
    mine = folder / f".host.{quote(socket.gethostname(), safe='')}"
    lock = FileLock(folder / ".lock", thread_local=False, fallback_to_soft=False)
    try:
        try:
            lock.acquire(blocking=False)
        except Timeout:
            if _is_within_holder(mine):
                raise SystemExit(_NESTED) from None
            print(f"Another run is using {folder}. {WAITING}", file=sys.stderr)
            lock.acquire()
    except (OSError, NotImplementedError):
        return None

    others = [path for path in folder.glob(".host.*") if path != mine]
    if others and _snakemake_locks(results):
        raise SystemExit(
            f"{folder} is in use by a run on {others[0].name.removeprefix('.host.')}. Wait for it "
            "to end. If it was killed, run this again there, or once here with --unlock."
        )
    for stale in (*others, *(_snakemake_locks(results) if mine.exists() else ())):
        stale.unlink(missing_ok=True)
    if _SNAKEMAKE_LOCKS.parent.is_dir():  # the run that was waited for has removed this folder
        _SNAKEMAKE_LOCKS.mkdir(exist_ok=True)
    mine.touch()
    with suppress(OSError):  # `clean` must work on a full disk
        mine.write_bytes(b"%d" % os.getpid())
    atexit.register(_leave, mine.absolute(), lock)
    return lock


def _is_within_holder(host: Path) -> bool:
    """Whether the run that has the cache started this process."""
    import psutil

    try:
        return int(host.read_bytes()) in [parent.pid for parent in psutil.Process().parents()]
    except (OSError, ValueError, psutil.Error):
        return False


def _leave(host: Path, lock: FileLock) -> None:
    host.unlink(missing_ok=True)
    lock.release()


def _snakemake_locks(results: Path) -> list[Path]:
    """Those that hold our files and no others."""
    return [
        lock
        for lock in _SNAKEMAKE_LOCKS.glob("*.lock")
        if all(
            Path(file).is_relative_to(results)
            for file in lock.read_text("utf-8", "replace").splitlines()
        )
    ]
