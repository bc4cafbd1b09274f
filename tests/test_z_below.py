"""Futility on the efficacy test's z or p-value, against rpact (risks_and_bounds.R) and SciPy."""

import numpy as np
import pytest
from builders import monitored, scenario, within_errors
from recorded import RISKS_AND_BOUNDS
from scipy import stats
from test_monitoring import RARE

import seqdesign
from seqdesign.store.study_files import read_study

SPENT = {"looks": {"events": [150, 300, 450]}, "spending": {"kind": "obrien_fleming"}}


def design(futility, efficacy=SPENT, **changes):
    looks = {"events": efficacy["looks"]["events"][:-1]}
    plan = {"efficacy": efficacy, "non_efficacy": {"looks": looks, **futility}}
    trial = {"trial.ve": 0.2, "trial.incidence": {"hazard": 0.12}}
    return scenario(trial | {"monitoring": plan} | changes, RARE)


def test_the_chances_of_stopping_and_of_success_are_rpacts():
    theirs, ends = (
        RISKS_AND_BOUNDS["z_below"],
        monitored(design({"z_below": [0, 0.5]}), 3000)[1].arms,
    )
    for look, chance in enumerate(theirs["stops"], start=1):
        stopped = (ends["outcome"] == "NonEffInterim") & (ends["look"] == look)
        assert within_errors(stopped.mean(), chance, 3000)
    assert within_errors(np.mean(ends["outcome"] == "Eff"), theirs["success"], 3000)


def test_a_p_value_is_one_sided_and_against_the_efficacy_rules_null():
    looks = monitored(design({"p_above": 0.3}, SPENT | {"ve": 0.1}), 60)[1].looks()
    looks = looks.query("rule == 'non_efficacy'")
    p = stats.norm.cdf((looks["log_ratio"] - np.log(0.9)) / np.sqrt(looks["variance"]))
    assert looks["met"].tolist() == (p > 0.3).tolist()
    assert 0.2 < looks["met"].mean() < 0.8


def test_the_table_of_boundaries_gives_back_the_values():
    rows = seqdesign.boundaries(design({"p_above": [0.5, 0.3]})).query("rule == 'non_efficacy'")
    assert rows["level"].tolist() == pytest.approx([0.5, 0.3])
    assert rows["z"].tolist() == pytest.approx(stats.norm.isf([0.5, 0.3]))


def test_it_is_for_the_efficacy_tests_cohort_unless_it_names_another():
    efficacy, late = SPENT | {"cohorts": "late"}, {"monitoring.cohorts.late.lag": 4}
    assert design({"z_below": 0}, efficacy, **late).monitoring.non_efficacy.cohorts == ("late",)
    named = design({"z_below": 0, "cohorts": "all"}, efficacy, **late)
    assert named.monitoring.non_efficacy.cohorts == ("all",)


@pytest.mark.parametrize(
    ("futility", "words"),
    [
        ({"z_below": [0, 0, 0]}, "z_below.*each of 2 looks"),
        ({"z_below": 0, "p_above": 0.5}, "p_above.*Keep one"),
        ({"p_above": 1}, "p_above"),
    ],
)
def test_a_bound_that_cannot_be_meant_is_refused(futility, words):
    with pytest.raises(seqdesign.StudyError, match=words):
        design(futility)


def test_a_grid_that_decides_that_cohort_is_the_same_study_once_resolved():
    futility = {"looks": {"events": 150}, "z_below": 0}
    plan = {"cohorts": {"late": {"lag": 4}}, "efficacy": SPENT, "non_efficacy": futility}
    grid = {"monitoring.efficacy.cohorts": ["late", "all"]}
    study = read_study(RARE | {"monitoring": plan, "grid": grid})
    assert read_study(study.resolved()).scenarios == study.scenarios


def test_a_p_value_that_is_likely_the_efficacy_level_is_cautioned():
    plan = {"efficacy": SPENT, "non_efficacy": {"looks": {"events": [150]}, "p_above": 0.025}}
    cautions = read_study(RARE | {"monitoring": plan}).cautions()
    assert any("p_above: stops every arm that is not already" in text for text in cautions)


@pytest.mark.parametrize(
    ("futility", "efficacy", "words"),
    [
        ({"z_below": 0}, None, "Add monitoring.efficacy"),
        ({"z_below": [None, 0]}, SPENT, "empty"),
        ({"z_below": "5%"}, SPENT, "use p_above"),
    ],
)
def test_a_bound_with_no_test_or_no_value_is_refused(futility, efficacy, words):
    plan = {"efficacy": efficacy, "non_efficacy": {"looks": {"events": [150, 300]}, **futility}}
    with pytest.raises(seqdesign.StudyError, match=words):
        scenario({"monitoring": plan}, RARE)
