"""A further criterion that spends its error, against rpact (risks_and_bounds.R)."""

import re

import numpy as np
import pytest
import yaml
from builders import monitored, scenario, within_errors
from looking import arms_of, design, in_weeks, look_at, look_by_look, one, study_of
from recorded import RISKS_AND_BOUNDS
from scipy import stats
from test_monitoring import RARE

import seqdesign
from seqdesign.interim.reports import today
from seqdesign.spec.monitoring import Monitoring
from seqdesign.store.study_files import read_study
from seqdesign.table import Table
from seqdesign.trials import Layout, from_records

OBRIEN_FLEMING = {"kind": "obrien_fleming"}


def plan(looks, criterion=None, **rule):
    also = {"cohort": "severe", "ve": 0, "spending": OBRIEN_FLEMING} | (criterion or {})
    efficacy = {"looks": looks, "spending": OBRIEN_FLEMING, "also": also} | rule
    return {"cohorts": {"severe": {"kind": "severe"}}, "efficacy": efficacy}


def test_its_levels_are_rpacts_for_the_primarys_fractions_and_its_own_events():
    severe = np.zeros(120, int)  # 12, 21 and 40 by the looks at 60, 90 and 120
    severe[:12] = severe[60:69] = severe[90:109] = 1
    records = Table.of(
        trial=0,
        arm=np.arange(400) % 2,
        entry=0.0,
        exit=np.minimum(np.arange(1.0, 401), 200),
        event=np.arange(400) < 120,
        kind=np.pad(severe, (0, 280)),
    )
    trials = from_records(Layout((200, 200), 200, kinds=("severe",)), 1, records, [])
    monitoring = Monitoring.parse(plan({"events": [60, 90, 120]}))
    looks = seqdesign.monitor(trials, monitoring).looks().query("cohort == 'severe'")
    assert looks["level"].tolist() == pytest.approx(RISKS_AND_BOUNDS["also"], abs=1e-6)


def test_it_keeps_the_error_that_a_criterion_tested_at_every_look_exceeds():
    trial = {"trial.ve": 0.99, "trial.case_kinds": {"severe": {"share": 0.3, "ve": 0}}}
    trial |= {"trial.incidence": 0.25, "trial.control_size": 1000, "trial.arm_size": 1000}
    errors = []
    for spending in (OBRIEN_FLEMING, None):
        monitoring = plan({"events": [100, 150, 200, 250]}, {"spending": spending})
        ends = monitored(scenario(trial | {"monitoring": monitoring}, RARE), 3000)[1].arms
        errors.append(np.mean(ends["outcome"] == "Eff"))
    assert within_errors(errors[0], 0.025, 3000, errors=3)
    assert errors[1] > 0.04


def test_a_real_trial_has_the_engines_levels_and_a_conditional_power(tmp_path):
    kinds = {"severe": {"share": 0.4, "ve": 0.2}}
    study = study_of(plan({"events": [40, 70, 100]}), case_kinds=kinds, ve=0.3)
    trials = one(study, 2)
    simulated, _, looks = look_by_look(study, trials, tmp_path)
    assert len(looks) == 6
    assert looks["level"].tolist() == pytest.approx(simulated.looks()["level"].tolist())

    first = simulated.looks()["time"][0]
    look = look_at(study, in_weeks(trials, arms_of(study)), cutoff=first, n_trials=50)
    assert look.power["power"].between(0, 1).all()


@pytest.mark.parametrize(
    ("monitoring", "words"),
    [
        (plan({"events": [9, 19]}, {"ve": None, "min_events": 3}), "Add ve"),
        (plan({"start": 9, "every_events": 1, "last": 40}), "limited to 12 looks"),
        (plan(None, spending=None), "needs efficacy looks"),
        (plan({"times": [9, 19]}, spending=None, levels=[0.01, 0.02]), "planned_events"),
        (plan({"events": [9, 19]}, {"spending": OBRIEN_FLEMING | {"planned_events": 5}}), "Remove"),
        (plan({"events": [9, 19]}, {"spending": {"kind": "given", "cumulative": 1}}), "2 looks"),
    ],
)
def test_spending_that_cannot_be_worked_out_is_refused_with_the_cure(monitoring, words):
    kinds = {"severe": {"share": 0.3}}
    with pytest.raises(seqdesign.StudyError, match=rf"also\[1\]\.spending.*{words}"):
        scenario({"trial.case_kinds": kinds, "monitoring": monitoring}, RARE)


def test_the_table_of_boundaries_has_the_criterions_levels():
    """Its events are a fixed share of all, so its levels are the primary's."""
    kinds = {"severe": {"share": 0.5}}
    planned = scenario({"trial.case_kinds": kinds, "monitoring": plan({"events": [60, 120]})}, RARE)
    table = seqdesign.boundaries(planned).set_index("rule")
    assert table.loc["also_1", "analysed"].tolist() == [30, 60]
    assert table.loc["also_1", "z"].tolist() == pytest.approx(table.loc["efficacy", "z"].tolist())


def test_the_cure_for_a_criterion_at_calendar_looks_is_accepted_and_works():
    kinds = {"severe": {"share": 0.5}}
    rule = {"spending": None, "levels": [0.002, 0.002, 0.002, 0.02]}

    def cautions(spending):
        monitoring = plan({"times": [30, 45, 60, 75]}, {"spending": spending}, **rule)
        study = study_of(monitoring, case_kinds=kinds, ve=0.95, control_size=600, arm_size=600)
        return [text for text in read_study(study).cautions() if "efficacy.also" in text]

    [caution] = cautions(None)
    assert not cautions(yaml.safe_load(re.search(r"Add spending: (\{.*\})", caution)[1]))


def test_a_committee_is_told_when_the_criterion_alone_holds_an_arm_back():
    kinds = {"severe": {"share": 0.4, "ve": 0}}
    monitoring = plan({"events": [100, 200]}, ve=0.2)
    study = study_of(monitoring, case_kinds=kinds, ve=0.99, control_size=600, arm_size=600)
    trials = one(study, 2)
    week = seqdesign.monitor(trials, design(study).monitoring).looks()["time"][0]
    look = look_at(study, in_weeks(trials, arms_of(study)), cutoff=week, n_trials=50)
    [finding] = today.findings(look._closed)
    assert "main efficacy test is passed, but success also needs the criterion in" in finding

    severe = look.looks.query("cohort == 'severe'").iloc[0]
    error = np.log((1 - severe["lower"]) / (1 - severe["ve"])) / stats.norm.isf(severe["level"])
    assert severe["z_at_own_null"] == pytest.approx(-np.log(1 - severe["ve"]) / error)
