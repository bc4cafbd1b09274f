"""`estimand: risk`, against R's survival (risks_and_bounds.R) and the ordinary risk ratio."""

import numpy as np
import pytest
from builders import monitored, one_trial, scenario
from looking import look_by_look, one, study_of
from recorded import RISKS_AND_BOUNDS
from scipy import stats
from scipy.stats.contingency import relative_risk
from test_tests_and_lines import FROM_R

import seqdesign
from seqdesign.inference.estimates import Method, estimate
from seqdesign.table import Table
from seqdesign.trials import Layout, from_records

THEIRS = RISKS_AND_BOUNDS["kaplan_meier"]
CHALLENGE = {
    "trial": {
        "control_size": 40,
        "arm_size": 40,
        "ratio": 0.4,
        "incidence": {"risk": 0.75, "in": 4},
        "visits": [4],
        "enrollment": {"duration": 6},
        "follow_up": 4,
    },
    "monitoring": {"estimand": "risk", "efficacy": {}},
}


def ours(method, **window):
    data = Table({name: np.array(values) for name, values in FROM_R["data"].items()})
    records = Table.of(**data, trial=0, exit=1.0 * data["entry"] + data["time"])
    trials = from_records(Layout((144, 216), 20, strata=("a", "b", "c")), 1, records, [])
    found = estimate(trials, [1], method=method, time=30, lag=2, **window)
    return [found[name][0] for name in ("ve", "lower", "upper")]


def with_interval(risks, errors):
    spread = stats.norm.isf(0.025) * np.hypot(*(errors / risks))
    return 1 - risks[1] / risks[0] * np.exp(spread * np.array([0, 1, -1]))


@pytest.mark.parametrize(
    ("case", "min_at_risk", "window"),
    [("whole", 0, {}), ("horizon", 0, {"horizon": 9}), ("min_at_risk", 80, {})],
)
def test_it_is_the_ratio_of_rs_kaplan_meier_risks_at_one_time(case, min_at_risk, window):
    found = ours(Method("risk", min_at_risk=min_at_risk), **window)
    assert found == pytest.approx(with_interval(*np.transpose(THEIRS[case])))


def test_with_strata_it_averages_rs_risks_by_their_pooled_sizes():
    risks, errors = np.moveaxis(list(THEIRS["strata"].values()), 2, 0)
    weights = np.bincount(FROM_R["data"]["stratum"])
    expected = with_interval(weights @ risks, np.sqrt(weights**2 @ errors**2))
    assert ours(Method("risk", stratified=True)) == pytest.approx(expected)


@pytest.mark.parametrize("visits", [[4], None])
def test_with_complete_follow_up_it_is_scipys_risk_ratio_even_if_a_whole_arm_is_infected(visits):
    design = scenario({"trial.visits": visits, "trial.incidence.risk": 0.97}, CHALLENGE)
    trials, outcomes = monitored(design, 20)
    counts = trials.to_pandas().groupby(["trial", "arm"])["event"].agg(["sum", "size"])
    assert (counts["sum"] == counts["size"]).any()
    for end in outcomes.to_pandas().itertuples():
        theirs = relative_risk(*counts.loc[end.trial, 1], *counts.loc[end.trial, 0])
        low, high = theirs.confidence_interval()
        assert (end.ve, end.lower, end.upper) == pytest.approx(
            (1 - theirs.relative_risk, 1 - high, 1 - low)
        )


def test_a_group_with_longer_follow_up_is_read_where_the_other_ends():
    control = [(0, 0, 2, True), (0, 0, 9, True), (0, 0, 10, False), (0, 0, 10, False)]
    arm = [(1, 0, 1, True), *[(1, 0, 5, False)] * 4]
    found = estimate(one_trial(control + arm, (4, 5), 10), [1], method=Method("risk"))
    assert (found["control_events"], found["ve"]) == (1, pytest.approx(1 - (1 / 5) / (1 / 4)))


def test_where_everyone_is_infected_nothing_is_shown():
    rows = [(arm, 0, week, True) for arm in (0, 1) for week in (1, 2, 3)]
    found = estimate(one_trial(rows, (3, 3), 10), [1], method=Method("risk"))
    assert (found["ve"], np.isnan(found["lower"])) == (0, True)


def test_at_one_visit_it_is_centred_on_the_truth_and_cuminc_is_not():
    medians = {
        name: np.median(
            monitored(scenario({"monitoring.estimand": name}, CHALLENGE), 2000)[1].arms["ve"]
        )
        for name in ("risk", "cuminc")
    }
    arm_risk = 1 - 0.25**0.4
    assert medians["risk"] == pytest.approx(1 - arm_risk / 0.75, abs=0.012)
    assert medians["cuminc"] == pytest.approx(1 - np.expm1(-arm_risk) / np.expm1(-0.75), abs=0.012)


def test_the_per_protocol_analysis_and_the_ranking_use_it_too():
    changes = {"trial.ratio": [0.3, 0.6], "trial.per_protocol": {"cutoff": 1}}
    design = scenario(changes | {"monitoring.efficacy.ve": -9}, CHALLENGE)
    trials, outcomes = monitored(design, 5)
    blinded, expected = seqdesign.censor(trials, outcomes), outcomes.by_trial("ve")[:, 0]
    per_protocol = seqdesign.per_protocol_power(blinded).to_pandas().query("arm == '1'")
    assert per_protocol["ve"].tolist() == pytest.approx(expected)
    assert seqdesign.rank(blinded).to_pandas()["ve"].tolist() == pytest.approx(expected)


def test_a_real_trial_has_the_engines_looks(tmp_path):
    rule = {"looks": {"events": [40, 80]}, "spending": {"kind": "pocock"}}
    study = study_of({"estimand": "risk", "min_at_risk": 20, "efficacy": rule})
    simulated, decided, looks = look_by_look(study, one(study, 2), tmp_path)
    assert decided["low"][0] == simulated.arms["outcome"][0]
    assert looks["lower"].tolist() == pytest.approx(simulated.looks()["lower"].tolist(), abs=1e-6)
