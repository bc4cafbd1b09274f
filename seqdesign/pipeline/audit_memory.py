"""Keep the errors that a study's audit simulated, so that later runs and jobs need not."""

import json
from contextlib import suppress
from pathlib import Path

from seqdesign.planning.errors import Error
from seqdesign.spec.study import Study
from seqdesign.store.atomic import write_text
from seqdesign.store.formats import STATE
from seqdesign.store.keys import code_key

_FILE = f"{STATE}/audit.json"


def recall(study: Study, folder: Path) -> None:
    """Give the audit what this very code simulated before. A file that is unusable is ignored."""
    with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
        kept = json.loads((folder / _FILE).read_bytes())
        if kept["code"] == code_key("planning.errors"):
            study.audit.simulated |= {key: Error(*row) for key, row in kept["errors"].items()}


def remember(study: Study, folder: Path) -> None:
    simulated = study.audit.simulated
    errors = {case.key: simulated[case.key] for case in study.audit.errors if case.key in simulated}
    if not errors:
        return
    text = json.dumps({"code": code_key("planning.errors"), "errors": errors})
    with suppress(OSError):
        if (folder / _FILE).read_text("utf-8") == text:
            return
    write_text(folder / _FILE, text)
