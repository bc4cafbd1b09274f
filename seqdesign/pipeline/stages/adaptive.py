"""Store what each adaptive trial of a shard saved, and when its milestones fired."""

from seqdesign.adaptive.cautions import TrialsByCaution
from seqdesign.adaptive.listener import TrialError, run_range
from seqdesign.adaptive.loading import build_design, place_of
from seqdesign.pipeline.action_cautions import write_cautions
from seqdesign.pipeline.job import JobError
from seqdesign.pipeline.shard import Shard
from seqdesign.trials import batch_ranges


def run(shard: Shard) -> None:
    given = shard.parameters
    design = build_design(given["file"], given["source"], given["function"], given["arguments"])
    cautions: TrialsByCaution = {}
    try:
        with shard.writer() as append:
            for numbers in batch_ranges(shard.numbers, design.n_participants):
                append(run_range(design, given["seed"], numbers, cautions))
            write_cautions(shard.output().path, cautions)
    except TrialError as error:
        raise JobError(
            f"{error.summary}{place_of(error.__cause__ or error, given['file'])}\n"
            f"The arguments were {given['arguments']}. To see this trial's timeline: "
            f"seqdesign replay STUDY.yaml --scenario NUMBER --trial {error.trial}\n"
            "(`seqdesign check STUDY.yaml` lists the scenarios' numbers.)"
        ) from error
