"""Store each arm's closing times, which later stages apply as they read the participants."""

from collections.abc import Iterator

from seqdesign.monitoring.censoring import close, closing_times
from seqdesign.pipeline.shard import Shard
from seqdesign.store.parquet import StoredFile
from seqdesign.store.participants import read_trials, rows_of
from seqdesign.trials import Trials


def run(shard: Shard) -> None:
    arms = shard.input("monitor").read(["trial", "outcome", "time"])
    with shard.writer() as append:
        for trials in shard.trials():
            append(closing_times(trials, rows_of(arms, trials), shard.parameters["stage1"]))


def read_blinded(participants: StoredFile, closing: StoredFile) -> Iterator[tuple[Trials, Trials]]:
    """Each batch of trials, as simulated and as censored."""
    times, stage1 = closing.read(), closing.about()["parameters"]["stage1"]
    for trials in read_trials(participants):
        yield trials, close(trials, rows_of(times, trials), stage1)
