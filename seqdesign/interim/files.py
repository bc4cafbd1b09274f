"""Open a data file of any format, as tables of cells that are not yet understood."""

import bz2
import csv
import gzip
import io
import lzma
import warnings
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from seqdesign.interim.r_files import R_MARKS, read_r
from seqdesign.interim.sas_files import SAS_MARKS, read_sas
from seqdesign.interim.sheet import (
    TITLE_ROWS,
    UNPACKED_BYTES,
    Known,
    Sheet,
    check_rows,
    check_unpacked,
    shape_of,
    sheet_of,
    under_header,
)
from seqdesign.interim.workbooks import WORKBOOK_MARKS, read_workbook
from seqdesign.spec import document, limits
from seqdesign.spec.data import Data
from seqdesign.spec.faults import Fault, StudyError, shown

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}


def refusal(data: Data, advice: str) -> StudyError:
    if data.file is None:
        return StudyError(f"The DataFrame {advice}")
    return StudyError([Fault("data.file", advice, shown(data.file))])


def read_bytes(path: Path, data: Data) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(limits.DATA_BYTES + 1)
    except OSError as error:
        advice = f"cannot be opened ({error.strerror}). Paths start at the study file."
        raise refusal(data, advice) from None
    if len(raw) > limits.DATA_BYTES:
        advice = f"is above the limit of {limits.DATA_BYTES:,} bytes. Keep only the columns needed."
        raise refusal(data, advice)
    return raw


def sheets_of(raw: bytes, data: Data, known: Known) -> list[Sheet]:
    """Read every table in a file. Its first bytes tell the format, since names are often wrong."""
    kind = "an R file or a compressed table"
    try:
        raw = _unpacked(raw)
        kind, reader = next((k, reader) for marks, k, reader in _FORMATS if raw.startswith(marks))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and classes that are of no use here
            return list(reader(raw, data, known))
    except StudyError as error:
        raise refusal(data, str(error)) from None
    except Exception as error:  # each library fails in many ways, and may quote the data
        advice = f"cannot be read as {kind} ({type(error).__name__}). Save it again, or as CSV."
        raise refusal(data, advice) from None


def _unpacked(raw: bytes) -> bytes:
    for mark, packer in _PACKERS.items():
        if raw.startswith(mark):
            with packer.open(io.BytesIO(raw), "rb") as file:
                unpacked = file.read(UNPACKED_BYTES + 1)
            check_unpacked(len(unpacked))
            return unpacked
    return raw


def _whole_rows(text: str, separator: str) -> Iterator[list[str]]:
    """A cell in quotes may run over several lines, but not over other rows."""
    lines = [*io.StringIO(text, newline=None), "\n"]  # only an open quote takes in the last
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start, width, cure = 0, 0, 'Remove it, or write it as "" within a cell in quotes.'
    unclosed = 'has a quote (") in line {} that is not closed. ' + cure

    def is_row(line: str) -> bool:
        shapes = [shape_of(cell) for cell in line.split(separator)]
        return len(shapes) >= max(3, width - 1) and shapes.count("digits") >= 2

    try:
        for row in reader:
            if later := lines[start + 1 : reader.line_num]:
                if reader.line_num == len(lines):
                    raise StudyError(unclosed.format(start + 1))
                held = sum(cell.count(separator) for cell in row if "\n" in cell)
                if held >= max(2, width - 2) and any(map(is_row, later)):
                    raise StudyError(
                        f'has a quote (") in line {start + 1} that makes one cell of the rows '
                        f"down to line {reader.line_num}. {cure}"
                    )
            start, width = reader.line_num, max(width, len(row))
            yield row
    except csv.Error:  # the cell has outgrown the reader's limit
        if reader.line_num > start + 1:
            raise StudyError(unclosed.format(start + 1)) from None
        raise


def _text(raw: bytes, data: Data, known: Known) -> Iterator[Sheet]:
    try:
        text = raw.decode(data.encoding) if data.encoding else document.decode(raw)[0]
    except (LookupError, UnicodeError, StudyError):
        advice = "is not text in a known encoding. Save it as UTF-8, or give data.encoding."
        raise StudyError(advice) from None
    text = text.rstrip("\x1a").replace("\ufeff", "")

    def rows(text: str, separator: str) -> Iterator[list[str]]:
        lines = io.StringIO(text, newline=None)
        return csv.reader(lines, delimiter=separator, skipinitialspace=True)

    def headings_found(separator: str) -> tuple[int, int]:
        top = list(islice(rows(text[:100_000], separator), TITLE_ROWS))
        most = max((sum(map(known, row)) for row in top), default=0)
        return most, max(map(len, top), default=0) * (separator != " ")

    yield under_header(_whole_rows(text, max(",;\t| ", key=headings_found)), known)


def _parquet(raw: bytes, data: Data, known: Known) -> Iterator[Sheet]:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(raw))
    check_rows(file.metadata.num_rows)
    headings = file.schema_arrow.names
    wanted = file.read([heading for heading in headings if known(heading)])
    yield sheet_of(wanted.to_pandas(ignore_metadata=True), known)._replace(headings=headings)


_FORMATS: list[tuple[tuple[bytes, ...], str, Callable[..., Iterator[Sheet]]]] = [
    (WORKBOOK_MARKS, "a spreadsheet", read_workbook),
    ((b"PAR1",), "Parquet", _parquet),
    (SAS_MARKS, "a SAS file", read_sas),
    (R_MARKS, "an R file", read_r),
    ((b"",), "CSV", _text),
]
