"""The tests and boundaries that protocols use, against R (protocol_tests.R), SciPy and by hand."""

import json

import numpy as np
import pytest
from builders import monitored, scenario, within_errors
from hypothesis import given, settings
from hypothesis import strategies as st
from recorded import DATA
from scipy import stats
from test_monitoring import RARE, ending, in_sequence

import seqdesign
from seqdesign.inference import fits
from seqdesign.inference.estimates import Method, estimate
from seqdesign.monitoring import engine
from seqdesign.table import Table
from seqdesign.trials import Layout, from_records

FROM_R = json.loads((DATA / "protocol_tests.json").read_text())


def analysed(method):
    data = Table({name: np.array(values) for name, values in FROM_R["data"].items()})
    records = Table.of(**data, trial=0, exit=1.0 * data["entry"] + data["time"])
    trials = from_records(Layout((144, 216), 20, strata=("a", "b", "c")), 1, records, [])
    found = estimate(trials, [1], method=method, time=30, lag=2, null_ve=0.3)
    return [found[name][0] for name in ("ve", "lower", "upper")], found["z"][0]


def table(rule, **plan):
    return seqdesign.boundaries(scenario({"monitoring": plan}, RARE)).query(f"rule == {rule!r}")


@pytest.mark.parametrize("test", ["wald", "score"])
@pytest.mark.parametrize("stratified", [False, True])
def test_cox_equals_rs_survival_package(test, stratified):
    theirs = FROM_R["stratified_cox" if stratified else "cox"]
    ours, z = analysed(Method("cox", test, stratified=stratified))
    assert ours == pytest.approx([theirs["ve"], *theirs[test]], abs=1e-8)
    if test == "score":
        assert z**2 == pytest.approx(theirs["chi_square"], abs=1e-8)


@pytest.mark.parametrize("test", ["exact", "wald"])
def test_the_rate_ratio_equals_rs_poisson_test_and_model(test):
    theirs = FROM_R["rate"]
    assert analysed(Method("rate", test))[0] == pytest.approx(
        [theirs["ve"], *theirs[test]], abs=1e-7
    )


def test_the_stratified_rate_is_mantel_and_haenszels_on_rs_counts():
    (d0, d1), (t0, t1) = (np.array(FROM_R[name]).T for name in ("events", "weeks"))
    top, bottom = (d1 * t0 / (t0 + t1)).sum(), (d0 * t1 / (t0 + t1)).sum()
    error = np.sqrt(((d0 + d1) * t0 * t1 / (t0 + t1) ** 2).sum() / (top * bottom))
    expected = 1 - top / bottom * np.exp(stats.norm.isf(0.025) * error * np.array([0, 1, -1]))
    assert analysed(Method("rate", stratified=True))[0] == pytest.approx(expected)


def test_stratified_cuminc_averages_rs_nelson_aalen_estimates():
    hazard, error = np.moveaxis(FROM_R["nelson_aalen"], 2, 0)
    weight = np.bincount(FROM_R["data"]["stratum"])[:, None]
    incidence = (weight * (1 - np.exp(-hazard))).sum(axis=0)
    spread = np.sqrt((((weight * np.exp(-hazard) * error) ** 2).sum(axis=0) / incidence**2).sum())
    expected = 1 - incidence[1] / incidence[0] * np.exp(
        stats.norm.isf(0.025) * spread * np.array([0, 1, -1])
    )
    assert analysed(Method(stratified=True))[0] == pytest.approx(expected)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(20, 400), st.integers(20, 400), st.integers(2, 50), st.floats(-3, 3))
def test_the_series_for_many_ties_equals_efrons_sum(d_0, d_1, factor, beta):
    n_0, n_1, gone = factor * d_0 + 7, 3 * d_1, np.arange(d_0 + d_1) / (d_0 + d_1)
    weight = np.exp(beta) * (n_1 - gone * d_1)
    share = weight / (weight + n_0 - gone * d_0)
    found = fits._score(np.array([[n_0, n_1, d_0, d_1]], np.int32), beta)
    assert found == pytest.approx((d_1 - share.sum(), (share * (1 - share)).sum()), abs=1e-8)


