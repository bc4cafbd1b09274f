"""Comparisons with strata, covariates, a lag or a margin, against R and statsmodels."""

import json
import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from recorded import DATA
from scipy import optimize, stats

from seqdesign import Caution
from seqdesign import adaptive as ad

RECORDED = json.loads((DATA / "confirmatory/models.json").read_text())
TRIAL = pd.read_csv(DATA / "confirmatory/models.csv")
[CONTROL] = set(TRIAL["arm"]) - {"vaccine"}


def terms(key):
    """The arguments for a model such as `arm + age + strata(site)`."""
    names = key.split(" + ")[1:]
    strata = [name[7:-1] for name in names if name.startswith("strata(")]
    given = {"strata": strata, "covariates": [name for name in names if "(" not in name]}
    return {key: value for key, value in given.items() if value}


@pytest.mark.parametrize("key", RECORDED["logrank"])
def test_logrank_equals_survdiff(key):
    z = ad.logrank(TRIAL, "y", CONTROL, **terms(key))["vaccine"]
    assert z == pytest.approx(RECORDED["logrank"][key][0]["z_survdiff"], abs=1e-9)


@pytest.mark.parametrize("key", RECORDED["cox"])
def test_cox_equals_coxph(key):
    found, [theirs] = ad.cox(TRIAL, "y", CONTROL, **terms(key))["vaccine"], RECORDED["cox"][key]
    ours = [math.log(found.estimate), found.z]
    assert ours == pytest.approx([theirs["estimate"], theirs["z"]], abs=1e-6)


@pytest.mark.parametrize("key", RECORDED["linear"])
def test_linear_equals_lm(key):
    found = ad.linear(TRIAL, "titre", CONTROL, **terms(key))["vaccine"]
    [theirs] = RECORDED["linear"][key]
    assert [found.estimate, found.z] == pytest.approx([theirs["estimate"], theirs["z"]], abs=1e-6)
    # An interval that leaves R's p-value in each tail just touches 0.
    touching = ad.linear(TRIAL, "titre", CONTROL, **terms(key), confidence=1 - 2 * theirs["p"])
    assert touching["vaccine"].lower == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("key", RECORDED["logistic"])
@pytest.mark.parametrize("measure", ["odds_ratio", "risk_ratio", "risk_difference"])
def test_logistic_equals_glm(key, measure):
    found = ad.logistic(TRIAL, "response", CONTROL, measure=measure, **terms(key))["vaccine"]
    [theirs] = RECORDED["logistic"][key][measure.replace("_", " ")]
    assert found.estimate == pytest.approx(theirs["estimate"], abs=1e-6)
    assert found.z == pytest.approx(theirs["z"], abs=1e-3)  # R stops iterating early


@pytest.mark.parametrize("margin", RECORDED["farrington_manning"])
def test_a_margin_gives_rpacts_z_and_the_interval_of_that_test(margin):
    def at(margin):
        return ad.proportions(TRIAL, "response", CONTROL, margin=margin)["vaccine"]

    found = at(float(margin))
    assert found.z == pytest.approx(RECORDED["farrington_manning"][margin][0]["z_rpact"], abs=1e-9)
    assert [at(found.lower).z, at(found.upper).z] == pytest.approx([1.959964, -1.959964])


def responses(x, n, y, m):
    values = np.concatenate([np.arange(n) < x, np.arange(m) < y]).astype(float)
    return pd.DataFrame({"arm": ["b"] * n + ["a"] * m, "r": values})


