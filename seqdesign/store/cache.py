"""The layout of ``results/cache``: a folder for each stage and key, and a file for each shard."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from seqdesign.store.keys import digest

RESULTS = Path("results")
CACHE = RESULTS / "cache"
SHARD = re.compile(r"(\d{7})-(\d{7})")


def located(name: str, results: Path) -> Path:
    """Where ``results/...`` is, if that folder was copied or belongs to a module with a prefix."""
    return results / name.partition("/")[2]


def shard_name(trials: range) -> str:
    """The first and the last trial's number."""
    return f"{trials.start:07d}-{trials.stop - 1:07d}"


def shard_range(name: str) -> range:
    match = SHARD.match(name)
    assert match, name
    return range(int(match[1]), int(match[2]) + 1)


@dataclass(frozen=True)
class Entry:
    """One stage of one scenario: all that its results depend on."""

    stage: str
    parameters: dict[str, Any]
    inputs: dict[str, str]  # the key of each stage that it reads
    code: str

    @cached_property
    def key(self) -> str:
        return digest([self.stage, self.parameters, self.inputs, self.code])

    def files(self, shard: range) -> list[str]:
        return shard_files(self.stage, self.key, shard)

    def input_files(self, shard: range) -> list[str]:
        return [shard_files(stage, key, shard)[0] for stage, key in self.inputs.items()]


def shard_files(stage: str, key: str, shard: range) -> list[str]:
    """The files that a stage writes for a shard, its main one first."""
    stem = f"{CACHE.as_posix()}/{stage}/{key}/{shard_name(shard)}"
    return [f"{stem}.parquet", *([f"{stem}.looks.parquet"] if stage == "monitor" else [])]
