"""Tests that survive adaptation, against rpact and TrialSimulator."""

import json
import math
import re

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, example
from recorded import DATA
from scipy import integrate, stats

from seqdesign import adaptive as ad
from seqdesign.adaptive.loading import design_of
from seqdesign.adaptive.summary import summarize
from seqdesign.inference import conditional
from seqdesign.inference.intersections import dunnett
from seqdesign.report.adaptive import content
from seqdesign.report.lookup import Lookup


def recorded(name):
    return json.loads((DATA / f"confirmatory/{name}.json").read_text())


SEAMLESS, GRAPH, POWER = map(recorded, ["seamless", "graph", "conditional_power"])
ROWS = pd.read_csv(DATA / "confirmatory/seamless.csv", index_col="participant")
LOCKS = [ROWS[ROWS["milestone"] == name] for name in ("select", "interim", "final")]
SPENDING = {"asOF": "obrien_fleming", "asP": "pocock"}
EQUAL = {"control": 1, "low": 1, "high": 1}


def closed(locks=LOCKS, endpoint="y", **keys):
    usual = {"information": [0.25, 0.6, 1], "dropped": {"low": 1}, "allocation": EQUAL}
    return ad.closed_test(locks, endpoint, control="control", **usual | keys)


def rows_of(test, names):
    return test.table[test.table["hypotheses"] == " & ".join(names.split("|"))]


def known(values, otherwise):
    return [otherwise if value == "NA" else value for value in values]


@pytest.mark.parametrize("intersection", ["Dunnett", "Simes", "Bonferroni"])
def test_the_closed_test_equals_rpacts(intersection):
    test, theirs = closed(intersection=intersection.lower()), SEAMLESS["rpact"][intersection]
    assert test.rejected_at == {"low": None, "high": 3}
    for arm, z in theirs["z_stage"].items():
        ours = [stage.z for stage in test.stages[arm]]
        assert ours == pytest.approx(known(z, math.nan), abs=1e-9, nan_ok=True)
    for names, p in theirs["p_stage"].items():
        rows = rows_of(test, names)
        assert rows["p"].tolist() == pytest.approx(known(p, 1), abs=1e-9)
        z = known(theirs["z_combined"][names], -math.inf)
        assert rows["z"].tolist() == pytest.approx(z, abs=1e-9)
        assert rows["rejected"].tolist() == theirs["intersection_rejected"][names]
        levels = stats.norm.sf(SEAMLESS["rpact"]["critical_z"])
        assert stats.norm.sf(rows["critical"]) == pytest.approx(levels, abs=1e-6)


@pytest.mark.parametrize("weights", ["planned_events", "control_entrants"])
def test_with_its_weights_and_untested_stage_each_set_equals_trialsimulators(weights):
    for names, looks in SEAMLESS["trialsimulator"][weights]["intersections"].items():
        theirs = pd.DataFrame(looks)
        test = closed(information=theirs["weight_squared"].cumsum(), tested_at=[2, 3])
        rows, z = rows_of(test, names), theirs["z_combined"].astype(float).tolist()
        assert rows["p"].tolist() == pytest.approx(theirs["p_stage"].tolist(), abs=1e-9)
        assert rows["z"].tolist() == pytest.approx(z, abs=1e-9)
        levels = known(theirs["nominal_level"], 0)
        assert stats.norm.sf(rows["critical"]) == pytest.approx(levels, abs=1e-6)


def test_a_censored_arm_counts_as_dropped_and_earlier_decisions_stand():
    pd.testing.assert_frame_equal(closed(dropped=None).table, closed().table)
    early = closed(LOCKS[:2]).table
    pd.testing.assert_frame_equal(early, closed().table.query("stage < 3").reset_index(drop=True))


