"""From a notebook that has run to the report that it makes."""

import base64
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import mistune

from seqdesign.notebook.carrying import MIME, unpacked
from seqdesign.notebook.cells import place
from seqdesign.report.content import Grid
from seqdesign.report.document import Block, Contents, Heading, Listing, PageBreak, Picture
from seqdesign.report.layout import with_appendix
from seqdesign.report.markup import blocks_of_html
from seqdesign.store.names import file_stem

_MARKDOWN = mistune.create_markdown(escape=False, plugins=["table", "strikethrough", "url"])
_FORMULA = re.compile(r"\$\$|\$[^$\s][^$\n]*[\\^_][^$\n]*\$|\$\\")
_IMAGE = re.compile(r"<(?:img|svg)\b")
_ACTIVE = re.compile(r"<(?:script|iframe|canvas|video|audio|object|embed)\b", re.IGNORECASE)
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_NAMING_WORDS = 6
_MOST_WARNED = 300  # characters of what a cell wrote to stderr, for each line


@dataclass
class Reading:
    blocks: list[Block] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def drawn(self) -> list[Picture]:
        return [block for block in self.blocks if isinstance(block, Picture) and block.pdf]


def read(notebook: Any) -> Reading:
    """The notebook loses each heading that has nothing under it, as the report does."""
    reading, made = Reading(), list[list[Block]]()
    for cell in notebook.cells:
        problems: list[str] = []
        made.append(_cell_blocks(cell, problems))
        reading.warnings += [f"{place(cell)}: {problem}" for problem in dict.fromkeys(problems)]

    headings = [block for blocks in made for block in blocks if isinstance(block, Heading)]
    for heading in [heading for heading in headings if heading.level == 0][1:]:
        heading.level = 1  # a report has one title
    empty = _empty_headings([block for blocks in made for block in blocks])
    kept, opened = [], False
    for cell, blocks in zip(notebook.cells, made, strict=True):
        left = [block for block in blocks if id(block) not in empty]
        if left or not blocks or cell.cell_type == "code":
            kept.append(cell)
        # The first page ends where the notebook's own first section starts.
        starts = cell.cell_type == "markdown" and left and _level(left[0]) == 1
        if starts and not opened and any(_level(block) == 0 for block in reading.blocks):
            reading.blocks += [PageBreak(), Heading("Contents"), Contents()]
            opened = True
        reading.blocks += left
    notebook.cells = kept
    _name([block for block in reading.blocks if isinstance(block, Grid)], "table")
    _name(reading.drawn, "figure")
    reading.blocks = with_appendix(reading.blocks)
    return reading


def _level(block: Block) -> int | None:
    return block.level if isinstance(block, Heading) else None


def _empty_headings(blocks: list[Block]) -> set[int]:
    empty = set()
    following: int | None = 0  # the level of the next block that stays; None if it is no heading
    for block in reversed(blocks):
        level = _level(block)
        if level and following is not None and following <= level:
            empty.add(id(block))
        else:
            following = level
    return empty


def _name(blocks: Sequence[Grid | Picture], default: str) -> None:
    """Give each a name that is its own and safe for a file.

    One without a name takes it from its words and not its place, since a protocol may refer to it.
    """
    taken: set[str] = set()
    for block in sorted(blocks, key=lambda block: not block.name):
        words = block.caption or " ".join(block.header if isinstance(block, Grid) else ())
        stem = file_stem(block.name or "_".join(re.findall(r"\w+", words.lower())[:_NAMING_WORDS]))
        names = (stem if stem and k == 1 else f"{stem or default}_{k}" for k in count(1))
        block.name = next(name for name in names if name.casefold() not in taken)
        taken.add(block.name.casefold())


def _cell_blocks(cell: Any, problems: list[str]) -> list[Block]:
    if cell.cell_type == "markdown":
        source = cell.source
        for name, forms in cell.get("attachments", {}).items():
            kind, data = next(iter(forms.items()))
            source = source.replace(f"attachment:{name}", f"data:{kind};base64,{''.join(data)}")
        return _of_markdown(source, problems)
    blocks: list[Block] = []
    for output in _joined(cell.get("outputs", [])):
        for block in _output_blocks(output, problems):
            # Jupyter shows a figure of pyplot's twice if it is also the cell's value.
            if not (isinstance(block, Picture) and block in blocks):
                blocks.append(block)
    return blocks


def _joined(outputs: list[Any]) -> Iterator[dict[str, Any]]:
    """Printed text arrives in pieces, whose ends are a matter of timing."""
    last: dict[str, Any] = {}
    for output in sorted(outputs, key=lambda output: output.get("name") == "stderr"):
        if "name" in output and output["name"] == last.get("name"):
            last["text"] += output["text"]
            continue
        if last:
            yield last
        last = dict(output)
    if last:
        yield last


def _output_blocks(output: dict[str, Any], problems: list[str]) -> list[Block]:
    data = output.get("data", {})
    if output.get("name") == "stderr":
        problems += [line[:_MOST_WARNED] for line in _as_seen(output["text"]).splitlines() if line]
        return []
    if output["output_type"] == "error":
        problems.append(f"An output is left out. {output['ename']}: {output['evalue']}")
        return []
    if MIME in data:
        return unpacked(data)
    if "image/png" in data:
        png = base64.b64decode(data["image/png"])
        return [Picture(png, inches=min(Picture.inches, int.from_bytes(png[16:20]) / 100))]
    if "text/html" in data:
        return _of_html(data["text/html"], problems)
    if "text/markdown" in data:
        return _of_markdown(data["text/markdown"], problems)
    if others := sorted(data.keys() - {"text/plain"}):
        problems.append(f"An output of type {others[0]} is left out. Show it as a table or a PNG.")
        return []
    text = _as_seen(output.get("text") or data.get("text/plain", ""))
    return [Listing(text)] if text.strip() else []


def _as_seen(text: str) -> str:
    lines = _COLOUR.sub("", text).replace("\r\n", "\n").rstrip().split("\n")
    return "\n".join(line.rpartition("\r")[2] for line in lines)


def _of_markdown(source: str, problems: list[str]) -> list[Block]:
    if _FORMULA.search(source):
        problems.append("A formula between $ signs appears in the report as typed, not typeset.")
    return _of_html(str(_MARKDOWN(source)), problems)


def _of_html(html: str, problems: list[str]) -> list[Block]:
    blocks = blocks_of_html(html)
    if _ACTIVE.search(html):
        problems.append("Its interactive content is left out. Show it as a table or a PNG.")
    if len(_IMAGE.findall(html)) > sum(isinstance(block, Picture) for block in blocks):
        problems.append("An image is left out. Paste it into the cell as a PNG.")
    return blocks
