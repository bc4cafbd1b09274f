"""Understand the cells of a column, and note each that cannot be understood, with its rows."""

import math
import re
from collections.abc import Callable, Mapping
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from seqdesign.spec.dates import ORDERS, readings
from seqdesign.spec.faults import Fault, shown
from seqdesign.spec.numerals import tidy
from seqdesign.table import Array

_MISSING = {"", ".", "-", "na", "n/a", "#n/a", "nan", "nat", "null", "<na>"}
_YES = ("1", "yes", "y", "true", "t", "ja", "oui", "sí", "si", "sim", "wahr", "vrai")
_NO = ("0", "no", "n", "false", "f", "nein", "non", "não", "falsch", "faux")
YES_OR_NO = {**dict.fromkeys(_YES, 1), **dict.fromkeys(_NO, 0)}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_ORIGINS = {"excel": datetime(1899, 12, 30), "sas": datetime(1960, 1, 1)}
_ROWS_SHOWN, _VALUES_SHOWN = 12, 5
UNKNOWN, BLANK = -1, -2
YEARS_AROUND = 25  # a date further than this from the cutoff is a slip


def as_text(cell: Any) -> str:
    """Give a cell as it is spelled, with a whole number as 1 and not 1.0."""
    if isinstance(cell, bool | np.bool_):
        return str(bool(cell)).lower()
    if isinstance(cell, bytes):
        cell = cell.decode("utf-8", "replace")
    text = "" if cell is None else tidy(str(cell))
    if whole := re.fullmatch(r"(-?\d+)[.,]0{1,2}", text):
        return whole[1]
    return text


def folded(cell: Any) -> str:
    """Give a cell as text that compares whatever its case and spacing."""
    return as_text(cell).casefold()


def label(cell: Any) -> str:
    """Do as ``folded`` does, but give empty text for a mark of a missing value, such as NA."""
    text = folded(cell)
    return "" if text in _MISSING else text


def meaning(cell: Any) -> Any:
    """Give a value that is equal for the ways of writing one thing, such as Y, Yes and 1."""
    text = folded(cell)
    if text in YES_OR_NO:
        return YES_OR_NO[text]
    return min(readings(text).values(), default=text)


class Problems:
    """All that is wrong with the data, so that it can be mended in one go."""

    def __init__(self) -> None:
        self.faults: list[Fault] = []

    def add(self, column: pd.Series, bad: Array, what: str, cure: str, quote: bool = False) -> None:
        if not bad.any():
            return
        if quote:
            values = list(dict.fromkeys(str(cell).strip() for cell in column[bad]))
            more = " and others" if len(values) > _VALUES_SHOWN else ""
            what = f"{what} ({', '.join(map(shown, values[:_VALUES_SHOWN]))}{more})"
        self.at_rows(column.index[bad].tolist(), f"{column.name} {what}", cure)

    def at_rows(self, rows: list[int], what: str, cure: str) -> None:
        more = f" and {len(rows) - _ROWS_SHOWN:,} more" if len(rows) > _ROWS_SHOWN else ""
        noun = "rows" if len(rows) > 1 else "row"
        where = f"{noun} {', '.join(map(str, rows[:_ROWS_SHOWN]))}{more}"
        self.faults.append(Fault("data.file", f"{what} in {where}. {cure}"))


def each_cell(column: pd.Series, read: Callable[[Any], Any], dtype: Any = object) -> Array:
    """``read`` is called once for each distinct cell, and with None for those that are missing."""
    codes, distinct = pd.factorize(column.astype(object))
    values = np.empty(len(distinct) + 1, dtype)
    values[:] = [*map(read, distinct), read(None)]
    return values[codes]


def codes_of(column: pd.Series, codes: Mapping[str, int]) -> Array:
    """Give each cell's code, or else UNKNOWN or BLANK. NA is not blank if it has a code."""

    def code(cell: Any) -> int:
        if folded(cell) in codes:
            return codes[folded(cell)]
        text = label(cell)
        if (value := _number(cell)).is_integer():
            text = str(int(value))
        return codes.get(text, UNKNOWN if text else BLANK)

    return each_cell(column, code, int)


def coded(
    column: pd.Series,
    codes: Mapping[str, int],
    cure: str,
    problems: Problems,
    needed: Array | bool = True,
) -> Array:
    """Give each cell's code. Where a cell is not ``needed`` it may be anything, which gives 0."""
    found = codes_of(column, codes)
    if not all(str(cell).isascii() for cell in column[found == UNKNOWN]):
        cure += " If the letters look wrong, give data.encoding."
    if_blank = (
        "Fill it in, say what it means under data.values, or leave the rows out with data.where."
    )
    problems.add(column, (found == BLANK) & needed, "is missing", if_blank)
    problems.add(column, (found == UNKNOWN) & needed, "is not known", cure, quote=True)
    return np.maximum(found, 0)


def counts(column: pd.Series) -> Array:
    """Tell which cells hold a whole number from 1."""
    values = each_cell(column, _number, float)
    return (values >= 1) & (values == np.floor(values))


def _number(cell: Any) -> float:
    text = label(cell)
    value = float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.nan
    return value if math.isfinite(value) else math.nan