@pytest.mark.parametrize("ratios", [(1, 1, 1), (0.1, 0.5, 2, 3), (40, 60)])
@pytest.mark.parametrize("z", [-1, 2, 6])
def test_dunnetts_integral_agrees_with_adaptive_quadrature(ratios, z):
    shares = np.divide(ratios, np.add(ratios, 1))

    def beyond(x):
        each = stats.norm.logcdf((z - np.sqrt(shares) * x) / np.sqrt(1 - shares))
        return -math.expm1(each.sum()) * stats.norm.pdf(x)

    expected = integrate.quad(beyond, -12, 16, points=[z], epsabs=0, epsrel=1e-10)[0]
    found = dunnett([stats.norm.sf(z), *[0.99] * (len(ratios) - 1)], ratios)
    assert found == pytest.approx(expected, rel=1e-8)


def test_dunnetts_correlation_is_that_of_the_statistics_at_a_null_ratio():
    ratios, z = {"control": 2, "low": 1, "high": 3}, []
    arms = [
        ad.Arm(name, ratio, {"y": ad.Exponential(rate=0.01 if name == "control" else 0.003)})
        for name, ratio in ratios.items()
    ]

    def look(trial):
        z.append(list(ad.logrank(*trial.locks, "y", "control", null_ratio=0.3).values()))

    plan = {"enrollment": ad.Enrollment([1e3]), "arms": arms, "n_participants": 1200}
    design = ad.Design(**plan, milestones=[ad.Milestone("end", ad.events("y", 150), look)])
    ad.run(design, 1500, 1)
    test = closed(
        ad.replay(design, 0, 1).trial.locks, allocation=ratios, null_ratio=0.3, dropped=None
    )
    expected = math.sqrt(0.15 / 1.15 * 0.45 / 1.45)  # without the null ratio it would be 0.45
    assert np.corrcoef(z, rowvar=False)[0, 1] == pytest.approx(expected, abs=4 / math.sqrt(1500))
    assert np.std(z, axis=0) == pytest.approx([1, 1], abs=4 / math.sqrt(3000))
    both = stats.multivariate_normal([0, 0], [[1, expected], [expected, 1]]).cdf([-min(z[0])] * 2)
    assert test.table["p"][0] == pytest.approx(1 - both, abs=1e-4)


def test_a_readouts_stage_holds_the_values_first_seen_in_it():
    rng = np.random.default_rng(1)
    final = pd.DataFrame({"arm": list(EQUAL) * 40, "x": rng.normal(size=120)})
    final["r"] = 1.0 * (final["x"] > 0)
    first = final[:60].copy()
    first.loc[45:, ["x", "r"]] = np.nan
    new = {arm: final[45:].loc[final["arm"] == arm] for arm in EQUAL}
    welch = stats.ttest_ind(
        new["high"]["x"] + 0.2, new["control"]["x"], equal_var=False, alternative="greater"
    )
    found = ad.stagewise([first, final], "x", "control", better="higher", margin=-0.2)["high"][1]
    assert (found.p, found.n) == (pytest.approx(welch.pvalue), 50)
    found = ad.stagewise([first, final], "r", "control", better="lower")["low"][1]
    assert found.z == pytest.approx(ad.proportions(final[45:], "r", "control")["low"].z)
    assert found.p == pytest.approx(stats.norm.cdf(found.z))


def test_your_own_p_values_give_the_same_closed_test():
    p = {arm: [stage.p for stage in own] for arm, own in closed().stages.items()}
    test = ad.combination_test(p, information=[25, 60, 100], intersection="simes")
    pd.testing.assert_frame_equal(test.table, closed(intersection="simes").table)


def test_a_hypothesis_waits_for_every_set_that_holds_it():
    first, then = {"a": [0.008], "b": [0.9]}, {"a": [0.008, None], "b": [0.9, 1e-6]}
    plan = {"information": [1, 2], "spending": "pocock"}  # the first level is 0.0155
    assert ad.combination_test(first, **plan).rejected == []
    assert ad.combination_test(then, **plan).rejected_at == {"a": 2, "b": 2}


def test_spending_boundaries_equal_rpacts():
    found = ad.spending_boundaries([50, 120, 200])
    assert found["z"].tolist() == pytest.approx(SEAMLESS["rpact"]["critical_z"], abs=1e-5)
    spending = {"kind": "power", "rho": 2, "information": [0.5, 0.8, 1]}
    found = ad.spending_boundaries([50, 120], alpha=0.05, spending=spending)
    assert found["cumulative"].tolist() == pytest.approx([0.05 * 0.25, 0.05 * 0.64])


