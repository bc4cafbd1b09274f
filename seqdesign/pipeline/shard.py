"""What the job for one stage of one shard reads and writes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seqdesign.pipeline import last_shard
from seqdesign.store.cache import Entry, located, shard_files
from seqdesign.store.parquet import StoredFile
from seqdesign.store.versions import package_versions
from seqdesign.table import Table
from seqdesign.trials import Trials

_GROUP_ROWS = 20_000


@dataclass(frozen=True)
class Shard:
    entry: Entry
    numbers: range
    results: Path  # the folder that holds the cache

    @property
    def parameters(self) -> dict[str, Any]:
        return self.entry.parameters

    @property
    def about(self) -> dict[str, Any]:
        """What each output says about itself."""
        described = ("stage", "parameters", "inputs", "code")
        return {
            **{name: getattr(self.entry, name) for name in described},
            "trials": [self.numbers.start, self.numbers.stop - 1],
            "packages": package_versions(),
        }

    def input(self, stage: str) -> StoredFile:
        key = self.entry.inputs[stage]
        return StoredFile(located(shard_files(stage, key, self.numbers)[0], self.results), key)

    def output(self, position: int = 0) -> StoredFile:
        name = self.entry.files(self.numbers)[position]
        return StoredFile(located(name, self.results), self.entry.key)

    @contextmanager
    def writer(self, position: int = 0) -> Iterator[Callable[[Table], None]]:
        """Yield a function that appends rows. They are gathered, since small groups are slow."""
        held: list[Table] = []
        with self.output(position).writer(self.about) as write:

            def append(table: Table) -> None:
                if sum(part.n_rows for part in held) >= _GROUP_ROWS:
                    write(Table.stack(held))
                    held.clear()
                held.append(table)

            yield append
            write(Table.stack(held))

    def trials(self) -> Iterator[Trials]:
        from seqdesign.store.participants import read_trials  # numba: only in jobs that need it

        file = self.input("simulate")
        if kept := last_shard.recall(file.path):
            return iter(kept)
        return last_shard.keeping(file.path, len(self.numbers), read_trials(file))

    def cases(self) -> Iterator[Trials]:
        """The trials with only the participants who have an event, which is far quicker."""
        from seqdesign.store.participants import read_cases

        return read_cases(self.input("simulate"))
