"""What is wrong with a study, in words that say how to mend it."""

import difflib
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

NO_SUCH_KEY = "is not a key here."
_MOST_LISTED = 50


@dataclass(frozen=True)
class Fault:
    """One thing to mend. ``joint`` marks a fault that only arises beside other values."""

    key: str
    advice: str
    value: str | None = None
    joint: bool = False

    def under(self, *parents: str | int) -> "Fault":
        """The same fault, seen from further up in the file."""
        key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in parents)
        return replace(self, key=f"{key}.{self.key}".strip("."))

    def is_within(self, key: str) -> bool:
        """Whether the fault is at the dotted key, or anywhere under it."""
        return (re.sub(r"\[\d+\]", "", self.key) + ".").startswith(f"{key}.")

    def __str__(self) -> str:
        subject = self.key if self.value is None else f"{self.key} = {self.value}"
        return f"{subject}: {self.advice}" if subject else self.advice


class StudyError(ValueError):
    """A study that cannot be run. The message lists every fault found."""

    def __init__(self, faults: Iterable[Fault] | str, source: str = "") -> None:
        self.faults = (Fault("", faults),) if isinstance(faults, str) else tuple(faults)
        self.source = source
        super().__init__(self.faults, source)

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return f"{self.source}: {self.faults[0]}" if self.source else str(self.faults[0])
        lines = [f"  - {fault}" for fault in self.faults[:_MOST_LISTED]]
        if len(self.faults) > _MOST_LISTED:
            lines.append(f"  and {len(self.faults) - _MOST_LISTED} more")
        return "\n".join([f"{self.source or 'The study'} has {len(self.faults)} faults:", *lines])


class Caution(UserWarning):
    """Something in a study that can be run, but is likely to mislead or not to be meant."""


def clash(key: str, value: Any, advice: str) -> Fault:
    """A value that is fine alone but not beside the others."""
    return Fault(key, advice, None if value is None else shown(value), joint=True)


def plain(value: Any) -> Any:
    """A value as JSON holds it, with whole numbers written without a decimal point."""
    if hasattr(value, "model_dump"):
        value = value.model_dump(by_alias=True, exclude_none=True)
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return value


def shown(value: Any) -> str:
    """A value as it would be typed, cut to fit in a message."""
    text = json.dumps(plain(value), ensure_ascii=False, default=str)
    return text if len(text) <= 70 else f"{text[:67]}..."


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Name the nearest choice, or all of them when none is near."""
    choices = list(choices)
    near = difflib.get_close_matches(word.lower().replace("-", "_"), choices, n=1)
    return f"Did you mean {near[0]}?" if near else f"Choose from: {', '.join(choices)}."