@pytest.mark.parametrize("counts", [(0, 9, 0, 20), (9, 9, 20, 20), (9, 9, 0, 20), (5, 10, 5, 10)])
@pytest.mark.parametrize("margin", [-0.3, 0.1])
def test_a_margin_at_the_edges_agrees_with_a_search_of_the_likelihood(counts, margin):
    x, n, y, m = counts
    q = optimize.minimize_scalar(
        lambda q: -stats.binom.logpmf([x, y], [n, m], [q + margin, q]).sum(),
        bounds=(max(0, -margin), min(1, 1 - margin)),
        options={"xatol": 1e-10},
    ).x
    error = math.sqrt((q + margin) * (1 - q - margin) / n + q * (1 - q) / m)
    found = ad.proportions(responses(*counts), "r", "a", margin=margin)["b"]
    assert found.z == pytest.approx((x / n - y / m - margin) / error, abs=1e-5)
    assert found.lower <= found.estimate <= found.upper
    assert found.upper - found.lower > 0.1


def sample(seed, n=120, decimals=9):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"arm": rng.choice(list("abc"), n), "site": rng.choice(list("xyz"), n)})
    data["age"] = rng.normal(4000, 10, n)
    time = rng.exponential(np.exp((data["age"] - 4000) / 20 + (data["arm"] == "b")))
    return data.assign(y=time.round(decimals), y_event=rng.random(n) < 0.7)


def phreg(data, columns, **keys):
    data = data[data["arm"] != "c"].assign(b=lambda d: 1.0 * (d["arm"] == "b"), age=data.age - 4000)
    keys = {key: value(data) for key, value in keys.items()}
    return sm.PHReg(data["y"], data[columns], data["y_event"], ties="efron", **keys)


def by_site(data):
    return data["site"].to_numpy(str)


@pytest.mark.parametrize("seed", range(3))
def test_cox_with_everything_at_once_equals_statsmodels_on_ties(seed):
    data = sample(seed, decimals=1)
    keys = {"strata": "site", "lag": 0.2, "null_ratio": 0.7}
    for covariates in ([], ["age"]):
        theirs = phreg(data[data["y"] > 0.2], ["b", *covariates], strata=by_site).fit()
        found = ad.cox(data, "y", "a", covariates=covariates, **keys)["b"]
        assert np.log([found.lower, found.upper]) == pytest.approx(theirs.conf_int()[0])
        assert found.z == pytest.approx((theirs.params[0] - math.log(0.7)) / theirs.bse[0])


def test_logrank_at_a_null_ratio_is_the_score_test_of_statsmodels():
    data, at = sample(1), np.log([0.7])
    model = phreg(data[data["y"] > 0.2], ["b"], strata=by_site)
    z = ad.logrank(data, "y", "a", strata=["site"], lag=0.2, null_ratio=0.7)["b"]
    assert z == pytest.approx(model.score(at)[0] / math.sqrt(-model.hessian(at)[0, 0]))


def test_with_covariates_and_no_maximum_cox_gives_the_score_test():
    data = sample(2)
    data.loc[data["arm"] == "b", "y"] += data["y"].max()  # every event there follows the control's

    def score_z(ratio):
        nuisance = phreg(data, ["age"], offset=lambda d: d["b"].to_numpy() * math.log(ratio)).fit()
        model, at = phreg(data, ["b", "age"]), np.array([math.log(ratio), nuisance.params[0]])
        return model.score(at)[0] * math.sqrt(np.linalg.inv(-model.hessian(at))[0, 0])

    found = ad.cox(data, "y", "a", covariates=["age"], null_ratio=0.7)["b"]
    assert (found.estimate, found.lower) == (0, 0)
    assert found.z == pytest.approx(score_z(0.7), abs=1e-5)
    assert found.z < -4
    assert score_z(found.upper) == pytest.approx(-1.959964, abs=1e-5)
    reverse = ad.cox(data, "y", "b", covariates=["age"], null_ratio=1 / 0.7)["a"]
    assert [reverse.z, reverse.lower] == pytest.approx([-found.z, 1 / found.upper])


def test_with_covariates_and_no_events_in_the_arm_cox_gives_the_exact_test():
    data = pd.DataFrame({"arm": ["a"] * 1000 + ["b"] * 2000, "age": np.arange(3000) % 50})
    data = data.assign(y_event=data.index < 8, y=np.where(data.index < 8, 1, 2))
    found = ad.cox(data, "y", "a", covariates=["age"])["b"]
    assert found.estimate == 0
    assert stats.norm.cdf(found.z) == pytest.approx((1 / 3) ** 8)


