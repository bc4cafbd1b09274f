"""A whole report in reading order, as the writers of HTML, Word and LaTeX take it.

All text here is plain, and each writer escapes it. ``labelled`` numbers the captions.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, dropwhile
from typing import Literal

from seqdesign.report.content import Grid


@dataclass
class Span:
    """A stretch of text with one look."""

    text: str
    bold: bool = False
    italic: bool = False
    code: bool = False
    link: str = ""


@dataclass
class Heading:
    text: str
    level: int = 1  # 0 is the report's title, and 1 a section


@dataclass
class Paragraph:
    spans: list[Span]
    role: Literal["body", "byline", "caution", "bullet", "number"] = "body"
    depth: int = 0  # of an item in a list within a list
    start: int = 1  # the number of its list's first item


@dataclass
class Terms:
    """Each topic with its wording, or each variant of it."""

    items: list[tuple[str, list[str]]]


@dataclass
class Listing:
    text: str
    folded_under: str = ""  # a page shows it on request under these words, and print leaves it out


@dataclass
class Picture:
    png: bytes
    caption: str = ""
    name: str = ""
    inches: float = 6.7  # its width as drawn
    pdf: bytes = b""  # only of one that a notebook drew, which is not yet in figures/


@dataclass
class PageBreak:
    pass


@dataclass
class Contents:
    """A list of the sections that follow it."""


@dataclass
class Appendix:
    """The tables and figures after it are numbered A1, A2 and so on."""


Block = Heading | Paragraph | Terms | Listing | Picture | Grid | PageBreak | Contents | Appendix


@dataclass
class Document:
    title: str
    blocks: list[Block] = field(default_factory=list)
    footer: str = ""  # on every printed page, such as "Confidential"

    def labelled(self) -> Iterator[tuple[Block, str]]:
        """Each block, with its number if it is a table or a figure that has a caption."""
        prefix, counts = "", {Grid: count(1), Picture: count(1)}
        for block in self.blocks:
            if isinstance(block, Appendix):
                prefix, counts = "A", {Grid: count(1), Picture: count(1)}
            numbered = isinstance(block, Grid | Picture) and block.caption
            yield block, f"{prefix}{next(counts[type(block)])}" if numbered else ""

    def contents(self) -> list[Heading]:
        """The sections that the table of contents lists."""
        after = dropwhile(lambda block: not isinstance(block, Contents), self.blocks)
        return [block for block in after if isinstance(block, Heading) and block.level == 1]
