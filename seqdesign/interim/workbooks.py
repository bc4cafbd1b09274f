"""Read a spreadsheet, with the cells that hold an error."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from seqdesign.interim.sheet import Known, Sheet, check_unpacked, under_header
from seqdesign.spec.data import Data

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
UNCALCULATED = "#UNCALCULATED!"  # stands for a formula that was saved without its value
_MAY_HAVE_ERRORS = re.compile(rb"""t=["']e["']|<(\w+:)?f[ />]""")

Place = tuple[int, int]  # the row and the column, from 0


def read_workbook(raw: bytes, data: Data, known: Known) -> Iterator[Sheet]:
    from python_calamine import CalamineWorkbook

    errors: dict[str, dict[Place, str]] = {}
    if raw.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(raw)) as packed:
            check_unpacked(sum(part.file_size for part in packed.infolist()))
            errors = {name: _errors(packed.read(path)) for name, path in _sheet_paths(packed)}
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    for name in book.sheet_names:
        rows: list[list[Any]] = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        # The library gives an error as an empty cell, which would be read as No or as no kind.
        for (row, column), error in errors.get(name, {}).items():
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = error
        yield under_header(rows, known, name)


def _sheet_paths(packed: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    """Give the name and the path of each sheet of an .xlsx file. Other formats give none."""
    if "xl/workbook.xml" not in packed.namelist():
        return
    links = ElementTree.fromstring(packed.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in ElementTree.fromstring(packed.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        path = posixpath.normpath(posixpath.join("xl", targets.get(link, ""))).lstrip("/")
        if path in packed.namelist():
            yield sheet.get("name", ""), path


def _errors(sheet: bytes) -> dict[Place, str]:
    found: dict[Place, str] = {}
    if not _MAY_HAVE_ERRORS.search(sheet):
        return found
    for _, element in ElementTree.iterparse(io.BytesIO(sheet)):
        if not element.tag.endswith("}row"):
            continue
        for cell in element:
            value, kind = cell.findtext("{*}v"), cell.get("t")
            is_uncalculated = cell.find("{*}f") is not None and not value and kind != "str"
            if (kind == "e" or is_uncalculated) and (place := _place(cell.get("r", ""))):
                found[place] = value or UNCALCULATED
        element.clear()
    return found


def _place(reference: str) -> Place | None:
    """Read a reference such as AB12."""
    if not (parts := re.fullmatch(r"([A-Z]+)(\d+)", reference)):
        return None
    column = 0
    for letter in parts[1]:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(parts[2]) - 1, column - 1
