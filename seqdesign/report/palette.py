"""How each series looks. Markers, line styles and lightness differ, so none depends on colour."""

import re
from collections.abc import Iterable
from itertools import cycle
from typing import Any

_COLOURS = ("#b2182b", "#a06a00", "#1b5e9e", "#1b7837", "#000000", "#762a83")
_MARKERS = ("v", "s", "o", "^", "x", "D")
_LINES: tuple[Any, ...] = ("--", "-.", "-", (0, (5, 1, 1, 1, 1, 1)), ":", (0, (8, 2)))
_OUTCOMES = {"Harm": 0, "Non-efficacy": 1, "Efficacy": 2, "High efficacy": 3, "Inconclusive": 5}
_OUTCOMES |= {"Futility": 1, "Non-inferiority": 2}
# An outcome's area, and the text on it.
_AREAS = {
    0: ("#b2182b", "white"),
    1: ("#f2c879", "black"),
    2: ("#5b9bd0", "black"),
    3: ("#0b3519", "white"),
    5: ("#f1eef3", "black"),
}


def _outcome(label: str) -> int | None:
    return _OUTCOMES.get(re.split("[:,]", label)[0])


def looks_of(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """An outcome looks the same in every figure. Other series take the looks that are left."""
    fixed = {label: _outcome(label) for label in labels}
    order = (2, 0, 3, 1, 4, 5) if all(k is None for k in fixed.values()) else (4, 5, 0, 1, 3, 2)
    free = cycle([k for k in order if k not in fixed.values()])
    chosen = {label: next(free) if k is None else k for label, k in fixed.items()}
    return {
        label: {"color": _COLOURS[k], "marker": _MARKERS[k], "linestyle": _LINES[k], "mfc": "none"}
        for label, k in chosen.items()
    }


def area_of(outcome: str) -> tuple[str, str]:
    return _AREAS[_OUTCOMES[outcome]]