@pytest.mark.parametrize(("m", "horizon"), [(1, 52), (40, 52), (150, 52), (150, 10), (5000, 52)])
def test_min_at_risk_ends_both_groups_at_the_shorter_mth_longest_follow_up(m, horizon):
    design = scenario(
        {"trial.control_size": 200, "trial.arm_size": 400, "trial.incidence": 0.5}, RARE
    )
    trials = seqdesign.simulate(design.trial, 1, 4)
    data = trials.to_pandas().eval("room = 20 - entry")
    longest = data[["follow_up", "room"]].min(axis=1).groupby(data["arm"]).nlargest(m)
    found = estimate(trials, [1], method=Method(min_at_risk=m), time=20, horizon=horizon)
    if m > 200:
        assert np.isnan(found["ve"][0])
        return
    expected = estimate(trials, [1], time=20, horizon=min(horizon, longest.min()))
    assert all(found[name] == expected[name] for name in ("ve", "lower", "arm_events"))


def test_many_event_times_give_the_same_tables_whether_advanced_or_rebuilt():
    design = scenario({"trial.incidence": 0.3, "trial.dropout": 0.2}, RARE)
    trials, times = seqdesign.simulate(design.trial, 1, 2), np.linspace(2, 62, 200)
    together = estimate(trials, [1], trial=np.zeros(200, int), time=times, lag=1)
    for look in (0, 17, 120, 199):
        alone = estimate(trials, [1], time=times[look], lag=1)
        assert alone["variance"][0] == pytest.approx(together["variance"][look], nan_ok=True)


def test_the_reported_score_interval_is_at_the_rules_own_level_whatever_the_look():
    rule = {"looks": {"events": [30, 60]}, "spending": {"kind": "obrien_fleming"}, "alpha": 0.05}
    trials, outcomes = monitored(
        scenario({"trial.ve": 0.6, "monitoring": {"test": "score", "efficacy": rule}}, RARE), 20
    )
    fresh = estimate(
        trials, [1], method=Method("cox", "score"), time=outcomes.arms["time"], level=0.05
    )
    assert set(outcomes.arms["look"]) >= {1, 2}
    assert all(outcomes.arms[name] == pytest.approx(fresh[name]) for name in ("lower", "upper"))


def test_looks_in_several_passes_equal_those_in_one(monkeypatch):
    looks = {"start": 10, "every_events": 1}
    design = scenario({"trial.ve": 0.3, "monitoring.non_efficacy.looks": looks})
    in_passes = monitored(design, 25)[1]
    monkeypatch.setattr(engine, "_FIRST_PASS", 10_000)
    at_once = monitored(design, 25)[1]
    assert in_passes.looks()["look"].max() > 48
    assert in_passes.looks().equals(at_once.looks())
    assert in_passes.to_pandas().equals(at_once.to_pandas())


@pytest.mark.parametrize("case", FROM_R["designs"], ids=lambda case: case["efficacy"]["kind"])
def test_z_bounds_equal_rpacts(case):
    plan = {
        "test": "score",
        "efficacy": {"looks": {"events": case["events"]}, "spending": case["efficacy"]},
    }
    assert table("efficacy", **plan)["z"].tolist() == pytest.approx(case["z"], abs=1e-5)
    if case["futility"]:
        rule = {"looks": {"events": case["events"][:-1]}, "spending": case["futility"]}
        found = table("non_efficacy", **plan, non_efficacy=rule)
        assert found["z"].tolist() == pytest.approx(case["futility_z"], abs=1e-5)


@pytest.mark.parametrize("ve", [0.5, "observed"])
def test_at_the_conditional_power_bound_the_chance_of_success_is_the_threshold(ve):
    rule = {"looks": {"events": [30, 60]}, "conditional_power": {"below": [0.1, 0.2], "ve": ve}}
    z = table("non_efficacy", efficacy={"looks": {"events": 100}, "ve": 0.1}, non_efficacy=rule)[
        "z"
    ]
    t = np.array([0.3, 0.6])
    drift = z / np.sqrt(t) if ve == "observed" else 5 * np.log(0.9 / 0.5)
    final = stats.norm(z * np.sqrt(t) + drift * (1 - t), np.sqrt(1 - t))
    assert final.sf(stats.norm.isf(0.025)) == pytest.approx([0.1, 0.2])


def test_the_predictive_bound_is_scipys_beta_binomial_tail():
    rule = {"looks": {"events": 40}, "predictive_power": {"below": 0.1, "prior": [2, 3]}}
    efficacy = {"looks": {"events": 100}, "case_split": 38}
    [least] = table("non_efficacy", efficacy=efficacy, non_efficacy=rule)["arm_events"]
    chances = [stats.betabinom.cdf(38 - k, 60, 2 + k, 43 - k) for k in (least - 1, least)]
    assert chances[1] < 0.1 <= chances[0]


