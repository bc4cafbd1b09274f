"""The named styles of a Word report, which are all of its formatting.

A template's style of the same name is used as it stands. Word translates the ids of its own
styles but not their names, so the names are what is matched.
"""

from typing import Any, NamedTuple

from docx.oxml.ns import nsdecls, qn
from docx.oxml.parser import parse_xml

LIST_LEVELS = 3
HEADING_LEVELS = 6
SMALL = " Small"  # ends the name of each table style's twin, for wide tables


class Style(NamedTuple):
    based_on: str
    paragraph: str = ""
    run: str = ""
    kind: str = "paragraph"
    table: str = ""
    built_in: bool = True


def _size(points: float) -> str:
    return f'<w:sz w:val="{points * 2:.0f}"/><w:szCs w:val="{points * 2:.0f}"/>'


def _spacing(before: int, after: int, line: int = 240) -> str:
    return (
        f'<w:spacing w:before="{before * 20}" w:after="{after * 20}" w:line="{line}" '
        'w:lineRule="auto"/>'
    )


def _line(side: str, eighths: int, colour: str = "333333", space: int = 0) -> str:
    return f'<w:{side} w:val="single" w:sz="{eighths}" w:space="{space}" w:color="{colour}"/>'


def _shade(fill: str) -> str:
    return f'<w:shd w:val="clear" w:color="auto" w:fill="{fill}"/>'


def _font(name: str) -> str:
    return f'<w:rFonts w:ascii="{name}" w:hAnsi="{name}" w:cs="{name}"/>'


def list_style(role: str, depth: int) -> str:
    return f"List {role.title()}" + (f" {depth + 1}" if depth else "")


_BOLD, _ITALIC, _KEEP = "<w:b/><w:bCs/>", "<w:i/><w:iCs/>", "<w:keepNext/><w:keepLines/>"
_GREY, _CODE = '<w:color w:val="555555"/>', _font("Courier New")
_FLUSH = '<w:ind w:left="0" w:right="0" w:firstLine="0"/>'
_LEFT, _RIGHT, _CENTRE = (f'<w:jc w:val="{side}"/>' for side in ("left", "right", "center"))
_CELLS = {
    "Table Text": Style("Normal", _spacing(1, 1) + _FLUSH + _LEFT, _size(9), built_in=False),
    "Table Number": Style("Table Text", _RIGHT, built_in=False),
    "Table Heading": Style("Table Text", "<w:keepNext/>", _BOLD, built_in=False),
    "Table Number Heading": Style("Table Heading", _RIGHT, built_in=False),
}
STYLES = {
    "Normal": Style(""),
    "Body Text": Style("Normal", _spacing(6, 6, 259)),
    "Title": Style("Normal", _KEEP + _spacing(0, 3), _BOLD + _size(20)),
    "Subtitle": Style("Normal", _spacing(0, 6), _GREY),
    **{
        f"heading {level + 1}": Style(
            "Normal",
            f'{_KEEP}{_spacing(10 if level else 14, 4)}<w:outlineLvl w:val="{level}"/>',
            _BOLD + _size(max(14 - 2 * level, 10.5)),
        )
        for level in range(HEADING_LEVELS)
    },
    **{
        list_style(role, depth): Style("Normal", _spacing(0, 3, 250))
        for role in ("bullet", "number")
        for depth in range(LIST_LEVELS)
    },
    "caption": Style("Normal", "<w:keepLines/>" + _spacing(10, 5), _size(9.5)),
    "toc 1": Style("Normal", _spacing(0, 2)),
    "footer": Style("Normal", _spacing(0, 0) + _CENTRE, _GREY + _size(9)),
    "Caution": Style(
        "Normal",
        f"<w:keepLines/><w:pBdr>{_line('left', 24, 'B2182B', 6)}</w:pBdr>{_shade('FDF3F3')}"
        f'{_spacing(3, 3)}<w:ind w:left="170"/>',
        built_in=False,
    ),
    "Definition": Style("Normal", _spacing(0, 4) + '<w:ind w:left="1700"/>', built_in=False),
    "Definition Term": Style(
        "Definition", '<w:ind w:left="1700" w:hanging="1700"/>', built_in=False
    ),
    "Listing": Style(
        "Normal",
        _shade("F6F6F6") + _spacing(6, 6) + _FLUSH + _LEFT,
        _CODE + _size(8),
        built_in=False,
    ),
    "Figure": Style("Normal", _spacing(8, 0) + _FLUSH + _CENTRE, built_in=False),
    **_CELLS,
    **{name + SMALL: Style(name, run=_size(8), built_in=False) for name in _CELLS},
    "Strong": Style("", run=_BOLD, kind="character"),
    "Emphasis": Style("", run=_ITALIC, kind="character"),
    "Intense Emphasis": Style("", run=_BOLD + _ITALIC, kind="character"),
    "HTML Code": Style("", run=_CODE, kind="character"),
    "Hyperlink": Style("", run='<w:color w:val="1B5E9E"/><w:u w:val="single"/>', kind="character"),
    "Report Table": Style(
        "",
        kind="table",
        table=f"<w:tblPr><w:tblBorders>{_line('top', 8)}{_line('bottom', 8)}</w:tblBorders>"
        '<w:tblCellMar><w:left w:w="60" w:type="dxa"/><w:right w:w="60" w:type="dxa"/>'
        '</w:tblCellMar></w:tblPr><w:tblStylePr w:type="firstRow"><w:tcPr>'
        f'<w:tcBorders>{_line("bottom", 4)}</w:tcBorders><w:vAlign w:val="bottom"/></w:tcPr>'
        "</w:tblStylePr>",
        built_in=False,
    ),
}
DEFAULTS = (
    f"<w:docDefaults><w:rPrDefault><w:rPr>{_font('Calibri')}{_size(10.5)}</w:rPr></w:rPrDefault>"
    "<w:pPrDefault><w:pPr><w:widowControl/></w:pPr></w:pPrDefault></w:docDefaults>"
)


