"""Exact rates, values by arm, strata and kinds of case, against closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from builders import SMALL, changed, within_errors

import seqdesign
from seqdesign.monitoring.events import Events
from seqdesign.simulation.rates import layout_of
from seqdesign.spec.faults import StudyError, plain
from seqdesign.spec.monitoring import Cohort
from seqdesign.spec.rates import in_words
from seqdesign.spec.trial import Trial
from seqdesign.trials import NO_ARM, Selection

BASE = {
    "control_size": 150,
    "arm_size": 150,
    "ve": 0.5,
    "incidence": {"hazard": 0.52},
    "enrollment": {"duration": 26},
    "follow_up": 100,
}
STRATA = {"young": {"share": 0.7}, "old": {"share": 0.3, "incidence": {"hazard": 1.04}, "ve": 0.2}}
KINDS = {"severe": {"share": 0.2, "ve": 0.9}, "mild": {"share": 0.5}}


def trial(changes):
    return Trial.parse(changed(BASE, changes))


def simulated(changes, n_trials=200):
    return seqdesign.simulate(trial(changes), n_trials, 1)


def assert_share(happened, chance):
    assert within_errors(happened.mean(), chance, len(happened))


@pytest.mark.parametrize(
    ("rate", "weeks", "risk", "words"),
    [
        ({"risk": "30%", "in": "6 months"}, 26, 0.3, "30% in 6 months"),
        ({"median": "20 months"}, 20 * 52 / 12, 0.5, "50% in 20 months"),
        ({"hazard": 26}, 2, 1 - math.exp(-1), "a hazard of 26 a year"),
        ("40 per 100 person-years", 52, 1 - (1 - 0.4 / 52) ** 52, "40% a year"),
    ],
)
def test_each_form_of_a_rate_gives_its_risk(rate, weeks, risk, words):
    infected = simulated({"incidence": rate}).to_pandas().query("arm == 0")
    assert_share(infected["follow_up"] <= weeks, risk)
    assert_share(simulated({"incidence": 0, "dropout": rate}).follow_up <= weeks, risk)
    assert in_words(trial({"incidence": rate}).incidence) == words


def test_ve_and_the_calendar_multiply_an_exact_hazard():
    data = simulated({"incidence": {"hazard": 26}, "incidence_profile": {"multipliers": 3}})
    assert_share(data.follow_up[data.arm == 1] <= 1, 1 - math.exp(-0.5 * 3 * 0.5))


def test_a_ratio_is_one_minus_ve_and_can_be_varied():
    study = seqdesign.load_study(
        {"trial": changed(BASE, {"ve": None}), "grid": {"trial.ratio": [1.3, 0.4]}}
    )
    assert [s.trial.ve for s in study.scenarios] == [(-0.3,), (0.6,)]
    assert seqdesign.load_study(study.resolved()).scenarios == study.scenarios
    assert "ve" not in plain(study.scenarios[0].trial)


def test_each_arm_has_its_own_dropout_and_profile():
    waning = {"kind": "steps", "change_at": 30, "multipliers": [2, 0]}
    changes = {"ve": [0.5, 0.4], "ve_profile": [waning, {}], "dropout": [{"hazard": 0.26}, 0, 0]}
    data = simulated(changes)
    control, first, second = (data.to_pandas().query(f"arm == {arm}") for arm in range(3))
    assert_share(~control["event"] & (control["follow_up"] < 100), -math.expm1(-1.5) / 3)
    assert first["follow_up"].min() > 30
    assert_share(first["event"], -math.expm1(-0.7))
    assert_share(second["event"], -math.expm1(-0.6))
    assert data.layout.ve == pytest.approx((0.3, 0.4))


def test_strata_have_their_share_incidence_and_ve():
    trials = simulated({"strata": STRATA})
    data = trials.to_pandas()
    assert_share(data["stratum"] == "old", 0.3)
    totals = {("old", 0): 2, ("old", 1): 1.6, ("young", 0): 1, ("young", 1): 0.5}
    for group, events in data.groupby(["stratum", "arm"])["event"]:
        assert_share(events, -math.expm1(-totals[group]))
    assert trials.layout.ve == pytest.approx(((0.6 * 0.2 + 0.7 * 0.5) / 1.3,))


def test_blocks_are_dealt_within_strata():
    data = simulated({"strata": STRATA, "block_size": 4}, 20).to_pandas()
    for _, arms in data.groupby(["trial", "stratum"])["arm"]:
        assert (arms.to_numpy()[: len(arms) // 4 * 4].reshape(-1, 4).sum(axis=1) == 2).all()


def test_strata_depend_on_neither_ve_nor_their_order_nor_the_batch():
    usual = simulated({"strata": STRATA}, 80)
    other = simulated({"strata": dict(reversed(STRATA.items())), "ve": 0.1}, 80)
    assert np.array_equal(usual.stratum, other.stratum)
    assert np.array_equal(usual.arm, other.arm)
    last = seqdesign.simulate(trial({"strata": STRATA}), 1, 1, first_trial=79)
    assert np.array_equal(last.stratum, usual.stratum[-300:])


def test_a_lone_stratum_and_kinds_without_a_ve_only_label_the_same_trials():
    labels = {"strata": {"all": {"share": 1}}, "case_kinds": {"a": {"share": 0.3}}}
    bare, labelled = simulated({}, 5).to_pandas(), simulated(labels, 5).to_pandas()
    pd.testing.assert_frame_equal(
        labelled.drop(columns=["stratum", "kind"]), bare, check_exact=True
    )


def test_a_cases_kind_follows_the_hazards_when_it_occurs():
    late = {"kind": "steps", "change_at": 40, "multipliers": [0, 1]}
    data = simulated({"case_kinds": KINDS, "ve_profile": late}, 400).to_pandas()
    hazards = {"severe": 0.2 * 0.1, "mild": 0.5 * 0.5, "": 0.3 * 0.5}
    total, active = sum(hazards.values()), data.query("arm == 1")
    assert_share(active["event"], -math.expm1(-0.4 - 0.6 * total))
    for kind, share in {"severe": 0.2, "mild": 0.5, "": 0.3}.items():
        assert_share(data.query("event and (arm == 0 or follow_up < 40)")["kind"] == kind, share)
        assert_share(
            active.query("event and follow_up > 40")["kind"] == kind, hazards[kind] / total
        )
    assert (data.query("not event")["kind"] == "").all()
    assert layout_of(trial({"case_kinds": KINDS})).ve == pytest.approx((1 - total,))


def test_a_selection_drops_other_strata_and_censors_other_kinds():
    trials = simulated({"strata": STRATA, "case_kinds": KINDS}, 5)
    data, only = trials.to_pandas(), trials.only(Selection(None, ("old",), ("severe", "mild")))
    assert np.array_equal(only.arm, np.where(data["stratum"] == "old", data["arm"], NO_ARM))
    assert np.array_equal(only.event, data["kind"] != "")
    assert np.array_equal(only.follow_up, trials.follow_up)
    cohort = Cohort.parse({"stratum": "old", "kind": ["severe", "mild"]})
    counted = Events.by_entry(trials).in_order().of_cohort(cohort, trials.layout)
    assert counted.totals.sum() == (only.event & (only.arm != NO_ARM)).sum()
    with pytest.raises(ValueError, match=r"no 'grave' in trial.case_kinds.*mild, severe"):
        trials.only(Selection(kinds=("grave",)))


def test_each_stratum_becomes_a_trial_even_when_it_is_empty():
    trials = simulated(
        {"strata": {"a": {"share": 0.6}, "b": {"share": 0.399}, "c": {"share": 0.001}}}, 90
    )
    data, split = trials.to_pandas(), trials.by_stratum
    assert len(split) == 270
    assert (np.diff(split.offsets) == 0).any()
    data["trial"] = 3 * data["trial"] + trials.stratum
    assert split.to_pandas().equals(data.sort_values("trial", kind="stable", ignore_index=True))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"incidence": {"risk": 0.1}}, "incidence.in: is missing"),
        ({"incidence": {"risk": 1, "in": 4}}, "incidence.risk = 1: must be below 1"),
        ({"incidence": {"median": 4, "hazard": 1}}, "incidence: needs one of"),
        ({"incidence": {"meadian": 4}}, "Did you mean median"),
        ({"incidence": None}, "incidence: is missing"),
        ({"incidence": None, "strata": STRATA}, "strata.young.incidence: is missing"),
        ({"dropout": 5}, "dropout = 5: must be at most 1. For 5%"),
        ({"dropout": [0.1, -1]}, r"dropout\[2\] = -1: must be at least 0"),
        ({"dropout": [0.1, 0.1, 0.1]}, "has 3 values, but the trial has 2 arms"),
        ({"ve_profile": [{}, {}]}, "ve_profile = .*the trial has 1 active arm"),
        ({"ratio": 0.5}, "ratio = 0.5: says the same thing as ve"),
        ({"ve": None, "ratio": -1}, r"^ratio\[1\] = -1: must be at least 0.$"),
        (
            {"ve": None, "ratio": 0.1, "ve_profile": {"kind": "half", "change_at": [20, 50]}},
            "ratio = .*lowest possible ratio is 0.2",
        ),
        ({"strata": {"a": {"share": 0.5}, "b": {"share": 0.4}}}, "add up to 0.9"),
        ({"strata": {"a": {"share": 1}, "b": {"share": 0}}}, "strata.b.share = 0: must be above"),
        ({"strata": {"a": {"share": 1, "ve": [0, 0]}}}, "strata.a.ve = .*1 active arm"),
        ({"strata": {"a": {"share": 1, "incidence": 60}}}, "strata.a.incidence = 60: .*hazard"),
        ({"case_kinds": {"a": {"share": 0.7}, "b": {"share": 0.4}}}, "at most 1"),
        (
            {"case_kinds": KINDS, "ve_profile": {"kind": "half", "change_at": [20, 50]}},
            "case_kinds.severe.ve = .*highest possible ve is 0.8",
        ),
        ({"end": {}}, "end: needs at, after_decision or both"),
        ({"end": {"at": 20}, "follow_up": None}, "^end.at = 20: is before the end of enrollment"),
        ({"follow_up": None}, "follow_up: is missing"),
    ],
)
def test_a_bad_value_is_refused_by_its_key(changes, message):
    with pytest.raises(StudyError, match=message):
        trial(changes)


def test_a_cohort_names_only_strata_that_exist():
    changes = {"trial.strata": STRATA, "monitoring.cohorts": {"elders": {"stratum": "olde"}}}
    with pytest.raises(StudyError, match=r"elders.stratum = .olde.: .*Did you mean old"):
        seqdesign.load_study(changed(SMALL, changes))