def graph(p, **keys):
    given = GRAPH["inputs"]
    names = given["hypotheses"]

    def by_look(values):
        return {n: [None] * (3 - len(values[n])) + values[n] for n in names}

    def named(values):
        return dict(zip(names, values, strict=True))

    usual = {
        "alpha": named(given["alpha"]),
        "transitions": named(map(named, given["transitions"])),
        "information": by_look(given["information"]),
        "spending": named(map(SPENDING.get, given["spending"])),
    }
    return ad.graph_test(by_look(p), **usual | keys)


@pytest.mark.parametrize("case", GRAPH["sets"])
def test_the_graph_takes_maurer_and_bretzs_steps(case):
    test, theirs = graph(case["p"]), case["maurer_bretz"]
    assert list(test.rejected_at.values()) == known(theirs["rejected_at"].values(), None)
    steps = pd.DataFrame(theirs["steps"]).rename(columns={"nominal_level": "level"})
    pd.testing.assert_frame_equal(test.table, steps, atol=1e-6, rtol=0)


def test_a_complete_graph_at_one_look_is_holms_procedure():
    names = "abcd"
    plan = {
        "alpha": dict.fromkeys(names, 0.025 / 4),
        "transitions": {a: {b: 1 / 3 for b in names if b != a} for a in names},
        "information": dict.fromkeys(names, (1,)),
    }
    for p in np.random.default_rng(1).uniform(0, 0.03, (60, 4)):
        test = ad.graph_test(dict(zip(names, p[:, None], strict=True)), **plan)
        holm = np.argsort(p)[np.logical_and.accumulate(np.sort(p) < 0.025 / np.arange(4, 0, -1))]
        assert test.rejected == [names[k] for k in sorted(holm)]


def at_interim(monkeypatch, z, events):
    """A closed test on one arm whose log-rank statistic is given."""
    monkeypatch.setattr("seqdesign.adaptive.stages.logrank_of", lambda *_: (z, events))
    lock = LOCKS[0].query("arm != 'low'")
    keys = {"information": POWER["inputs"]["information_rates"], "dropped": None}
    return closed([lock], allocation={"control": 1, "high": 1}, **keys)


def test_conditional_power_and_its_events_equal_rpacts(monkeypatch):
    given = POWER["inputs"]
    test = at_interim(monkeypatch, *given["cumulative_z"], *given["cumulative_events"])
    error = test.conditional_power("high", 100, ratio=1)
    assert error == pytest.approx(POWER["conditional_error"], abs=1e-6)
    rows = POWER["by_assumed_hr"]
    for row, ratio in [*((row, row["assumed_hr"]) for row in rows), (rows[-1], None)]:
        power = test.conditional_power("high", given["further_events"], ratio=ratio)
        events = test.events_for_power("high", given["target_power"], ratio=ratio)
        assert power == pytest.approx(row["conditional_power"], abs=1e-6)
        assert events == pytest.approx(row["further_events_for_target"], rel=1e-6)


def test_the_event_target_is_the_one_that_rpacts_simulator_chose(monkeypatch):
    rule = POWER["simulator_rule"]
    for row in rule["rows"]:
        test = at_interim(monkeypatch, -row["z_logrank_benefit"], row["events_so_far"])
        more = np.clip(test.events_for_power("high", 0.9), rule["min_further"], rule["max_further"])
        assert row["events_so_far"] + more == pytest.approx(row["events_at_end"], abs=1)


def test_conditional_power_is_set_by_the_hardest_set_that_holds_the_arm():
    test, theirs = closed(LOCKS[:2]), SEAMLESS["rpact"]
    z = theirs["Dunnett"]["z_combined"]["high|low"][1]
    needed = (theirs["critical_z"][2] - z * math.sqrt(0.6)) / math.sqrt(0.4)
    error = test.conditional_power("high", 100, ratio=1)
    assert error == pytest.approx(stats.norm.sf(needed), abs=1e-6)
    assert test.conditional_power("low", 100, ratio=0.1) == 0


