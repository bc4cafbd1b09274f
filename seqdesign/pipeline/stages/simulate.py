"""Store the participants of a shard's trials."""

from seqdesign.pipeline import last_shard
from seqdesign.pipeline.shard import Shard
from seqdesign.spec.trial import Trial
from seqdesign.store.participants import stored_trials
from seqdesign.trials import batch_ranges


def run(shard: Shard) -> None:
    trial, seed = Trial.parse(shard.parameters["trial"]), shard.parameters["seed"]
    batches = batch_ranges(shard.numbers, sum(trial.sizes))
    file = shard.output()
    stored = stored_trials(file, shard.about, trial, seed, batches)
    for _ in last_shard.keeping(file.path, len(shard.numbers), stored):
        pass
