"""Between DataFrames and the report's tables."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from seqdesign.report.content import Grid

_MOST_CELLS = 50_000
_TEXT = ("arm", "detail", "measure")
_GUARDED = re.compile(r"^'(?=\s*[=+\-@]|[\t\r])")  # as `report.text.to_csv` guards a formula


def read_table(path: Path) -> pd.DataFrame:
    """The values that were written: numbers to the last bit, and text such as "NA" as text."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = [[_GUARDED.sub("", cell) for cell in row] for row in csv.reader(file)]
    columns = {name: [row[k] for row in rows] for k, name in enumerate(header)}
    return pd.DataFrame(
        {n: texts if n in _TEXT else _values(texts) for n, texts in columns.items()}
    )


def _values(texts: list[str]) -> list[Any]:
    if {*texts} - {""} and {*texts} <= {"True", "False", ""}:
        return [text == "True" if text else None for text in texts]
    for kind in (int, float):
        try:
            return [kind(text or "nan") for text in texts]
        except ValueError:
            continue
    return texts


def as_frame(grid: Grid) -> pd.DataFrame:
    frame = pd.DataFrame(grid.rows, columns=grid.header)
    frame.attrs = {"name": grid.name, "caption": grid.caption}
    frame.attrs |= {"stub": grid.header[: grid.stub], "noted": grid.header[-1:] * grid.noted}
    return frame


def as_grid(table: pd.DataFrame | pd.Series) -> Grid:
    """Every row and column, with the index unless it merely counts the rows."""
    frame = table.to_frame(table.name or "") if isinstance(table, pd.Series) else table
    if frame.size > _MOST_CELLS:
        raise ValueError(
            f"A table of {len(frame):,} rows and {frame.shape[1]:,} columns is too large for a "
            f"report (the limit is {_MOST_CELLS:,} cells). Summarize it, or show its .head()."
        )
    counting = frame.index.names == [None] and frame.index.equals(pd.RangeIndex(len(frame)))
    levels = range(0 if counting else frame.index.nlevels)
    columns = [frame.index.get_level_values(k) for k in levels]
    columns += [frame.iloc[:, k] for k in range(frame.shape[1])]
    header = [_label(frame.index.names[k]) for k in levels]
    header += [_label(title, frame.columns.names) for title in frame.columns]
    rows = [list(map(_cell, row)) for row in zip(*columns, strict=True)]

    about, stub = table.attrs, len(levels)
    texts = (name for name, c in zip(header, columns, strict=True) if c.dtype.kind not in "iuf")
    naming = about.get("stub", list(texts))
    while stub < len(header) and header[stub] in naming:
        stub += 1
    noted = bool(header) and header[-1] in about.get("noted", ())
    return Grid(
        str(about.get("caption", "")), header, rows, stub, noted, str(about.get("name", ""))
    )


def _label(title: Any, levels: Sequence[Any] = ()) -> str:
    """With the name of each level that has one, as a pivot table's columns do."""
    parts = zip_longest(title if isinstance(title, tuple) else (title,), levels)
    return ", ".join(
        _cell(part) if level is None else f"{level} = {_cell(part)}"
        for part, level in parts
        if part is not None and part != ""
    )


def _cell(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if not isinstance(value, Real) or pd.api.types.is_integer(value) or isinstance(value, bool):
        return str(value)
    number = float(value)
    return (
        f"{number:.0f}" if math.isfinite(number) and 1e5 <= abs(number) < 1e15 else f"{number:.6g}"
    )


def styled_grid(styler: Any) -> Grid:
    """A Styler's table, with its formats and caption, and without what it hides."""
    from seqdesign.report.markup import blocks_of_html

    plain = as_grid(styler.data)
    html = styler.to_html(max_rows=len(styler.data), max_columns=styler.data.shape[1])
    grid = next((block for block in blocks_of_html(html) if isinstance(block, Grid)), plain)
    if any(styler.data.columns.names):  # which the HTML has above the index, if at all
        shown = [k for k in range(styler.data.shape[1]) if k not in styler.hidden_columns]
        titles = [_label(styler.data.columns[k], styler.data.columns.names) for k in shown]
        naming = grid.header[: len(grid.header) - len(titles)]
        grid.header = [t * (t not in styler.data.columns.names) for t in naming] + titles
    return replace(grid, caption=grid.caption or plain.caption, name=plain.name)
