"""The report's notebook and Word template, as a study keeps them among its files."""

import ast
import base64
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seqdesign.spec.faults import StudyError
from seqdesign.store.formats import STATE

FOR_THE_REPORT = ("notebook", "word_template")  # the study's keys that nothing else reads

_MOST_READ = 200_000_000  # bytes, with a notebook's outputs
_MOST_KEPT = 20_000_000
_SUFFIXES = {"notebook": (".ipynb",), "word_template": (".docx", ".dotx")}
_NEW_COPY = "`seqdesign init --notebook` writes one to start from."
_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def attached(key: str, path: Path, embedded: str | None) -> str:
    """The text to keep for a file, or for its copy in a provenance. Raises StudyError."""
    if path.suffix.lower() not in _SUFFIXES[key]:
        raise StudyError(f"must be a {' or '.join(_SUFFIXES[key])} file.")
    try:
        if key == "notebook":
            text = notebook_sources(_read(path) if embedded is None else embedded.encode())
        else:
            from seqdesign.report.word import check_template

            check_template(raw := _read(path) if embedded is None else base64.b64decode(embedded))
            text = base64.b64encode(raw).decode()
    except StudyError:
        raise
    except ValueError as error:
        raise StudyError(str(error)) from None
    if len(text) > _MOST_KEPT:
        raise StudyError(f"would take over {_MOST_KEPT:,} bytes of the provenance. Remove images.")
    return text


def word_template(study: Mapping[str, Any], files: Mapping[str, str]) -> bytes | None:
    """``study`` is a resolved one."""
    return base64.b64decode(files[name]) if (name := study.get("word_template")) else None


def _read(path: Path) -> bytes:
    if path.stem == "report" and (path.parent / STATE).is_dir():
        raise StudyError(
            "is a file that each run replaces. Copy it beside the study, and name that."
        )
    try:
        with path.open("rb") as file:
            raw = file.read(_MOST_READ + 1)
    except OSError as error:
        cure = "Check the path, which starts at the study file."
        raise StudyError(f"cannot be opened ({error.strerror}). {cure}") from None
    if len(raw) > _MOST_READ:
        raise StudyError(f"is larger than the limit of {_MOST_READ:,} bytes.")
    return raw


def notebook_sources(raw: bytes) -> str:
    """A notebook with only what its author typed, so that to run and save it changes nothing."""
    try:
        notebook = json.loads(raw)
        cells = [_source(cell) for cell in notebook["cells"]]
        language = notebook.get("metadata", {}).get("kernelspec", {}).get("language", "python")
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise StudyError(f"is not a Jupyter notebook that can be read. {_NEW_COPY}") from None
    if str(language).lower() != "python":
        raise StudyError(f"is a notebook in {language}, and must be in Python. {_NEW_COPY}")
    cells = [cell for cell in cells if "injected-parameters" not in cell["metadata"]["tags"]]
    code = {k: cell for k, cell in enumerate(cells, start=1) if cell["cell_type"] == "code"}
    if not any("parameters" in cell["metadata"]["tags"] for cell in code.values()):
        raise StudyError(
            "has no cell tagged `parameters`, through which the run says which results to open. "
            + _NEW_COPY
        )
    for position, cell in code.items():
        if error := _syntax_error(cell["source"]):
            raise StudyError(f"has a syntax error in cell {position}: {error}")
    while not cells[-1]["source"].strip() and len(cells) > 1:  # Jupyter adds one after the last
        cells.pop()
    return json.dumps({"cells": cells, "metadata": _METADATA, "nbformat": 4, "nbformat_minor": 5})


def _source(cell: dict[str, Any]) -> dict[str, Any]:
    kind, tags = cell["cell_type"], cell.get("metadata", {}).get("tags", [])
    kept = {"cell_type": kind, "source": "".join(cell["source"])}
    kept |= {"metadata": {"tags": sorted(set(map(str, tags)))}}
    pasted = {
        name: {form: "".join(data) for form, data in forms.items()}
        for name, forms in (cell.get("attachments") or {}).items()
        if forms
    }
    others: dict[str, dict[str, Any]] = {
        "code": {"execution_count": None, "outputs": []},
        "markdown": {"attachments": pasted} if pasted else {},
        "raw": {},
    }
    return kept | others[kind]


def _syntax_error(source: str) -> str | None:
    try:
        ast.parse(source)
    except SyntaxError:
        from IPython.core.inputtransformer2 import TransformerManager  # it may have a %magic

        try:
            ast.parse(TransformerManager().transform_cell(source))
        except SyntaxError as error:
            return f"{error.msg}, at `{(error.text or '').strip()}`."
    return None
