"""``seqdesign replay``: the timeline of one adaptive trial."""

import traceback
from argparse import Namespace

from seqdesign.adaptive.listener import replay
from seqdesign.adaptive.loading import design_of
from seqdesign.cli.scenarios import chosen_scenario
from seqdesign.pipeline.checks import check_study
from seqdesign.spec.faults import StudyError
from seqdesign.store.cache import RESULTS
from seqdesign.store.study_files import read_study


def main(options: Namespace) -> int:
    study = read_study(options.study)
    check_study(study, options.study, RESULTS / study.name)
    if not study.is_adaptive:
        raise StudyError(
            "has no `adaptive` section. For a monitored trial's looks, use "
            f"seqdesign.open_results({study.name!r}).read('looks', scenario).",
            options.study,
        )
    if options.trial < 0:
        raise StudyError(f"--trial {options.trial}: must be at least 0.")
    scenario = chosen_scenario(study, options.scenario)
    again = replay(design_of(study, scenario), options.trial, study.scenarios[scenario].seed)
    print(again, flush=True)
    if again.error:
        traceback.print_exception(again.error.__cause__)
    return 1 if again.error else 0
