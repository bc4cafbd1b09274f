"""A report as HTML. The markup is all in ``templates/``, which escape every text."""

import base64
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seqdesign.report.content import Grid
from seqdesign.report.document import Block, Document, Listing, Paragraph, Span
from seqdesign.report.layout import is_long

if TYPE_CHECKING:
    import jinja2

TEMPLATES = Path(__file__).with_name("templates")

_FOLDED_ABOVE = 24  # rows; a longer table of few columns is set in two halves, side by side
_UNBROKEN_UP_TO = 24  # characters in a cell

_Row = list[tuple[str, str]]  # each cell's text and class


@dataclass
class Items:
    """A list. Each item has its text, and any lists within it."""

    numbered: bool
    start: int
    items: list[tuple[list[Span], list["Items"]]] = field(default_factory=list)


def as_page(document: Document) -> str:
    contents = document.contents()
    numbers = {id(heading): str(k) for k, heading in enumerate(contents, start=1)}
    labelled = ((block, numbers.get(id(block), label)) for block, label in document.labelled())
    about = {"title": document.title, "footer": document.footer, "contents": contents}
    return _render("page", blocks=_gathered(labelled), **about)


def as_output(blocks: Iterable[Block]) -> str:
    """For a notebook's cell, where nothing is numbered yet."""
    return _render("output", blocks=_gathered((block, "") for block in blocks))


def as_frame(page: str) -> str:
    return _render("frame", page=page)


def _render(name: str, **values: Any) -> str:
    return _environment().get_template(f"{name}.html.j2").render(values)


@cache
def _environment() -> "jinja2.Environment":
    import jinja2

    loader = jinja2.FileSystemLoader(TEMPLATES)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.filters["cells"] = _cells
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    environment.filters["css"] = lambda text: re.sub(r"\W", lambda c: f"\\{ord(c[0]):06x}", text)
    environment.tests["long"] = is_long
    environment.tests["narrow"] = _is_narrow
    environment.tests["followable"] = lambda link: bool(re.match("#|https?:|mailto:", link))
    return environment


def _gathered(labelled: Iterable[tuple[Block, str]]) -> Iterator[tuple[str, Any, str]]:
    """Each block's kind, the block and its number, with the items of a list as one block."""
    blocks: list[tuple[Any, str]] = []
    for block, label in labelled:
        if not (isinstance(block, Paragraph) and block.role in ("bullet", "number")):
            blocks.append((block, label))
            continue
        lists = [blocks.pop()[0]] if blocks and isinstance(blocks[-1][0], Items) else []
        within, numbered = lists, block.role == "number"
        for _ in range(block.depth):
            within = within[-1].items[-1][1] if within else within
        if not within or (within[-1].numbered, within[-1].start) != (numbered, block.start):
            within.append(Items(numbered, block.start))
        within[-1].items.append((block.spans, []))
        blocks += [(items, "") for items in lists]
    return ((type(block).__name__, block, label) for block, label in blocks)


def _is_narrow(listing: Listing) -> bool:
    """Whether it has so many short lines that it is better set in columns."""
    lengths = sorted(map(len, listing.text.splitlines()))
    return len(lengths) > 40 and lengths[len(lengths) * 4 // 5] <= 40


def _cells(grid: Grid) -> tuple[_Row, list[_Row]]:
    header, rows, width = grid.header, grid.rows, len(grid.header)
    short = all(len(cell) <= _UNBROKEN_UP_TO for row in rows for cell in row)
    if len(rows) > _FOLDED_ABOVE and grid.stub < width <= 3 and short:
        half = (len(rows) + 1) // 2
        right = [*rows[half:], [""] * width]
        header, rows = header * 2, [a + b for a, b in zip(rows[:half], right, strict=False)]

    def look(position: int, text: str) -> str:
        if grid.noted and position == width - 1:
            return "stub wide"
        return ("stub " * (position < grid.stub) + "wide" * (len(text) > _UNBROKEN_UP_TO)).strip()

    first, *rest = ([(t, look(k % width, t)) for k, t in enumerate(row)] for row in (header, *rows))
    return first, rest
