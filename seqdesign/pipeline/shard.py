"""What the job for one stage of one shard reads and writes."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seqdesign.store.cache import Entry, shard_files
from seqdesign.store.parquet import StoredFile
from seqdesign.store.participants import read_cases, read_trials
from seqdesign.table import Table
from seqdesign.trials import Trials


class JobError(Exception):
    """A failure whose message says all that the user needs."""


@dataclass(frozen=True)
class Shard:
    entry: Entry
    numbers: range

    @property
    def parameters(self) -> dict[str, Any]:
        return self.entry.parameters

    @property
    def about(self) -> dict[str, Any]:
        """What each output says about itself."""
        described = ("stage", "parameters", "inputs", "code")
        trials = [self.numbers.start, self.numbers.stop - 1]
        return {**{name: getattr(self.entry, name) for name in described}, "trials": trials}

    def input(self, stage: str) -> StoredFile:
        key = self.entry.inputs[stage]
        return StoredFile(Path(shard_files(stage, key, self.numbers)[0]), key)

    def output(self, position: int = 0) -> StoredFile:
        return StoredFile(Path(self.entry.files(self.numbers)[position]), self.entry.key)

    def writer(self, position: int = 0) -> AbstractContextManager[Callable[[Table], None]]:
        return self.output(position).writer(self.about)

    def trials(self) -> Iterator[Trials]:
        return read_trials(self.input("simulate"))

    def cases(self) -> Iterator[Trials]:
        """The trials with only the participants who have an event, which is far quicker."""
        return read_cases(self.input("simulate"))
