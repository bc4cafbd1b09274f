"""The file around a Word report: a template emptied of its text, or a blank A4 page."""

import io
import zipfile
from pathlib import Path
from typing import Any

import docx
from docx.opc.constants import CONTENT_TYPE, RELATIONSHIP_TYPE
from docx.opc.oxml import serialize_part_xml
from docx.opc.packuri import PackURI
from docx.oxml.ns import nsdecls, qn
from docx.oxml.parser import parse_xml
from docx.parts.numbering import NumberingPart
from docx.parts.settings import SettingsPart
from docx.parts.styles import StylesPart

from seqdesign.report.word_styles import DEFAULTS, element
from seqdesign.store.atomic import replacing

_A4 = '<w:pgSz w:w="11906" w:h="16838"/>'
_MARGINS = (
    '<w:pgMar w:top="1134" w:right="1134" w:bottom="1247" w:left="1134" w:header="567" '
    'w:footer="567" w:gutter="0"/>'
)
_CURRENT_WORD = (
    '<w:compat><w:compatSetting w:name="compatibilityMode" '
    'w:uri="http://schemas.microsoft.com/office/word" w:val="15"/></w:compat>'
)
_PARTS = {
    "styles": (StylesPart, CONTENT_TYPE.WML_STYLES, RELATIONSHIP_TYPE.STYLES, DEFAULTS),
    "numbering": (NumberingPart, CONTENT_TYPE.WML_NUMBERING, RELATIONSHIP_TYPE.NUMBERING, ""),
    "settings": (
        SettingsPart,
        CONTENT_TYPE.WML_SETTINGS,
        RELATIONSHIP_TYPE.SETTINGS,
        _CURRENT_WORD,
    ),
}
_KEPT = {*_PARTS, "theme", "fontTable", "footnotes", "endnotes", "customXml"}
_UNWANTED_SETTINGS = "attachedTemplate documentProtection mailMerge trackRevisions writeProtection"
_DOTX = CONTENT_TYPE.WML_DOCUMENT_MAIN.replace("document.main", "template.main")


def opened(template: bytes | None) -> Any:
    """A python-docx document that has one section and no text."""
    document = _blank() if template is None else docx.Document(_as_docx(template))
    part, body = document.part, document.element.body
    section = _last_section(body)
    body[:] = [section]
    used = set(section.xpath(".//@r:id"))
    for key, link in list(part.rels.items()):
        kind = link.reltype.rpartition("/")[2]
        if kind not in _KEPT and key not in used:
            del part.rels[key]
        elif kind in ("footnotes", "endnotes"):
            _empty_notes(link.target_part)
    for key, link in list(part.package.rels.items()):
        if link.reltype.rpartition("/")[2] not in ("officeDocument", "custom-properties"):
            del part.package.rels[key]  # who wrote the template, and a picture of its first page
    for name, (kind, content, relation, inside) in _PARTS.items():
        if not any(link.reltype == relation for link in part.rels.values()):
            root = parse_xml(f"<w:{name} {nsdecls('w')}>{inside}</w:{name}>")
            part.relate_to(
                kind(PackURI(f"/word/{name}.xml"), content, root, part.package), relation
            )
    settings = document.settings.element
    for setting in settings.xpath("|".join(f"w:{name}" for name in _UNWANTED_SETTINGS.split())):
        settings.remove(setting)
    part.part_related_by(RELATIONSHIP_TYPE.SETTINGS).rels.clear()
    return document


def _blank() -> Any:
    """python-docx's own, less its 900 kB of styles and its settings, which are Word 2010's."""
    document = docx.Document()
    document.element.body[:] = []
    for key, link in list(document.part.rels.items()):
        if link.reltype.rpartition("/")[2] not in ("theme", "fontTable"):
            del document.part.rels[key]
    return document


def _as_docx(template: bytes) -> io.BytesIO:
    """python-docx refuses a .dotx, which differs from a .docx in one word."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(template)) as source, zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            data = source.read(name)
            if name == "[Content_Types].xml":
                data = data.replace(_DOTX.encode(), CONTENT_TYPE.WML_DOCUMENT_MAIN.encode())
            target.writestr(name, data)
    return copy


def _last_section(body: Any) -> Any:
    """With the headers and footers that it takes from earlier sections, and a page's size."""
    section = body.get_or_add_sectPr()
    references = "w:headerReference|w:footerReference"
    for earlier in reversed(body.xpath(".//w:pPr/w:sectPr")):
        own = {(mine.tag, mine.get(qn("w:type"))) for mine in section.xpath(references)}
        for reference in earlier.xpath(references):
            if (reference.tag, reference.get(qn("w:type"))) not in own:
                section.insert(0, reference)
    if section.page_width is None or section.page_height is None:
        section.replace(section.get_or_add_pgSz(), element(_A4))
    if section.left_margin is None:
        section.replace(section.get_or_add_pgMar(), element(_MARGINS))
    return section


def _empty_notes(part: Any) -> None:
    """Word's settings refer to the lines above the notes, so those stay."""
    notes = parse_xml(part.blob)
    notes[:] = [note for note in notes if note.get(qn("w:type"), "normal") != "normal"]
    part._blob = serialize_part_xml(notes)
    part.rels.clear()


def save(document: Any, title: str, path: Path) -> None:
    """The file names no author and no time, so the same report gives the same bytes."""
    properties = document.core_properties
    properties._element[:] = []
    properties.title = title[:255]
    packed = io.BytesIO()
    document.save(packed)
    with (
        replacing(path) as temporary,
        zipfile.ZipFile(packed) as source,
        zipfile.ZipFile(temporary, "w") as target,
    ):
        for name in source.namelist():
            entry = zipfile.ZipInfo(name)  # dated 1980
            entry.create_system = 0
            entry.compress_type = (
                zipfile.ZIP_STORED if name.endswith(".png") else zipfile.ZIP_DEFLATED
            )
            target.writestr(entry, source.read(name))
