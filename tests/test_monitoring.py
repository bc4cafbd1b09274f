"""Monitoring and censoring: hand-worked trials, exact probabilities, and degenerate designs."""

import numpy as np
import pandas as pd
import pytest
from builders import monitored, one_trial, scenario, within_errors
from hypothesis import given, settings
from hypothesis import strategies as st

import seqdesign
from seqdesign import trials as batching
from seqdesign.inference.binomial import harm_crossings, harm_level
from seqdesign.spec.monitoring import Monitoring

SPENDING = {"kind": "obrien_fleming"}
RARE = {  # events are a small part of each arm, so their split is close to binomial
    "trial": {
        "control_size": 3000,
        "arm_size": 3000,
        "ve": 0,
        "incidence": 0.03,
        "enrollment": {"duration": 10},
        "follow_up": 52,
    }
}


def in_sequence(arms, monitoring, sizes=(100, 100)):
    """One trial whose k-th event is at week k, in the given arm. The rest finish at week 100."""
    rows = [(arm, 0, week, True) for week, arm in enumerate(arms, start=1)]
    rows += [(a, 0, 100, False) for a, n in enumerate(sizes) for _ in range(n - arms.count(a))]
    trials = one_trial(rows, sizes, 100)
    return trials, seqdesign.monitor(trials, Monitoring.parse(monitoring))


def ending(arms, monitoring):
    return tuple(in_sequence(arms, monitoring)[1].to_pandas().loc[0, ["outcome", "time", "look"]])


def test_at_one_time_harm_comes_before_non_efficacy_and_that_before_efficacy():
    plan = {
        "harm": {"first_event": 10},
        "non_efficacy": {"looks": {"events": 10}, "case_split": 0},
        "efficacy": {"looks": {"events": 10}, "case_split": 10},
    }
    for rule, outcome in zip(list(plan), ["Harm", "NonEffInterim", "Eff"], strict=True):
        assert ending([1] * 12, plan)[:2] == (outcome, 10)
        del plan[rule]


def test_harm_is_tested_through_the_first_non_efficacy_look_and_no_further():
    def plan(first_look):
        futility = {"looks": {"events": first_look}, "upper_ve": -1000}
        return {"harm": {"level": 0.01}, "non_efficacy": futility}

    arms = [0, 1] * 5 + [1] * 30  # P(Binomial(22, 1/2) >= 17) = 0.0085 is the first below 0.01
    assert ending(arms, plan(22))[:2] == ("Harm", 22)
    assert ending(arms, plan(21))[0] == "Inconclusive"


def test_each_rule_has_its_own_looks_and_the_last_one_dates_an_inconclusive_arm():
    plan = {
        "non_efficacy": {"looks": {"events": [10]}, "case_split": [8]},
        "efficacy": {"looks": {"events": [20, 30]}, "case_split": [4, 9]},
    }
    assert ending([1] * 8 + [0] * 30, plan) == ("NonEffInterim", 10, 1)
    assert ending([1] * 7 + [0] * 30, plan) == ("Eff", 30, 2)
    assert ending([1] * 7 + [0] * 3 + [1] * 30, plan) == ("Inconclusive", 30, 0)


def test_looks_count_the_events_of_their_cohort():
    plan = {
        "cohorts": {"late": {"lag": 5}},
        "efficacy": {"looks": {"events": 12, "counted_in": "late"}, "cohorts": "late"},
    }
    _, outcomes = in_sequence([1] * 5 + [0] * 20, plan)
    look = outcomes.looks().iloc[0]
    assert (look["time"], look["control_events"], look["arm_events"]) == (17, 12, 0)
    assert outcomes.to_pandas().loc[0, ["outcome", "ve"]].tolist() == ["Eff", 1]


@pytest.mark.parametrize("looks", [{"events": [20, 40, 60]}, {"times": [20, 140, 160]}])
def test_when_follow_up_ends_first_one_last_look_spends_what_is_left(looks):
    spending = {**SPENDING, "planned_events": 60 if "times" in looks else None}
    _, outcomes = in_sequence([0, 1] * 13, {"efficacy": {"looks": looks, "spending": spending}})
    held = outcomes.looks()
    assert held["time"].tolist() == [20, 100]
    assert 0.025 - held["level"][0] < held["level"][1] < 0.025
    assert not outcomes.to_pandas()["target_reached"][0]