def element(xml: str) -> Any:
    """One element, from XML that uses Word's usual prefixes without declaring them."""
    return parse_xml(f"<root {nsdecls('w')}>{xml}</root>")[0]


class Styles:
    """A document's styles and numberings, with those of ours that it lacks added."""

    def __init__(self, styles: Any, numbering: Any) -> None:
        self._styles, self._numbering = styles, numbering
        self.ids: dict[str, str] = {}
        theirs = {(style.name_val or "").lower(): style for style in styles.style_lst}
        taken = {(style.styleId or "").lower() for style in styles.style_lst}
        for name, style in STYLES.items():
            label = name
            while (found := theirs.get(label.lower())) is not None:
                if found.get(qn("w:type"), "paragraph") == style.kind and found.styleId:
                    self.ids[name] = found.styleId
                    break
                label += " (report)"  # the name is taken by another kind of style
            else:
                key = "".join(filter(str.isalnum, label.title()))
                while key.lower() in taken:
                    key += "0"
                self.ids[name] = key
                styles.append(self._made(name, label))
        for role in ("bullet", "number"):
            self._give_markers(role)

    def _made(self, name: str, label: str) -> Any:
        style = STYLES[name]
        first = name == "Normal" and not self._styles.xpath("*[@w:type='paragraph'][@w:default]")
        flags = ' w:default="1"' * first + ' w:customStyle="1"' * (not style.built_in)
        return element(
            f'<w:style w:type="{style.kind}" w:styleId="{self.ids[name]}"{flags}>'
            f'<w:name w:val="{label}"/>'
            + (f'<w:basedOn w:val="{self.ids[style.based_on]}"/>' if style.based_on else "")
            + "<w:qFormat/>" * (style.kind != "table")
            + (f"<w:pPr>{style.paragraph}</w:pPr>" if style.paragraph else "")
            + (f"<w:rPr>{style.run}</w:rPr>" if style.run else "")
            + f"{style.table}</w:style>"
        )

    def _style(self, key: str) -> Any:
        return next((style for style in self._styles.style_lst if style.styleId == key), None)

    def _inherited(self, name: str, path: str, attribute: str = "val") -> str | None:
        """The value at ``path`` in a style, or in the nearest that it is based on."""
        key, seen = self.ids[name], set()
        while key not in seen and (style := self._style(key)) is not None:
            if values := style.xpath(f"{path}/@w:{attribute}"):
                return values[0]
            seen.add(key)
            key = style.basedOn_val
        return None

    def points(self, name: str) -> float:
        default = self._styles.xpath("w:docDefaults//w:sz/@w:val") or ["20"]
        size = self._inherited(name, "w:rPr/w:sz") or default[0]
        return float(size[:-2]) if size.endswith("pt") else float(size) / 2

    def has_room_before(self, name: str) -> bool:
        return self._inherited(name, "w:pPr/w:spacing", "before") not in (None, "0")

    def _list_of(self, name: str) -> int | None:
        """The definition of the list that numbers a style's paragraphs."""
        number = self._inherited(name, "w:pPr/w:numPr/w:numId") or 0
        found = self._numbering.xpath(f"w:num[@w:numId={int(number)}]/w:abstractNumId/@w:val")
        return int(found[0]) if found else None

    def is_numbered(self, name: str) -> bool:
        return self._list_of(name) is not None

    def _give_markers(self, role: str) -> None:
        names = [list_style(role, depth) for depth in range(LIST_LEVELS)]
        bare = [name for name in names if not self.is_numbered(name)]
        if not bare:
            return
        key = 1 + max(map(int, self._numbering.xpath("w:abstractNum/@w:abstractNumId")), default=0)
        levels = "".join(
            f'<w:lvl w:ilvl="{depth}"><w:start w:val="1"/>'
            f'<w:numFmt w:val="{"bullet" if role == "bullet" else "decimal"}"/>'
            + (f'<w:pStyle w:val="{self.ids[name]}"/>' if name in bare else "")
            + f'<w:lvlText w:val="{"•–•"[depth] if role == "bullet" else f"%{depth + 1}."}"/>'
            f'<w:pPr><w:ind w:left="{360 * (depth + 1)}" w:hanging="360"/></w:pPr></w:lvl>'
            for depth, name in enumerate(names)
        )
        self._numbering.insert_element_before(
            element(f'<w:abstractNum w:abstractNumId="{key}">{levels}</w:abstractNum>'),
            "w:num",
            "w:numIdMacAtCleanup",
        )
        number = self._new_list(key)
        for name in bare:
            marker = self._style(self.ids[name]).get_or_add_pPr().get_or_add_numPr()
            marker.get_or_add_ilvl().val = names.index(name)
            marker.get_or_add_numId().val = number

    def _new_list(self, definition: int, override: str = "") -> int:
        number = 1 + max(map(int, self._numbering.xpath("w:num/@w:numId")), default=0)
        inside = f'<w:abstractNumId w:val="{definition}"/>{override}'
        self._numbering.insert_element_before(
            element(f'<w:num w:numId="{number}">{inside}</w:num>'), "w:numIdMacAtCleanup"
        )
        return number

    def counting_from(self, name: str, first: int) -> str:
        """The paragraph property for the items of a new list in a numbered style."""
        level = int(self._inherited(name, "w:pPr/w:numPr/w:ilvl") or 0)
        start = f'<w:lvlOverride w:ilvl="{level}"><w:startOverride w:val="{first}"/>'
        start += "</w:lvlOverride>"
        number = self._new_list(self._list_of(name) or 0, start)
        return f'<w:numPr><w:ilvl w:val="{level}"/><w:numId w:val="{number}"/></w:numPr>'
