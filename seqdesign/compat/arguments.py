"""Read arguments as R would, and speak of faults by their R names."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from seqdesign.spec.faults import Fault, StudyError


def require(function: str, **arguments: Any) -> None:
    """R lets an argument with no default follow one with a default, and Python does not."""
    if missing := [name for name, value in arguments.items() if value is None]:
        raise TypeError(f"{function}() is missing the argument(s): {', '.join(missing)}")


def option(name: str, value: Any, choices: tuple[str, ...]) -> str:
    """The choice that begins with the given letters. Case counts only where it must."""
    for fold in (str, str.lower):
        matches = [c for c in choices if value and fold(c).startswith(fold(str(value)))]
        if len(matches) == 1:
            return matches[0]
    raise ValueError(f"{name} = {value!r}: give enough letters of one of {', '.join(choices)}.")


def is_na(value: Any) -> bool:
    """R's NA or NULL, in any of the forms that they take in Python."""
    return value == "NA" if isinstance(value, str) else np.ndim(value) == 0 and pd.isna(value)


def vector(name: str, value: Any, length: int | None = None) -> list[float]:
    try:
        values = np.asarray(value, float).ravel().tolist()
    except (TypeError, ValueError):
        raise ValueError(f"{name} = {value!r}: must be a number or a list of numbers.") from None
    if length is not None and len(values) != length:
        raise ValueError(f"{name} = {value!r}: must have {length} value(s).")
    return values


def scalar(name: str, value: Any) -> float:
    return vector(name, value, 1)[0]


def confidence(name: str, alpha: Any) -> float:
    if not 0 < (alpha := scalar(name, alpha)) < 1:
        raise ValueError(f"{name} = {alpha!r}: must be between 0 and 1, such as 0.05.")
    return 1 - alpha


def stages(stage1: Any, stage2: Any) -> tuple[float, float]:
    stage1, stage2 = scalar("stage1", stage1), scalar("stage2", stage2)
    if not 0 < stage1 <= stage2 < np.inf:
        raise ValueError(f"stage1 = {stage1:g}: must be above 0 and at most stage2 ({stage2:g}).")
    return stage1, stage2


@contextmanager
def named_as_in_r(names: Mapping[str, str]) -> Iterator[None]:
    """``names`` gives the R argument behind each study-file key."""

    def renamed(fault: Fault) -> Fault:
        keys = [key for key in names if fault.key.startswith(key)]
        return replace(fault, key=f"{names[max(keys, key=len)]} ({fault.key})") if keys else fault

    try:
        yield
    except StudyError as error:
        raise StudyError(map(renamed, error.faults)) from None
