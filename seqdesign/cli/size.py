"""``seqdesign size``: find the sample size, and save its curve."""

import os
import sys
import warnings
from argparse import Namespace
from dataclasses import replace

from seqdesign.cli.scenarios import chosen_scenario
from seqdesign.naming import EFFECT_KEYS
from seqdesign.pipeline import workers
from seqdesign.pipeline.job import Job
from seqdesign.report.content import Figure, Panel, Series
from seqdesign.report.text import printable, to_csv
from seqdesign.sizing.accrual import participants_for_events
from seqdesign.sizing.answer import Accrual, SampleSize
from seqdesign.sizing.search import sample_size
from seqdesign.spec.dates import readings
from seqdesign.spec.faults import Caution, StudyError
from seqdesign.spec.scenario import Scenario
from seqdesign.spec.study import Study
from seqdesign.store.atomic import write_text
from seqdesign.store.cache import RESULTS
from seqdesign.store.keys import code_key
from seqdesign.store.study_files import read_study
from seqdesign.wording import percent

_DRAWING = "pipeline.steps.size_curve"


def main(options: Namespace) -> int:
    study = read_study(options.study)
    if study.is_adaptive:
        raise StudyError("is adaptive. Put its size among the arguments in a grid.", options.study)
    if options.from_data or _is_date(options.by):
        return _from_data(study, options)
    ignored = ["n_trials", *(EFFECT_KEYS if options.ve or options.ratio else ())]
    scenario = study.scenarios[chosen_scenario(study, options.scenario, ignored)]
    with warnings.catch_warnings(action="ignore", category=Caution):
        answer = _answer(scenario, options)
    print(replace(answer, noun=printable(study.noun)))
    if len(answer.curve):
        stem = RESULTS / study.name / "size" / f"{answer.measure}_curve"
        write_text(stem.with_suffix(".csv"), to_csv(answer.curve.to_dict("records")))
        job = Job(_DRAWING, code_key(_DRAWING), (_figure(answer), stem), os.devnull)
        if failure := workers.run(job, reuse=False):
            raise SystemExit(failure)
        print(f"\n{answer.measure.capitalize()} curve: {stem}.png, .pdf and .csv", flush=True)
    for caution in (*study.notes, *answer.cautions):
        print(f"Warning: {caution}", file=sys.stderr)
    return 0


def _is_date(text: str | None) -> bool:
    return bool(text and readings(text))


def _from_data(study: Study, options: Namespace) -> int:
    from seqdesign.interim.look import InterimLook

    if not (options.events and options.by):
        raise StudyError("Give both --events and --by, as in --events 150 --by 2027-06-30.")
    data = study.heading.data
    if data is None:
        raise StudyError(
            "A date, or --from-data, sizes a running trial from the study's `data` section, and it "
            'has none. For a design, give the time since the opening, as in --by "4 years".'
        )
    if options.power or options.ve or options.ratio or options.arm != "1":
        raise StudyError(
            "--power, --ve, --ratio and --arm cannot go with the pooled data, whose own incidence "
            "is used. Remove them."
        )
    # The blinded team runs this, so nothing by arm is read.
    blind: dict[str, object] = {"arms": (), "earlier_looks": (), "stopped": (), "subgroups": ()}
    if data.counts or data.summary:
        raise StudyError(
            "To size a running trial needs data.file, with a row for each participant."
        )
    if options.scenario is not None:
        blind["scenario"] = options.scenario
    heading = study.heading.model_copy(update={"data": data.model_copy(update=blind)})
    look = InterimLook(replace(study, heading=heading), study.folder)
    answer = look.size(options.events, options.by, options.probability or 0.9, options.n_trials)
    print(*map(printable, answer.lines), sep="\n", flush=True)
    for caution in answer.cautions:
        print(f"Warning: {caution}", file=sys.stderr)
    return 0


def _answer(scenario: Scenario, options: Namespace) -> SampleSize | Accrual:
    shared = {name: getattr(options, name) for name in ("ve", "ratio", "arm", "n_trials")}
    shared["progress"] = lambda line: print(line, file=sys.stderr, flush=True)
    if not (options.events or options.by or options.probability):
        return sample_size(scenario, power=options.power or 0.9, **shared)
    if options.power:
        raise StudyError(
            "--power cannot go with --events, --by or --probability. Find the event target "
            "first, and then the participants who give it."
        )
    if not (options.events and options.by):
        raise StudyError('Give both --events and --by, as in --events 110 --by "4 years".')
    return participants_for_events(
        scenario, options.events, options.by, options.probability or 0.9, **shared
    )


def _figure(answer: SampleSize | Accrual) -> Figure:
    size, chance, error = (answer.curve[name] for name in ("size", answer.measure, "mc_se"))
    name, simulated = answer.measure.capitalize(), answer.method == "simulated"
    label = f"{name}, {'with 95% Monte Carlo intervals' if simulated else answer.method}"
    errors = (196 * error).tolist() if simulated else []
    curve = Series(label, size.tolist(), (100 * chance).tolist(), errors)
    ends = [float(size.min()), float(size.max())]
    target = Series(f"Target: {percent(answer.target)}", ends, [100 * answer.target] * 2)
    marks = [(float(answer.size), f"{answer.size:,}")] if answer.size else []
    panel = Panel("", [curve, target], marks=marks)
    return Figure("", "", "curves", answer.unit.capitalize(), f"{name} (%)", [panel])