def test_a_level_without_events_or_a_repeated_covariate_changes_nothing():
    data = sample(3).assign(twice=lambda d: 2 * d["age"], constant=1)
    data.loc[data["site"] == "z", "y_event"] = False
    data["r"] = 1.0 * data["y_event"]
    for model, endpoint in [(ad.cox, "y"), (ad.logistic, "r")]:
        found = model(data, endpoint, "a", covariates=["site", "age", "twice", "constant"])["b"]
        without = model(data[data["site"] != "z"], endpoint, "a", covariates=["site", "age"])["b"]
        assert vars(found) == pytest.approx(vars(without), rel=1e-5)


def test_a_covariate_that_stands_for_the_arm_leaves_no_estimate():
    data = sample(4).assign(same=lambda d: d["arm"], r=lambda d: 1.0 * d["y_event"])
    for model, endpoint in [(ad.cox, "y"), (ad.logistic, "r"), (ad.linear, "r")]:
        assert math.isnan(model(data, endpoint, "a", covariates=["same"])["b"].z)
        assert math.isnan(
            model(
                data[:0].astype({"arm": pd.CategoricalDtype(["a", "b"])}),
                endpoint,
                "a",
                covariates=["age"],
            )["b"].z
        )


def test_logistic_with_no_responses_in_the_arm_gives_pearsons_test():
    found = ad.logistic(responses(0, 30, 12, 40), "r", "a")["b"]
    chi2 = stats.chi2_contingency([[0, 30], [12, 28]], correction=False).statistic
    assert (found.estimate, found.z) == (0, pytest.approx(-math.sqrt(chi2)))
    assert 0 < found.upper < 1


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d: ad.logrank(d, "y", "a", strata=["sit"]), "mean site"),
        (lambda d: ad.logrank(d, "y", "a", null_ratio=0), "null_ratio = 0"),
        (lambda d: ad.logrank(d.assign(y_event=d["y_event"] + 1), "y", "a"), "1 for an event"),
        (lambda d: ad.cox(d, "y", "a", covariates=["y_event"]), "not known before"),
        (lambda d: ad.cox(d.assign(age=np.nan), "y", "a", covariates="age"), "dropna"),
        (lambda d: ad.logistic(d, "age", "a"), "other than 0 and 1"),
        (lambda d: ad.proportions(d, "y_event", "a", margin=10), "use 0.1"),
    ],
)
def test_a_bad_argument_is_refused_by_name(call, words):
    with pytest.raises(ValueError, match=words):
        call(sample(0))


def removed_at(time):
    """Arm a has no events, and is censored early. The control has one at each of 2 to 31."""
    y, events = [time] * 100 + [*range(2, 32)] + [40.0] * 70, np.arange(200) - 100
    arms = ["a"] * 100 + ["c"] * 100
    return pd.DataFrame({"arm": arms, "y": y, "y_event": (events >= 0) & (events < 30)})


@pytest.mark.parametrize("helper", [ad.cox, partial(ad.cuminc_ve, min_at_risk=1)])
def test_events_after_an_arm_is_removed_are_no_evidence_for_it(helper):
    assert np.isnan(list(vars(helper(removed_at(1.0), "y", "c")["a"]).values())).all()
    # Two events fall while it is at risk, which happens by chance about one time in four.
    assert 0.24 < stats.norm.cdf(helper(removed_at(3.5), "y", "c")["a"].z) < 0.37


