"""Open a data file of any format, as tables of cells that are not yet understood."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from seqdesign.spec import document, limits
from seqdesign.spec.data import Data
from seqdesign.spec.faults import Fault, StudyError, shown

_TITLE_ROWS = 50  # at most, above the header
_UNPACKED = 5 * limits.DATA_BYTES
_TOO_MANY = f"has more than the limit of {limits.DATA_ROWS:,} rows."

Known = Callable[[Any], bool]  # whether a heading is one that may be wanted


class Sheet(NamedTuple):
    name: str
    headings: list[str]  # all of them, for messages
    cells: pd.DataFrame  # the known columns, indexed by the row's number as its user sees it
    day_numbers: str = "excel"  # what a date that is a bare number counts from
    overlong: tuple[int, ...] = ()  # rows with more cells than there are headings
    above: tuple[int, ...] = ()  # rows above the header that are shaped like those below it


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
    """The format is told from the first bytes, since names are often wrong."""
    kind, reader = next(
        (kind, reader) for starts, kind, reader in _FORMATS if raw.startswith(starts)
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and classes that are of no use here
            return list(reader(raw, data, known))
    except StudyError as error:
        raise refusal(data, str(error)) from None
    except Exception as error:  # each library fails in many ways, and may quote the data
        advice = f"cannot be read as {kind} ({type(error).__name__}). Save it again, or as CSV."
        raise refusal(data, advice) from None


def sheet_of(frame: pd.DataFrame, known: Known, name: str = "", days: str = "excel") -> Sheet:
    if len(frame) > limits.DATA_ROWS:
        raise StudyError(_TOO_MANY)
    cells = frame.loc[frame.notna().any(axis=1).to_numpy(), [known(h) for h in frame.columns]]
    numbers = pd.RangeIndex(1, len(frame) + 1)[frame.notna().any(axis=1).to_numpy()]
    return Sheet(name, list(map(str, frame.columns)), cells.set_axis(numbers), days)


def _under_header(rows: Iterable[Sequence[Any]], known: Known, name: str = "") -> Sheet:
    """The header is the first row with the most known headings."""
    rows = iter(rows)
    top = list(islice(rows, _TITLE_ROWS)) or [[]]
    scores = [(sum(map(known, row)), sum(cell != "" for cell in row)) for row in top]
    at = max(
        range(len(top)), key=lambda k: scores[k] if not any(s for s, _ in scores) else scores[k][:1]
    )
    headings = [str(cell).strip() for cell in top[at]]
    wanted = [k for k, heading in enumerate(headings) if known(heading)]
    kept, overlong = {}, []
    for part, first in ((top[at + 1 :], at + 2), (rows, len(top) + 1)):
        for number, row in enumerate(part, start=first):
            if any(str(cell).strip() for cell in row):
                kept[number] = [row[k] if k < len(row) else "" for k in wanted]
                overlong += [number] * any(str(cell).strip() for cell in row[len(headings) :])
            if len(kept) > limits.DATA_ROWS:
                raise StudyError(_TOO_MANY)
    cells = pd.DataFrame(list(kept.values()), list(kept), [headings[k] for k in wanted], object)
    shapes = [tuple(_shape(row[k]) for k in wanted if k < len(row)) for row in top]
    below = {tuple(map(_shape, row)) for row in islice(kept.values(), _TITLE_ROWS)}
    above = [k + 1 for k in range(at) if shapes[k] in below and shapes[k].count("digits") >= 2]
    return Sheet(name, headings, cells, overlong=tuple(overlong), above=tuple(above))


def _shape(cell: Any) -> str:
    """A participant's row has digits in two cells at least: the entry and the exit."""
    return "digits" if re.search(r"\d", text := str(cell).strip()) else text and "words"


def _whole_rows(text: str, separator: str) -> Iterator[list[str]]:
    """A cell in quotes may run over several lines, but not over other rows."""
    lines = [*io.StringIO(text, newline=None), "\n"]  # only an open quote takes in the last
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start, width, cure = 0, 0, 'Remove it, or write it as "" within a cell in quotes.'
    unclosed = 'has a quote (") in line {} that is not closed. ' + cure

    def is_row(line: str) -> bool:
        shapes = [_shape(cell) for cell in line.split(separator)]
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
        top = list(islice(rows(text[:100_000], separator), _TITLE_ROWS))
        most = max((sum(map(known, row)) for row in top), default=0)
        return most, max(map(len, top), default=0) * (separator != " ")

    yield _under_header(_whole_rows(text, max(",;\t| ", key=headings_found)), known)


def _excel(raw: bytes, data: Data, known: Known) -> Iterator[Sheet]:
    from python_calamine import CalamineWorkbook

    if raw.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(raw)) as packed:
            if sum(part.file_size for part in packed.infolist()) > _UNPACKED:
                raise StudyError(f"unpacks to more than the limit of {_UNPACKED:,} bytes.")
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    for name in book.sheet_names:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        yield _under_header(rows, known, name)


def _parquet(raw: bytes, data: Data, known: Known) -> Iterator[Sheet]:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(raw))
    if file.metadata.num_rows > limits.DATA_ROWS:
        raise StudyError(_TOO_MANY)
    yield sheet_of(file.read().to_pandas(ignore_metadata=True), known)


def _sas(raw: bytes, data: Data, known: Known) -> Iterator[Sheet]:
    import pyreadstat

    read: Any = pyreadstat.read_xport if raw.startswith(b"HEADER") else pyreadstat.read_sas7bdat
    options = {"row_limit": limits.DATA_ROWS + 1, "encoding": data.encoding}
    try:
        frame = read(io.BytesIO(raw), **options)[0]
    except (UnicodeDecodeError, pyreadstat.ReadstatError):  # a transport file names no encoding
        frame = read(io.BytesIO(raw), **options | {"encoding": data.encoding or "cp1252"})[0]
    yield sheet_of(frame, known, days="sas")


def _r(raw: bytes, data: Data, known: Known) -> Iterator[Sheet]:
    try:
        import rdata
    except ImportError:
        raise StudyError("is R's, which needs the `rdata` extra: pip install rdata") from None

    def dates(days: Any, _: Any) -> Any:
        days = pd.Series(days, dtype="Float64")
        return [None if d is pd.NA else datetime(1970, 1, 1) + timedelta(float(d)) for d in days]

    def moments(seconds: Any, about: Any) -> Any:
        zone = str(next(iter(about.get("tzone", ())), "")) or "UTC"
        return pd.to_datetime(seconds, unit="s", utc=True).tz_convert(zone).tz_localize(None)

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": dates, "POSIXct": moments}
    found = rdata.conversion.convert(rdata.parser.parse_data(raw), classes)
    for name, frame in ({"": found} if isinstance(found, pd.DataFrame) else found).items():
        if isinstance(frame, pd.DataFrame):
            yield sheet_of(frame, known, str(name))


_FORMATS: list[tuple[tuple[bytes, ...], str, Callable[..., Iterator[Sheet]]]] = [
    ((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), "a spreadsheet", _excel),
    ((b"PAR1",), "Parquet", _parquet),
    ((b"HEADER RECORD*", bytes(12) + b"\xc2\xea\x81\x60"), "a SAS file", _sas),
    ((b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"RDX", b"RDA2", b"RDA3", b"X\n\0"), "an R file", _r),
    ((b"",), "CSV", _text),
]
