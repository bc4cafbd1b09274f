"""Schoenfeld's number of events beside the answer of `size`, against rpact (risks_and_bounds.R)."""

import math

import numpy as np
import pytest
from builders import changed, monitored, scenario, within_errors
from recorded import RISKS_AND_BOUNDS

from seqdesign import sample_size
from seqdesign.planning.course import ExpectedCourse
from seqdesign.sizing.schoenfeld import events_needed

STUDY = {
    "trial": {
        "control_size": 3000,
        "arm_size": 3000,
        "ve": 0.6,
        "incidence": {"hazard": 0.04},
        "enrollment": {"duration": 10},
        "follow_up": 104,
    },
    "monitoring": {"test": "score", "efficacy": {"looks": {"events": [120]}, "ve": 0.3}},
}
TWO_LOOKS = {"monitoring.efficacy.looks.events": [60, 120]}
BETA = {"looks": {"events": [60]}, "spending": {"kind": "pocock", "beta": 0.1}}
CASES = {
    "one_test": {},
    "two_to_one": {"trial.arm_size": 6000},
    "pocock": TWO_LOOKS | {"monitoring.efficacy.spending.kind": "pocock"},
    "beta_spending": TWO_LOOKS
    | {"monitoring.efficacy.spending.kind": "obrien_fleming", "monitoring.non_efficacy": BETA},
}


@pytest.mark.parametrize("case", CASES)
def test_the_events_are_rpacts(case):
    with_looks, _ = events_needed(ExpectedCourse(scenario(CASES[case], STUDY)), 0.9)
    assert with_looks == pytest.approx(RISKS_AND_BOUNDS["schoenfeld"][case], rel=1e-4)


def test_size_prints_them_with_the_power_that_they_really_have():
    answer = sample_size(scenario(study=STUDY), n_trials=300)
    events = math.ceil(RISKS_AND_BOUNDS["schoenfeld"]["one_test"])
    assert (answer.schoenfeld.events, answer.schoenfeld.size) == (events, events)
    assert f"Schoenfeld's formula gives {events} events" in str(answer)
    ends = monitored(scenario({"monitoring.efficacy.looks.events": [events]}, STUDY), 3000)[1].arms
    assert within_errors(np.mean(ends["outcome"] == "Eff"), answer.schoenfeld.power.estimate, 3000)


def test_a_trial_of_fixed_length_gets_the_participants_who_yield_them():
    answer = sample_size(
        scenario(study=changed(STUDY, {"monitoring.efficacy.looks": None})), n_trials=200
    )
    mean_risk = -np.expm1([-0.08, -0.032]).mean()
    assert answer.schoenfeld.size == pytest.approx(answer.schoenfeld.events / mean_risk, abs=3)
    assert "participants, which yield about 135 such events" in str(answer)