def test_bonferroni_halves_the_error_of_two_arms_and_pooling_makes_them_one():
    plan = {
        "bonferroni": True,
        "efficacy": {"looks": {"events": [40, 80]}, "spending": {"kind": "pocock"}},
    }
    design = scenario({"trial.ve": [0.4, 0.2], "monitoring": plan}, RARE)
    assert seqdesign.boundaries(design, 2)["cumulative"].iloc[-1] == pytest.approx(0.0125)

    design = scenario({"trial.ve": [0.4, 0.2], "monitoring": plan | {"pooled": True}}, RARE)
    trials, outcomes = monitored(design, 5)
    merged = Table(trials.to_pandas().eval("exit = entry + follow_up").items())
    merged = Table({name: np.asarray(values) for name, values in merged.items()})
    merged["arm"] = np.minimum(merged["arm"], 1)
    alone = seqdesign.monitor(
        from_records(Layout((3000, 6000), 52), 5, merged, []), design.monitoring
    )
    for arm in (1, 2):
        ours = outcomes.to_pandas().query(f"arm == {arm}")
        assert ours["outcome"].tolist() == alone.arms["outcome"].tolist()
        assert ours["lower"].tolist() == pytest.approx(alone.arms["lower"])


@pytest.mark.parametrize(
    ("looks", "times"),
    [  # the k-th event is at week k, every second one in the control, and there are 40
        ({"events": [10, 30], "times": [15, 25], "whichever": "first"}, [10, 25]),
        ({"events": [10, 30], "times": [15, 25], "whichever": "last"}, [15, 30]),
        ({"events": [20, 30], "times": [15], "whichever": "first"}, [15]),
        ({"events": [10, 90], "times": [50], "whichever": "last"}, [10, 100]),
        ({"control_events": [5, 12]}, [9, 23]),
        ({"start": 30, "every_events": 4, "last": 39}, [30, 34, 38, 39]),
    ],
)
def test_a_schedule_places_its_looks_and_the_last_spends_what_is_left(looks, times):
    plan = {"efficacy": {"looks": looks, "spending": {"kind": "pocock"}}}
    held = in_sequence([0, 1] * 20, plan)[1].looks()
    assert held["time"].tolist() == times
    events = np.minimum(times, 40)
    correlation = np.sqrt(np.minimum.outer(events, events) / np.maximum.outer(events, events))
    normal = stats.multivariate_normal(cov=correlation, seed=1, abseps=1e-6)
    assert 1 - normal.cdf(stats.norm.isf(held["level"])) == pytest.approx(0.025, abs=1e-5)


def test_a_start_that_the_data_decide_runs_on_to_the_last_count():
    looks = {"start": {"min_events": 11}, "every_events": 5, "last": 23}
    held = in_sequence([0, 1] * 20, {"non_efficacy": {"looks": looks, "upper_ve": -99}})[1].looks()
    assert held["time"].tolist() == [11, 16, 21, 23]


def test_success_may_also_need_a_point_estimate_or_another_cohorts_events():
    arms, rule = [0, 0, 0, 1] * 20, {"looks": {"events": 80}}  # an estimate near 70%
    assert ending(arms, {"efficacy": rule | {"min_ve": 0.6}})[0] == "Eff"
    assert ending(arms, {"efficacy": rule | {"min_ve": 0.8}})[0] == "Inconclusive"
    for needed, outcome in ((6, "Eff"), (7, "Inconclusive")):
        also = {"cohort": "late", "min_control_events": needed}
        assert (
            ending(arms, {"cohorts": {"late": {"lag": 72}}, "efficacy": rule | {"also": also}})[0]
            == outcome
        )


def test_futility_may_have_a_threshold_or_a_level_for_each_look():
    arms, looks = [0, 1] * 20, {"events": [10, 20, 30]}  # the upper limit is near 71%, 58%, 51%
    for rule, look in (
        ({"upper_ve": [0.5, 0.6, 0.4]}, 2),
        ({"upper_ve": 0.4, "levels": [0.025, 0.025, 0.2]}, 3),
        ({"estimate_below": [-0.5, 0.1, 0.1]}, 2),
    ):
        plan = {"estimand": "cox", "non_efficacy": {"looks": looks, **rule}}
        assert ending(arms, plan) == ("NonEffInterim", 10 * look, look)


