"""Store each arm's outcome, and the estimates at each look."""

from seqdesign.monitoring.engine import monitor
from seqdesign.pipeline.shard import Shard
from seqdesign.spec.monitoring import Monitoring


def run(shard: Shard) -> None:
    monitoring = Monitoring.parse(shard.parameters["monitoring"])
    with shard.writer(0) as append_arms, shard.writer(1) as append_looks:
        for trials in shard.trials():
            outcomes = monitor(trials, monitoring)
            append_arms(outcomes.arms)
            append_looks(outcomes.estimates)
