"""Store each trial's selection and head-to-head verdicts."""

from seqdesign.characteristics.ranking import rank
from seqdesign.pipeline.shard import Shard
from seqdesign.spec.analyses import Ranking
from seqdesign.store.blinded import blind


def run(shard: Shard) -> None:
    ranking = Ranking.parse(shard.parameters["ranking"])
    with shard.writer() as append:
        for _, blinded in blind(shard.trials(), shard.input("censor")):
            append(rank(blinded, ranking).table)
