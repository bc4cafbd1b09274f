"""What the job for a study's tables, figures or report is given."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Step:
    folder: Path  # the study's, with the files of the steps before
    staging: Path  # stands for that folder: what is written here moves there if the job succeeds
    study: dict[str, Any]  # resolved
    files: dict[str, str]  # the text of the files that the study names
    notes: tuple[str, ...]
    scenarios: list[dict[str, Any]]  # for each: its settings, keys by stage, and shards
    jobs: list[dict[str, Any]]  # for each cached job: rule, key, code, inputs and outputs
    code: dict[str, str]  # by step
    keys: dict[str, str]  # by step
    share: slice  # of the work, when several processes divide it

    def path(self, name: str) -> Path:
        """Where to write one of the step's files."""
        (self.staging / name).parent.mkdir(parents=True, exist_ok=True)
        return self.staging / name

    def write(self, name: str, text: str) -> None:
        self.path(name).write_bytes(text.encode())
