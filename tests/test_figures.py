"""A report's content follows from the study, and its figures show its numbers."""

import re

import pytest
from builders import SMALL, changed

import seqdesign
from seqdesign.characteristics.counts import count_events
from seqdesign.characteristics.measures import event_timing
from seqdesign.characteristics.summary import summarize
from seqdesign.monitoring.censoring import closing_times
from seqdesign.report.compose import compose
from seqdesign.report.drawing import draw
from seqdesign.report.lookup import Lookup
from seqdesign.report.outline import SECTIONS

SPENDING = {"kind": "pocock"}


def content_of(study, changes):
    study, summaries = seqdesign.load_study(changed(study, changes)), []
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
    return compose(Lookup(study, summaries))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, ["150 participants in the control arm", "at VE 50%"]),
        ({"grid": {"trial.arm_size": [50, 100, 150]}}, ["Active arm size", "25.0% of the pair"]),
        (
            {"grid": {"trial.incidence": [0, 0.2, 0.4], "trial.ve": [0, 1]}},
            ["Yearly incidence (%)"],
        ),
        ({"grid": {"monitoring.harm": [None, {}], "seed": [1, 2]}}, ["With harm none: none."]),
        (
            {"trial.ve": [0.5, 0.5, 0], "analyses.ranking.head_to_head": [[1, 2], 3]},
            ["Beats arm 3"],
        ),
        ({"monitoring": None, "analyses": None, "n_trials": 1}, ["Inconclusive"]),
        (
            {"monitoring.non_efficacy.looks": {"start": {"min_events": 9}, "every_weeks": 8}},
            ["Counts that the data decide"],
        ),
        (
            {"monitoring.efficacy": {"looks": {"events": [40, 900]}, "spending": SPENDING}},
            ["never"],
        ),
        (
            {
                "monitoring.efficacy": {
                    "looks": {"times": [30, 60]},
                    "spending": SPENDING | {"planned_events": 80},
                }
            },
            ["are those expected at", "By 30 weeks"],
        ),
        (
            {
                "trial.ve": 0,
                "monitoring": {"efficacy": {"looks": {"events": [20, 40]}, "case_split": [0, 12]}},
            },
            ["Exact"],
        ),
    ],
)
def test_any_study_gives_a_report_in_its_own_terms(changes, words, tmp_path):
    content = content_of(SMALL, changes)
    shown = [grid for exhibit in content.exhibits for grid in exhibit.grids]
    text = repr([content.design, content.findings, shown, [f.x_label for f in content.figures]])
    assert all(word in text for word in words), text
    assert not re.search(r"\b(nan|inf|None)\b", text)
    assert all(len(row) == len(grid.header) for grid in shown for row in grid.rows)
    assert len({grid.name for grid in shown}) == len(shown)
    names = [section.name for section in content.sections]
    assert names == [name for name in SECTIONS if name in names]
    for figure in {figure.kind: figure for figure in content.figures}.values():
        draw(figure, {"png": tmp_path / "figure.png"})
        assert (tmp_path / "figure.png").stat().st_size > 10_000
