"""The engine gives seqDesign 1.2's answers on seqDesign's own data."""

import numpy as np
import pytest
import recorded
from numpy.testing import assert_allclose, assert_array_equal

import seqdesign
from seqdesign.inference.intervals import Estimates
from seqdesign.spec.analyses import Ranking

WITHIN = {"rtol": 0, "atol": 1e-6}


def monitored(name):
    trials = recorded.trials(name)
    return trials, seqdesign.monitor(trials, recorded.monitoring(name))


@pytest.mark.parametrize("name", recorded.CASES)
def test_outcomes_equal_seqdesigns(name):
    _, outcomes = monitored(name)
    ours, theirs = outcomes.to_pandas(), recorded.table(name, "outcomes.csv")
    assert_array_equal(ours[["trial", "arm", "outcome"]], theirs[["trial", "trt", "boundHit"]])
    assert_allclose(
        ours[["time", "ve", "lower", "upper"]],
        theirs[["stopTime", "stopVE", "lower", "upper"]],
        **WITHIN,
    )
    given = theirs["firstNonEffCnt"].notna()
    assert_array_equal(ours["first_look_events"][given], theirs["firstNonEffCnt"][given])
    assert_array_equal(ours["time"] >= ours["stage1_end"], theirs["stage1complete"])
    estimates = Estimates.from_table(outcomes.arms)
    assert_array_equal(estimates.interval(0.025)[0] > 0, theirs["altDetected1"])
    assert_array_equal(estimates.interval(0.025)[0] > 0.25, theirs["altDetected2"])


@pytest.mark.parametrize("name", recorded.cases_with("looks.csv"))
def test_every_look_equals_seqdesigns(name):
    _, outcomes = monitored(name)
    keys = ["trial", "arm", "look", "estimand", "lagged"]
    ours = outcomes.looks().query("rule == 'non_efficacy'")
    ours = ours.assign(lagged=(ours["cohort"] == "late").astype(int)).sort_values(keys)
    stops = outcomes.to_pandas()[["trial", "arm", "time", "outcome"]]
    theirs = recorded.table(name, "looks.csv").rename(columns={"trt": "arm"})
    theirs = theirs.merge(stops, on=["trial", "arm"], suffixes=("", "_stop"))
    theirs = theirs.query("outcome != 'HighEff' or time <= time_stop + 1e-6").sort_values(keys)
    counts = [*keys, "control_events", "arm_events"]
    assert_array_equal(ours[counts], theirs[counts])
    values = ["time", "ve", "lower", "upper"]
    assert_allclose(ours[values], theirs[values], **WITHIN)


@pytest.mark.parametrize("name", recorded.CASES)
def test_censored_totals_equal_seqdesigns_but_for_non_efficacy_arms_of_multi_arm_trials(name):
    trials, outcomes = monitored(name)
    data = seqdesign.censor(trials, outcomes).to_pandas().eval("exit = entry + follow_up")
    ours = data.groupby(["trial", "arm"]).agg(
        participants=("event", "size"),
        events=("event", "sum"),
        person_weeks=("follow_up", "sum"),
        last_exit=("exit", "max"),
    )
    theirs = recorded.table(name, "censored_totals.csv").set_index(["trial", "trt"])
    stops = outcomes.to_pandas().set_index(["trial", "arm"])
    futile = stops.index[stops["outcome"].str.startswith("NonEff")]
    differs = ours.index.isin(futile) & (len(trials.layout.sizes) > 2)
    assert_allclose(ours[~differs], theirs[~differs], **WITHIN)
    # Those arms enroll nobody after their stop, where seqDesign goes on.
    everyone = trials.to_pandas().set_index(["trial", "arm"]).sort_index()["entry"]
    for key in ours.index[differs]:
        assert ours.loc[key, "participants"] == (everyone[key] < stops.loc[key, "time"]).sum()


@pytest.mark.parametrize("name", recorded.cases_with("per_protocol.csv"))
def test_per_protocol_tests_equal_seqdesigns_and_keep_the_trials_it_drops(name):
    blinded = seqdesign.censor(*monitored(name))
    ours = seqdesign.per_protocol_power(blinded).to_pandas()
    theirs = recorded.table(name, "per_protocol.csv")
    kept = theirs["ve"].notna().to_numpy()
    assert_array_equal(ours["trial"], theirs["trial"])
    assert_allclose(ours["ve"][kept], theirs["ve"][kept], **WITHIN)
    assert_array_equal(ours["success"][kept], theirs["rejected"][kept])
    assert all(ve in (1, -np.inf) or np.isnan(ve) for ve in ours["ve"][~kept])


@pytest.mark.parametrize("name", recorded.cases_with("censored.parquet"))
def test_ranking_equals_seqdesigns(name):
    case = recorded.arguments(name)
    given, theirs = case["rankTrial"], case["rankTrial_result"]
    ve = tuple(0.1 * arm for arm in range(1, len(case["N"])))
    assert given["idxHighestVE"] == len(ve)
    pools = [[row[:2], row[2:]] for row in given.get("poolHead", [])]
    ranking = Ranking.parse({"head_to_head": given["headHead"] + pools})
    blinded = recorded.trials(name, "censored.parquet", ve=ve, stage1=78)
    summary = seqdesign.rank(blinded, ranking).summary()
    ours = summary.groupby("measure")["estimate"].agg(list)
    assert ours["correct_selection"] == [theirs["rankSelectPw"]]
    powers = np.column_stack([ours["head_to_head_stage1"], ours["head_to_head_stage2"]])
    assert_array_equal(powers, theirs["headHeadPw"] + theirs.get("poolHeadPw", []))
    if pools:
        assert ours["correct_pool_selection"] == [theirs["poolRankSelectPw"]]
