"""A table of cells as a data file holds it, before any cell is understood."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from seqdesign.spec import limits
from seqdesign.spec.faults import StudyError

TITLE_ROWS = 50  # at most, above the header
UNPACKED_BYTES = 5 * limits.DATA_BYTES

Known = Callable[[Any], bool]  # whether a heading is one that may be wanted


class Sheet(NamedTuple):
    name: str
    headings: list[str]  # all of them, for messages
    cells: pd.DataFrame  # the known columns, indexed by the row's number as its user sees it
    day_numbers: str = "excel"  # what a date that is a bare number counts from
    overlong: tuple[int, ...] = ()  # rows with more cells than there are headings
    above: tuple[int, ...] = ()  # rows above the header that are shaped like those below it
    notes: tuple[str, ...] = ()  # cautions on how it was read


def check_rows(n_rows: int) -> None:
    if n_rows > limits.DATA_ROWS:
        raise StudyError(f"has more than the limit of {limits.DATA_ROWS:,} rows.")


def check_unpacked(n_bytes: int) -> None:
    if n_bytes > UNPACKED_BYTES:
        raise StudyError(f"unpacks to more than the limit of {UNPACKED_BYTES:,} bytes.")


def sheet_of(frame: pd.DataFrame, known: Known, name: str = "", days: str = "excel") -> Sheet:
    check_rows(len(frame))
    cells = frame.loc[frame.notna().any(axis=1).to_numpy(), [known(h) for h in frame.columns]]
    numbers = pd.RangeIndex(1, len(frame) + 1)[frame.notna().any(axis=1).to_numpy()]
    return Sheet(name, list(map(str, frame.columns)), cells.set_axis(numbers), days)


def under_header(rows: Iterable[Sequence[Any]], known: Known, name: str = "") -> Sheet:
    """The header is the first row with the most known headings."""
    rows = iter(rows)
    top = list(islice(rows, TITLE_ROWS)) or [[]]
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
            check_rows(len(kept))
    cells = pd.DataFrame(list(kept.values()), list(kept), [headings[k] for k in wanted], object)
    shapes = [tuple(shape_of(row[k]) for k in wanted if k < len(row)) for row in top]
    below = {tuple(map(shape_of, row)) for row in islice(kept.values(), TITLE_ROWS)}
    above = [k + 1 for k in range(at) if shapes[k] in below and shapes[k].count("digits") >= 2]
    return Sheet(name, headings, cells, overlong=tuple(overlong), above=tuple(above))


def shape_of(cell: Any) -> str:
    """A participant's row has digits in two cells at least: the entry and the exit."""
    return "digits" if re.search(r"\d", text := str(cell).strip()) else text and "words"
