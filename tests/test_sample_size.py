"""The sample-size search, against published powers and Schoenfeld's formula."""

import math

import pytest
from builders import example, scenario
from scipy import stats

from seqdesign import StudyError, sample_size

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
    error = (answer.range[1] - answer.range[0]) / (2 * 1.96)
    assert answer.unit == "events"
    assert abs(answer.size - schoenfeld) < 4 * error
    assert error < 0.05 * schoenfeld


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
