"""The estimators, against a direct reading of their definitions and against R's survival."""

import json
from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from builders import one_trial, scenario
from hypothesis import given, settings
from hypothesis import strategies as st
from recorded import DATA
from scipy import optimize, stats

import seqdesign
from seqdesign import adaptive as ad
from seqdesign.inference import estimates
from seqdesign.inference.estimates import Method, estimate
from seqdesign.inference.final import FinalAnalysis
from seqdesign.trials import Selection

people = st.lists(
    st.tuples(st.integers(0, 2), st.integers(0, 9), st.integers(1, 8), st.booleans()),
    min_size=1,
    max_size=60,
)


def risk_sets(rows, time, lag, horizon):
    """Whole-number times, so that ties are common and no tolerance is needed."""
    seen = [
        (arm, min(fu, time - entry, horizon), event and entry + fu <= time and lag < fu <= horizon)
        for arm, entry, fu, event in rows
        if arm < 2 and entry < time
    ]
    times = sorted({fu for _, fu, event in seen if event})
    at_risk = [[sum(a == g and fu >= s for a, fu, _ in seen) for s in times] for g in (0, 1)]
    events = [[sum(a == g and fu == s and e for a, fu, e in seen) for s in times] for g in (0, 1)]
    return np.array(at_risk), np.array(events)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    people,
    st.lists(st.integers(1, 18), min_size=1, max_size=4),
    st.integers(0, 3),
    st.integers(4, 9),
)
def test_cuminc_at_any_looks_equals_the_definition(rows, times, lag, horizon):
    trials = one_trial(rows, (20, 20, 20), 8)
    looks = {"trial": np.zeros(len(times), int), "time": np.array(times, float)}
    found = estimate(trials, [1], lag=lag, horizon=horizon, **looks)
    for look, time in enumerate(times):
        n, d = risk_sets(rows, time, lag, horizon)
        assert [found["control_events"][look], found["arm_events"][look]] == d.sum(axis=1).tolist()
        if d.sum(axis=1).all():
            hazard, variance = ((d / np.maximum(n, 1) ** power).sum(axis=1) for power in (1, 2))
            incidence = 1 - np.exp(-hazard)
            assert found["ve"][look] == pytest.approx(1 - incidence[1] / incidence[0])
            expected = (np.exp(-2 * hazard) * variance / incidence**2).sum()
            assert found["variance"][look] == pytest.approx(expected)


def by_tables_and_by_sweep(trials, **asked):
    for dense in (False, True):
        with mock.patch.object(estimates, "_is_dense", return_value=dense):
            yield estimate(trials, [1], **asked)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    people,
    st.lists(
        st.tuples(st.integers(0, 18), st.integers(0, 3), st.integers(4, 9)), min_size=1, max_size=6
    ),
)
def test_a_sweep_gives_the_very_bits_of_the_tables_on_tied_data(rows, looks):
    asked = dict(zip(("time", "lag", "horizon"), np.array(looks, float).T, strict=True))
    trials, trial = one_trial(rows, (20, 20, 20), 8), np.zeros(len(looks), int)
    np.testing.assert_equal(*by_tables_and_by_sweep(trials, trial=trial, **asked))


@pytest.mark.parametrize("stratified", [False, True])
def test_a_sweep_gives_the_very_bits_of_the_tables_without_visits(stratified):
    strata = {"a": {"share": 0.4, "incidence": 0.1}, "b": {"share": 0.6}}
    changes = {"trial.strata": strata, "trial.visits": None, "trial.ve": [0.3, 0]}
    trials = seqdesign.simulate(scenario(changes | {"trial.control_size": 900}).trial, 3, 1)
    rng = np.random.default_rng(1)
    asked = {
        "trial": rng.choice([0, 2], 200),
        "time": np.append(rng.uniform(0, 120, 199), np.inf),
        "lag": rng.choice([0, 8.0], 200),
        "horizon": rng.choice([40, np.inf], 200),
        "select": Selection(trials.layout.missed_dose[-1]),
        "method": Method(stratified=stratified),
    }
    tabled, swept = by_tables_and_by_sweep(trials, **asked)
    assert np.isfinite(tabled["variance"]).mean() > 0.5
    np.testing.assert_equal(swept, tabled)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(people, st.integers(0, 3), st.integers(4, 9))
def test_the_final_analysis_equals_a_look_after_all_follow_up(rows, lag, horizon):
    trials, window = one_trial(rows, (20, 30, 40), 8), {"lag": lag, "horizon": horizon}
    for groups in (([1], [0]), ([1, 2], [0]), ([2], [1])):
        found = FinalAnalysis(trials).compare(*groups, **window)
        np.testing.assert_equal(found, estimate(trials, *groups, **window))