def test_a_harm_rule_and_secondary_power_can_follow_a_kind_of_case():
    changes = {
        "trial.ve": 0.9,
        "trial.case_kinds": {"severe": {"share": 0.15, "ve": -2}},
        "monitoring.cohorts.severe.kind": "severe",
        "monitoring.harm": {"spend_by_event": 30, "counted_in": "severe"},
    }
    design = scenario(changes, RARE)
    bound = seqdesign.boundaries(design).set_index("events")["arm_events"]
    trials, outcomes = monitored(design, 30)
    cases = trials.to_pandas().query("kind == 'severe'").eval("time = entry + follow_up")
    for trial, rows in cases.sort_values("time").groupby("trial"):
        crossed = (
            rows["arm"].cumsum().to_numpy() >= bound.reindex(range(1, len(rows) + 1)).to_numpy()
        )
        end = outcomes.arms.row(trial)
        assert (end["outcome"] == "Harm") == crossed.any()
        assert not crossed.any() or end["time"] == rows["time"].iloc[crossed.argmax()]
    assert 15 < (outcomes.arms["outcome"] == "Harm").sum() < 30


def test_the_calculated_chances_of_a_score_test_are_close_to_the_simulated_ones():
    plan = {
        "test": "score",
        "efficacy": {"looks": {"events": [40, 80]}, "spending": {"kind": "obrien_fleming"}},
        "non_efficacy": {
            "looks": {"events": 40},
            "conditional_power": {"below": 0.3, "ve": "observed"},
        },
    }
    design = scenario({"trial.ve": 0.45, "monitoring": plan}, RARE)
    ends, rows = monitored(design, 3000)[1].to_pandas(), seqdesign.boundaries(design)
    for row in rows.itertuples():
        outcome = "Eff" if row.rule == "efficacy" else "NonEffInterim"
        assert within_errors(
            ((ends["outcome"] == outcome) & (ends["look"] <= row.look)).mean(), row.crossed, 3000
        )


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({"estimand": "cuminc", "test": "score"}, 'test = "score"|estimand: cox'),
        ({"test": "exact", "stratified": True}, "test|Use wald"),
        ({"efficacy": {"alpha": 0.025, "confidence": 0.9}}, "efficacy.alpha|Keep one"),
        ({"efficacy": {"margin": 1.2, "ve": 0}}, "efficacy.margin|Keep one"),
        ({"efficacy": {"looks": {"events": 9, "times": 9}}}, "looks|whichever"),
        ({"efficacy": {"looks": {"events": 9}, "sprt": {"ve": 0}}}, "sprt.ve|above"),
        (
            {"efficacy": {"looks": {"events": [9, 19]}, "spending": {"kind": "power"}}},
            "rho|missing",
        ),
        (
            {"efficacy": {"looks": {"events": [9, 19]}, "posterior": {"above": [0.9] * 3}}},
            "above|each of 2",
        ),
        (
            {"efficacy": {"looks": {"events": 9}, "case_split": 2}, "bonferroni": True},
            "bonferroni|exact",
        ),
        (
            {"non_efficacy": {"looks": {"events": 9}, "predictive_power": {"below": 0.1}}},
            "Add monitoring.efficacy",
        ),
        (
            {"non_efficacy": {"looks": {"start": 9, "every_weeks": 0.01}, "upper_ve": 0.4}},
            "every_weeks|limit of 5,000",
        ),
        (
            {
                "efficacy": {},
                "non_efficacy": {
                    "looks": {"times": 9},
                    "conditional_power": {"below": 0.1, "ve": 0.5},
                },
            },
            "conditional_power.planned_events|missing",
        ),
    ],
)
def test_a_plan_that_cannot_be_worked_out_is_refused_by_key(plan, words):
    with pytest.raises(seqdesign.StudyError) as caught:
        scenario({"monitoring": plan}, RARE)
    assert len(caught.value.faults) == 1, caught.value
    assert all(word in str(caught.value) for word in words.split("|")), caught.value


def test_alpha_and_margin_are_other_spellings_of_confidence_and_ve():
    rule = scenario(
        {"monitoring.efficacy": {"alpha": "2.5%", "margin": 1.23}}, RARE
    ).monitoring.efficacy
    assert (rule.confidence, rule.ve) == (0.95, -0.23)
