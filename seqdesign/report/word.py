"""The report as a Word file.

python-docx holds the file's parts. The body is written as XML and parsed once, because that
library's calls for cells take seconds for a report's tables.
"""

import io
import re
from collections.abc import Iterator
from html import escape
from itertools import count
from pathlib import Path
from typing import Any

from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml.ns import nsdecls
from docx.oxml.parser import parse_xml

from seqdesign.report.columns import Column, columns_of, fitted, least_width
from seqdesign.report.content import Grid
from seqdesign.report.document import (
    Block,
    Contents,
    Document,
    Heading,
    Listing,
    PageBreak,
    Paragraph,
    Picture,
    Span,
    Terms,
)
from seqdesign.report.word_package import opened, save
from seqdesign.report.word_styles import (
    HEADING_LEVELS,
    LIST_LEVELS,
    SMALL,
    Styles,
    element,
    list_style,
)

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WEB_ADDRESS = re.compile(r"(https?://|mailto:)[!-~]+", re.IGNORECASE)
_TWIPS_PER_POINT, _TWIPS_PER_INCH, _EMUS_PER_TWIP = 20, 1440, 635
_ON_ONE_PAGE_UP_TO = 16  # rows
_PICTURE_SCALE = 0.85  # which brings its lettering down to that of the tables
_UNKNOWN_TYPEFACE = 1.16  # a template's may be as wide as Verdana, and numbers must not break
_SLACK = 1.15  # for the typeface that stands in for one that a reader lacks
_ROLES = {"body": "Body Text", "byline": "Subtitle", "caution": "Caution"}
_TEXT = '<w:t xml:space="preserve">'


def write_word(document: Document, path: Path, template: bytes | None = None) -> None:
    """``template`` is a .docx or .dotx file, whose styles, page, header and footer are used."""
    writer = _Writer(template)
    writer.write(document)
    save(writer.file, _legal(document.title), Path(path))


def check_template(template: bytes) -> None:
    """Raise ValueError unless a report can be written on this template."""
    try:
        _Writer(template).write(Document("", [Paragraph([], "number"), Grid("", ["a"], [["1"]])]))
    except Exception as error:  # zipfile, lxml and python-docx each have several kinds
        raise ValueError(
            "this is not a Word document or template that can be read. Open it in Word, and save "
            "it as a Word Document (.docx) or Word Template (.dotx), with no password or macros"
        ) from error


def _legal(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)


def _escaped(text: str) -> str:
    return escape(_legal(text))


def _field(instruction: str, shown: str) -> str:
    return f'<w:fldSimple w:instr=" {instruction} "><w:r><w:t>{shown}</w:t></w:r></w:fldSimple>'


def _link(bookmark: str, runs: str) -> str:
    return f'<w:hyperlink w:anchor="{bookmark}">{runs}</w:hyperlink>'


