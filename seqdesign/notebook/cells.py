"""The notebook's cells before they run, and as they are saved."""

import json
import re
from collections.abc import Collection
from typing import Any

import nbformat

from seqdesign.notebook.carrying import MIME
from seqdesign.report.outline import SECTIONS
from seqdesign.store.attachments import notebook_sources
from seqdesign.store.home import NOTEBOOK

_PARAMETER = "folder"
_BACK_HOME = """\
# This copy works in the folder of the notebook that it was made from.
import os

if os.path.isfile("provenance.json"):
    os.chdir({})
"""


def to_run(own: str | None, sections: Collection[str]) -> Any:
    """The user's notebook or ours, without our own cells for the sections that the study lacks."""
    ours = json.loads(notebook_sources(NOTEBOOK.read_bytes()))
    notebook = json.loads(own) if own else ours
    standard = {cell["source"] for cell in ours["cells"]}
    cells = [cell | {"id": f"cell-{k}"} for k, cell in enumerate(notebook["cells"], start=1)]
    for name in SECTIONS.keys() - sections:
        using = [
            c for c in cells if c["cell_type"] == "code" and re.search(rf"\b{name}\b", c["source"])
        ]
        if all(cell["source"] in standard for cell in using):
            cells = [cell for cell in cells if cell not in using]
    return nbformat.from_dict(notebook | {"cells": cells})


def parameters(results: str) -> dict[str, str]:
    return {_PARAMETER: results}


def place(cell: Any) -> str:
    """As in "cell 12", counting every cell of the notebook as it was written."""
    return cell.id.replace("-", " ") if cell.id.startswith("cell-") else "the parameters"


def to_save(notebook: Any, way_home: str) -> str:
    """``way_home`` leads from where it is saved to where it ran."""
    notebook.metadata.papermill = {"parameters": notebook.metadata.papermill.parameters}
    for cell in notebook.cells:
        for timing in ("papermill", "execution"):
            cell.metadata.pop(timing, None)
        if "injected-parameters" in cell.metadata.tags:
            cell.id = "parameters"
            if way_home != ".":
                cell.source += "\n" + _BACK_HOME.format(json.dumps(way_home, ensure_ascii=False))
        if cell.cell_type == "code":
            # Warnings have gone to the terminal, and may hold this machine's paths.
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
            for output in cell.outputs:
                output.get("data", {}).pop(MIME, None)
    return nbformat.v4.writes(notebook) + "\n"
