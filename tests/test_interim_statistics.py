"""An interim look's numbers, against R's and against published analyses."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, within_errors
from looking import OPENED, arms_of, day, design, in_weeks, look_at, of_splits, one, study_of
from scipy import stats

import seqdesign
from seqdesign.inference import stagewise

FOLDER = ROOT / "tests/data/interim"
R = json.loads((FOLDER / "from_r.json").read_text())
OBF = {"spending": {"kind": "obrien_fleming"}}
BIG = {"control_size": 400, "arm_size": 400}


def after(study, splits, size=400, **data):
    """The last of some looks, each held with so many (arm, control) cases."""
    earlier = [{"date": day(sum(split)), "events": sum(split)} for split in splits[:-1]]
    frame = of_splits(splits, size)
    return look_at(study, frame, cutoff=day(sum(splits[-1])), earlier_looks=earlier, **data)


def rule(look, name="efficacy"):
    return look.looks.query("rule == @name")


def of_counts(study, control, arm, **data):
    counts = {
        name: dict(zip(("events", "years"), v, strict=False))
        for name, v in (("placebo", control), ("low", arm))
    }
    return look_at(study, counts=counts, cutoff=date(2021, 11, 14), **data)


@pytest.mark.parametrize("r", R["looks"], ids=lambda r: f"{r['cutoff']}-{r['lag_days']}")
def test_the_estimates_are_those_of_rs_survival(r):
    def found(**monitoring):
        test = {"looks": {"events": [60], "counted_in": "late"}, "cohorts": "late", "ve": 0.3}
        plan = {"cohorts": {"late": {"lag": f"{r['lag_days']} days"}}, "efficacy": test}
        strata = {"east": {"share": 0.6}, "west": {"share": 0.4}}
        study = study_of(plan | monitoring, control_size=80, arm_size=80, strata=strata)
        look = look_at(study, file=str(FOLDER / "trial.csv"), cutoff=r["cutoff"], final=True)
        return look.estimates.query("cohort == 'late'").set_index("estimand"), look

    plain, limits = found()[0], ["ve", "lower", "upper"]
    for name in ("cox", "cuminc", "rate"):
        assert list(plain.loc[name, limits]) == pytest.approx(r[name], abs=1e-8)
        assert list(plain.loc[name, ["control_events", "arm_events"]]) == r["events"]
        assert list(365.25 * plain.loc[name, ["control_years", "arm_years"]]) == pytest.approx(
            r["days"]
        )
    assert list(found(stratified=True)[0].loc["cox", limits]) == pytest.approx(
        r["stratified_cox"], abs=1e-8
    )
    assert list(found(min_at_risk=20)[0].loc["cuminc", limits]) == pytest.approx(
        r["cuminc_20"], abs=1e-8
    )
    assert abs(plain.loc["cox", "logrank_z"]) == pytest.approx(r["logrank_z"], abs=1e-8)
    assert abs(rule(found(test="score")[1])["z"].item()) == pytest.approx(r["score_z_30"], abs=1e-8)


def test_both_boundaries_at_unplanned_counts_are_rpacts():
    futility = {"looks": {"events": [31, 48]}, "spending": {"kind": "pocock", "beta": 0.1}}
    plan = {"efficacy": {"looks": {"events": [31, 48, 68]}, **OBF}, "non_efficacy": futility}
    look = after(study_of(plan, **BIG), [(8, 12), (15, 26)])
    assert list(stats.norm.isf(rule(look)["level"])) == pytest.approx(R["efficacy_z"][:2], abs=1e-5)
    assert rule(look, "non_efficacy")["z_below"].iloc[1] == pytest.approx(
        R["futility_z"][1], abs=1e-4
    )
    first = rule(after(study_of(plan, **BIG), [(8, 12)]), "non_efficacy")["z_below"].item()
    assert rule(look, "non_efficacy")["z_below"].iloc[0] == first


def test_the_final_analysis_of_c4591001():
    """Polack et al. (2020), PMC7745181."""
    posterior = {"above": [0.995] * 4 + [0.986], "prior": [0.700102, 1]}
    test = {"looks": {"events": [32, 62, 92, 120, 164]}, "ve": 0.3, "posterior": posterior}
    look = of_counts(study_of({"estimand": "rate", "efficacy": test}), (162, 2222), (8, 2214))
    assert look.outcomes == {"low": "Eff"}
    assert list(look.estimates.loc[0, ["ve", "lower", "upper"]]) == pytest.approx(
        [0.950, 0.900, 0.979], abs=5e-4
    )
    assert list(look.posterior.loc[0, ["lower", "upper"]]) == pytest.approx(
        [0.903, 0.976], abs=5e-4
    )


def test_the_final_analysis_of_herald():
    """Kremsner et al. (2022), PMC8610426."""
    test = {"looks": {"events": [160]}, "ve": 0.3, "confidence": 0.95826}
    look = of_counts(study_of({"test": "exact", "efficacy": test}), (145, 1569.87), (83, 1735.29))
    assert list(rule(look).loc[0, ["ve", "lower", "upper"]]) == pytest.approx(
        [0.482, 0.310, 0.614], abs=5e-4
    )
    assert any("Person-time departs" in caution for caution in look.cautions)


def test_coves_first_look_at_95_of_151_cases():
    """Its level is that of the O'Brien-Fleming function at 95/151."""
    plan = {"test": "score", "efficacy": {"looks": {"events": [53, 106, 151]}, "ve": 0.3, **OBF}}
    look = after(study_of(plan, **BIG), [(5, 90)])
    assert rule(look)["level"].item() == pytest.approx(0.004715777, abs=1e-9)
    assert look.outcomes == {"low": "Eff"}
    naive, _, adjusted, _ = look.adjusted[["ve", "lower", "upper"]].to_numpy()
    assert adjusted == pytest.approx(naive, abs=1e-6)  # there was no earlier look to allow for


