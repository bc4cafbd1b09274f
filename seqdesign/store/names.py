"""File names that Linux, macOS and Windows all accept."""

import re
import unicodedata

_DEVICE = re.compile(r"(con|prn|aux|nul|(com|lpt)[0-9¹²³])(\..*)?", re.IGNORECASE)
_LONGEST = 60  # characters, each of up to four bytes


def refused_by_windows(name: str) -> bool:
    """Whether a name of letters, digits, dots and dashes is a device's, or ends in a dot."""
    return bool(_DEVICE.fullmatch(name)) or name.endswith(".")


def file_stem(text: str) -> str:
    """The letters, digits and dashes of ``text``, which may leave nothing."""
    stem = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", text)).strip("_-")[:_LONGEST]
    return f"{stem}_" if refused_by_windows(stem) else stem
