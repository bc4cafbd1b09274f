"""Carry the cautions of adaptive trials from the jobs that ran them to the report.

A shard whose trials raised any has a log of them beside its results, so they are known later too,
when the shard comes from the cache or from another machine.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from seqdesign.adaptive.cautions import TrialsByCaution
from seqdesign.store.atomic import write_text

_MOST_SHOWN = 10  # a user's own caution may have another text in every trial


class Occurrence(NamedTuple):
    """A trial that raised a caution."""

    scenario: int
    trial: int


def write_cautions(shard: Path, cautions: TrialsByCaution) -> None:
    """Log the cautions of the shard whose results are at this path, in place of any earlier."""
    if cautions:
        write_text(_log_of(shard), json.dumps(cautions))
    else:
        _log_of(shard).unlink(missing_ok=True)


def read_cautions(shards: Sequence[Sequence[Path]], n_trials: int) -> Iterator[str]:
    """Give each caution once, with how often it arose. ``shards`` lists each scenario's."""
    found: dict[str, list[Occurrence]] = {}
    for scenario, paths in enumerate(shards):
        for path in paths:
            for text, trials in _read(path).items():
                found.setdefault(text, []).extend(Occurrence(scenario, trial) for trial in trials)
    commonest = sorted(found, key=lambda text: (-len(found[text]), min(found[text]), text))
    for text in commonest[:_MOST_SHOWN]:
        first = min(found[text])
        yield (
            f"{text} This arose in {len(found[text]):,} of the {n_trials:,} simulated trials, "
            f"first in trial {first.trial} of scenario {first.scenario}."
        )
    if len(found) > _MOST_SHOWN:
        yield (
            f"adaptive.file: its actions raised {len(found):,} different cautions, of which the "
            f"{_MOST_SHOWN} commonest are shown."
        )


def _log_of(shard: Path) -> Path:
    return shard.with_suffix(".cautions.log")


def _read(shard: Path) -> TrialsByCaution:
    try:
        logged = json.loads(_log_of(shard).read_bytes())
        return {text: [int(trial) for trial in trials] for text, trials in logged.items() if trials}
    except (FileNotFoundError, ValueError, TypeError, AttributeError):
        return {}  # no result depends on a log, so a damaged one does not stop the report