def test_exact_bounds_at_the_looks_of_sputnik_v():
    """gsDesign's vaccine-efficacy vignette: 20 and then 78 cases, for 31, 48 and 68."""
    spending = {"kind": "hwang_shih_decani", "gamma": -3}
    plan = {
        "estimand": "rate",
        "efficacy": {"looks": {"events": [31, 48, 68]}, "ve": 0.3, "spending": spending},
        "non_efficacy": {
            "looks": {"events": [31, 48]},
            "spending": spending | {"beta": 0.1, "ve": 0.7},
        },
    }
    study = study_of(plan, control_size=908, arm_size=2724)
    look = of_counts(study, (62,), (16,), earlier_looks=[{"date": "2021-11-01", "events": 20}])
    assert list(rule(look)["at_most"]) == [6, 44]
    assert list(rule(look, "non_efficacy")["at_least"]) == [16]
    assert list(look.boundaries.query("rule == 'efficacy'")["cumulative"]) == pytest.approx(
        [0.0006, 0.0239], abs=5e-5
    )
    assert look.outcomes == {"low": "Eff"}


def test_stagewise_inference_is_rpacts():
    """rpact 3.3.4: O'Brien-Fleming at 53, 106 and 151 events, stopped at the second with z 2.9."""
    scenario = design(study_of({"efficacy": {"looks": {"events": [53, 106, 151]}, **OBF}}))
    p, *means = stagewise.on_z([53, 106], seqdesign.boundaries(scenario)["z"][:1], 2.9)
    assert p == pytest.approx(0.0019582, abs=1e-7)
    assert np.exp(np.array(means) * np.sqrt(4 / 106)) == pytest.approx(
        [1.75501, 1.19821, 2.56903], abs=2e-5
    )


def test_exact_stagewise_inference_is_that_of_counting_every_path():
    def beyond(share, most):
        first = stats.binom.pmf(np.arange(21), 20, share)
        return first[:4].sum() + first[4:] @ stats.binom.cdf(most - np.arange(4, 21), 25, share)

    p, estimate, low, high = stagewise.on_counts([20, 45], [3], 12, 0.5)
    assert p == pytest.approx(beyond(0.5, 12))
    assert (beyond(high, 12), beyond(low, 11)) == pytest.approx((0.025, 0.975))
    assert beyond(estimate, 12) + beyond(estimate, 11) == pytest.approx(1)


