"""The size searches, against published sizes, Schoenfeld's formula and binomial sums."""

import math

import numpy as np
import pytest
from builders import changed, example, monitored, scenario, within_errors, write
from scipy import stats

from seqdesign import Caution, StudyError, boundaries, participants_for_events, sample_size
from seqdesign.cli import main

SPENDING = {"kind": "obrien_fleming"}
PLAIN = {
    "trial": {
        "control_size": 1000,
        "arm_size": 1000,
        "ve": 0.3,
        "incidence": 0.3,
        "enrollment": {"duration": 10},
        "follow_up": 52,
    },
    "monitoring": {"estimand": "cox", "efficacy": {"looks": {"events": [100]}}},
}
RARE = changed(PLAIN, {"trial.incidence": 0.005, "trial.follow_up": 364, "trial.ve": 0.7})
RARE["trial"] |= {"control_size": 4000, "arm_size": 4000}
EXACT = changed(RARE, {"monitoring.estimand": "rate"})


def test_the_published_power_leads_back_to_the_published_size():
    n = 2000
    answer = sample_size(example("config").scenarios[0], ve=0.4, power=0.846, n_trials=n)
    control, active = answer.scenario.trial.sizes
    assert control * 17 == active * 19
    # The published 84.6% has the error of 1,000 trials. The curve turns errors in power into size.
    error = math.sqrt(0.846 * 0.154 * (1 / 1000 + 1 / n))
    curve = answer.curve
    assert answer.size == curve.query("power >= 0.846")["size"].min()
    near = curve.query("size > 2500")
    slope = stats.linregress(near["size"], near["power"]).slope
    assert abs(answer.size - 3600) < 3.5 * error / slope
    assert answer.range[0] < answer.size < answer.range[1]
    assert abs(answer.power.estimate - 0.846) < 4 * math.sqrt(2) * answer.power.mc_se
    assert answer.type_one_error.estimate < 0.025 + 4 * answer.type_one_error.mc_se
    assert answer.decision_time.estimate <= answer.duration.estimate < 78 + 156 + 2


def test_a_single_test_needs_schoenfelds_events():
    answer = sample_size(scenario(study=PLAIN), ve=0.3, power=0.8, n_trials=2000)
    schoenfeld = 4 * (stats.norm.ppf(0.975) + stats.norm.ppf(0.8)) ** 2 / math.log(0.7) ** 2
    # His variance is that at VE 0. At VE 30% it is larger by (2 + 0.7 + 1 / 0.7) / 4, or 3%.
    assert answer.unit == "events"
    assert schoenfeld <= answer.size < 1.06 * schoenfeld
    assert within_errors(answer.power.estimate, 0.8, 2000)


def test_an_event_target_keeps_every_rules_information_fractions():
    changes = {
        "monitoring.efficacy": {"looks": {"events": [50, 100, 200]}, "spending": SPENDING},
        "monitoring.non_efficacy": {"looks": {"events": [100]}, "upper_ve": 0.3},
    }
    answer = sample_size(scenario(changes, PLAIN), ve=0.5, power=0.9, n_trials=300)
    plan, target = answer.scenario.monitoring, answer.size
    assert plan.efficacy.looks.events == pytest.approx([target / 4, target / 2, target], abs=0.5)
    assert plan.non_efficacy.looks.events == plan.efficacy.looks.events[1:2]
    assert answer.scenario.trial.sizes == (1000, 1000)


@pytest.mark.parametrize(
    ("design", "ve", "words"),
    [
        (scenario({"monitoring.non_efficacy.upper_ve": 0.8}), 0.5, "stop for harm or non-efficacy"),
        (scenario({"trial.incidence": 0.01}, PLAIN), 0.3, "too few events"),
        (scenario({"monitoring.efficacy.ve": 0.3}, PLAIN), 0.3, "not above the null value"),
    ],
)
def test_a_power_that_no_size_reaches_is_explained(design, ve, words):
    answer = sample_size(design, ve, power=0.9, n_trials=300)
    assert answer.size is None
    assert "No size reaches 90% power" in str(answer)
    assert words in str(answer)


def test_bad_questions_are_refused_by_name():
    with pytest.raises(StudyError, match=r"power = 90.*write 0\.9"):
        sample_size(scenario(), 0.5, 90)
    with pytest.raises(StudyError, match="case_split"):
        sample_size(example("case_split").scenarios[0], 0.6, 0.9)
    with pytest.raises(StudyError, match="says the same thing as ve"):
        sample_size(scenario(), 0.5, ratio=0.5)
    with pytest.raises(StudyError, match="arm = 2"):
        sample_size(scenario(), 0.5, arm=2)
    with pytest.raises(StudyError, match="by = "):
        participants_for_events(scenario(), 100, "soon")