@pytest.mark.parametrize("drift", [None, 0.2])
def test_the_futility_bound_is_where_conditional_power_meets_its_threshold(drift):
    z = conditional.z_for(np.array(0.2), 2.0, np.array(0.3), drift, 200)
    needed = conditional.still_needed(2.0, z, 0.3)
    assert conditional.power(needed, drift or z / math.sqrt(60), 140) == pytest.approx(0.2)


P = GRAPH["sets"][0]["p"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: closed(LOCKS[0]), "list of locked data"),
        (lambda: closed(LOCKS[::-1]), "in order"),
        (lambda: closed(information=[0.5, 1]), "3 stages, but information plans 2"),
        (lambda: closed(information=[0.25, 0.35, 0.3]), "running totals"),
        (lambda: closed(dropped={"lo": 1}), "mean low"),
        (lambda: closed(dropped={"low": 0}), r"dropped\['low'\] = 0"),
        (lambda: closed(allocation={"control": 1, "high": 1}), "no 'low' in stage 1"),
        (lambda: closed(alpha=2.5), "such as 0.025"),
        (lambda: closed(spending="obrien"), "spending.kind.*obrien_fleming"),
        (lambda: closed(tested_at=[1, 2]), "last stage"),
        (lambda: closed(endpoint="entry"), "better="),
        (lambda: closed([LOCKS[0].query("arm != 'low'"), LOCKS[1]]), "not in every lock"),
        (lambda: closed().conditional_power("high", 10), "last stage has been held"),
        (lambda: graph(P | {"severe": [0.1, -2.1, 0.1]}), r"p\['severe'\] = -2.1"),
        (lambda: graph(P | {"infection": [0.1] * 3}), "nothing at look 1"),
        (lambda: graph(P, transitions={"disease": {"severe": 1, "infection": 1}}), "at most 1"),
        (lambda: graph(P, alpha={"diseas": 0.025}), "mean disease"),
    ],
)
def test_a_bad_test_is_refused_by_name(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize(
    ("name", "null", "working", "n"),
    [("seamless", 0, 4, 1500), ("reestimation", 3, 0, 1500), ("vaccine_crossover", 1, 3, 300)],
)
def test_an_example_keeps_to_its_level_and_finds_what_works(name, null, working, n):
    study = example(name)
    errors = ad.run(design_of(study, null), n, 1)["family_wise_error"]
    assert 0 < errors.mean() < 0.025 + 4 * math.sqrt(0.025 * 0.975 / n)
    results = ad.run(design_of(study, working), 40, 1)
    assert results.filter(like="rejected").any(axis=1).mean() > 0.7
    assert not results["family_wise_error"].any()


def test_the_docs_graph_gives_what_it_says():
    page = (ROOT / "docs/confirmatory.md").read_text()
    code, answer = re.search(r"\n(ad\.graph_test\(.*?rejected_at)  # (.*?)\n", page, re.S).groups()
    assert eval(code) == eval(answer)


@pytest.mark.parametrize(
    ("errors", "words"),
    [(12, "Largest family-wise error: 3.0%"), (30, "is not controlled: it is 7.5%")],
)
def test_the_report_says_whether_the_family_wise_error_is_controlled(errors, words):
    study = example("reestimation")
    results = pd.DataFrame({"rejected_active": np.arange(400) < errors})
    results = results.assign(family_wise_error=results["rejected_active"], time_interim=1.0)
    report = content(Lookup(study, [summarize(results.assign(time_final=2.0))] * 4))
    assert words in report.findings[0]
    [row] = report.exhibits[0].numbers  # one scenario alone has a true null
    assert (row["scenario"], row["estimate"]) == (3, errors / 400)


def test_the_docs_enrichment_test_finds_an_effect_in_the_subgroup_alone():
    page, found = (ROOT / "docs/confirmatory.md").read_text(), []
    code, _, call = re.search(r"\n(def p_values.*?)\n```", page, re.S)[1].rpartition("\n")

    def conclude(trial):
        exec(code, names := {"ad": ad, "trial": trial, "narrowed": True})
        found.append(eval(call, names))

    effects = {"control": None, "active": {"risk": {"high": 0.3}}}
    design = ad.Design(
        n_participants=500,
        enrollment=ad.Enrollment(10),
        covariates={"risk": ad.Factor({"low": 0.8, "high": 0.2})},
        arms=[
            ad.Arm(name, 1, {"y": ad.Exponential(median=20, hazard_ratios=ratios)})
            for name, ratios in effects.items()
        ],
        milestones=[
            ad.Milestone("narrow", ad.events("y", 60), lambda t: t.close_subgroup({"risk": "low"})),
            ad.Milestone("final", ad.events("y", 200, where={"risk": "high"}), conclude),
        ],
    )
    ad.run(design, 5, 1)
    assert found == [["high"]] * 5


def test_planned_fractions_go_with_the_looks_when_a_hypothesis_skips_one():
    def levels(n_looks, **spending):
        return (
            ad.graph_test(
                {"B": [None, 0.5, 0.015][:n_looks]},
                alpha={"B": 0.025},
                transitions={},
                information={"B": [None, 200, 300][:n_looks]},
                spending={"kind": "obrien_fleming"} | spending,
            )
            .table["level"]
            .tolist()
        )

    first = 2 * stats.norm.sf(stats.norm.isf(0.0125) / math.sqrt(0.7))
    assert levels(2, information=[0.4, 0.7, 1]) == pytest.approx([first])
    for fractions in ([0.4, 0.7, 1], [0.7, 1]):
        assert levels(3, information=fractions) == pytest.approx([first, 0.0224], abs=5e-5)
    assert levels(3, kind="given", cumulative=[0.1, 0.4, 1])[0] == pytest.approx(0.01)
    with pytest.raises(ValueError, match="each of the 3 looks, or for each of its 2 tests"):
        levels(3, information=[1])


def test_the_report_counts_infinite_values_and_names_a_milestone_that_never_fired():
    study = example("reestimation")
    n = study.scenarios[0].n_trials
    ratio = np.repeat([-np.inf, 2.0, np.inf], [n // 10, n - 2 * (n // 10), n // 10])
    results = pd.DataFrame({"ratio": ratio, "time_interim": 1.0, "time_final": np.nan})
    results["rejected_active"] = False
    _, saved, milestones, _ = content(Lookup(study, [summarize(results)] * 4)).sections
    [_, text], [exhibit] = saved.paragraphs, saved.exhibits
    assert f"infinite in {8 * (n // 10):,} of the {4 * n:,} simulated trials" in text
    assert exhibit.grids[0].rows[0][-5:] == ["−∞", "2.00", "2.00", "2.00", "∞"]
    assert "never" not in exhibit.figures[0].caption
    assert milestones.exhibits[0].grids[0].rows[0][-1] == "never fired"


def test_the_timeline_rounds_what_is_saved():
    milestone = ad.Milestone("only", ad.calendar(1), lambda trial: trial.save(share=1 / 3))
    arms = [ad.Arm("a", endpoints={"y": ad.Exponential(rate=1)})]
    design = ad.Design(
        n_participants=4, enrollment=ad.Enrollment([4]), arms=arms, milestones=[milestone]
    )
    again = ad.replay(design, 0, 1)
    assert "share = 0.333333" in again.timeline["subject"].tolist()
    assert again.trial.saved["share"] == 1 / 3


def test_an_arm_that_has_just_been_dropped_has_no_conditional_power():
    test = closed(LOCKS[:1])
    assert test.conditional_power("low", 200, ratio=0.6) == 0
    assert test.events_for_power("low", 0.9, ratio=0.6) == math.inf
    assert closed(LOCKS[:1], dropped={"low": 2}).conditional_power("low", 200, ratio=0.6) > 0.5


def test_an_unknown_spending_is_offered_only_the_kinds_that_are_taken():
    with pytest.raises(ValueError, match=r"spending\.kind.*pocock") as caught:
        ad.spending_boundaries([1, 2], spending="obf")
    assert "haybittle" not in str(caught.value)
