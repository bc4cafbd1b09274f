"""Store each trial's event counts and waiting times."""

from seqdesign.characteristics.counts import count_events
from seqdesign.pipeline.shard import Shard
from seqdesign.spec.analyses import EventTiming
from seqdesign.spec.monitoring import Cohort
from seqdesign.store.blinded import blind


def run(shard: Shard) -> None:
    given = shard.parameters
    timing = given["timing"] and EventTiming.model_construct(**given["timing"])
    cohort = Cohort.parse(given["cohort"])
    with shard.writer() as append:
        for trials, blinded in blind(shard.cases(), shard.input("censor")):
            append(count_events(trials, blinded, given["windows"], timing, cohort, given["pooled"]))
