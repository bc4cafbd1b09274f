"""A report as plain values: made from the results once, then drawn and typeset.

All text here is plain. It is escaped where it is put into a page.
"""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from pydantic import TypeAdapter

from seqdesign.report.outline import SECTIONS

MISSING_GLYPH = "Glyph .* missing from"  # Matplotlib's warning, which ours replace

# In a time line: a rate by period, a stage, lags, a span of tests, looks, or five percentiles.
# Among paths: a trial's path, the ends of some, or a boundary.
Role = Literal["", "rate", "stage", "lag", "span", "looks", "spread", "path", "end", "boundary"]
Kind = Literal[
    "curves",
    "boundary",
    "steps",
    "paths",
    "course",
    "dots",
    "ranges",
    "shares",
    "heat",
    "timeline",
    "band",
    "forest",
]


@dataclass
class Series:
    """A line or a set of marks. In a ``ranges`` chart: one row, whose x is five percentiles."""

    label: str
    x: list[float]
    y: list[float]
    error: list[float] = field(default_factory=list)  # half the width of each interval
    role: Role = ""


@dataclass
class Panel:
    title: str
    series: list[Series]
    rows: list[str] = field(default_factory=list)  # labels down the side, where y is a row number
    marks: list[tuple[float, str]] = field(default_factory=list)  # labelled vertical lines
    columns: list[str] = field(default_factory=list)  # of a heat map, where x is a column number
    note: str = ""  # beside a lane of a time line


@dataclass
class Figure:
    name: str
    caption: str
    kind: Kind
    x_label: str
    y_label: str
    panels: list[Panel]
    compact: bool = False  # for the first page


@dataclass
class Grid:
    """A table as it is shown. Its first ``stub`` columns name the rows."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    stub: int = 1
    noted: bool = False  # its last column is running text
    name: str = ""  # distinct within a report: its exhibit's, with a number from the second on


@dataclass
class Exhibit:
    """Tables and figures, and the numbers behind them, which become ``tables/<name>.csv``."""

    name: str
    numbers: list[dict[str, Any]]
    grids: list[Grid] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)


@dataclass
class Section:
    title: str
    paragraphs: list[str]
    exhibits: list[Exhibit]
    name: str = ""  # by which a notebook asks for it

    @classmethod
    def named(cls, name: str, paragraphs: list[str], exhibits: list[Exhibit]) -> "Section":
        """One of those in ``outline.SECTIONS``."""
        return cls(SECTIONS[name], paragraphs, exhibits, name)


@dataclass
class Content:
    design: list[tuple[str, list[str]]]  # a topic, and its wording or each variant of it
    findings: list[str]
    sections: list[Section]
    cautions: list[str] = field(default_factory=list)
    opening: list[Exhibit] = field(default_factory=list)  # the first page's figures

    @property
    def exhibits(self) -> list[Exhibit]:
        return [*(e for section in self.sections for e in section.exhibits), *self.opening]

    @property
    def figures(self) -> list[Figure]:
        return [figure for exhibit in self.exhibits for figure in exhibit.figures]

    @property
    def grids(self) -> list[Grid]:
        return [grid for exhibit in self.exhibits for grid in exhibit.grids]

    def name_grids(self) -> None:
        """Give each its exhibit's name, with a number from the second on."""
        for exhibit in self.exhibits:
            for position, grid in enumerate(exhibit.grids, start=1):
                grid.name = exhibit.name if position == 1 else f"{exhibit.name}_{position}"

    def to_json(self) -> str:
        data = asdict(self)
        for exhibits in (data["opening"], *(section["exhibits"] for section in data["sections"])):
            for exhibit in exhibits:
                exhibit["numbers"] = []
        return json.dumps(data)

    @classmethod
    def load(cls, path: Path) -> "Content":
        return TypeAdapter(cls).validate_python(json.loads(path.read_bytes()))
