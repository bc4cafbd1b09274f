"""A checksum of a whole Parquet file, kept in its own footer.

Parquet's page checksums leave out the footer, and are tested only by decoding the pages.
"""

import os
import re
import zlib
from pathlib import Path
from typing import BinaryIO

KEY = "seqdesign.crc32"
BLANK = "crc32=--------"  # written with the footer; the checksum is that of the file with this
_SEAL = re.compile(rb"%b.{2}(crc32=.{8})" % re.escape(KEY.encode()), re.DOTALL)


def seal(path: Path) -> None:
    with path.open("r+b") as file:
        place, _, wanted = _seals(file)
        file.seek(place)
        file.write(wanted)


def is_sealed(path: Path) -> bool:
    """Whether every byte is as it was written."""
    with path.open("rb") as file:
        try:
            _, found, wanted = _seals(file)
        except ValueError:
            return False
    return found == wanted


def _seals(file: BinaryIO) -> tuple[int, bytes, bytes]:
    """Where the seal is, what it says, and what it should say."""
    end = file.seek(0, os.SEEK_END)
    file.seek(max(0, end - 8))
    start = end - 8 - int.from_bytes(file.read(4), "little")  # of the footer
    if start < 0:
        raise ValueError("no footer")
    file.seek(0)
    crc = 0
    while block := file.read(min(1 << 20, start - file.tell())):
        crc = zlib.crc32(block, crc)
    footer = file.read()
    if not (found := _SEAL.search(footer)):
        raise ValueError("no seal")
    crc = zlib.crc32(footer[: found.start(1)] + BLANK.encode() + footer[found.end(1) :], crc)
    return start + found.start(1), found[1], b"crc32=%08x" % crc