class _Writer:
    def __init__(self, template: bytes | None) -> None:
        self.file = opened(template)
        self.styles = Styles(self.file.styles.element, self.file.part.numbering_part.element)
        self.width, self.height = _room(self.file.sections[0])
        spare = 1.0 if template is None else _UNKNOWN_TYPEFACE
        self.points = {s: spare * self.styles.points(f"Table Text{s}") for s in ("", SMALL)}
        self.ids = count(10_001)  # above those of the pictures in a template's header
        self.lists: dict[int, str] = {}  # the numbered list that is open at each depth
        self.contents: list[Heading] = []
        self.new_page = self.after_table = False

    def write(self, document: Document) -> None:
        self.contents = document.contents()
        xml = "".join(xml for pair in document.labelled() for xml in self._block(*pair))
        if self.after_table or not xml:
            xml += self._paragraph("Normal", "")
        body = parse_xml(f"<w:body {nsdecls('w', 'r', 'wp', 'a', 'pic')}>{xml}</w:body>")
        self._footers(document.footer)
        body.append(self.file.element.body.sectPr)
        self.file.element.replace(self.file.element.body, body)

    def _block(self, block: Block, label: str) -> Iterator[str]:
        if not (isinstance(block, Paragraph) and block.role in ("bullet", "number")):
            self.lists.clear()
        match block:
            case Heading(text, level):
                style = f"heading {min(level, HEADING_LEVELS)}" if level > 0 else "Title"
                if self.styles.is_numbered(style):
                    text = re.sub(r"^\d+\. ", "", text)
                places = [k for k, heading in enumerate(self.contents, 1) if heading is block]
                runs = self._run(text)
                yield self._paragraph(
                    style, self._marked(f"section_{places[0]}", runs) if places else runs
                )
            case Contents():
                for k, heading in enumerate(self.contents, 1):
                    yield self._paragraph("toc 1", _link(f"section_{k}", self._run(heading.text)))
            case Paragraph(spans, role, depth, start):
                runs = "".join(map(self._span, spans))
                if role in _ROLES:
                    yield self._paragraph(_ROLES[role], runs)
                else:
                    yield self._item(role, min(depth, LIST_LEVELS - 1), start, runs)
            case Terms(items):
                for topic, texts in items:
                    first = self._run(topic, "Strong") + self._run("\t" + "".join(texts[:1]))
                    yield self._paragraph("Definition Term", first)
                    yield from (self._paragraph("Definition", self._run(t)) for t in texts[1:])
            case Listing(text, ""):
                yield self._paragraph("Listing", self._run(text.rstrip("\n")))
            case Picture():
                yield self._paragraph("Figure", self._picture(block), keep=bool(label))
                if label:
                    yield self._caption("Figure", label, block.caption)
            case Grid():
                yield from self._tables(block, label)
            case PageBreak():
                self.new_page = True

    def _paragraph(self, style: str, runs: str, keep: bool = False, marker: str = "") -> str:
        paging = "<w:keepNext/>" * keep + "<w:pageBreakBefore/>" * self.new_page
        self.new_page = self.after_table = False
        key = escape(self.styles.ids[style])
        return f'<w:p><w:pPr><w:pStyle w:val="{key}"/>{paging}{marker}</w:pPr>{runs}</w:p>'

    def _run(self, text: str, style: str = "") -> str:
        if not text:
            return ""
        text = re.sub(r"\r\n?|\n", f"</w:t><w:br/>{_TEXT}", _escaped(text))
        text = text.replace("\t", f"</w:t><w:tab/>{_TEXT}")
        look = style and f'<w:rPr><w:rStyle w:val="{escape(self.styles.ids[style])}"/></w:rPr>'
        return f"<w:r>{look}{_TEXT}{text}</w:t></w:r>"

    def _span(self, span: Span) -> str:
        if _WEB_ADDRESS.fullmatch(span.link):
            key = self.file.part.relate_to(span.link, RELATIONSHIP_TYPE.HYPERLINK, is_external=True)
            return f'<w:hyperlink r:id="{key}">{self._run(span.text, "Hyperlink")}</w:hyperlink>'
        if re.fullmatch(r"#(table|figure)-A?[0-9]+", span.link):
            return _link(span.link[1:].replace("-", "_"), self._run(span.text))
        stress = ("", "Emphasis", "Strong", "Intense Emphasis")[2 * span.bold + span.italic]
        return self._run(span.text, "HTML Code" if span.code else stress)

    def _item(self, role: str, depth: int, start: int, runs: str) -> str:
        style, deepest = list_style(role, depth), depth - (role == "bullet")
        self.lists = {level: marker for level, marker in self.lists.items() if level <= deepest}
        if role == "number" and depth not in self.lists:
            self.lists[depth] = self.styles.counting_from(style, start)
        return self._paragraph(style, runs, marker=self.lists.get(depth, ""))

    def _caption(self, kind: str, label: str, text: str) -> str:
        """An appendix has a sequence of its own, named as Word names one for "Table A"."""
        letter = label.rstrip("0123456789")
        sequence = f"{kind}_{letter}" if letter else kind
        number = _field(rf"SEQ {sequence} \* ARABIC", label.removeprefix(letter))
        name = self._marked(f"{kind.lower()}_{label}", self._run(f"{kind} {letter}") + number)
        return self._paragraph("caption", name + self._run(f". {text}"), keep=kind == "Table")

    def _marked(self, name: str, runs: str) -> str:
        key = f'w:id="{next(self.ids)}"'
        return f'<w:bookmarkStart {key} w:name="{name}"/>{runs}<w:bookmarkEnd {key}/>'

    def _picture(self, picture: Picture) -> str:
        key, image = self.file.part.get_or_add_image(io.BytesIO(picture.png))
        shape = image.px_height / image.px_width
        width = min(
            picture.inches * _TWIPS_PER_INCH * _PICTURE_SCALE,
            self.width,
            0.85 * self.height / shape,
        )
        size = f'cx="{width * _EMUS_PER_TWIP:.0f}" cy="{width * shape * _EMUS_PER_TWIP:.0f}"'
        number = next(self.ids)
        name = picture.name or f"Picture {number}"
        names = f'id="{number}" name="{_escaped(name)}" descr="{_escaped(picture.caption or name)}"'
        return (
            f"<w:r><w:drawing><wp:inline><wp:extent {size}/><wp:docPr {names}/>"
            '<wp:cNvGraphicFramePr><a:graphicFrameLocks noChangeAspect="1"/></wp:cNvGraphicFramePr>'
            "<a:graphic>"
            '<a:graphicData uri="http://schemas.openxmlformats.org/drawingml/2006/picture">'
            f"<pic:pic><pic:nvPicPr><pic:cNvPr {names}/><pic:cNvPicPr/></pic:nvPicPr>"
            f'<pic:blipFill><a:blip r:embed="{key}"/><a:stretch><a:fillRect/></a:stretch>'
            f'</pic:blipFill><pic:spPr><a:xfrm><a:off x="0" y="0"/><a:ext {size}/></a:xfrm>'
            '<a:prstGeom prst="rect"><a:avLst/></a:prstGeom></pic:spPr></pic:pic>'
            "</a:graphicData></a:graphic></wp:inline></w:drawing></w:r>"
        )

    def _tables(self, grid: Grid, label: str) -> Iterator[str]:
        """A wide table is set smaller, and one that is still too wide in several parts."""
        if label and self.after_table and not self.styles.has_room_before("caption"):
            yield self._paragraph("Normal", "")  # or it would seem to belong to the table above
        if label:
            yield self._caption("Table", label, grid.caption)
        if not (columns := columns_of(grid)):
            return
        rooms = {size: self.width / _TWIPS_PER_POINT / em for size, em in self.points.items()}
        size = "" if least_width(columns) <= rooms[""] else SMALL
        for position, part in enumerate(fitted(columns, grid.stub, rooms[size], _SLACK)):
            if position and label:
                yield self._paragraph("caption", self._run(f"Table {label}, continued."), keep=True)
            if self.after_table or self.new_page:  # Word joins two tables that touch
                yield self._paragraph("Normal", "")
            yield self._table(part, size, rooms[size], any(grid.header))
            self.after_table = True

    def _table(self, columns: list[Column], size: str, room: float, headed: bool) -> str:
        total = sum(column.width for column in columns)
        share = total / room  # of the line
        widths = [int(self.width * share * column.width / total) for column in columns]
        last = len(columns[0].cells) - 1

        def row(k: int) -> str:
            names = (
                ("Table Number", "Table Text") if k else ("Table Number Heading", "Table Heading")
            )
            keep = k < last and (last <= _ON_ONE_PAGE_UP_TO or k < 3 or k > last - 3)
            cells = "".join(
                f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/></w:tcPr>'
                f"{self._paragraph(names[column.left] + size, self._run(column.cells[k]), keep)}"
                "</w:tc>"
                for column, width in zip(columns, widths, strict=True)
            )
            repeated = "" if k else "<w:tblHeader/>"
            return f"<w:tr><w:trPr><w:cantSplit/>{repeated}</w:trPr>{cells}</w:tr>"

        grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
        return (
            f'<w:tbl><w:tblPr><w:tblStyle w:val="{escape(self.styles.ids["Report Table"])}"/>'
            f'<w:tblW w:w="{share * 5000:.0f}" w:type="pct"/>'
            f'<w:tblLook w:val="{"0620" if headed else "0600"}"/></w:tblPr>'
            f"<w:tblGrid>{grid}</w:tblGrid>"
            f"{''.join(map(row, range(0 if headed or not last else 1, last + 1)))}</w:tbl>"
        )

    def _footers(self, text: str) -> None:
        """Add the text to every kind of page, and the page's number where it has none."""
        section = self.file.sections[0]
        pages = [(section.header, section.footer)]
        if section.different_first_page_header_footer:
            pages.append((section.first_page_header, section.first_page_footer))
        if self.file.settings.odd_and_even_pages_header_footer:
            pages.append((section.even_page_header, section.even_page_footer))
        self.new_page = False
        for header, footer in pages:
            fields = [
                instruction
                for margin in (header, footer)
                if not margin.is_linked_to_previous
                for instruction in margin._element.xpath(".//w:instrText/text()|.//@w:instr")
            ]
            runs = [self._run(text)] if text else []
            if not re.search(r"\bPAGE\b", " ".join(fields), re.IGNORECASE):
                runs.append(_field("PAGE", "1"))
            if footer.is_linked_to_previous:
                footer._element[:] = []
            if runs or not len(footer._element):
                line = self._paragraph("footer", self._run(" · ").join(runs))
                footer._element.append(element(line))


def _room(section: Any) -> tuple[float, float]:
    """The width and height of a column of text, in twips."""

    def twips(*lengths: int | None) -> float:
        return sum(abs(length or 0) for length in lengths) / _EMUS_PER_TWIP

    sides = twips(section.left_margin, section.right_margin, section.gutter)
    columns = max(1, int(next(iter(section._sectPr.xpath("w:cols/@w:num")), 1)))
    width = (twips(section.page_width) - sides - (columns - 1) * _TWIPS_PER_INCH / 2) / columns
    return width, twips(section.page_height) - twips(section.top_margin, section.bottom_margin)