def test_the_final_analysis_keeps_cohorts_and_strata_apart():
    strata = {"a": {"share": 0.4, "incidence": 0.1}, "b": {"share": 0.6}}
    cohorts = {"cutoff": 8, "missed_dose": [0.3, 0]}
    trial = scenario({"trial.strata": strata, "trial.per_protocol": cohorts}).trial
    trials = seqdesign.simulate(trial, 9, 1)
    trials = replace(trials, layout=replace(trials.layout, stratified=True, min_at_risk=30))
    final, method = FinalAnalysis(trials, (None, 0, 0.3)), Method("cuminc", "wald", 30, True)
    for q in (None, 0, 0.3):
        wanted = estimate(trials, [1], method=method, select=Selection(q), lag=8)
        np.testing.assert_equal(final.compare([1], missed_dose=q, lag=8), wanted)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(people, st.integers(3, 18))
def test_cox_maximizes_efrons_likelihood_or_inverts_its_score_test(rows, time):
    found = estimate(one_trial(rows, (20, 20, 20), 8), [1], time=time, method=Method("cox"))
    n, d = risk_sets(rows, time, 0, 99)
    if not d.sum(axis=1).all():
        assert np.isnan(found["log_ratio"][0])
        return

    def loss(beta):
        weights = np.array([1, np.exp(beta)])
        terms = (
            np.log(weights @ (n[:, k] - j / tied * d[:, k]))
            for k, tied in enumerate(d.sum(axis=0))
            for j in range(tied)
        )
        return sum(terms) - beta * d[1].sum()

    if (d[1] * n[0]).any() and (d[0] * n[1]).any():
        best = optimize.minimize_scalar(loss, bounds=(-9, 9), options={"xatol": 1e-8}).x
        assert found["log_ratio"][0] == pytest.approx(best, abs=1e-5)
    else:  # the likelihood has no maximum

        def score_z(ve, step=1e-3):
            down, here, up = (loss(np.log(1 - ve) + change) for change in (-step, 0, step))
            return (up - down) / 2 / np.sqrt(up - 2 * here + down)

        if (d[0] * n[1]).any():
            assert (found["ve"][0], found["upper"][0]) == (1, 1)
            assert score_z(found["lower"][0]) == pytest.approx(1.959964, abs=1e-4)
        elif (d[1] * n[0]).any():
            assert found["ve"][0] == found["lower"][0] == -np.inf
            assert score_z(found["upper"][0]) == pytest.approx(-1.959964, abs=1e-4)
        else:
            assert np.isnan(found["lower"][0])


def test_cox_and_logrank_equal_rs_survival_package_on_tied_data():
    theirs = json.loads((DATA / "from_r.json").read_text())["survival"]
    data = pd.DataFrame(theirs["data"])
    found = ad.cox(data, "y", "control")["active"]
    assert [found.estimate, found.lower, found.upper] == pytest.approx(theirs["hazard_ratio"])
    assert ad.logrank(data, "y", "control") == {"active": pytest.approx(theirs["logrank_z"])}


@pytest.mark.parametrize("method", ["cuminc", "cox"])
@pytest.mark.parametrize("arm", [0, 1])
def test_a_split_of_0_to_30_gets_the_clopper_pearson_limit(arm, method):
    rows = [(arm, 0, 1, True)] * 30 + [(0, 0, 5, False), (1, 0, 5, False)]
    found = estimate(one_trial(rows, (100, 200), 5), [1], method=Method(method))
    limits = stats.binomtest(30 * arm, 30).proportion_ci()
    lower, upper = found["lower"], found["upper"]
    if arm == 0:
        expected = (1, 1 - 0.5 * limits.high / (1 - limits.high), 1)
    else:
        expected = (-np.inf, -np.inf, 1 - 0.5 * limits.low / (1 - limits.low))
    assert (found["ve"][0], lower[0], upper[0]) == pytest.approx(expected)


def test_an_event_on_a_cut_off_counts_although_floating_point_says_otherwise():
    entries = [entry for entry in np.arange(1, 400) / 7 if (entry + 78) - entry > 78]
    assert entries
    rows = [(0, entry, 78, True) for entry in entries] + [(1, 0, 100, False)]
    trials = one_trial(rows, (9, 9), 100)
    assert estimate(trials, [1], time=entries[-1] + 78, horizon=78)["control_events"] == len(
        entries
    )
    assert estimate(trials, [1], lag=78)["control_events"] == 0
