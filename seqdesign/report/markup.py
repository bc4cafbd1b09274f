"""HTML, from a notebook's Markdown or from another library, as the blocks of a report."""

import base64
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal
from urllib.parse import quote

from lxml import etree

from seqdesign.report.content import Grid
from seqdesign.report.document import Block, Heading, Listing, Paragraph, Picture, Span

_UNSEEN = {"script", "style", "head", "template", "svg", "iframe", "object", "button", "select"}
_LOOKS = {
    **dict.fromkeys(("b", "strong", "dt"), "bold"),
    **dict.fromkeys(("i", "em"), "italic"),
    **dict.fromkeys(("code", "kbd", "samp", "tt"), "code"),
}
_APART = {"p", "div", "blockquote", "dt", "dd", "hr", "figure", "figcaption", "section", "summary"}
_SCRIPTS = {
    "sup": dict(zip("0123456789-−+", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻⁺", strict=True)),
    "sub": dict(zip("0123456789", "₀₁₂₃₄₅₆₇₈₉", strict=True)),
}
_SPACE = re.compile(r"[ \t\r\n\f]+")
_WIDEST_SPAN = 1000  # HTML's own limit
_PIXELS_PER_INCH = 96

Role = Literal["body", "bullet", "number"]


def blocks_of_html(html: str) -> list[Block]:
    """``<h1>`` is the report's title and ``<h2>`` a section. Nothing is fetched or run."""
    parser = etree.HTMLParser(encoding="utf-8", huge_tree=True, remove_comments=True)
    root = etree.fromstring(f"<html><body>{html}".encode(errors="replace"), parser)
    etree.strip_elements(root, *_UNSEEN, with_tail=False)
    reader = _Reader()
    reader.inside(root, Span(""))
    reader.end_paragraph()
    return reader.blocks


class _Reader:
    def __init__(self) -> None:
        self.blocks: list[Block] = []
        self.spans: list[Span] = []
        self.lists: list[tuple[Role, int]] = []
        self.in_item = False  # until the item's text has been written

    def inside(self, node: Any, look: Span) -> None:
        self.add(_SPACE.sub(" ", node.text or ""), look)
        for child in node:
            if isinstance(child.tag, str):
                self.read(child, look)
            self.add(_SPACE.sub(" ", child.tail or ""), look)

    def add(self, text: str, look: Span) -> None:
        if not self.spans or self.spans[-1].text[-1] in " \n":
            text = text.lstrip(" ")
        if self.spans and replace(self.spans[-1], text="") == look:
            self.spans[-1].text += text
        elif text:
            self.spans.append(replace(look, text=text))

    def end_paragraph(self) -> None:
        while self.spans and not self.spans[-1].text.strip():
            self.spans.pop()
        if self.spans:
            self.spans[-1].text = self.spans[-1].text.rstrip()
            listed = self.in_item and self.lists
            role, start = self.lists[-1] if listed else ("body", 1)
            depth = len(self.lists) - 1 if listed else 0
            self.blocks.append(Paragraph(self.spans, role, depth, start))
            self.spans, self.in_item = [], False

    def put(self, block: Block) -> None:
        self.end_paragraph()
        self.blocks.append(block)

    def read(self, node: Any, look: Span) -> None:
        tag = node.tag
        if re.fullmatch("h[1-6]", tag):
            self.put(Heading(_text(node), int(tag[1]) - 1))
        elif tag == "pre":
            self.put(Listing("".join(node.itertext()).strip("\n")))
        elif tag == "table":
            if grid := _grid(node):
                self.put(grid)
        elif tag == "img":
            if picture := _picture(node):
                self.put(picture)
            else:
                self.add(node.get("alt", ""), look)
        elif tag == "br":
            self.add("\n", look)
        elif tag in _SCRIPTS:
            self.add(_script(node), look)
        elif tag in ("ul", "ol"):
            self.end_paragraph()
            self.lists.append(("bullet" if tag == "ul" else "number", _whole(node.get("start"), 1)))
            self.inside(node, look)
            self.end_paragraph()
            self.lists.pop()
        elif tag == "li":
            self.end_paragraph()
            self.in_item = True
            self.inside(node, look)
            self.end_paragraph()
        elif tag in _APART and self.in_item:  # an item's paragraphs share its one marker
            self.inside(node, _changed(look, node))
            self.add("\n" * bool(self.spans), look)
        elif tag in _APART:
            self.end_paragraph()
            self.inside(node, _changed(look, node))
            self.end_paragraph()
        else:
            self.inside(node, _changed(look, node))


def _changed(look: Span, node: Any) -> Span:
    address = node.get("href", "").strip() if node.tag == "a" else ""
    if re.match("https?://|mailto:", address, re.IGNORECASE):
        return replace(look, link=quote(address, safe="%/:?#[]@!$&'()*+,;="))
    change: dict[str, Any] = {_LOOKS[node.tag]: True} if node.tag in _LOOKS else {}
    return replace(look, **change)


def _script(node: Any) -> str:
    """Raised or lowered text, which must not run into the number before it."""
    text, characters = _text(node), _SCRIPTS[node.tag]
    if all(character in characters for character in text):
        return "".join(characters[character] for character in text)
    return ("^" if node.tag == "sup" else "_") + text


def _text(node: Any) -> str:
    def pieces(parent: Any) -> Iterator[str]:
        yield parent.text or ""
        for child in parent:
            gap = " " * (child.tag in _APART or child.tag in ("br", "li", "td", "th"))
            yield from [_script(child)] if child.tag in _SCRIPTS else [gap, *pieces(child), gap]
            yield child.tail or ""

    return _SPACE.sub(" ", "".join(pieces(node))).strip()


def _picture(node: Any) -> Picture | None:
    """None unless the page holds the image itself, in pixels."""
    from PIL import Image

    if not (found := re.match(r"\s*data:image/[^,]*;base64,(.*)", node.get("src", ""), re.DOTALL)):
        return None
    try:
        png = base64.b64decode(found[1])
        with Image.open(io.BytesIO(png), formats=["PNG", "JPEG", "GIF", "WEBP"]) as image:
            pixels = _whole(node.get("width"), image.width)
            if image.format != "PNG":
                image.convert("RGBA").save(converted := io.BytesIO(), "PNG")
                png = converted.getvalue()
    except (OSError, ValueError):
        return None
    return Picture(png, node.get("alt", ""), inches=min(pixels / _PIXELS_PER_INCH, Picture.inches))


def _whole(text: str | None, default: int) -> int:
    return int(text) if text and re.fullmatch("0*[1-9][0-9]{0,8}", text) else default


def _grid(table: Any) -> Grid | None:
    """Rows of headings are joined into one. A cell that spans rows is repeated in each."""
    rows = [row for row in table.xpath("tr|thead/tr|tbody/tr|tfoot/tr") if row.xpath("td|th")]
    if not rows:
        return None
    heads = sum(row.getparent().tag == "thead" for row in rows) or int(not rows[0].xpath("td"))
    cells: dict[tuple[int, int], Any] = {}
    for top, row in enumerate(rows):
        left = 0
        for cell in row.xpath("td|th"):
            while (top, left) in cells:
                left += 1
            for down in range(top, min(top + _whole(cell.get("rowspan"), 1), len(rows))):
                for across in range(min(_whole(cell.get("colspan"), 1), _WIDEST_SPAN)):
                    cells[down, left + across] = cell
    width = 1 + max(column for _, column in cells)

    def text(row: int, column: int, earlier: tuple[int, int]) -> str:
        cell = cells.get((row, column))
        return "" if cell is None or cell is cells.get(earlier) else _text(cell)

    body = [[text(r, c, (r, c - 1)) for c in range(width)] for r in range(heads, len(rows))]
    named = [getattr(cells.get((heads, c)), "tag", "") == "th" for c in range(width)]
    stub = [*named, False].index(False)
    titles = [[text(r, c, (r - 1, c)) for r in range(heads)] for c in range(width)]
    # Above its index, pandas writes the names of the columns' levels, and last the index's own.
    header = [
        levels[-1] if c < stub and levels else ", ".join(filter(None, levels))
        for c, levels in enumerate(titles)
    ]
    if not stub:
        worded = [not any(re.match(r"\W*\d", row[c]) for row in body) for c in range(width)]
        stub = [*worded, False].index(False)
    caption = " ".join(map(_text, table.xpath("caption")))
    return Grid(caption, header, body, stub)