def test_the_efficacy_rule_is_powered_and_not_the_null_of_another_analysis():
    changes = {
        "trial.incidence": 0.16,
        "monitoring.efficacy": {"ve": 0.3},
        "analyses.power": {"null_ve": [0]},
    }
    answer = sample_size(scenario(changes, PLAIN), 0.6, 0.9, n_trials=600)
    assert answer.null_ve == 0.3
    assert "VE is above 30% (monitoring.efficacy" in str(answer)
    shown = monitored(answer.scenario, 1000, seed=8)[1].arms["outcome"] == "Eff"
    assert within_errors(shown.mean(), 0.9, 375)  # the error of 600 and 1,000 trials together


def test_without_an_efficacy_rule_the_power_analysis_is_powered():
    changes = {"monitoring.efficacy": None, "analyses.power": {"null_ve": [0.2, 0], "alpha": 0.1}}
    answer = sample_size(scenario(changes, PLAIN), 0.6, 0.8, n_trials=1000)
    assert "VE is above 20% (analyses.power" in str(answer)
    assert within_errors(answer.type_one_error.estimate, 0.1, 1000)


def test_the_type_one_error_is_at_a_true_null_whatever_the_shape_of_ve():
    profile = {"kind": "steps", "change_at": [26], "multipliers": [1.4, 1]}
    design = scenario({"trial.ve_profile": profile, "monitoring.efficacy": {"ve": 0.3}}, PLAIN)
    answer = sample_size(design, 0.5, 0.8, n_trials=1000)
    assert within_errors(answer.type_one_error.estimate, 0.025, 1000)
    assert "in this analysis (VE 50% was given)" in answer.hypothesis


def exact_power(events, null_ve, ve):
    null, true = ((1 - v) / (2 - v) for v in (null_ve, ve))
    bound = np.sum(stats.binom.cdf(np.arange(events + 1), events, null) <= 0.025) - 1
    return stats.binom.cdf(bound, events, true)


@pytest.mark.parametrize(
    ("null_ve", "ve", "power"), [(0, 0.6, 0.8), (0.3, 0.7, 0.9), (0, 0.9, 0.95)]
)
def test_an_exact_size_is_the_smallest_from_which_the_power_stays(null_ve, ve, power):
    design = scenario({"monitoring.efficacy.ve": null_ve}, EXACT)
    answer = sample_size(design, ve, power, n_trials=200)
    assert answer.size == 1 + max(n for n in range(1, 400) if exact_power(n, null_ve, ve) < power)
    assert answer.range == (answer.size, answer.size)


def test_a_simulated_search_also_passes_the_teeth():
    # The date keeps the calculation from being trusted, though it never comes first.
    looks = {"events": [100], "times": [360], "whichever": "first"}
    design = scenario({"monitoring.efficacy": {"looks": looks, "ve": 0.25}}, EXACT)
    answer = sample_size(design, 0.83, 0.9, n_trials=3000)
    assert exact_power(27, 0.25, 0.83) > 0.91 and exact_power(29, 0.25, 0.83) < 0.89
    assert (answer.method, answer.size) == ("simulated", 30)


def efficacy(**keys):
    return {"monitoring.efficacy": {"looks": {"events": [40, 80]}, "ve": 0.3, **keys}}


def futility(**keys):
    rule = {"looks": {"events": [40]}, **keys}
    return efficacy(spending=SPENDING) | {"monitoring.non_efficacy": rule}


