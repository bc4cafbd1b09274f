"""Write a file so that it is either whole or absent."""

import errno
import glob
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

PARTIAL = ".partial"
_IN_USE = 32  # Windows' ERROR_SHARING_VIOLATION


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of ``path`` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    for abandoned in path.parent.glob(f".{glob.escape(path.name)}.*{PARTIAL}"):
        with suppress(OSError):  # Windows refuses while any program has it open
            abandoned.unlink()
    temporary = path.with_name(f".{path.name}.{os.urandom(4).hex()}{PARTIAL}")
    try:
        yield temporary
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode())


def dated_place(folder: Path, file: Path, name: Callable[[str], str]) -> Path:
    """A free path in ``folder`` at which to keep a file, named for when that was written."""
    when = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(file.stat().st_mtime))
    places = (folder / name(when + f"-{k}" * (k > 1)) for k in count(1))
    return next(place for place in places if not os.path.lexists(place))


def cannot_write(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"No room to write results ({os.strerror(error.errno or 0)}). Free some space: "
            "`seqdesign clean --remove` deletes unused results. Then run the same command again; "
            "finished work is kept."
        )
    if getattr(error, "winerror", None) == _IN_USE:
        return (
            f"{error.filename2 or error.filename} is open in another program, such as Word or "
            "Excel. Close it, then run the same command again; finished work is kept."
        )
    return f"{error}. Mend that, then run the same command again; finished work is kept."