@pytest.mark.parametrize("last", [72, 95])
@pytest.mark.parametrize(
    "boundary", [OBF, {"levels": [0.002, 0.01, 0.02]}, {"spending": {"kind": "haybittle_peto"}}]
)
def test_the_last_look_spends_what_is_left_whether_it_under_or_overruns(boundary, last):
    def error(counts, levels):
        ratios = np.sqrt(np.minimum.outer(counts, counts) / np.maximum.outer(counts, counts))
        return 1 - stats.multivariate_normal(cov=ratios, seed=1).cdf(stats.norm.isf(levels))

    study = study_of({"efficacy": {"looks": {"events": [25, 50, 80]}, **boundary}}, **BIG)
    look = after(study, [(15, 16), (24, 24), (last // 2, last - last // 2)])
    planned = error([25, 50, 80], boundary["levels"]) if "levels" in boundary else 0.025
    assert error([31, 48, last], rule(look)["level"]) == pytest.approx(planned, abs=5e-5)
    assert look.outcomes == {"low": "Inconclusive"}
    assert any(caution.startswith("data.final") for caution in look.cautions) == (last < 80)


def test_a_look_that_is_said_not_to_be_the_last_leaves_error_to_spend():
    study = study_of({"efficacy": {"looks": {"events": [25, 50, 80]}, **OBF}}, **BIG)
    look = after(study, [(15, 16), (24, 24), (36, 36)], final=False)
    spent = 2 * stats.norm.sf(stats.norm.isf(0.0125) / np.sqrt(72 / 80))
    assert list(look.boundaries["cumulative"][2:]) == pytest.approx([spent, 0.025])
    assert look.outcomes == {"low": "Continue"}
    assert look.earlier_looks == ["- {date: 2021-05-12, events: 72, final: false}"]


def test_given_splits_at_other_counts_keep_the_plans_error():
    plan = {
        "efficacy": {"looks": {"events": [25, 50]}, "case_split": [5, 17]},
        "non_efficacy": {"looks": {"events": [25]}, "case_split": [14]},
    }
    look = after(study_of(plan, **BIG), [(12, 21)])
    most, least = rule(look)["at_most"].item(), rule(look, "non_efficacy")["at_least"].item()
    now, planned = stats.binom(33, 0.5), stats.binom(25, 0.5)
    assert now.cdf(most) <= planned.cdf(5) < now.cdf(most + 1)
    assert now.sf(least - 1) <= planned.sf(13) < now.sf(least - 2)
    assert sum("case_split" in caution for caution in look.cautions) == 2


def test_an_earlier_look_keeps_its_count_after_cleaning():
    study, frame = (
        study_of({"efficacy": {"looks": {"events": [25, 50, 80]}, **OBF}}, **BIG),
        of_splits([(10, 15), (20, 30)]),
    )
    as_held = {"cutoff": day(50), "earlier_looks": [{"date": day(25), "events": 25}]}
    cleaned = frame.assign(exit=frame["exit"].mask(frame.index < 3, day(40)))
    before, look = look_at(study, frame, **as_held), look_at(study, cleaned, **as_held)
    assert list(rule(look)["level"]) == list(rule(before)["level"])
    assert (rule(look)["events"][0], rule(look)["events_now"][0]) == (25, 22)
    assert any("22 for 25" in caution for caution in look.cautions)


def test_cleaning_cannot_make_an_earlier_look_a_success():
    study = study_of({"efficacy": {"looks": {"events": [25, 50]}, **OBF}, "test": "score"}, **BIG)
    look = after(study, [(2, 23), (25, 25)])
    assert list(rule(look)["met"]) == [True, False]
    assert look.outcomes == {"low": "Inconclusive"}
    assert any("already crossed at look 1" in caution for caution in look.cautions)


def test_a_rule_is_applied_only_at_its_own_looks_unless_the_study_says_otherwise():
    plan = {"efficacy": {"looks": {"events": [60, 120]}, **OBF}, "harm": {}}
    study = study_of(
        plan | {"non_efficacy": {"looks": {"events": [25, 80]}, "upper_ve": 0.5}}, **BIG
    )

    def applied(splits, **data):
        return set(after(study, splits, **data).looks.query("today")["rule"]) - {"harm"}

    assert applied([(10, 13)]) == applied([(12, 18)]) == {"non_efficacy"}
    assert applied([(12, 18), (25, 33)]) == {"efficacy"}
    assert applied([(12, 18), (35, 50)]) == {"efficacy", "non_efficacy"}
    assert applied([(12, 18)], rules="efficacy") == {"efficacy"}
    assert applied([(12, 18)], rules="harm") == set()


def test_an_estimate_on_a_nearly_empty_risk_set_gets_a_caution():
    def cautions(**monitoring):
        study = study_of(
            {"efficacy": {"looks": {"events": [60]}}} | monitoring, control_size=80, arm_size=80
        )
        frame = pd.read_csv(FOLDER / "trial.csv")
        frame.loc[0, ["entry", "exit", "event"]] = "2021-02-01", "2021-08-14", 1
        return [
            c for c in look_at(study, frame, cutoff="2021-08-15").cautions if "nearly empty" in c
        ]

    assert "a group had 0 at risk" in cautions()[0]
    assert not cautions(min_at_risk=20)


def test_stale_data_are_not_taken_for_the_end_of_the_trial():
    study = study_of({"efficacy": {"looks": {"events": [25, 50, 80]}, **OBF}}, **BIG)
    look = look_at(study, of_splits([(10, 15)]), cutoff=day(200))
    assert look.outcomes == {"low": "Continue"}
    assert any(caution.startswith("data.cutoff") for caution in look.cautions)


def test_conditional_power_on_case_splits_is_the_binomial_chance():
    """Cases are rare and all are followed alike, so each falls in the arm with a known chance."""
    plan = {
        "efficacy": {"looks": {"events": [20, 40, 60]}, "case_split": [3, 12, 22]},
        "non_efficacy": {"looks": {"events": [20, 40]}, "case_split": [13, 18]},
    }
    study = study_of(plan, control_size=1500, arm_size=1500, dropout=0)
    power = after(study, [(8, 12)], 1500, n_trials=600).power.set_index("assumed")
    for assumed, share in (("planned", 1 / 3), ("null", 1 / 2)):
        second, more = 8 + np.arange(21), stats.binom(20, share)
        chance = np.where(second <= 12, 1, (second < 18) * more.cdf(22 - second))
        assert within_errors(power.loc[assumed, "power"], more.pmf(second - 8) @ chance, 600)
    assert (
        power.loc["null", "power"]
        < power.loc["predictive", "power"]
        < power.loc["planned", "power"]
    )


def test_the_forecast_covers_the_dates_that_come():
    """The plan has the wrong incidence and pace, which the forecast must learn."""
    plan = {
        "cohorts": {"late": {"lag": 4}},
        "efficacy": {"looks": {"events": [70], "counted_in": "late"}, "cohorts": "late"},
    }
    truth = study_of(plan, **BIG, incidence=0.25, enrollment={"duration": 40})
    study, inside, late = study_of(plan, **BIG), 0, 0
    for seed in range(100):
        trials = one(truth, seed)
        came = seqdesign.monitor(trials, design(truth).monitoring).arms["time"][0]
        look = look_at(study, in_weeks(trials, arms_of(study)), cutoff=26, n_trials=100)
        row = look.forecast.query("rule == 'efficacy'").iloc[0]
        inside, late = (
            inside + (row["lower"] <= came <= row["upper"]),
            late + (came > row["median"]),
        )
    assert within_errors(inside / 100, 0.9, 100, 3)
    assert within_errors(late / 100, 0.5, 100, 3)


def test_the_forecast_gives_the_chance_of_never_reaching_the_target():
    """With no dropout, the cases to come are near enough negative binomial."""
    study = study_of(
        {"efficacy": {"looks": {"events": [20, 42]}, **OBF}},
        control_size=1500,
        arm_size=1500,
        dropout=0,
        follow_up=6,
    )
    frame = of_splits([(8, 12)], 1500)
    never = look_at(study, frame, cutoff=day(20), opened=OPENED).forecast["never"].item()
    assert within_errors(never, stats.nbinom.cdf(21, 20.5, 20.5 / (20.5 + 22)), 1000)
