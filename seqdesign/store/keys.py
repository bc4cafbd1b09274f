"""Cache keys: hashes of values, and of the code that acts on them."""

import hashlib
import json
import re
from functools import cache
from pathlib import Path
from typing import Any

from seqdesign.store.home import PACKAGE

KEY_LENGTH = 20

# The package imports its own modules in this one form, which a test enforces. A pattern is used
# because every job checks its code, and parsing the source would take ten times as long.
_IMPORT = re.compile(r"^ *from seqdesign\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def digest(value: Any) -> str:
    """A key for plain data, whatever the order of its dictionaries."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:KEY_LENGTH]


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def modules_behind(module: str) -> list[str]:
    """A module of the package, such as ``spec.trial``, and all that it imports from the package."""
    found, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name in found or (source := _source(name)) is None:
            continue
        found.add(name)
        for origin, names in _IMPORT.findall(source):
            waiting += [origin, *(f"{origin}.{word}" for word in re.findall(r"\w+", names))]
    return sorted(found)


@cache
def code_key(module: str) -> str:
    """Changes when the source of the module, or of one behind it, does."""
    return digest({name: _source(name) for name in modules_behind(module)})


@cache
def _source(module: str) -> str | None:
    stem = PACKAGE.joinpath(*module.split("."))
    for path in (stem.with_suffix(".py"), stem / "__init__.py"):
        if stem.name == stem.name.lower() and path.is_file():
            return path.read_text("utf-8")
    return None
