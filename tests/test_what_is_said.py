"""What `boundaries`, `check` and the audit say of a design, against the engine's own trials."""

import math
import re

import numpy as np
import pytest
import yaml
from builders import changed, monitored, within_errors, write
from scipy import stats

import seqdesign
from seqdesign.audit import auditing
from seqdesign.cli import main
from seqdesign.store.study_files import read_study

TWO_STAGES = yaml.safe_load("""
trial: {control_size: 1500, arm_size: 1500, ve: 0.65, incidence: 0.04, follow_up: 156,
        enrollment: {duration: 20}}
monitoring: {stage1: 52, estimand: cox, efficacy: {ve: 0}, high_efficacy: {ve: 0.4}}
""")
COMMON = yaml.safe_load("""
trial: {control_size: 150, arm_size: 150, ve: 0.55, incidence: {hazard: 0.7}, follow_up: 104,
        enrollment: {duration: 8}}
monitoring: {efficacy: {ve: 0.2}}
""")
TWO_KINDS = yaml.safe_load("""
trial: {control_size: 400, arm_size: 400, ve: 0, incidence: 50%, follow_up: 78,
        enrollment: {duration: 8}, case_kinds: {aimed: {share: 0.5}, rival: {share: 0.5, ve: -1}}}
monitoring:
  estimand: rate
  cohorts: {aimed: {kind: aimed}}
  efficacy:
    looks: {events: [90, 180], counted_in: aimed}
    cohorts: aimed
    spending: {kind: pocock}
""")
SEASONS = yaml.safe_load("""
trial:
  control_size: 3000
  arm_size: 3000
  ve: 0.6
  incidence: {risk: 2%, in: 5 months}
  incidence_profile: {change_at: [5 months], multipliers: [1, 0], repeat_every: 1 year}
  enrollment: {duration: 1 month}
  end: {at: 17 months}
monitoring:
  estimand: rate
  efficacy: {looks: {events: [75, 158]}, ve: 0.2, spending: {kind: obrien_fleming}}
""")
TIED = yaml.safe_load("""
trial: {control_size: 250, arm_size: 250, ratio: 2, incidence: {hazard: 0.7}, follow_up: 52,
        enrollment: {duration: 8}}
monitoring: {test: score, efficacy: {margin: 2}}
""")


def only(study, **changes):
    return read_study(changed(study, changes)).scenarios[0]


def share(design, outcomes, n_trials=3000):
    return np.isin(monitored(design, n_trials)[1].arms["outcome"], outcomes).mean()


def cautions(study):
    return read_study(study).cautions()


def quoted(text):
    """The first percentage that follows "in", as a share."""
    return float(re.search(r" in (?:about )?([\d.]+)%", text)[1]) / 100


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    def run(study, *options):
        monkeypatch.chdir(tmp_path)
        assert main(["check", str(write(tmp_path / "s.yaml", study)), *options]) == 0
        printed = capsys.readouterr()
        return " ".join(printed.out.split()), printed.err

    return run


def test_passing_stage_1_is_no_stop_so_high_efficacy_has_its_chance():
    design = only(TWO_STAGES)
    passed, high = seqdesign.boundaries(design)["crossed"]
    assert high == pytest.approx(share(design, "HighEff"), abs=0.025)
    assert passed == pytest.approx(1 - share(design, "NonEffFinal"), abs=0.02)
    assert high > 0.5


def test_the_look_in_stage_2_is_no_later_than_the_common_end():
    design = only(TWO_STAGES, **{"trial.end": {"at": 100}})
    row = seqdesign.boundaries(design).iloc[-1]
    held = monitored(design, 200)[1].looks().query("rule == 'high_efficacy'")
    assert {row["week"]} == set(held["time"]) == {100}
    assert row["events"] == pytest.approx(held.eval("control_events + arm_events").mean(), rel=0.02)


