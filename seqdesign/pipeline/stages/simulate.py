"""Store the participants of a shard's trials."""

from seqdesign.pipeline.shard import Shard
from seqdesign.spec.trial import Trial
from seqdesign.store.participants import write_trials
from seqdesign.trials import batch_ranges


def run(shard: Shard) -> None:
    trial, seed = Trial.parse(shard.parameters["trial"]), shard.parameters["seed"]
    batches = batch_ranges(shard.numbers, sum(trial.sizes))
    write_trials(shard.output(), shard.about, trial, seed, batches)
