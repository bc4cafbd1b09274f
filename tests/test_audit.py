"""Designs that mislead get a caution or a right value, and sound ones get no caution."""

import math

import numpy as np
import pandas as pd
import pytest
import yaml
from builders import ROOT, changed, example, monitored, scenario, within_errors, write
from reporting import content_of
from scipy import stats
from test_boundaries import crossing_probability

import seqdesign
from seqdesign import adaptive as ad
from seqdesign.cli import main
from seqdesign.planning.errors import FalseHarm
from seqdesign.planning.nulls import ArmDesign
from seqdesign.store.study_files import read_study

BASE = yaml.safe_load("""
trial: {control_size: 1000, arm_size: 1000, ve: 0.5, incidence: 4%, follow_up: 2 years,
        enrollment: {duration: 1 year}}
monitoring: {efficacy: {ve: 0}}
""")
OBF = "spending: {kind: obrien_fleming}"
LARGE = "trial.control_size: 3000, trial.arm_size: 3000, trial.incidence: 5%"


def study(changes):
    return changed(BASE, yaml.safe_load(f"{{{changes}}}"))


def cautions(changes):
    return dict(caution.split(": ", 1) for caution in read_study(study(changes)).cautions())


def report(changes):
    content = content_of(study(changes), {})
    return content, " ".join(content.findings), repr(content.design)