def test_cuminc_at_a_high_incidence_has_its_own_bound_and_its_chance_is_simulated(check):
    design = only(COMMON)
    row, ends = seqdesign.boundaries(design).iloc[0], monitored(design, 3000)[1].to_pandas()
    assert math.isnan(row["crossed"])
    near_the_bound = ends[abs(ends["lower"] - 0.2) < 0.01]
    assert row["ve"] == pytest.approx(near_the_bound["ve"].mean(), abs=0.005)
    sentence = re.search(r"Arm 1 succeeds .*?simulated in 10,000", check(COMMON)[0])[0]
    assert within_errors(np.mean(ends["outcome"] == "Eff"), quoted(sentence), 2000)


def test_a_bias_from_ties_is_cautioned_and_risk_cures_it():
    tied = changed(COMMON, {"trial.visits": [104]})
    risks = -np.expm1(-1.4 * np.array([1, 0.45]))
    limit = 1 - np.expm1(-risks[1]) / np.expm1(-risks[0])
    [caution] = cautions(tied)
    assert (
        f"tends to VE {limit:.1%}, where the truth is VE {1 - risks[1] / risks[0]:.1%}" in caution
    )
    assert "estimand: risk" in caution
    assert cautions(changed(tied, {"monitoring.estimand": "risk"})) == []


def test_the_audit_keeps_each_kinds_own_ve(check):
    [caution] = cautions(TWO_KINDS)
    assert within_errors(share(only(TWO_KINDS), "Eff"), quoted(caution), 2000)
    assert quoted(caution) > 0.08
    assert "cases of the kind rival" in caution
    assert "exact" not in check(TWO_KINDS)[0].partition("Errors")[2]


def test_so_does_the_harm_rules_error():
    harm = {"counted_in": "aimed", "spend_by_event": 180}
    changes = {"trial.case_kinds.rival.ve": 0.9, "monitoring.harm": harm, "monitoring.efficacy": {}}
    study = changed(TWO_KINDS, changes | {"monitoring.estimand": "cox"})
    [caution] = cautions(study)
    assert caution.startswith("monitoring.harm")
    assert within_errors(share(only(study), "Harm"), quoted(caution), 2000)


def test_the_audit_keeps_a_ve_profile_and_names_waning_as_the_cause():
    profile = {"kind": "steps", "change_at": [26], "multipliers": [1, 0.3]}
    rule = {"looks": {"events": [60, 150]}, "ve": 0.3, "spending": {"kind": "pocock"}}
    changes = {
        "trial.ve_profile": profile,
        "trial.incidence": 0.1,
        "monitoring": {"efficacy": rule},
    }
    [caution] = cautions(changed(TWO_STAGES, changes))
    assert "true VE is above that value at the earlier looks" in caution


def test_a_scenario_has_the_same_cautions_in_a_grid_as_alone_with_the_true_cause():
    visits = [{"from": 0, "to": 52, "every": weeks} for weeks in (1, 2, 4, 52)]
    in_grid = cautions(TIED | {"grid": {"trial.visits": visits}})
    alone = cautions(changed(TIED, {"trial.visits": visits[-1]}))
    assert in_grid == [f"{text} (In scenario 3, visits every 52 weeks.)" for text in alone]
    assert "not the stated 2.5%. Many events are tied" in alone[0]


def test_what_a_large_grid_leaves_unaudited_is_named_and_can_be_asked_for(monkeypatch, check):
    monkeypatch.setattr(auditing, "_BUDGET", 1)
    study = changed(TIED, {"trial.visits": [52], "grid": {"trial.control_size": [250, 260, 270]}})
    [left_out] = [text for text in cautions(study) if text.startswith("grid: ")]
    assert "not audited in scenarios 1 and 2" in left_out
    warnings = check(study, "--scenario", "2")[1]
    assert "not audited in scenario 1," in warnings
    assert re.search(r"wrongly declared.*scenario 2", warnings)


