"""Tables for a terminal and for a spreadsheet."""

import csv
import io
import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from seqdesign.report.content import Grid

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_MOST_ROWS = 40


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def to_text(grid: Grid) -> str:
    rows = [[printable(cell) for cell in row] for row in (grid.header, *grid.rows[:_MOST_ROWS])]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = [str.ljust] * grid.stub + [str.rjust] * (len(widths) - grid.stub)
    lines = [
        "  ".join(pad(cell, width) for pad, cell, width in zip(sides, row, widths, strict=True))
        for row in rows
    ]
    if len(grid.rows) > _MOST_ROWS:
        lines.append(f"and {len(grid.rows) - _MOST_ROWS} more rows")
    caption = textwrap.wrap(printable(grid.caption), 100)
    return "\n".join([*caption, *map(str.rstrip, lines), ""])


def to_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """Excel reads UTF-8 only after a byte order mark, so text that is not ASCII starts with one."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    return "\N{BYTE ORDER MARK}" * (not text.getvalue().isascii()) + text.getvalue()


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, float) and math.isnan(value):
        return ""
    if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value):
        return value if _NUMBER.fullmatch(value) else f"'{value}"
    return value
