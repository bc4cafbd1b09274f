"""Store each arm's closing times, which later stages apply as they read the participants."""

from seqdesign.characteristics.decision import with_exposure
from seqdesign.monitoring.censoring import closing_times
from seqdesign.pipeline.shard import Shard
from seqdesign.store.participants import rows_of


def run(shard: Shard) -> None:
    arms = shard.input("monitor").read(["trial", "outcome", "time"])
    with shard.writer() as append:
        for trials in shard.trials():
            closing = closing_times(trials, rows_of(arms, trials), shard.parameters["stage1"])
            append(with_exposure(trials, closing) if shard.parameters["at_looks"] else closing)