def test_a_second_endpoint_at_its_null_has_its_error_stated_and_spending_cures_it(check):
    also = {"cohort": "rival", "ve": 0}
    rule = {"looks": {"events": [60, 100, 140, 180]}, "spending": {"kind": "pocock"}, "also": also}
    plan = {"estimand": "cox", "cohorts": {"rival": {"kind": "rival"}}, "efficacy": rule}
    changes = {"trial.ve": 0.98, "trial.case_kinds.rival.ve": 0.7, "monitoring": plan}
    study = changed(TWO_KINDS, changes)
    printed, warnings = check(study)
    [caution] = warnings.splitlines()
    at_null = only(study, **{"trial.case_kinds.rival.ve": 0})
    assert within_errors(share(at_null, "Eff"), quoted(caution), 2000)
    assert "If VE is only 0% in cohort rival" in printed
    assert "Add spending: {kind: obrien_fleming}" in caution
    cured = changed(study, {"monitoring.efficacy.also.spending.kind": "obrien_fleming"})
    assert cautions(cured) == []


def test_high_efficacy_on_a_nearly_empty_risk_set_is_cautioned_and_min_at_risk_cures_it():
    looks = {"start": 20, "every_events": 5}
    high = {"ve": 0.6, "looks": looks}
    changes = {"trial.ve": 0, "monitoring.estimand": "cuminc", "monitoring.high_efficacy": high}
    study = changed(TWO_STAGES, changes | {"trial.control_size": 500, "trial.arm_size": 500})
    study = changed(study, {"trial.incidence": 0.15, "trial.enrollment.duration": 78})
    [caution] = [text for text in cautions(study) if "nearly empty" in text]
    assert within_errors(share(only(study), "HighEff"), quoted(caution), 2000)
    cured = cautions(changed(study, {"monitoring.min_at_risk": 25}))
    assert not any("nearly empty" in text for text in cured)


def test_a_look_that_half_the_trials_reach_is_dated_and_its_chance_is_given(check):
    design = only(SEASONS)
    first, last = seqdesign.boundaries(design).itertuples()
    trials = seqdesign.simulate(design.trial, 1500, 1).to_pandas().query("event")
    times = trials.eval("entry + follow_up").groupby(trials["trial"])
    held = times.apply(lambda weeks: np.append(np.sort(weeks), [design.trial.ends_at] * 99)[157])
    assert within_errors(np.mean(times.size() >= 158), last.reached, 1500)
    assert last.week == pytest.approx(held.mean(), rel=0.05)  # the bound that is promised
    assert 0.3 < last.reached < 0.7
    # The first look falls in one season or the next, so it has no one date.
    assert math.isnan(first.week)
    printed = check(SEASONS)[0]
    assert re.search(r" 75 4\.\d to 1\d\.\d 100% ", printed)
    assert "never" not in printed


def test_a_chance_is_exact_only_where_the_split_is_binomial():
    splits = {"looks": {"events": [40, 80]}, "case_split": [10, 28]}
    steady = {"monitoring.efficacy": splits, "trial.ve": 0.5, "trial.incidence_profile": None}
    steady |= {"trial.control_size": 30_000, "trial.arm_size": 30_000}
    first = seqdesign.boundaries(only(SEASONS, **steady)).iloc[0]
    assert first["exact"]
    assert first["crossed"] == pytest.approx(stats.binom.cdf(10, 40, 1 / 3))

    waning = {"kind": "steps", "change_at": [13], "multipliers": [1, 0.5]}
    design = only(SEASONS, **{"trial.ve_profile": waning, "monitoring.efficacy": splits})
    first, ends = seqdesign.boundaries(design).iloc[0], monitored(design, 3000)[1].arms
    assert not first["exact"]
    at_first_look = np.mean((ends["outcome"] == "Eff") & (ends["look"] == 1))
    assert within_errors(at_first_look, first["crossed"], 3000)


def test_with_bonferroni_each_figure_in_the_description_is_the_divided_one(check):
    two_arms = changed(TWO_STAGES, {"trial.ve": [0.6, 0.6], "monitoring.bonferroni": True})
    printed = check(changed(two_arms, {"monitoring.harm": {}}))[0]
    assert "goes on to Stage 2 if the 97.5% interval" in printed
    assert "nominal one-sided error of 5% in all, for each arm" in printed
    levels = {"looks": {"events": [30, 60]}, "levels": [0.004, 0.024]}
    printed = check(changed(two_arms, {"monitoring.efficacy": levels}))[0]
    assert "levels of 0.002 and 0.012" in printed