def test_cuminc_ve_cautions_against_unequal_follow_up_and_can_end_at_a_common_time():
    data = removed_at(3.5)
    found = ad.cuminc_ve(data, "y", "c", horizon=2.5)["a"]
    assert (found.estimate, found.upper, found.z) == pytest.approx((1, 1, 0))
    with pytest.warns(Caution, match="very different times"):
        by_sizes = ad.cuminc_ve(data, "y", "c")["a"]
    assert by_sizes.z == pytest.approx(stats.norm.ppf(0.5**30))
    data.loc[0, ["y", "y_event"]] = 1.0, True
    for keys, n in [({"min_at_risk": 1}, 2), ({"min_at_risk": 1, "horizon": 20}, 2), ({}, 30)]:
        control = math.expm1(-sum(1 / (100 - k) for k in range(n)))
        found = ad.cuminc_ve(data, "y", "c", **keys)["a"]
        assert found.estimate == pytest.approx(1 - math.expm1(-1 / 100) / control)


@pytest.mark.parametrize("measure", ["risk_ratio", "risk_difference"])
@pytest.mark.parametrize("outcome", [0.0, 1.0])
def test_a_level_with_one_outcome_is_left_out_of_the_typical_participant(measure, outcome):
    data = responses(20, 100, 50, 100).assign(site=(["x"] * 99 + ["tiny"]) * 2)
    data.loc[data["site"] == "tiny", "r"] = outcome
    found = ad.logistic(data, "r", "a", covariates="site", measure=measure)["b"]
    assert found.estimate == pytest.approx(0.4 if measure == "risk_ratio" else -30 / 99)
    assert found.z < -3
    # A number that separates the outcomes of some has no level to leave out.
    data["dose"] = 0.0
    data.loc[[98, 99, 199], ["dose", "r"]] = [[1, outcome], [2, outcome], [3, outcome]]
    found = ad.logistic(data, "r", "a", covariates="dose", measure=measure)["b"]
    assert math.isnan(found.estimate)


@pytest.mark.parametrize("counts", [(0, 50, 10, 50), (10, 40, 0, 50), (30, 30, 10, 50)])
def test_with_an_empty_cell_risks_are_compared_by_the_score_interval(counts):
    (x, n, y, m), data = counts, responses(*counts)
    found = ad.logistic(data, "r", "a", measure="risk_difference")["b"]
    assert vars(found) == pytest.approx(vars(ad.proportions(data, "r", "a", margin=0)["b"]))
    found = ad.logistic(data, "r", "a", measure="risk_ratio")["b"]
    assert found.estimate == pytest.approx(x / n / (y / m) if y else math.inf)
    limits = [limit for limit in (found.lower, found.upper) if limit != found.estimate]
    assert len(limits) == 1 + bool(x and y)
    for ratio in limits:  # Pearson's statistic, at the likeliest risks that have this ratio
        q = optimize.minimize_scalar(
            lambda q, ratio=ratio: -stats.binom.logpmf([x, y], [n, m], [q * ratio, q]).sum(),
            bounds=(0, min(1, 1 / ratio)),
            options={"xatol": 1e-10},
        ).x
        expected = [n * q * ratio, n - n * q * ratio, m * q, m - m * q]
        chi2 = stats.chisquare([x, n - x, y, m - y], expected).statistic
        assert chi2 == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


@pytest.mark.parametrize("value", [3.3, 0.0, -1e9 / 7])
def test_constant_readouts_give_no_test(value):
    data = pd.DataFrame({"arm": ["a"] * 100 + ["c"] * 93, "m": value})
    assert math.isnan(ad.means(data, "m", "c")["a"].z)
    assert math.isnan(ad.stagewise([data], "m", "c", better="lower")["a"][0].p)


def test_numbers_held_as_objects_are_numbers_and_text_is_refused_by_column():
    data = sample(5)
    found = ad.cox(data.astype({"age": object}), "y", "a", covariates="age")
    assert found == ad.cox(data, "y", "a", covariates="age")
    words = np.where(data["y_event"], "yes", "no")
    with pytest.raises(ValueError, match="'y_event' must hold numbers"):
        ad.logrank(data.assign(y_event=words), "y", "a")
    with pytest.raises(ValueError, match="'r' must hold numbers"):
        ad.stagewise([data.assign(r=words)], "r", "a", better="lower")
