"""Files of published values as people type them, and the rows that match nothing."""

from dataclasses import replace

import pandas as pd
import pytest
from builders import SMALL, changed, write

from seqdesign import StudyError, load_study
from seqdesign.characteristics.summary import Rows
from seqdesign.report import comparison
from seqdesign.report.lookup import Lookup
from seqdesign.spec.probabilities import probabilities
from seqdesign.spec.published import read_published

STUDY = changed(
    SMALL,
    {
        "published": "p.csv",
        "analyses.power.null_ve": [0.3, 0],
        "grid": {"trial.ve": [0.5, [0.5, -0.2]]},
    },
)


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "p.csv").write_text(text, "utf-8")
        return load_study(write(tmp_path / "s.yaml", STUDY))

    return load


def compare(study):
    """The report's section, from results in which everything has probability a half."""
    summaries = [Rows() for _ in study.scenarios]
    for rows, scenario in zip(summaries, study.scenarios, strict=True):
        for measure, arm, detail in probabilities(scenario):
            rows.probability(arm, measure, detail, [True, False])
    return comparison.section(Lookup(study, summaries))


@pytest.mark.parametrize(
    ("text", "scenario", "arm"),
    [
        ("trial.ve,measure,detail,published\n50%,Power,0.0,84.6%", 0, "1"),
        ("Trial VE,Measure,Detail,Published,remarks\n1/2,POWER,0%,0.846,Table 2", 0, "1"),
        ("Table 1\n\ntrial.ve;measure;detail;published\n0,5;power;0,0;0,846\n# end", 0, "1"),
        ('trial.ve,measure,arm,detail,published\n"50%, \u201320%",power,Arm 2,0,.846', 1, "2"),
        ("trial.ve\tmeasure\tarm\tdetail\tpublished\n[0.5,-0.2]\tpower\t2.0\t0\t84,6 %", 1, "2"),
        (
            "trial.ve;trial.follow_up;monitoring.stage1;monitoring.estimand;measure;detail;published"
            "\n0.5;2 years;1,0 year;CumInc;power;0;0.846",
            0,
            "1",
        ),
    ],
)
def test_a_row_matches_however_it_is_written(load, text, scenario, arm):
    study = load(text)
    [row] = compare(study)[0].exhibits[0].numbers
    found = [row[key] for key in ("scenario", "arm", "measure", "detail", "published")]
    assert (found, study.notes) == ([scenario, arm, "power", "0", 0.846], ())


@pytest.mark.parametrize("matching", ["0.5,Non-efficacy,,,0.1", ""])
def test_each_row_that_matches_nothing_is_named_with_its_reason(load, matching):
    study = load(
        "\ntrial.ve,measure,arm,detail,published\n0.6,power,,,0.9\n0.7,power,,,0.9\n"
        f"0.5,powr,,,0.9\n0.5,power,2,,0.9\n0.5,power,,0.2,0.9\n50,power,,,0.9\n{matching}"
    )
    section, findings = compare(replace(study, notes=()))
    [note] = study.notes
    for words in (
        "lines 3-4 (no scenario has that trial.ve)",
        'line 5 (its scenario has no probability "powr". Did you mean power?)',
        'line 6 (power has no arm "2"; it has 1)',
        'line 7 (power has no detail "0.2"; it has 0.3, 0)',
        'line 8 (trial.ve = "50" must be at most 1',
    ):
        assert words in note
        assert words in " ".join(section.paragraphs if matching else findings)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("VE,measure,published\n0.5,power,0.8", "Did you mean trial.ve"),
        ("trail.ve,measure,published\n0.5,power,0.8", "Did you mean trial.ve"),
        ("trial.efficacy,measure,published\n0.5,power,0.8", "not a key"),
        ("measure,details,published\npower,0,0.8", "Did you mean detail"),
        ("measure,published,Published\npower,0.8,0.7", "published twice"),
        ("measure,published,remarks\npower,0,846", "line 2: 0,846 may have a decimal comma"),
        ('measure,published,remarks\npower,0.8,"a\nharm,0.1,\n', "line 2 opens a quote"),
    ],
)
def test_what_would_be_misread_is_refused(load, text, words):
    with pytest.raises(StudyError, match=words):
        load(text)


def test_the_probabilities_foreseen_are_those_that_a_run_reports(finished):
    labels = ["scenario", "measure", "arm", "detail"]
    means, spreads = (
        pd.read_csv(finished / f"results/small/tables/{name}.csv", dtype=str, na_filter=False)
        for name in ("characteristics", "distributions")
    )
    means = means[means["measure"] != "median_estimate"]  # which is no probability
    reported = {*map(tuple, means[labels].values)} - {*map(tuple, spreads[labels].values)}
    foreseen = {
        (str(index), *label)
        for index, scenario in enumerate(load_study(finished / "study.yaml").scenarios)
        for label in probabilities(scenario)
    }
    vague = {label[:2] for label in foreseen if None in label}
    assert {label for label in reported if label[:2] not in vague} == {
        label for label in foreseen if None not in label
    }


@pytest.mark.parametrize("cell", ['"1,900"', "1.900", "1 900"])
def test_a_count_may_have_a_spreadsheets_separator(load, cell):
    [row] = read_published(load(f"trial.arm_size,measure,published\n{cell},power,0.8"))
    assert row.settings == {"trial.arm_size": [1900]}


