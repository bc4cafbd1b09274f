"""Read a SAS data set or transport file."""

import io
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from seqdesign.interim.sheet import Known, Sheet, sheet_of
from seqdesign.spec import limits
from seqdesign.spec.data import Data
from seqdesign.spec.faults import StudyError

_TRANSPORT = b"HEADER RECORD*"
SAS_MARKS = (_TRANSPORT, bytes(12) + b"\xc2\xea\x81\x60")
_CARD = 80  # bytes; a transport file is padded with blanks to a multiple of this
_SECONDS_A_DAY = 86_400
_FIRST_ROW = re.compile(rb"HEADER RECORD\*{7}OBS(?:V8| {2}) {3}HEADER RECORD")
# Formats that show a number of seconds since 1960, whether or not they show the time of day.
_OF_SECONDS = re.compile(r"DATETIME|DATEAMPM|MDYAMPM|NLDATM|DT|[BE]8601(D[NTXZ]|LX)|IS8601D[NTZ]")


def read_sas(raw: bytes, data: Data, known: Known) -> Iterator[Sheet]:
    """Read only the columns that may be wanted, so that no other can make the file unreadable."""
    about = _read(raw, data, metadataonly=True)[1]
    if raw.startswith(_TRANSPORT):
        _check_whole(raw, sum(about.variable_storage_width.values()))
    wanted = [name for name in about.column_names if known(name)]
    frame = pd.DataFrame()
    if wanted:
        # Dates stay numbers of days. The library takes some formats of seconds for ones of days.
        options = {"row_limit": limits.DATA_ROWS + 1, "disable_datetime_conversion": True}
        frame = _read(raw, data, usecols=wanted, **options)[0]
    for name in wanted:
        if _OF_SECONDS.match((about.original_variable_types.get(name) or "").upper()):
            frame[name] = frame[name] / _SECONDS_A_DAY
    yield sheet_of(frame, known, days="sas")._replace(headings=list(about.column_names))


def _read(raw: bytes, data: Data, **options: Any) -> Any:
    import pyreadstat

    read: Any = pyreadstat.read_xport if raw.startswith(_TRANSPORT) else pyreadstat.read_sas7bdat
    try:
        return read(io.BytesIO(raw), encoding=data.encoding, **options)
    except (UnicodeDecodeError, pyreadstat.ReadstatError):  # a transport file names no encoding
        return read(io.BytesIO(raw), encoding=data.encoding or "cp1252", **options)


def _check_whole(raw: bytes, row_bytes: int) -> None:
    """Refuse a transport file that ends within a row. It does not say how many rows it has."""
    header = _FIRST_ROW.search(raw)
    rows = raw[header.start() + _CARD :] if header else b""
    left_over = rows[len(rows) - len(rows) % max(1, row_bytes) :]
    if len(raw) % _CARD or left_over.strip(b" \0"):
        raise StudyError(
            "ends in the middle of a row, so it is truncated and participants are missing. Copy "
            "or download it again."
        )
