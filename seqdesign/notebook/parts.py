"""A section of a report, as a notebook's cells take it."""

from collections.abc import Iterable, Iterator, MutableMapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seqdesign.report import prose
from seqdesign.report.content import Content, Exhibit, Figure, Grid
from seqdesign.report.document import Block, Heading, Listing, Paragraph, Picture, Terms
from seqdesign.report.outline import SECTIONS
from seqdesign.report.pages import as_output
from seqdesign.spec.faults import suggestion

NAMES = ("opening", "design", *SECTIONS, "provenance")


@dataclass(frozen=True, repr=False)
class Text:
    """A section's words. ``str`` gives them plain."""

    blocks: list[Block]

    def __bool__(self) -> bool:
        return bool(self.blocks)

    def __repr__(self) -> str:
        return "\n".join(line for block in self.blocks for line in _lines(block))

    def _repr_html_(self) -> str:
        return as_output(self.blocks)


def _lines(block: Block) -> list[str]:
    match block:
        case Paragraph(spans):
            return ["".join(span.text for span in spans)]
        case Terms(items):
            return [f"{topic}: {' '.join(texts)}" for topic, texts in items]
        case Heading(text) | Listing(text, ""):
            return [text]
    return []


class Exhibits(MutableMapping[str, Any]):
    """Figures or tables by name. Each is made when it is first taken, and then keeps any change.

    One that is never taken is shown as the workflow made it, without Matplotlib or pandas.
    """

    def __init__(self, stored: Iterable[Figure | Grid], folder: Path) -> None:
        self._stored, self._folder = {one.name: one for one in stored}, folder
        self._taken: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._taken:
            if name not in self._stored:
                cure = suggestion(str(name), self) if self else "It has none for this study."
                raise KeyError(f"This section has no {name!r}. {cure}")
            self._taken[name] = _editable(self._stored[name])
        return self._taken[name]

    def __setitem__(self, name: str, value: Any) -> None:
        self._taken[name] = value

    def __delitem__(self, name: str) -> None:
        self[name]
        del self._taken[name]
        self._stored.pop(name, None)

    def __contains__(self, name: object) -> bool:
        return name in self._stored or name in self._taken

    def __iter__(self) -> Iterator[str]:
        return iter({**self._stored, **self._taken})

    def __len__(self) -> int:
        return len({*self._stored, *self._taken})

    def __repr__(self) -> str:
        return f"<{', '.join(self) or 'none'}>"

    def as_they_stand(self) -> Iterator[tuple[str, Any, str]]:
        """Each name, its block or the object that was taken, and the caption that it came with."""
        for name in self:
            stored = self._stored.get(name)
            caption = stored.caption if stored else ""
            if name in self._taken or isinstance(stored, Grid):
                yield name, self._taken.get(name, stored), caption
            elif stored and (self._folder / "figures" / f"{name}.png").is_file():
                yield name, saved_picture(stored, self._folder), caption
            else:
                yield name, self[name], caption


def saved_picture(figure: Figure, folder: Path) -> Picture:
    png = (folder / "figures" / f"{figure.name}.png").read_bytes()
    return Picture(png, figure.caption, figure.name)


def _editable(stored: Figure | Grid) -> Any:
    if isinstance(stored, Grid):
        from seqdesign.notebook.frames import as_frame

        return as_frame(stored)
    from seqdesign.report.drawing import plot

    canvas: Any = plot(stored)
    canvas.set_label(stored.name)
    canvas.caption = stored.caption
    return canvas


@dataclass(frozen=True, repr=False)
class Part:
    """A section's ``text``, and its ``figures`` and ``tables`` by name. False if it is empty."""

    name: str
    text: Text
    figures: Exhibits
    tables: Exhibits

    def __bool__(self) -> bool:
        return bool(self.text or self.figures or self.tables)

    def __repr__(self) -> str:
        figures, tables = (", ".join(names) or "none" for names in (self.figures, self.tables))
        return f"<Section {self.name}. Figures: {figures}. Tables: {tables}.>"


def part(name: str, content: Content, record: dict[str, Any], folder: Path) -> Part:
    blocks: list[Block] = []
    exhibits: list[Exhibit] = []
    if name == "opening":
        blocks, exhibits = prose.opening(content, record), content.opening
    elif name == "design":
        blocks = [Terms(content.design)] if content.design else []
    elif name == "provenance":
        blocks = prose.provenance(record)
    elif section := next((s for s in content.sections if s.name == name), None):
        blocks, exhibits = prose.paragraphs(section.paragraphs), section.exhibits
    figures = Exhibits((figure for exhibit in exhibits for figure in exhibit.figures), folder)
    tables = Exhibits((grid for exhibit in exhibits for grid in exhibit.grids), folder)
    return Part(name, Text(blocks), figures, tables)


def names_in(content: Content) -> list[str]:
    return ["opening", "design", *(s.name for s in content.sections if s.name), "provenance"]