def test_an_ignored_column_that_may_pick_the_scenario_gets_a_caution(load):
    [note] = load("true efficacy of vaccine,measure,published\n0.5,power,0.8").notes
    assert "compared with every trial.ve" in note


def test_a_value_that_was_not_simulated_adds_no_error(load):
    head = "trial.ve,measure,published,published_n_trials,Notes\n"
    section, _ = compare(load(f"{head}0.5,harm,0.4,Exact,<b>Table 3\n"))
    [row] = section.exhibits[0].numbers
    assert row["difference_se"] == row["mc_se"]
    assert "are exact" in section.paragraphs[0] and "simulated" not in section.paragraphs[0]
    assert section.exhibits[0].grids[0].rows[0][-1] == "<b>Table 3"

    section, _ = compare(load(f"{head}0.5,harm,0.5,calculated,\n0.5,harm,0.5,2,\n"))
    errors = [row["difference_se"] for row in section.exhibits[0].numbers]
    assert errors == pytest.approx([(0.25 / 2) ** 0.5, (0.25 / 2 + 0.25 / 2) ** 0.5])


def test_a_figure_of_a_boundary_agrees_if_ours_rounds_to_it(load):
    rows = "z,,,1.96\nZ,,last,1.961\nNominal level,,1,2.5%\nevents,Futility,look 2,50\n"
    study = load("trial.ve,measure,rule,look,published\n0.5," + rows.replace("\n", "\n0.5,", 3))
    [exhibit] = compare(study)[0].exhibits
    assert [row[-3:] for row in exhibit.grids[0].rows] == [
        ["1.96", "1.960", "yes"],
        ["1.961", "1.9600", "no"],
        ["2.5%", "2.50%", "yes"],
        ["50", "50", "yes"],
    ]


@pytest.mark.parametrize(
    ("row", "why"),
    [
        ("z,eficacy,1,2", "Did you mean efficacy"),
        ("z,efficacy,2,2", "efficacy has no look"),
        ("z,non_efficacy,,2", "needs the number of its look"),
        ("z,non_efficacy,99,2", "non_efficacy has no look 99"),
        ("efficacy,,2,0.5", "efficacy_by_look_2"),
    ],
)
def test_a_figure_with_no_place_is_named(load, row, why):
    assert why in " ".join(compare(load(f"measure,rule,look,published\n{row}"))[1])


ERRORS = [
    *("#DIV/0!", "#N/A", "#NAME?", "#REF!", "#SPILL!", "#ERROR!", "#GETTING_DATA", "#####"),
    *("#WERT!", "#NV", "#¡VALOR!", "#¿NOMBRE?", "#N/D", "#ДЕЛ/0!", "#ΔΙΑΙΡ./0!", "Err:502"),
]


@pytest.mark.parametrize("error", ERRORS)
def test_a_row_that_starts_with_a_spreadsheets_error_is_no_comment(load, error):
    study = load(f"trial.ve,measure,published\n0.5,harm,0.1\n{error},power,0.8\n")
    [note] = study.notes
    assert f'line 3 (its trial.ve is "{error}", a spreadsheet’s error value)' in note
    section, _ = compare(study)
    assert [row["measure"] for row in section.exhibits[0].numbers] == ["harm"]
    assert error in section.paragraphs[-1]


@pytest.mark.parametrize("position", range(8))
def test_an_error_value_is_named_in_any_column(load, position):
    header = "remarks,trial.ve,measure,arm,detail,published,published_n_trials,note"
    column, cells = header.split(",")[position], ["a", "0.5", "power", "1", "0", "0.8", "99", "b"]
    cells[position] = "#VALUE!"
    study = load(f"{header}\n{','.join(cells)}\n")
    [note] = study.notes
    assert "line 2" in note and f'its {column} is "#VALUE!"' in note
    assert bool(compare(study)[0].exhibits) == (column in ("remarks", "note"))


@pytest.mark.parametrize(
    "comment",
    ["# Table 2, row 1", "#TODO", "#Check!", "#######", "###,###", "#0.5,power,0.8", "# #N/A rows"],
)
def test_a_comment_stays_a_comment(load, comment):
    study = load(f"{comment}\ntrial.ve,measure,published\n{comment}\n0.5,harm,0.1\n")
    assert (len(read_published(study)), study.notes) == (1, ())


@pytest.mark.parametrize(
    ("text", "line", "why"),
    [
        ("0.5,power,0.8\ntrial.ve,measure,published\n0.5,harm,0.1", 1, "above the header"),
        ("note,trial.ve,measure,published\n#3,0.5,power,0.8\n,0.5,harm,0.1", 2, 'with "#3"'),
        ('trial.ve,measure,published,note\n0.5,harm,0.1,"\n0.5,power,0.8,"', 3, "inside a quote"),
    ],
)
def test_no_row_of_values_is_skipped_in_silence(load, text, line, why):
    [note] = load(text).notes
    assert f"line {line}:" in note and why in note


def test_a_note_may_run_over_several_lines(load):
    assert not load('note,trial.ve,measure,published\n"Table 2,\nrow 1",0.5,harm,0.1').notes
