"""A report's content, made in memory."""

from dataclasses import replace

from builders import ROOT, changed

import seqdesign
from seqdesign.characteristics.counts import count_events
from seqdesign.characteristics.measures import event_timing
from seqdesign.characteristics.summary import summarize
from seqdesign.monitoring.censoring import closing_times
from seqdesign.report.compose import compose
from seqdesign.report.lookup import Lookup
from seqdesign.spec.study import build_study

SIZES = {"trial.ve": [0, 0.3, 0.6], "trial.arm_size": [60, 90, 120, 150, 180]}


def content_of(study, changes):
    study, summaries, stored = seqdesign.load_study(changed(study, changes)), [], []
    for s in study.scenarios:
        trials = seqdesign.simulate(s.trial, s.n_trials, s.seed)
        outcomes = seqdesign.monitor(trials, s.monitoring)
        blinded, timing = seqdesign.censor(trials, outcomes), event_timing(s)
        cohort = s.monitoring.cohort(timing.counted_in if timing else "all")
        results = {
            "monitor": outcomes,
            "censor": closing_times(trials, outcomes.arms, outcomes.stage1),
            "count": count_events(trials, blinded, s.analyses.event_windows, timing, cohort),
            "rank": seqdesign.rank(blinded, s.analyses.ranking) if len(s.trial.ve) > 1 else None,
        }
        summaries.append(
            summarize(s, {k: v.to_pandas() for k, v in results.items() if v is not None})
        )
        stored.append((outcomes.arms, outcomes.estimates))

    def first_trials(scenario, n):
        return [table.take(table["trial"] < n) for table in stored[scenario]]

    return compose(Lookup(study, summaries, first_trials))


def adaptive_study(**keys):
    study = seqdesign.load_study(ROOT / "config/reestimation.yaml")
    given = study.resolved()
    return replace(
        build_study(given | {"n_trials": 3, "adaptive": given["adaptive"] | keys}),
        files=study.files,
    )