# Each line: the changes | the caution's key | words in it.
CASES = f"""
monitoring.efficacy: {{confidence: 0.05}} | monitoring.efficacy.confidence | 47.5%;write 0.95
analyses.power.confidence: 0.1 | analyses.power.confidence | write 0.9
monitoring.efficacy: {{looks: {{events: [20, 40, 60, 80, 100]}}, levels: [0.025, 0.025, 0.025, 0.025, 0.025]}} | monitoring.efficacy.levels | not the stated 2.5%;spending
monitoring.efficacy: {{looks: {{events: [30, 60]}}, case_split: [11, 24]}} | monitoring.efficacy.case_split | not the stated 2.5%
monitoring: {{estimand: cox, efficacy: {{ve: 0.3}}, high_efficacy: {{ve: 0, looks: {{start: 20, every_events: 10}}}}}} | monitoring.high_efficacy.ve | at VE 30%;not the stated 2.5%
monitoring: {{estimand: cuminc, efficacy: {{looks: {{events: [50, 100]}}, {OBF}}}}} | monitoring.estimand | not the stated 2.5%;estimand: cox
monitoring.harm: {{alpha: 0.05, level: 0.05}} | monitoring.harm.level | 18.4%;not the stated 5%
{LARGE}, monitoring.harm: {{}}, monitoring.non_efficacy: {{looks: {{times: 2 years}}, upper_ve: 0.4}} | monitoring.harm.spend_by_event | not the stated 5%;Raise it
monitoring.harm.first_event: 30, monitoring.non_efficacy: {{looks: {{start: 20, every_events: 20}}, upper_ve: 0.4}} | monitoring.harm.first_event | never tested
monitoring.harm: {{first_event: 2, spend_by_event: 4}} | monitoring.harm | triple the risk
monitoring.efficacy: {{looks: {{events: [300, 600]}}, {OBF}}} | monitoring.efficacy.looks | about 116;300 is never reached
monitoring.efficacy: {{looks: {{times: [52, 520]}}, levels: [0.001, 0.024]}} | monitoring.efficacy.looks | before the look at week 520
monitoring.test: score, monitoring.efficacy: {{looks: {{events: [8, 100]}}, {OBF}}} | monitoring.efficacy.looks | look 1;no result can cross
monitoring.non_efficacy: {{looks: {{start: 400}}, upper_ve: 0.4}} | monitoring.non_efficacy.looks | hardly ever
monitoring.non_efficacy: {{looks: {{events: 50}}, upper_ve: -0.4}} | monitoring.non_efficacy.upper_ve | next to nothing
monitoring.high_efficacy.ve: 0.995 | monitoring.high_efficacy.ve | no result can cross
{LARGE}, monitoring.efficacy: {{ve: 0.3, looks: {{events: [40, 80, 120]}}, {OBF}}} | monitoring.test | look 1, with 40 events;test: score;test: exact
trial.visits: [180 days, 365 days], trial.follow_up: 1 year | trial.visits | 50%;364 days
trial.visits: {{from: 0, to: 24, every: 3}} | trial.visits | 76%;week 24
trial.visits: [0, 1 year, 2 years], monitoring.stage1: 6 months | monitoring.stage1 | 100%
monitoring.cohorts.pp.lag: 6, monitoring.efficacy: {{looks: {{events: 90}}, cohorts: pp}} | monitoring.efficacy.looks.counted_in | counted_in: pp
monitoring.cohorts.pp.lag: 26 | monitoring.cohorts.pp | no effect
grid: {{trial.enrollment.ramp_rate: [0.1, 0.9]}} | trial.enrollment.ramp_rate | no effect
monitoring.efficacy: {{looks: {{events: [50, 100]}}, levels: [0.003, 0.024]}}, grid: {{monitoring.efficacy.confidence: [0.8, 0.95]}} | monitoring.efficacy.confidence | no effect;scenario 0
monitoring.estimand: cox, monitoring.min_at_risk: 50 | monitoring.min_at_risk | no effect
monitoring.stratified: true | monitoring.stratified | no strata
trial.per_protocol.cutoff: 6 | trial.per_protocol | no effect
analyses.ranking: {{}} | analyses.ranking | two active arms
trial.ve_profile: {{kind: steps, change_at: 180, multipliers: [1, 0.5]}} | trial.ve_profile.change_at | Check its unit
monitoring.non_efficacy: {{looks: {{events: 60}}, upper_ve: 0.3, lower_ve: 0.4}} | monitoring.non_efficacy.lower_ve | swap
trial.follow_up: 3 | trial.follow_up | 4.6 events;3 weeks
trial.follow_up: 730 | trial.follow_up | 730 days
trial.enrollment.duration: 2 | trial.enrollment.duration | 2 years
trial.incidence: 0.8 | trial.incidence | write 0.8%
trial.incidence: 0.004% | trial.incidence | only about
trial.incidence: 26, trial.follow_up: 28 days, trial.enrollment.duration: 1 day | trial.incidence | hazard of 36;58.5%;{{hazard: 26}}
trial.dropout: 0.5 | trial.dropout | write 0.5%
monitoring.efficacy: {{margin: 0.23}} | monitoring.efficacy.margin | write 1.23
trial.dropout: [30%, 5%], trial.follow_up: 3 years, monitoring.harm: {{}} | monitoring.harm.alpha | not the stated 5%;different dropout
trial.ve: [0, 0], trial.dropout: [5%, 5%, 30%], monitoring: {{estimand: rate, efficacy: {{looks: {{events: [50, 100]}}, {OBF}}}}} | monitoring.efficacy.spending | In arm 2;planned ratio
monitoring.test: score, monitoring.efficacy: {{looks: {{times: [2 years, 2.5 years]}}, spending: {{kind: pocock, planned_events: 50}}}} | monitoring.efficacy.looks | look 2;planned_events
monitoring.efficacy: {{looks: {{events: 100}}, also: {{cohort: all, min_events: 200}}}} | monitoring.efficacy.also | about 100 events;0%
monitoring.cohorts.late.lag: 96, monitoring.efficacy.cohorts: [all, late] | monitoring.efficacy.cohorts | late holds about 9
monitoring.efficacy.min_ve: 0.9 | monitoring.efficacy.min_ve | leaves a power of 0%
monitoring.efficacy: {{looks: {{events: 100}}}}, monitoring.non_efficacy: {{looks: {{events: 50}}, case_split: 5}} | monitoring.non_efficacy.case_split | effective arms
monitoring.efficacy: {{looks: {{events: 80}}}}, monitoring.non_efficacy: {{looks: {{events: [50, 110]}}, upper_ve: 0.4}} | monitoring.non_efficacy.looks | look 2 comes after
trial.strata: {{a: {{share: 0.5, ve: 0.6}}, b: {{share: 0.5, ve: 0.4}}}}, grid: {{trial.ve: [0, 0.6]}} | grid.trial.ve | no effect
trial.ve: 0.6% | trial.ve | For 60%
trial.incidence: {{risk: 0.75%, in: 6}} | trial.incidence.in | 6 weeks
monitoring.efficacy.alpha: 0.25 | monitoring.efficacy.alpha | For 2.5%
monitoring.efficacy.ve: 0.7 | monitoring.efficacy.ve | VE to rule out
"""  # noqa: E501