def _note_unread(column: pd.Series, values: Array, what: str, cure: str, found: Problems) -> None:
    unread = np.isnan(values)
    missing = unread.copy()
    missing[unread] = each_cell(column[unread], label) == ""
    advice = (
        "Fill it in; the exit of someone who is followed is the last contact. If these people are "
        "outside the analysis population, leave them out with data.where, as in {FASFL: Y}."
    )
    found.add(column, missing, "is missing", advice)
    found.add(column, unread & ~missing, what, cure, quote=True)


def times(columns: list[pd.Series], problems: Problems) -> list[Array]:
    """Numbers with a decimal point or comma. NaN where there is none."""
    texts = {label(c) for column in columns for c in column.unique() if isinstance(c, str)}
    marked = {
        mark: [text for text in texts if mark in text and _NUMBER.fullmatch(text)] for mark in ",."
    }
    # 1,250 is a fraction only if its comma is the one mark, and is seen where no thousands are.
    commas = marked[","]
    doubtful = commas if marked["."] or all(map(_GROUPED.fullmatch, commas)) else []
    found = [each_cell(column, _number, float) for column in columns]
    for column, values in zip(columns, found, strict=True):
        cure = "Give numbers, or make data.cutoff a date too."
        _note_unread(column, values, "is not a time", cure, problems)
        if doubtful:
            bad = np.isin(each_cell(column, label), doubtful)
            cure = "Use a decimal point, and no mark between thousands."
            problems.add(column, bad, "has a comma that can be read in two ways", cure, quote=True)
    return found


def days(
    columns: list[pd.Series], cutoff: datetime, given: str | None, numbers: str, problems: Problems
) -> list[Array]:
    """Dates, as days from the start of the cutoff's day. NaN where there is none.

    ``given`` is the study's ``date_format``, and ``numbers`` what the file's own day numbers are.
    """
    zero, origin = (
        datetime.combine(cutoff.date(), time()),
        _ORIGINS.get(given or "", _ORIGINS[numbers]),
    )

    def read(cell: Any) -> tuple[float, ...]:
        """Under each of the orders."""
        if isinstance(cell, date):
            clock = cell.time() if isinstance(cell, datetime) else time()
            found = dict.fromkeys(
                ORDERS, datetime.combine(date(cell.year, cell.month, cell.day), clock)
            )
        elif not (found := readings(label(cell), zero.year)):
            return (_number(cell) + (origin - zero).days,) * len(ORDERS)
        return tuple((found[o] - zero) / timedelta(1) if o in found else math.nan for o in ORDERS)

    options = []
    for column in columns:
        codes, distinct = pd.factorize(column.astype(object))
        options.append(np.array([*map(read, distinct), read(None)])[codes])
    usable = [np.where(abs(values) < 365.25 * YEARS_AROUND, values, np.nan) for values in options]
    order = list(ORDERS).index(given) if given in ORDERS else _order(columns, usable, problems)
    if order is None:
        return [np.full(len(column), np.nan) for column in columns]
    for column, values, near in zip(columns, options, usable, strict=True):
        cure = "Write it as YYYY-MM-DD, with the day, month and year in one order throughout."
        _note_unread(column, values[:, order], "is not a date", cure, problems)
        far = np.isnan(near[:, order]) & ~np.isnan(values[:, order])
        cure = (
            "Mend it. For SAS's day numbers add data.date_format: sas; for times since the "
            "opening, make data.cutoff a time."
        )
        problems.add(column, far, f"is over {YEARS_AROUND} years from the cutoff", cure, quote=True)
        _check_half_converted(column, problems)
    return [values[:, order] for values in usable]


def _order(columns: list[pd.Series], options: list[Array], problems: Problems) -> int | None:
    """The order that reads most dates, unless another reads as many and differs."""
    every = np.vstack(options)
    read = np.isfinite(every).sum(axis=0)
    best, *rivals = np.flatnonzero(read == read.max())
    differs = [
        np.nan_to_num(values[:, rivals] - values[:, [best]]).any(axis=1) for values in options
    ]
    formats = " or ".join(list(ORDERS.values())[k] for k in (best, *rivals))
    for column, bad in zip(columns, differs, strict=True):
        if bad.any():
            cure = f"Nothing in the data settles it. Add data.date_format: {formats}."
            problems.add(column, bad, "has day and month in an unknown order", cure, quote=True)
            return None
    return int(best)


def _check_half_converted(column: pd.Series, problems: Problems) -> None:
    """Excel turns 03/04/1989 into a date in its own order, and leaves 15/04/1989 as text."""
    distinct = column.dropna().unique().tolist()
    dates = [cell for cell in distinct if isinstance(cell, date)]
    if dates and all(cell.day <= 12 for cell in dates) and any(c.day != c.month for c in dates):
        typed = each_cell(column, lambda c: bool(re.match(r"\d\d?[-/.]\d\d?[-/.]", label(c))), bool)
        cure = (
            "The spreadsheet may have swapped day and month in the other rows. Import the dates "
            "again, as text."
        )
        problems.add(column, typed, "is text among dates", cure, quote=True)
