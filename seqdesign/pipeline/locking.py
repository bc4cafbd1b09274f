"""One run at a time on a cache, and no lock left behind by a run that was killed.

Snakemake's own lock neither waits nor ends with its process, so an operating system's lock is held
too. Some shared file systems keep those for each node, so each run also leaves its host's name.
"""

import atexit
import socket
import sys
from functools import cache
from pathlib import Path
from urllib.parse import quote

from filelock import FileLock, Timeout

from seqdesign.store.cache import CACHE

_SNAKEMAKE_LOCKS = Path(".snakemake/locks")


@cache  # which also keeps the lock
def hold_cache(results: Path) -> FileLock | None:
    """Wait for the cache and keep it until this process ends, however it ends.

    On a file system without locks, only Snakemake's own lock protects it.
    """
    folder = results / CACHE.name
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock", thread_local=False, fallback_to_soft=False)
    try:
        try:
            lock.acquire(blocking=False)
        except Timeout:
            print(f"Another run is using {folder}. Waiting for it to end.", file=sys.stderr)
            lock.acquire()
    except (OSError, NotImplementedError):
        return None

    mine = folder / f".host.{quote(socket.gethostname(), safe='')}"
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
    atexit.register(_leave, mine.absolute(), lock)
    return lock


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
