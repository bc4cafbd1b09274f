"""Store each trial's per-protocol tests."""

from seqdesign.characteristics.per_protocol import per_protocol_power
from seqdesign.pipeline.shard import Shard
from seqdesign.spec.analyses import PerProtocolPower
from seqdesign.store.blinded import blind


def run(shard: Shard) -> None:
    test = PerProtocolPower.parse(shard.parameters["per_protocol"])
    with shard.writer() as append:
        for _, blinded in blind(shard.trials(), shard.input("censor")):
            append(per_protocol_power(blinded, test).table)
