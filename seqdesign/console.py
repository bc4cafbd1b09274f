"""Printing to a stream that is not UTF-8, as on Windows when output goes to a file or a pipe."""

import codecs
import io
import unicodedata
from typing import Any

_HANDLER = "seqdesign.spelled"
_SPELLINGS = {
    **dict.fromkeys("−–—", "-"),
    **dict.fromkeys("\u2018’", "'"),
    **dict.fromkeys("“”", '"'),
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "×": "x",
    "∞": "inf",
    "√": "sqrt",
    "†": "*",
    "…": "...",
    "²": "^2",
    "½": "1/2",
    "\N{NO-BREAK SPACE}": " ",
}


def spell_out(*streams: Any) -> None:
    """Have these streams write a minus as "-", and any character that they lack in ASCII."""
    codecs.register_error(_HANDLER, _spelled)
    for stream in streams:
        if isinstance(stream, io.TextIOWrapper) and codecs.lookup(stream.encoding).name != "utf-8":
            stream.reconfigure(errors=_HANDLER)


def _spelled(error: Any) -> tuple[str, int]:
    character = error.object[error.start]
    greek = unicodedata.name(character, "").partition("GREEK SMALL LETTER ")[2].lower()
    escape = character.encode("ascii", "backslashreplace").decode()  # which keeps names distinct
    return _SPELLINGS.get(character) or greek or escape, error.start + 1
