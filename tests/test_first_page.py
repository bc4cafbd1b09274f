"""The report's first page: its headline, its one figure for each error, and its names."""

import re

import pytest
import yaml
from builders import changed
from reporting import content_of
from test_what_is_said import SEASONS, TWO_KINDS, TWO_STAGES

import seqdesign
from seqdesign.naming import scenario_name
from seqdesign.store.study_files import read_study

TWO_ARMS = changed(
    TWO_STAGES,
    {
        "n_trials": 200,
        "trial.ve": [0.45, 0.45],
        "monitoring.bonferroni": True,
        "monitoring.harm": {},
        "analyses.power": {},
        "grid": {"trial.incidence": [0.02, 0.04, 0.06]},
    },
)
BY_KIND = changed(
    SEASONS,
    {
        "n_trials": 40,
        "trial.case_kinds": {"severe": {"share": 0.5, "ve": 0.8}},
        "monitoring.efficacy.looks.events": [30, 60],
        "grid": {"trial.ve": [0.2, 0.4, 0.6]},
    },
)


def exhibit(content, name):
    return next(each for each in content.exhibits if each.name == name)


def test_the_headline_is_the_plans_own_chance_of_success_with_its_worst_scenario():
    content = content_of(TWO_ARMS, {})
    found = {
        (row["scenario"], row["arm"], row["measure"]): row["estimate"]
        for row in exhibit(content, "outcomes").numbers
    }
    assert found[1, "1", "power"] > found[1, "1", "any_efficacy"]
    worst = min(found[0, arm, "any_efficacy"] for arm in "12")
    assert content.findings[0].startswith(
        f"An arm’s chance of success under the whole plan is {found[1, '1', 'any_efficacy']:.1%}"
    )
    assert f"the worst has {worst:.1%}" in content.findings[0]
    assert {row["measure"] for row in exhibit(content, "power_curve").numbers} == {"any_efficacy"}
    assert "divided" not in exhibit(content, "harm_boundary").grids[0].caption


def test_it_gives_the_time_to_the_decision_beside_the_duration():
    content = content_of(BY_KIND, {})
    median = next(r["p50"] for r in exhibit(content, "decision_time").numbers if r["scenario"] == 2)
    sentence = next(text for text in content.findings if "the decision comes" in text)
    assert f"median of {median * 12 / 52:.1f} months from the opening" in sentence
    assert "lasts a median of 17.0 months" in sentence


def test_an_error_that_the_run_measured_has_one_figure_on_the_page():
    content = content_of(TWO_KINDS, {"n_trials": 400})
    [caution] = content.cautions
    [finding] = [text for text in content.findings if "type I error" in text]
    figures = [re.search(r"[\d.]+% \(±.[\d.]+\)", text)[0] for text in (caution, finding)]
    [own] = [row for row in exhibit(content, "outcomes").numbers if row["measure"] == "efficacy"]
    assert figures[0] == figures[1]
    assert figures[0].startswith(f"{own['estimate']:.1%}")


def test_an_axis_of_true_ve_shows_that_against_the_endpoint_and_the_tables_say_given():
    content = content_of(BY_KIND, {})
    [figure] = exhibit(content, "power_curve").figures
    assert figure.x_label == "True VE, as analysed (%)"
    assert figure.panels[0].series[0].x == pytest.approx([50, 60, 70], abs=0.5)
    assert exhibit(content, "outcomes").grids[0].header[0] == "VE given"
    plain = content_of(BY_KIND, {"trial.case_kinds": None})
    assert exhibit(plain, "outcomes").grids[0].header[0] == "True VE"


def test_the_advice_on_how_to_see_the_type_one_error_works():
    advice = next(text for text in content_of(BY_KIND, {}).findings if "No scenario" in text)
    ve = float(re.search(r"add trial.ve: (\S+) to the grid", advice)[1])
    assert ve == pytest.approx(-0.4, abs=0.01)
    findings = content_of(BY_KIND, {"grid": {"trial.ve": [ve, 0.6]}}).findings
    assert any(text.startswith("The type I error") for text in findings)


def test_the_time_line_shows_the_seasons():
    [figure] = exhibit(content_of(BY_KIND, {"grid": None}), "design").figures
    [seasons] = next(lane for lane in figure.panels if lane.title == "Seasons").series
    assert (seasons.x, seasons.y) == (pytest.approx([0, 5, 12, 17]), [1, 0, 1])


@pytest.mark.parametrize(
    ("grid", "name"),
    [
        ("trial.incidence: [{risk: 0.8%, in: 5 months}, 0.04]", "incidence 0.8% in 5 months"),
        ("trial.incidence: [3%, 4%]", "incidence 3% a year"),
        ("trial.follow_up: [18 months, 2 years]", "follow-up 18 months"),
        ("trial.follow_up: [2 years, 3 years]", "follow-up 2 years"),
        ("trial.follow_up: [78, 104]", "follow-up 78 weeks"),
        ("monitoring.cohorts.late.lag: [14 days, 28 days]", "cohorts late lag 14 days"),
        ("trial.dropout: [[5%, 15%], 5%]", "dropout 5% / 15% a year"),
        (
            "trial.ve_profile: [{kind: half, change_at: [26, 78]}, {kind: constant}]",
            "VE profile half",
        ),
        ("trial.ve: [0.3, 0.5], trial.dropout: [5%]", "VE 30%"),
    ],
)
def test_a_scenario_is_named_briefly_in_the_users_units_also_from_its_provenance(grid, name):
    study = read_study(TWO_STAGES | {"grid": yaml.safe_load(f"{{{grid}}}")})
    assert scenario_name(study, 0) == scenario_name(read_study(study.resolved()), 0) == name


def test_labels_name_the_scenarios_everywhere_and_the_design_says_what_they_mean():
    grid = {"trial.incidence": [{"risk": risk, "in": "5 months"} for risk in (0.02, 0.04)]}
    labels = {"trial.incidence": ["mild <season>", "severe season"]}
    content = content_of(BY_KIND, {"grid": grid, "labels": labels})
    assert "severe season" in content.findings[0]
    assert [row[1] for row in exhibit(content, "outcomes").grids[0].rows] == labels[
        "trial.incidence"
    ]
    assert "mild <season> (2% in 5 months)" in content.design[-1][1][0]


def test_labels_that_do_not_fit_the_grid_are_refused_or_cautioned():
    with pytest.raises(seqdesign.StudyError, match=r"labels.trial.ve.*each of the 3 values"):
        read_study(BY_KIND | {"labels": {"trial.ve": ["poor", "good"]}})
    with pytest.raises(seqdesign.StudyError, match="must name a key of the grid"):
        read_study(BY_KIND | {"labels": ["poor", "fair", "good"]})
    [note] = read_study(BY_KIND | {"labels": {"trial.v": ["poor"]}}).notes
    assert "Did you mean trial.ve?" in note