@pytest.mark.parametrize("looks", [{"events": 25}, {"times": 25}])
def test_high_efficacy_may_have_its_own_look_in_stage_2(looks):
    plan = {"stage1": 10, "efficacy": {}, "high_efficacy": {"ve": 0.8, "looks": looks}}
    assert ending([0] * 30, plan) == ("HighEff", 25, 1)


def test_a_maximum_count_starts_the_looks_if_late_events_do_not_come():
    start = {"min_events": 5, "late_events": {"after": 50, "at_least": 1}, "max_events": 14}
    plan = {"non_efficacy": {"looks": {"start": start}, "upper_ve": 0.9}}
    assert ending([0, 1] * 10, plan) == ("NonEffInterim", 14, 1)


def test_censoring_closes_each_arm_by_its_outcome():
    entries = np.arange(0.5, 40)
    rows = [(arm, entry, 60, False) for arm in range(4) for entry in entries]
    trials = one_trial(rows, (40,) * 4, 60)
    outcomes = seqdesign.monitor(trials, Monitoring.parse({"stage1": 30}))

    def closed(*ends):
        outcomes.arms["outcome"], outcomes.arms["time"] = map(np.array, zip(*ends, strict=True))
        data = seqdesign.censor(trials, outcomes).to_pandas().eval("exit = entry + follow_up")
        return data.groupby("arm")["exit"].agg(["size", "max"]).to_numpy().tolist()

    ends = [("Harm", 10.5), ("NonEffInterim", 20.0)]
    assert closed(*ends, ("Eff", 99.5)) == [[40, 99.5], [10, 10.5], [20, 49.5], [40, 99.5]]
    assert closed(*ends, ("NonEffInterim", 35.0)) == [[35, 35], [10, 10.5], [20, 35], [35, 35]]


def test_outcomes_of_other_trials_are_refused():
    _, outcomes = monitored(scenario(), 3)
    with pytest.raises(ValueError, match="other trials"):
        seqdesign.censor(seqdesign.simulate(scenario().trial, 4, 1), outcomes)


def test_a_safe_arm_is_stopped_for_harm_as_often_as_the_recursion_says():
    design = scenario({"trial.arm_size": 1500, "monitoring.harm": {"spend_by_event": 60}}, RARE)
    harmed = monitored(design, 4000)[1].to_pandas()["outcome"] == "Harm"
    exact = sum(harm_crossings(10, 60, 1 / 3, harm_level(10, 60, 1 / 3, 0.05)).values())
    assert within_errors(harmed.mean(), exact, 4000)


def test_simulated_case_splits_agree_with_their_exact_probabilities():
    plan = {
        "efficacy": {"looks": {"events": [20, 40, 60]}, "case_split": [3, 10, 20]},
        "non_efficacy": {"looks": {"events": [20, 30]}, "case_split": [11, 14]},
    }
    design = scenario({"trial.ve": 0.5, "monitoring": plan}, RARE)
    ends = monitored(design, 3000)[1].to_pandas()
    for rule, outcome in (("efficacy", "Eff"), ("non_efficacy", "NonEffInterim")):
        crossed = seqdesign.boundaries(design).query(f"rule == {rule!r}")["crossed"]
        for look, exact in enumerate(np.diff(crossed, prepend=0), start=1):
            share = ((ends["outcome"] == outcome) & (ends["look"] == look)).mean()
            assert within_errors(share, exact, 3000)


@pytest.mark.parametrize(
    "efficacy",
    [
        {"looks": {"events": [80, 130, 400]}, "spending": SPENDING},  # 400 is never reached
        {"looks": {"times": [30, 45, 60]}, "spending": {"kind": "pocock", "planned_events": 200}},
    ],
)
def test_spending_keeps_the_type_one_error(efficacy):
    design = scenario({"monitoring": {"estimand": "cox", "efficacy": efficacy}}, RARE)
    ends = monitored(design, 4000)[1].to_pandas()
    assert within_errors((ends["outcome"] == "Eff").mean(), 0.025, 4000)