@pytest.mark.parametrize("case", CASES.strip().splitlines(), ids=lambda case: case.split(" | ")[1])
def test_a_misleading_design_gets_one_caution_with_its_key_and_cure(case):
    changes, key, words = case.split(" | ")
    found = cautions(changes)
    assert list(found) == [key], found
    assert all(word in found[key] for word in words.split(";")), found


@pytest.mark.parametrize(
    "changes",
    [
        "seed: 1",
        f"monitoring.efficacy: {{looks: {{events: [50, 100]}}, {OBF}}}",
        "monitoring.cohorts.pp.lag: 6, monitoring.efficacy: {looks: {events: 90, counted_in: "
        "all}, cohorts: pp}",
        "monitoring.efficacy: {looks: {events: [50, 100]}, levels: [0.005, 0.048], alpha: 0.05}",
        "trial.visits: {from: 0, to: 104, every: 13}, monitoring.stage1: 78, monitoring.harm: {}",
        "trial.incidence: {median: 20 months}, trial.control_size: 200, trial.arm_size: 200",
        "monitoring: null",
    ],
)
def test_a_sound_design_gets_none(changes):
    assert cautions(changes) == {}


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.stem)
def test_an_example_gets_none(path):
    keys = [caution.split(":")[0] for caution in example(path.stem).cautions()]
    # The published two-stage design does declare high efficacy on a nearly empty risk set.
    assert keys == (["monitoring.high_efficacy"] if path.stem == "config" else [])


def test_the_same_caution_reaches_check_python_and_the_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    path = write(tmp_path / "s.yaml", study("trial.follow_up: 3, n_trials: 5"))
    with pytest.warns(seqdesign.Caution) as caught:
        seqdesign.load_study(path)
    [text] = [str(warning.message) for warning in caught]
    assert main(["check", "s.yaml"]) == 0
    assert capsys.readouterr().err == f"Warning: {text}\n"
    assert report("trial.follow_up: 3, n_trials: 5")[0].cautions == [text]


