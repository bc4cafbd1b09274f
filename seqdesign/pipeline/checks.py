"""All that is checked before any job starts."""

import os
import sys
from collections.abc import Mapping
from typing import Any

from seqdesign.spec.faults import StudyError
from seqdesign.spec.study import Study
from seqdesign.store.study_files import read_study


def checked_study(
    path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None, quiet: bool = False
) -> Study:
    """Read a study and print its cautions. An adaptive study's code is run, to check it."""
    study = read_study(path, changes or {})
    if study.is_adaptive:
        from seqdesign.adaptive.loading import check_designs

        if faults := check_designs(study):
            raise StudyError(faults, str(path))
    for caution in () if quiet else study.cautions():
        print(f"Warning: {caution}", file=sys.stderr)
    return study