def test_arms_of_unequal_size_each_get_their_own_first_look():
    changes = {"trial.ve": [0, 0], "trial.arm_size": [150, 50]}
    design = scenario({**changes, "monitoring.non_efficacy.looks.start": "fkg"})
    assert monitored(design, 1)[1].to_pandas()["first_look_events"].tolist() == [59, 79]


@pytest.mark.parametrize("estimand", ["cuminc", "cox", "combined"])
@pytest.mark.parametrize(
    ("changes", "possible"),
    [
        ({"trial.incidence": 0}, {"NonEffFinal"}),
        ({"trial.ve": [1, 1]}, {"HighEff"}),
        ({"trial.control_size": 2, "trial.arm_size": 1}, {"NonEffFinal"}),
        ({"trial.incidence": 0.001, "trial.ve": [-900, -900]}, {"Harm"}),
        ({"monitoring.stage1": 104, "trial.incidence": 0}, {"NonEffFinal"}),
    ],
)
def test_degenerate_designs_give_defined_results_for_every_trial(changes, possible, estimand):
    design = scenario({"trial.ve": [0.5, 0.2], "monitoring.estimand": estimand, **changes})
    trials, outcomes = monitored(design, 20)
    ends, blinded = outcomes.to_pandas(), seqdesign.censor(trials, outcomes)
    assert len(ends) == 40
    assert set(ends["outcome"]) == possible
    assert np.isfinite(ends["time"]).all()
    for verdicts in (seqdesign.per_protocol_power(blinded), seqdesign.rank(blinded)):
        assert (verdicts.summary()["n_trials"] == 20).all()
        assert verdicts.summary()["estimate"].between(0, 1).all()


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    st.lists(st.sampled_from([-1, 0, 0.5, 0.9]), min_size=1, max_size=3),
    st.sampled_from(["cuminc", "cox", "combined"]),
    st.sampled_from([{"start": 15, "every_weeks": 9}, {"events": [20, 50]}, {"times": [30]}]),
    st.sampled_from([{}, {"looks": {"events": [30, 70]}, "spending": SPENDING}]),
    st.integers(0, 99),
)
def test_an_early_stop_needs_no_data_from_after_it(ve, estimand, looks, efficacy, seed):
    changes = {"monitoring.estimand": estimand, "monitoring.non_efficacy.looks": looks}
    design = scenario({"trial.ve": ve, "monitoring.efficacy": efficacy, **changes})
    trials, outcomes = monitored(design, 4, seed)
    blinded = seqdesign.censor(trials, outcomes)
    before, after = outcomes.to_pandas(), seqdesign.monitor(blinded, design.monitoring).to_pandas()
    by_count = before["outcome"].eq("NonEffInterim") & ("start" not in looks)
    early = before["outcome"].eq("Harm") | by_count
    columns = ["outcome", "time", "ve", "control_events", "arm_events"]
    pd.testing.assert_frame_equal(before.loc[early, columns], after.loc[early, columns])
    assert blinded.follow_up.min() > 0


def test_results_do_not_depend_on_the_size_of_batches(monkeypatch):
    design = scenario({"trial.ve": [0.2, 0.6]})
    whole = monitored(design, 30)[1]
    monkeypatch.setattr(batching, "BATCH_ROWS", 2000)
    in_parts = monitored(design, 30)[1]
    pd.testing.assert_frame_equal(whole.to_pandas(), in_parts.to_pandas(), check_exact=True)
    pd.testing.assert_frame_equal(whole.looks(), in_parts.looks(), check_exact=True)


def test_selection_is_undefined_for_tied_arms_and_pools_weigh_by_size():
    ranking = {"head_to_head": [[[1, 2], 3], [4, 1]]}
    changes = {"trial.ve": [0.8, 0, 0.5, 0.8], "trial.arm_size": [300, 50, 150, 150]}
    design = scenario({**changes, "analyses.ranking": ranking})
    found = seqdesign.rank(seqdesign.censor(*monitored(design, 5)), design.analyses.ranking)
    selections = found.summary().query("measure.str.startswith('correct')")
    assert selections[["measure", "arm", "detail"]].to_numpy().tolist() == [
        ["correct_pool_selection", "4", "1+2"]
    ]