SCORE = {"monitoring.estimand": "cox", "monitoring.test": "score"}
TWO_ARMS = efficacy(spending=SPENDING) | {"trial.ve": [0.7, 0.7]}
STRATA = {"young": {"share": 0.5, "ve": 0.75}, "old": {"share": 0.5, "incidence": 0.01}}
KINDS = {
    "given": efficacy(spending={"kind": "given", "cumulative": [0.005, 0.025]}),
    "haybittle_peto": efficacy(spending={"kind": "haybittle_peto"}) | SCORE,
    "posterior": efficacy(posterior={"above": [0.995, 0.98]}),
    "sprt": efficacy(sprt={"ve": 0.7}, looks={"start": 15, "every_events": 2, "last": 100}),
    "control_events": efficacy(spending=SPENDING, looks={"control_events": [20, 40]}) | SCORE,
    "beta": futility(spending={"kind": "pocock", "beta": 0.1}) | SCORE,
    "conditional": futility(conditional_power={"below": 0.2, "ve": "observed"}) | SCORE,
    "predictive": futility(predictive_power={"below": 0.1}),
    "pooled": TWO_ARMS | {"monitoring.pooled": True},
    "bonferroni": TWO_ARMS | {"monitoring.bonferroni": True},
    "strata": SCORE | {"trial.strata": STRATA, "monitoring.stratified": True},
    "open_ended": {"trial.follow_up": None, "trial.end": {"after_decision": 4}},
    "unequal_dropout": efficacy(spending=SPENDING) | {"trial.dropout": [0.05, 0]},
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_plan_has_its_power_at_the_size_found(kind):
    answer = sample_size(scenario(KINDS[kind], EXACT), power=0.8, n_trials=400)
    outcomes = monitored(answer.scenario, 600, seed=8)[1].by_trial("outcome")[:, 0]
    found = answer.curve.set_index("size")["power"]
    assert found[answer.size] >= 0.8 > found[answer.size - 1]
    n = 240 if answer.method == "simulated" else 600  # the error of both runs, if there are two
    assert within_errors(np.mean(outcomes == "Eff"), found[answer.size], n)
    assert (answer.method == "simulated") == (kind == "control_events")


def test_a_calculation_that_leaves_out_harm_stops_is_not_the_answer():
    harm = {"monitoring.harm": {"first_event": 3, "level": 0.2, "spend_by_event": 10}}
    plain, stopped = (
        sample_size(scenario(changes, PLAIN), 0.4, 0.7, n_trials=500) for changes in ({}, harm)
    )
    assert (plain.method, stopped.method) == ("calculated", "simulated")
    assert stopped.size > 1.1 * plain.size


def test_cautions_are_for_the_size_found_and_not_for_the_placeholder(recwarn):
    unreachable = scenario({"monitoring.efficacy.looks.events": [1500]}, EXACT)
    assert sample_size(unreachable, n_trials=100).cautions == ()
    assert not recwarn.list

    loose = scenario(efficacy(posterior={"above": 0.95}), EXACT)
    with pytest.warns(Caution, match="efficacy.posterior.*not the stated 2.5%"):
        answer = sample_size(loose, n_trials=100)
    error = boundaries(answer.scenario)["cumulative"].iloc[-1]
    assert answer.type_one_error.estimate == pytest.approx(error)


def test_participants_for_events_are_those_of_a_binomial_count():
    changes = {"trial.incidence": {"risk": 0.05, "in": 52}, "trial.control_size": 500}
    design = scenario(changes, PLAIN)  # at 1:2, with everyone's follow-up over by the date
    answer = participants_for_events(design, 60, "2 years", 0.8, ve=0, n_trials=500)
    assert answer.size == min(n for n in range(60, 3000, 3) if stats.binom.sf(59, n, 0.05) >= 0.8)
    assert answer.scenario.trial.sizes == (answer.size // 3, 2 * answer.size // 3)
    assert answer.expected_events == pytest.approx(0.05 * answer.size, rel=1e-3)


def test_an_open_ended_trial_is_followed_to_the_date():
    open_ended = {"trial.follow_up": None, "trial.end": {"after_decision": 0}}
    sizes = [
        participants_for_events(scenario(c, PLAIN), 300, "3 years", n_trials=200).size
        for c in (open_ended, {"trial.follow_up": 200})
    ]
    assert sizes[0] == sizes[1]


def test_events_that_cannot_come_in_time_are_explained():
    late = {"monitoring.cohorts": {"late": {"lag": 8}}, "monitoring.efficacy.cohorts": ["late"]}
    design = scenario(late | {"monitoring.efficacy.looks.counted_in": "late"}, PLAIN)
    answer = participants_for_events(design, 100, 4)
    assert answer.size is None
    assert "no unit is in weeks" in str(answer)


def test_the_command_speaks_in_the_words_of_the_study(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rule = {"looks": {"events": [40, 80]}, "margin": 1.5, "levels": [0.025, 0.025]}
    changes = {"arm_names": ["pill", "injection"], "monitoring.efficacy": rule}
    write(tmp_path / "s.yaml", changed(RARE, changes))
    assert main(["size", "s.yaml", "--ratio", "0.6", "--n-trials", "200"]) == 0
    out, err = capsys.readouterr()
    assert "4,000 injection" in out and "the ratio is below 1.5" in out
    assert "VE" not in out and "vaccine" not in out
    assert "Warning: monitoring.efficacy.levels" in err

    assert main(["size", "s.yaml", "--events", "40"]) == 2
    assert main(["size", "s.yaml", "--events=40", "--by=2 years", "--n-trials=200"]) == 0
    assert "probability of 90% of 40 events by month 24" in capsys.readouterr().out
    assert (tmp_path / "results/s/size/probability_curve.csv").exists()
