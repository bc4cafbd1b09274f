"""Wang and Tsiatis's boundaries, against rpact (risks_and_bounds.R) and SciPy's normal integral."""

import pytest
from builders import scenario
from looking import look_by_look, one, study_of
from recorded import RISKS_AND_BOUNDS
from test_boundaries import crossing_probability, efficacy_levels, rule
from test_monitoring import RARE
from test_tests_and_lines import table

import seqdesign


@pytest.mark.parametrize("case", RISKS_AND_BOUNDS["wang_tsiatis"], ids=lambda c: str(c["delta"]))
def test_the_bounds_equal_rpacts(case):
    efficacy = {"looks": {"events": case["events"]}, "wang_tsiatis": case["delta"]}
    found = table("efficacy", efficacy=efficacy | {"alpha": case["alpha"]})
    assert found["z"].tolist() == pytest.approx(case["z"], abs=1e-5)


def test_a_trial_that_ends_short_keeps_its_interim_levels_and_spends_alpha():
    plan = rule([40, 80, 120], wang_tsiatis=0.25)
    planned, short = efficacy_levels(plan, (40, 80, 120)), efficacy_levels(plan, (40, 80, 95))
    assert short[:2] == pytest.approx(planned[:2])
    assert crossing_probability([40, 80, 95], short) == pytest.approx(0.025, abs=1e-6)
    assert efficacy_levels(plan, (30,)) == pytest.approx([0.025])


def test_bonferroni_divides_its_error():
    efficacy = {"looks": {"events": [40, 80]}, "wang_tsiatis": "O'Brien-Fleming"}
    plan = {"bonferroni": True, "efficacy": efficacy}
    levels = seqdesign.boundaries(scenario({"trial.ve": [0, 0], "monitoring": plan}, RARE))["level"]
    assert crossing_probability([40, 80], levels) == pytest.approx(0.0125, abs=1e-6)


@pytest.mark.parametrize(
    ("efficacy", "words"),
    [
        ({"looks": {"times": [20, 40]}, "wang_tsiatis": 0}, "use spending"),
        (
            {"looks": {"events": [20, 40]}, "wang_tsiatis": "pocok"},
            "such as 0.25, or obrien_fleming or pocock",
        ),
        ({"looks": {"events": [20, 40]}, "wang_tsiatis": 2}, "1"),
        ({"wang_tsiatis": 0}, "needs looks"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_the_cure(efficacy, words):
    with pytest.raises(seqdesign.StudyError, match=f"wang_tsiatis.*{words}"):
        scenario({"monitoring.efficacy": efficacy}, RARE)


def test_a_real_trial_has_the_engines_levels(tmp_path):
    study = study_of({"efficacy": {"looks": {"events": [30, 60, 90]}, "wang_tsiatis": 0.1}}, ve=0.1)
    simulated, _, looks = look_by_look(study, one(study, 2), tmp_path)
    assert looks["level"].tolist() == pytest.approx(simulated.looks()["level"].tolist())
