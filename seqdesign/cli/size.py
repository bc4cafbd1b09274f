"""``seqdesign size``: find the sample size, and save its power curve."""

import sys
from argparse import Namespace

from seqdesign.cli.scenarios import chosen_scenario
from seqdesign.report.content import Figure, Panel, Series
from seqdesign.report.drawing import draw
from seqdesign.report.text import to_csv
from seqdesign.sizing.answer import SampleSize
from seqdesign.sizing.search import sample_size
from seqdesign.spec.faults import StudyError
from seqdesign.store.atomic import replacing, write_text
from seqdesign.store.cache import RESULTS
from seqdesign.store.study_files import read_study
from seqdesign.wording import percent


def main(options: Namespace) -> int:
    study = read_study(options.study)
    if study.is_adaptive:
        raise StudyError("is adaptive. Put its size among the arguments in a grid.", options.study)
    scenario = study.scenarios[chosen_scenario(study, options.scenario, ["trial.ve", "n_trials"])]
    answer = sample_size(
        scenario,
        options.ve,
        options.power,
        arm=options.arm,
        n_trials=options.n_trials,
        progress=lambda line: print(line, file=sys.stderr, flush=True),
    )
    print(answer)
    if len(answer.curve):
        stem = RESULTS / study.name / "size" / "power_curve"
        write_text(stem.with_suffix(".csv"), to_csv(answer.curve.to_dict("records")))
        with replacing(stem.with_suffix(".png")) as png, replacing(stem.with_suffix(".pdf")) as pdf:
            draw(_figure(answer), {"png": png, "pdf": pdf})
        print(f"\nPower curve: {stem}.png, .pdf and .csv")
    return 0


def _figure(answer: SampleSize) -> Figure:
    size, power, error = (answer.curve[name] for name in ("size", "power", "mc_se"))
    label = "Power, with 95% Monte Carlo intervals"
    curve = Series(label, size.tolist(), (100 * power).tolist(), (196 * error).tolist())
    ends = [size.min(), size.max()]
    target = Series(f"Target: {percent(answer.target)}", ends, [100 * answer.target] * 2)
    marks = [(float(answer.size), f"{answer.size:,}")] if answer.size else []
    panel = Panel("", [curve, target], marks=marks)
    return Figure("", "", "curves", answer.unit.capitalize(), "Power (%)", [panel])
