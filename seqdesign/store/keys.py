"""Cache keys: hashes of values, and of the code that acts on them."""

import hashlib
import json
import os
import re
from pathlib import Path
from pkgutil import iter_modules
from typing import Any

from seqdesign.store.home import PACKAGE

KEY_LENGTH = 20

# The package imports its own modules in this one form, which a test enforces. A pattern is used
# because every job checks its code, and parsing the source would take ten times as long.
_IMPORT = re.compile(r"^ *from seqdesign\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_REGISTRY = "\nimport_every_module(__name__)"  # see registry.py


def digest(value: Any) -> str:
    """A key for plain data, whatever the order of its dictionaries."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:KEY_LENGTH]


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Sources:
    """The package's source, with each file as it is when first asked for."""

    def __init__(self) -> None:
        self._texts: dict[str, str | None] = {}
        self._keys: dict[str, str] = {}

    def key(self, module: str) -> str:
        """Changes when the source of the module, or of one behind it, does."""
        if module not in self._keys:
            self._keys[module] = digest({name: self._texts[name] for name in self.behind(module)})
        return self._keys[module]

    def behind(self, module: str) -> set[str]:
        """A module, such as ``spec.trial``, and all that it imports from the package."""
        found, waiting = set(), [module]
        while waiting:
            name = waiting.pop()
            if name not in self._texts:
                self._texts[name] = _source(name)
            if name in found or (source := self._texts[name]) is None:
                continue
            found.add(name)
            if _REGISTRY in source:
                modules = iter_modules([os.path.join(PACKAGE, *name.split("."))])
                waiting += [f"{name}.{module.name}" for module in modules]
            for origin, names in _IMPORT.findall(source):
                waiting += [origin, *(f"{origin}.{word}" for word in re.findall(r"\w+", names))]
        return found


# A run plans with one view of the source; each job then checks it against a fresh one.
code_key = Sources().key


def _source(module: str) -> str | None:
    if module == module.lower():  # not a class, even where file names ignore case
        stem = os.path.join(PACKAGE, *module.split("."))
        for path in (f"{stem}.py", os.path.join(stem, "__init__.py")):
            if os.path.isfile(path):
                return Path(path).read_text("utf-8")
    return None
