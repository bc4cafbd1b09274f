"""The error values that a spreadsheet writes where a formula has failed."""

import re

# Most end in ! or ? in every language: #DIV/0!, #WERT!, #¿NOMBRE?, #ДЕЛ/0!.
_MARKED = re.compile(r"#[¡¿]?[^\W\d_][\w./]*( [\w./]+)?[!?]")
# "Not available" has no such mark: #N/A, #N/D, #I/T, and these words.
_INITIALS = re.compile(r"#[^\W\d_][/.][^\W\d_]\.?")
_WORDS = {
    "#GETTING_DATA",
    "#HIÁNYZIK",
    "#NA",
    "#NEDOSTUPNÝ",
    "#NENÍ_K_DISPOZICI",
    "#NV",
    "#YOK",
}
_NUMBERED = re.compile(r"(Err|Fehler|Fout|Błąd|Ошибка) ?: ?[57]\d\d")  # LibreOffice's
_OVERFLOW = re.compile(r"#{3,}")  # a number that is too wide for its column


def is_error_value(cell: str) -> bool:
    """Say whether a cell is an error value of Excel, LibreOffice or Sheets, in any language."""
    if _NUMBERED.fullmatch(cell) or _OVERFLOW.fullmatch(cell):
        return True
    if not cell.isupper():
        return False
    return cell in _WORDS or bool(_MARKED.fullmatch(cell) or _INITIALS.fullmatch(cell))