def test_futility_on_a_risk_that_few_have_lasted_to_is_cautioned_and_the_cure_works():
    study = yaml.safe_load("""
    trial: {control_size: 400, arm_size: 800, ratio: 1, incidence: {risk: 20%, in: 180 days},
            enrollment: {duration: 90 days}, follow_up: 180 days,
            visits: {from: 30 days, to: 180 days, every: 30 days}}
    monitoring:
      estimand: risk
      non_efficacy: {looks: {times: [5 months]}, p_above: 0.5}
      efficacy: {margin: 1.5}
    """)
    cured = changed(study, {"monitoring.min_at_risk": 100})
    [caution] = [text for text in cautions(study) if text.startswith("monitoring.non_efficacy")]
    assert "good arms are stopped by chance more often. Set monitoring.min_at_risk" in caution
    assert caution not in cautions(cured)
    assert share(only(study), "NonEffInterim") > 3 * share(only(cured), "NonEffInterim")


def test_check_says_why_a_ratio_of_risks_is_not_the_ve_given_and_what_to_write(check):
    study = yaml.safe_load("""
    trial: {control_size: 30, arm_size: 30, ve: 50%, incidence: {risk: 70%, in: 10 days},
            enrollment: {duration: 6 months}, follow_up: 10 days}
    monitoring: {estimand: risk, efficacy: {ve: 0}}
    """)
    printed = check(study)[0]
    assert "70% in 10 days" in printed
    assert f"is VE {100 * (1 - (1 - 0.3**0.5) / 0.7):.1f}%. The analysis compares" in printed
    assert f"write {1 - math.log(1 - 0.35) / math.log(0.3):.3f} in trial.ve" in printed


def test_a_look_on_a_risk_in_one_round_of_visits_or_the_next_is_not_taken_for_complete():
    """The look's mean date lies between two rounds, when no risk set is thin."""
    study = yaml.safe_load("""
    trial: {control_size: 2000, arm_size: 2000, ve: 0, incidence: {risk: 4.8%, in: 78},
            enrollment: {duration: 4}, follow_up: 78, visits: {from: 0, to: 78, every: 13}}
    monitoring: {estimand: risk, efficacy: {looks: {events: [37, 119]}, wang_tsiatis: pocock}}
    """)
    [caution] = [text for text in cautions(study) if "wrongly declared" in text]
    assert "rests on the few who have been followed longest" in caution
    assert within_errors(share(only(study), "Eff", 2000), quoted(caution), 2000)


def test_control_events_that_come_fast_say_nothing_of_those_in_the_arm():
    """Only the trials that are ahead in the control hold the third look."""
    looks = {"control_events": [40, 80, 100]}
    plan = {"efficacy": {"looks": looks, "spending": {"kind": "pocock"}}}
    trial = {"control_size": 1000, "arm_size": 4000, "ve": 0, "incidence": {"risk": 0.07, "in": 52}}
    trial |= {"enrollment": {"duration": 8}, "follow_up": 52}
    design = only({"trial": trial, "monitoring": plan | {"estimand": "cox"}})
    held = monitored(design, 1000)[1].looks().query("look == 3")
    expected = seqdesign.boundaries(design)["events"].iloc[-1]
    assert expected == pytest.approx(held.eval("control_events + arm_events").mean(), rel=0.05)


def test_a_running_look_among_the_last_few_events_has_no_calculated_chance_of_being_held():
    trial = {"control_size": 300, "arm_size": 300, "ve": 0, "incidence": 0.2, "follow_up": 52}
    futility = {"looks": {"start": 20, "every_weeks": 4}, "upper_ve": 0.5}
    study = {"trial": trial | {"enrollment": {"duration": 52}}}
    reached = seqdesign.boundaries(only(study, monitoring={"non_efficacy": futility}))["reached"]
    assert reached.iloc[0] == 1
    assert math.isnan(reached.iloc[-1])
