"""Store each trial's verdicts on unconditional power, where the outcomes alone cannot give them."""

from seqdesign.characteristics.power import unconditional_power
from seqdesign.pipeline.shard import Shard
from seqdesign.spec.analyses import Power
from seqdesign.spec.monitoring import Monitoring
from seqdesign.store.participants import rows_of


def run(shard: Shard) -> None:
    plan, power = (
        Monitoring.parse(shard.parameters["monitoring"]),
        Power.parse(shard.parameters["power"]),
    )
    arms = shard.input("monitor").read()
    with shard.writer() as append:
        for trials in shard.trials():
            append(unconditional_power(rows_of(arms, trials), plan, power, trials))
