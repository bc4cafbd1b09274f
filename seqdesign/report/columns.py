"""How a table fits a printed page, for Word and LaTeX, which do not work that out themselves.

Widths are in ems, estimated for a wide typeface such as Arial.
"""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from seqdesign.report.content import Grid

GAP = 1.0  # between columns; a column's width includes it
LONGEST_WORD = 14.0  # a longer one is broken
_UNBROKEN_UP_TO = 12.0  # a column of cells as short as this does not wrap
_BOLD = 1.1
_WIDTHS = dict.fromkeys(" .,:;'’|!ijlftI/[]", 0.3) | dict.fromkeys("()-r", 0.36)
_WIDTHS |= dict.fromkeys("%mwMW@∞…—", 0.92) | dict.fromkeys("±−+<>=≤≥×", 0.7)


@dataclass(frozen=True)
class Column:
    cells: list[str]  # the header's first
    left: bool
    least: float  # with its header and any running text wrapped
    most: float  # with nothing wrapped
    width: float = 0.0


@lru_cache(maxsize=4096)
def ems(text: str) -> float:
    if len(text) != 1:
        return max(sum(map(ems, line)) for line in text.split("\n"))
    if unicodedata.east_asian_width(text) in "WF":
        return 1.0
    return _WIDTHS.get(text, 0.74 if text.isupper() else 0.56)


def columns_of(grid: Grid) -> list[Column]:
    rows = [grid.header, *grid.rows]
    count = max(map(len, rows))
    columns = []
    for position in range(count):
        cells = [row[position] if position < len(row) else "" for row in rows]
        title, body = ems(cells[0]) * _BOLD, max(map(ems, cells[1:]), default=0.0)
        wraps = body > _UNBROKEN_UP_TO
        least = max(
            _longest_word(cells[:1]) * _BOLD,
            min(title / 4, LONGEST_WORD),
            max(_longest_word(cells[1:]), _UNBROKEN_UP_TO * 0.75) if wraps else body,
        )
        worded = wraps and any(sum(map(str.isalpha, cell)) > len(cell) / 2 for cell in cells[1:])
        left = position < grid.stub or worded or (grid.noted and position == count - 1)
        columns.append(Column(cells, left, least + GAP, max(title, body, least) + GAP))
    return columns


def _longest_word(cells: list[str]) -> float:
    words = {word for cell in cells for word in cell.split()}
    return min(max(map(ems, words), default=0.0), LONGEST_WORD)


def least_width(columns: Sequence[Column]) -> float:
    return sum(column.least for column in columns)


def fitted(columns: list[Column], stub: int, room: float, slack: float = 1.0) -> list[list[Column]]:
    """The columns with their widths, in as many parts as ``room`` requires.

    Each part repeats the ``stub`` columns that name the rows, if they leave room for others, or
    else numbers the rows. As far as there is room, every column is ``slack`` times as wide as it
    needs to be, even if that wraps a header.
    """
    names = columns[:stub] if least_width(columns[:stub]) <= room * 0.6 else []
    if not names and least_width(columns) > room and len(columns) > 1:
        numbers = ["Row", *map(str, range(1, len(columns[0].cells)))]
        names = [Column(numbers, True, *[max(map(ems, numbers)) * _BOLD + GAP] * 2)]
        columns = [*names, *columns]
    parts = [list(names)]
    for column in columns[len(names) :]:
        if len(parts[-1]) > len(names) and least_width([*parts[-1], column]) > room:
            parts.append(list(names))
        parts[-1].append(column)
    return [_spread(part, room, slack) for part in parts]


def _spread(columns: list[Column], room: float, slack: float) -> list[Column]:
    """Spare room goes to the columns that would wrap, and most of it to running text."""
    columns = [replace(c, least=c.least * slack, most=c.most * slack) for c in columns]
    least = least_width(columns)
    if least >= room:
        return [replace(column, width=column.least * room / least) for column in columns]
    if sum(column.most for column in columns) <= room:
        return [replace(column, width=column.most) for column in columns]
    wants = [(column.most - column.least) * (4 if column.left else 1) for column in columns]
    spare, widths = room - least, [column.least for column in columns]
    for k in sorted(range(len(columns)), key=lambda k: not columns[k].left):
        if wants[k]:
            extra = min(spare * wants[k] / sum(wants), columns[k].most - widths[k])
            widths[k], spare, wants[k] = widths[k] + extra, spare - extra, 0.0
    return [replace(column, width=width) for column, width in zip(columns, widths, strict=True)]