def test_check_reads_back_the_events_the_dates_and_the_error(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = study(
        "monitoring.cohorts.pp.lag: 13, monitoring.efficacy: "
        f"{{looks: {{events: [50, 100], counted_in: all}}, cohorts: pp, {OBF}}}"
    )
    assert main(["check", str(write(tmp_path / "s.yaml", data))]) == 0
    output = " ".join(capsys.readouterr().out.split())
    looks = monitored(scenario({"trial.ve": 0.5}, data), 400)[1].looks().query("look == 1")
    _, _, analysed, month = map(float, output.split("Crossed so far ")[1].split()[:4])
    assert analysed == pytest.approx((looks["control_events"] + looks["arm_events"]).mean(), abs=1)
    assert month == pytest.approx(looks["time"].mean() * 12 / 52, abs=0.3)
    assert "About 116 events" in output  # 1,000 (1 - exp(-0.08)) + 1,000 (1 - exp(-0.04))
    assert "At VE 0%, efficacy is declared in 2." in output


def test_haybittle_peto_bounds_that_spend_too_much_are_named():
    rule = "{looks: {events: [50, 75, 100]}, spending: {kind: haybittle_peto, z: 1.5}}"
    found = cautions(f"monitoring.efficacy: {rule}")
    assert list(found) == ["monitoring.efficacy.spending.z", "monitoring.efficacy.looks"]
    assert all("usually 3" in text for text in found.values())


def test_under_unequal_dropout_the_calculated_chances_follow_it_and_are_not_called_exact():
    plan = f"{{estimand: rate, harm: {{}}, efficacy: {{looks: {{events: [50, 100]}}, {OBF}}}}}"
    design = scenario(study=study(f"trial.ve: 0.2, trial.dropout: [5%, 30%], monitoring: {plan}"))
    last = seqdesign.boundaries(design).iloc[1]
    assert not last["exact"]
    assert within_errors(
        np.mean(monitored(design, 2000)[1].arms["outcome"] == "Eff"), last["crossed"], 2000
    )
    design = scenario(study=study("trial.ve: 0, trial.dropout: [30%, 5%], monitoring.harm: {}"))
    harmed = np.mean(monitored(design, 2000)[1].arms["outcome"] == "Harm")
    assert within_errors(harmed, FalseHarm.of(ArmDesign.of(design)).calculated.chance, 2000)


def test_a_slip_in_one_corner_of_a_large_grid_is_found():
    grid = {
        "trial.control_size": list(range(500, 1500, 50)),
        "trial.follow_up": [2, *range(80, 104)],
    }
    found = read_study(BASE | {"grid": grid})
    assert len(found.audit.worked_through) <= 36
    assert [caution.split(":")[0] for caution in found.cautions()][:2] == [
        "trial.follow_up",
        "grid",
    ]
    assert "Only the values were read" in found.cautions()[1]


def test_efficacy_looks_default_to_cox_and_then_have_rpacts_error_and_power():
    changes = (
        "trial: {control_size: 260, arm_size: 260, ve: 0, incidence: 0.693, dropout: 0.0513, "
        "follow_up: 10 years, "
        "enrollment: {duration: 30 months, change_at: [3 months, 6 months], rates: [5, 10, 20]}}, "
        f"monitoring.efficacy: {{looks: {{events: [252, 336]}}, {OBF}}}"
    )
    assert cautions(changes) == {}
    for ve, theirs in ((0, 0.025), (0.3, 0.899)):
        ends = monitored(scenario({"trial.ve": ve}, study(changes)), 3000)[1].arms
        assert within_errors(np.mean(ends["outcome"] == "Eff"), theirs, 3000)
    assert (
        scenario({"monitoring.estimand": "cuminc"}, study(changes)).monitoring.estimand == "cuminc"
    )
    assert scenario(study=BASE).monitoring.estimand == "cuminc"


def test_a_grid_that_decides_the_default_estimand_is_the_same_study_once_resolved():
    found = read_study(study("grid: {monitoring.efficacy: [{ve: 0}, {looks: {events: 90}}]}"))
    assert [s.monitoring.estimand for s in found.scenarios] == ["cuminc", "cox"]
    assert read_study(found.resolved()).scenarios == found.scenarios


def test_information_sets_the_spending_and_the_events_set_the_correlation():
    rule = "{looks: {events: [45, 150]}, spending: {kind: obrien_fleming, information: [0.75, 1]}}"
    levels = seqdesign.boundaries(scenario(study=study(f"{LARGE}, monitoring.efficacy: {rule}")))[
        "level"
    ]
    assert levels[0] == pytest.approx(2 * stats.norm.sf(stats.norm.isf(0.0125) / math.sqrt(0.75)))
    assert crossing_probability([45, 150], levels) == pytest.approx(0.025, abs=1e-6)


def test_a_cox_fit_with_no_maximum_succeeds_where_scipys_log_rank_test_does():
    changes = (
        "trial: {control_size: 10, arm_size: 10, ve: 0.95, incidence: 45, follow_up: 28 days, "
        "enrollment: {duration: 1 day}}"
    )
    trials, outcomes = monitored(scenario(study=study(f"{changes}, monitoring.estimand: cox")), 60)
    separated = outcomes.to_pandas().query("ve == 1")
    assert len(separated) > 15
    for end in separated.itertuples():
        rows = trials.to_pandas().query(f"trial == {end.trial}")
        groups = [
            stats.CensoredData.right_censored(g["follow_up"], ~g["event"])
            for _, g in rows.groupby("arm")
        ]
        theirs = stats.logrank(*groups[::-1]).statistic
        assert (theirs < -1.96, end.outcome) == (True, "Eff")
        data = pd.DataFrame(
            {"arm": rows["arm"].map(str), "y": rows["follow_up"], "y_event": rows["event"]}
        )
        found = ad.cox(data, "y", "0")["1"]
        assert found.upper < 1
        assert found.z == pytest.approx(theirs) if end.arm_events else found.z < -1.96


def test_an_arm_stopped_for_harm_is_never_a_per_protocol_success():
    design = example("config").scenarios[13]  # two useless arms
    trials, outcomes = monitored(design, 400, seed=9)
    blinded = seqdesign.censor(trials, outcomes)
    harmed = outcomes.to_pandas().query("outcome == 'Harm'")[["trial", "arm"]].astype({"arm": str})
    verdicts = seqdesign.per_protocol_power(blinded).to_pandas().merge(harmed)
    assert (verdicts["ve"] > 0.5).any()  # their short follow-up flatters them
    assert not verdicts["success"].any()


def test_min_at_risk_reaches_the_analyses_of_the_censored_data():
    blinded = seqdesign.censor(*monitored(scenario({"monitoring.min_at_risk": 151}), 4))
    assert seqdesign.per_protocol_power(blinded).to_pandas()["ve"].isna().all()


def test_only_a_true_null_has_a_type_one_error():
    trial = (
        "{control_size: 800, arm_size: 800, ve: -0.3, incidence: 0.5, follow_up: 52, enrollment: "
        "{duration: 26}}"
    )
    content, findings, _ = report(f"n_trials: 200, trial: {trial}, monitoring.efficacy.ve: -0.3")
    truth = 1 - (1 - (1 - 0.65 / 52) ** 52) / (1 - (1 - 0.5 / 52) ** 52)
    [row] = next(e for e in content.exhibits if e.name == "true_estimands").numbers
    assert row["true_ve"] == pytest.approx(truth, abs=1e-6)
    assert "does not measure the type I error" in findings
    assert "as analysed, VE −21.6%" in findings


def test_an_error_above_the_nominal_is_a_main_finding_and_the_design_says_so():
    rule = f"{{looks: {{events: [50, 100]}}, {OBF}}}"
    _, findings, design = report(
        f"n_trials: 4000, trial.ve: 0, monitoring: {{estimand: cuminc, efficacy: {rule}}}"
    )
    assert "is above its nominal 2.5%" in findings
    assert "nearly empty risk set" in findings
    assert "true error is higher than the nominal one" in design
    _, findings, design = report("n_trials: 500, trial.ve: 0, monitoring.harm.level: 0.05")
    assert "stopped for it more often than the nominal 5%" in findings
    assert "true error is higher than the nominal one" in design


def test_a_missed_target_and_the_lack_of_a_null_are_main_findings():
    findings = report(
        f"n_trials: 50, monitoring.efficacy: {{looks: {{events: [300, 600]}}, {OBF}}}"
    )[1]
    assert "last look is often not reached: in 100.0%" in findings
    assert "No scenario is at the null value of VE 0%" in findings


def test_several_arms_have_a_family_wise_error_over_their_true_nulls():
    changes = (
        "n_trials: 300, monitoring.efficacy.alpha: 0.2, grid: {trial.ve: [[0, 0, 0.6], [0.5, 0.6]]}"
    )
    found = next(e for e in report(changes)[0].exhibits if e.name == "several_arms").numbers
    found = {(row["scenario"], row["measure"]): row["estimate"] for row in found}
    success = (
        monitored(read_study(study(changes)).scenarios[0], 300)[1].by_trial("outcome") == "Eff"
    )
    assert found[0, "familywise_error"] == success[:, :2].any(axis=1).mean() > 0.2
    assert found[0, "any_arm_efficacy"] == success.any(axis=1).mean()
    assert found[0, "all_arms_efficacy"] == success.all(axis=1).mean()
    assert (1, "familywise_error") not in found


def test_a_non_inferiority_study_is_reported_in_its_own_words():
    changes = (
        "n_trials: 30, arm_names: [tablets, <b>shots], trial.ve: null, trial.ratio: 0.75, "
        "monitoring.efficacy: {margin: 1.23, looks: {events: 100}}"
    )
    content = report(changes)[0]
    text = repr([content.design, content.findings, content.sections])
    assert "accine" not in text
    assert all(
        word in text for word in ("margin of 1.23", "Non-inferiority", "<b>shots arm", "True ratio")
    )
