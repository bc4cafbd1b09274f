"""A trial that ends on a date, or a set time after its decision."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import changed, monitored, one_trial, scenario

import seqdesign
from seqdesign.monitoring.censoring import close, closing_times
from seqdesign.spec import limits
from seqdesign.spec.faults import StudyError, plain
from seqdesign.table import Table

OPEN = {
    "trial": {
        "control_size": 300,
        "arm_size": 300,
        "ve": [0.6, 0],
        "incidence": 0.2,
        "dropout": 0.05,
        "enrollment": {"duration": 26},
        "end": {"after_decision": 10},
    },
    "monitoring": {
        "harm": {},
        "non_efficacy": {"looks": {"start": 20, "every_events": 10, "last": 80}, "upper_ve": 0.5},
        "efficacy": {"looks": {"events": [30, 60]}, "spending": {"kind": "obrien_fleming"}},
    },
}


def test_a_date_cuts_the_same_trials_and_leaves_out_stragglers():
    whole, cut = (
        seqdesign.simulate(scenario({"trial.end": end}).trial, 40, 1).to_pandas()
        for end in (None, {"at": 26})
    )
    assert len(cut) < len(whole)
    whole = whole.query("entry < 26").reset_index(drop=True)
    whole["event"] &= whole["entry"] + whole["follow_up"] <= 26
    whole["follow_up"] = np.minimum(whole["follow_up"], 26 - whole["entry"])
    whole["per_protocol_0.1"] &= whole["follow_up"] > 13
    pd.testing.assert_frame_equal(cut, whole)


def test_no_look_is_held_after_the_date():
    _, outcomes = monitored(scenario({"trial.end": {"at": 70}}), 40)
    assert outcomes.looks()["time"].max() == pytest.approx(70)


@pytest.mark.parametrize(
    ("results", "enroll_until", "follow_until"),
    [
        (["Eff", "Eff"], [50, 50, 50], [50, 50, 50]),
        (["Harm", "Eff"], [50, 20, 50], [50, 20, 50]),
        (["Eff", "Harm"], [50, 50, 40], [50, 50, 40]),
        (["NonEffInterim", "Eff"], [50, 20, 50], [50, 25, 50]),
        (["NonEffInterim", "NonEffInterim"], [40, 20, 40], [50, 25, 50]),
        (["Harm", "Inconclusive"], [40, 20, 40], [50, 20, 50]),
        (["Inconclusive", "Harm"], [40, 40, 40], [40, 40, 40]),
    ],
)
def test_everything_ends_a_set_time_after_the_last_decision(results, enroll_until, follow_until):
    trials = one_trial([(arm, 1, 100, 0) for arm in range(3)], (1, 1, 1), 100)
    trials = replace(trials, layout=replace(trials.layout, after_decision=10))
    closing = closing_times(trials, Table(outcome=np.array(results), time=np.array([20.0, 40])), 24)
    assert closing["enroll_until"].tolist() == enroll_until
    assert closing["follow_until"].tolist() == closing["last_exit"].tolist() == follow_until
    assert closing["decided"].tolist() == [40, 20, 40]
    (batch,) = close(trials, closing, 24).batches()
    assert batch.harmed.tolist() == [[False, *(result == "Harm" for result in results)]]


def test_censoring_keeps_each_participants_stratum_and_the_kinds_of_the_cases_left():
    labels = {
        "trial.strata": {"a": {"share": 0.5}, "b": {"share": 0.5}},
        "trial.case_kinds": {"severe": {"share": 0.5}},
        "trial.enrollment.duration": 100,
    }
    trials, outcomes = monitored(scenario(labels, OPEN), 10)
    before, after = trials.to_pandas(), seqdesign.censor(trials, outcomes).to_pandas()
    assert len(after) < len(before)
    both = after.merge(before, on=["trial", "arm", "entry"], suffixes=("", "_before"))
    assert both["stratum"].equals(both["stratum_before"])
    assert both["kind"].equals(both["kind_before"].where(both["event"], ""))


def test_results_do_not_depend_on_the_derived_follow_up():
    derived, longest = scenario({}, OPEN), scenario({"trial.follow_up": limits.WEEKS}, OPEN)
    assert derived.trial.open_ended
    assert not longest.trial.open_ended
    assert derived.trial.follow_up < 300
    (ours, our_outcomes), (theirs, their_outcomes) = (monitored(s, 200) for s in (derived, longest))
    pd.testing.assert_frame_equal(our_outcomes.looks(), their_outcomes.looks())
    uncensored = ["stage1_end", "last_exit"]
    pd.testing.assert_frame_equal(
        *(each.to_pandas().drop(columns=uncensored) for each in (our_outcomes, their_outcomes))
    )
    pd.testing.assert_frame_equal(
        seqdesign.censor(ours, our_outcomes).to_pandas(),
        seqdesign.censor(theirs, their_outcomes).to_pandas(),
    )


def test_the_derived_follow_up_is_shared_across_ve_and_never_written_as_given():
    grid = {"trial.incidence": [0.2, 0.1, 1e-4], "trial.ve": [0, 0.9]}
    study = seqdesign.load_study({**OPEN, "grid": grid})
    bounds = [s.trial.follow_up for s in study.scenarios]
    assert bounds[0] == bounds[1] < bounds[2] == bounds[3] < bounds[4] == limits.WEEKS
    assert "follow_up" not in study.resolved()["trial"]
    assert seqdesign.load_study(study.resolved()).scenarios == study.scenarios
    assert plain(study.scenarios[0].trial)["follow_up"] == bounds[0]  # for the simulate stage
    assert scenario({"trial.end.at": 80}, OPEN).trial.follow_up == 80
    assert scenario({"analyses.event_timing.times": 400}, OPEN).trial.follow_up > 400


def test_a_trial_that_would_never_end_is_refused():
    with pytest.raises(StudyError, match=r"trial.end.after_decision: needs monitoring.efficacy"):
        seqdesign.load_study(changed(OPEN, {"monitoring.efficacy": {}}))
    with pytest.raises(StudyError, match=r"non_efficacy.looks: has no last look"):
        seqdesign.load_study(changed(OPEN, {"monitoring.non_efficacy.looks.last": None}))
