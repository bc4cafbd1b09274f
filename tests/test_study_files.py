"""Study files as people type them, and the messages for those that cannot be used."""

import json

import pytest
import yaml
from builders import ROOT, SMALL, changed, write

from seqdesign import StudyError, load_study
from seqdesign.pipeline.slices import stage_entries
from seqdesign.spec import limits
from seqdesign.spec.published import read_published

CLEAN = """\
name: typed
title: Étude – phase 3
n_trials: 10000
trial:
  control_size: 1900
  arm_size: [1700]
  ve: [0.07]
  incidence: 0.0001
  dropout: 0.05
  enrollment: {duration: 78, ramp: 13, ramp_rate: 0.5}
  follow_up: 156
  visits: [13, 26, 52]
monitoring:
  stage1: 78
  estimand: cox
analyses:
  event_windows: [[26, 78]]
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "study.yaml").write_bytes(text.encode(encoding))
    return load_study(tmp_path / "study.yaml")


def refusal(source):
    with pytest.raises(StudyError) as caught:
        load_study(source)
    return caught.value


def text_refusal(tmp_path, text):
    (tmp_path / "study.yaml").write_text(text, "utf-8")
    return refusal(tmp_path / "study.yaml")


def identity(study):
    keys = [entry.key for entry in stage_entries(study.scenarios[0], {}).values()]
    return study.resolved(), keys


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("0.0001", "1e-4"),
        ("10000", "1e4"),
        ("0.05", "5%"),
        ("[0.07]", "7 %"),
        ("[0.07]", "[0.070]"),
        ("stage1: 78", "stage1: 18 months"),
        ("follow_up: 156", "follow_up: 3 Years"),
        ("ramp: 13", "ramp: 91d"),
        ("cox", "Cox"),
        ("[1700]", "1700"),
        ("[1700]", "'1700'"),
        ("1900", "01900"),
        ("[[26, 78]]", "[6 months, 78.0]"),
        ("[13, 26, 52]", "[13,26,52]"),
        ("\n", "\r\n"),
        (": ", ":\N{NO-BREAK SPACE}"),
    ],
)
def test_another_spelling_is_the_same_study_with_the_same_keys(tmp_path, clean, typed):
    assert clean in CLEAN
    assert identity(load(tmp_path, CLEAN.replace(clean, typed))) == identity(load(tmp_path, CLEAN))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_another_encoding_is_the_same_study(tmp_path, encoding):
    study = load(tmp_path, CLEAN, encoding)
    assert identity(study) == identity(load(tmp_path, CLEAN))
    assert ("Windows-1252" in str(study.cautions())) == (encoding == "cp1252")


@pytest.mark.parametrize("layout", [{"indent": "\t"}, {"separators": (",", ":")}])
def test_json_is_the_same_study(tmp_path, layout):
    data = changed(yaml.safe_load(CLEAN), {"title": "Étude 💉", "trial.ve": [0, 1]})
    assert identity(load(tmp_path, json.dumps(data, **layout))) == identity(load_study(data))


def test_anchors_and_merges_work(tmp_path):
    rules = "  efficacy: &rule {ve: 0.3, confidence: 0.9}\n  high_efficacy: {<<: *rule, ve: 0.6}\n"
    plan = load(tmp_path, CLEAN.replace("analyses:", f"{rules}analyses:")).scenarios[0].monitoring
    assert (plan.high_efficacy.ve, plan.high_efficacy.confidence) == (0.6, 0.9)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"trial.incidnce": 0.04, "trial.incidence": None}, "trial.incidnce = 0.04|mean incidence"),
        ({"n_trails": 10}, "n_trails = 10|mean n_trials"),
        ({"trial.ve": 40}, "trial.ve[1] = 40|write 0.4 or 40%"),
        ({"trial.ve": 40, "grid": {"trial.ve": [0.1]}}, "trial.ve[1] = 40"),
        ({"grid": {"trial.ve": [0.1, 40]}}, "grid.trial.ve[1] = 40"),
        ({"grid": {"trial.vee": [0.1, 0.2]}}, "grid.trial.vee|mean ve"),
        ({"grid": {"trial.ve": [0.3, "30%"]}}, "grid.trial.ve|twice"),
        ({"grid": {"ve": [0.3]}}, "grid.ve|dotted key"),
        ({"trial.dropout": "0,05"}, 'trial.dropout = "0,05"|Write 0.05'),
        ({"trial.follow_up": "2 fortnights"}, "trial.follow_up|18 months"),
        ({"trial.incidence": float("nan")}, "trial.incidence|finite"),
        ({"trial.control_size": True}, "trial.control_size = true|whole number"),
        ({"trial.control_size": None}, "trial.control_size|missing"),
        ({"monitoring.stage1": 200}, "monitoring.stage1 = 200|follow_up (104 weeks)"),
        ({"trial.visits": [0, 52, 26]}, "trial.visits|week 26 follows week 52"),
        ({"trial.block_size": 7}, "trial.block_size = 7|Use 10"),
        ({"trial.arm_size": [10, 20]}, "trial.arm_size = [10, 20]|one for each"),
        ({"analyses.ranking.head_to_head": [[1, 3]]}, "head_to_head = [[1, 3]]|arm 3"),
        ({"trial.ve": 0.9, "trial.ve_profile": {"kind": "half", "change_at": [26, 78]}}, "0.8333"),
        ({"monitoring.estimand": "coxx"}, 'estimand = "coxx"|mean cox'),
        ({"monitoring.efficacy": {"looks": {"events": [9, 9]}}}, "efficacy.looks.events|increase"),
        ({"monitoring.efficacy": {"looks": {"events": [9, 19]}}}, "efficacy|Add spending"),
        ({"monitoring.efficacy.cohorts": ["ful"]}, 'efficacy.cohorts = "ful"|not defined'),
        ({"monitoring.non_efficacy.looks.counted_in": "pp"}, 'counted_in = "pp"|not defined'),
        ({"monitoring.cohorts.pp.missed_dose": 0.2}, "cohorts.pp.missed_dose = 0.2|Add it"),
        ({"monitoring.non_efficacy.looks.start": {"min_event": 3}}, "start.min_event|min_events"),
        ({"monitoring.harm": True}, "monitoring.harm = true|first_event"),
        ({"trial.per_protocol": None}, "analyses.per_protocol|Add trial.per_protocol"),
        ({"trial.control_size": 10**7}, "control_size|limit of 2,000,000"),
        ({"n_trials": "1e9"}, "n_trials|limit of 1,000,000"),
        ({"trial.visits": {"from": 0, "to": 5000, "every": 0.01}}, "visits|limit of 10,000"),
        ({"grid": {k: list(range(1, 100)) for k in ("seed", "n_trials")}}, "grid|limit of 2,000"),
        ({"published": "absent.csv"}, 'published = "absent.csv"|cannot be opened'),
        *(({"name": name}, "name = ") for name in ("../up", "a b", "$(x)", "{x}", "=1", "Cache")),
    ],
)
def test_a_fault_gets_one_message_with_its_key_value_and_cure(changes, words):
    error = refusal(changed(SMALL, changes))
    assert len(error.faults) == 1, str(error)
    for part in words.split("|"):
        assert part in str(error)


@pytest.mark.parametrize(
    ("clean", "typed", "words"),
    [
        ("  dropout: 0.05\n", "  dropout: 0.05\n  dropout: 0.1\n", "trial.dropout = 0.1|9 and 10"),
        ("ramp_rate: 0.5", "ramp_rate: 0,5", "trial.enrollment.ramp_rate = 0,5|Write 0.5"),
        ("[0.07]", "[0,1]", "trial.ve = 0,1|Write 0.1"),
        ("  dropout", "\tdropout", "line 9|Indent with spaces"),
        ("Étude", "Trial: one", "line 2|in quotes"),
        ("cox", "!!python/object/apply:os.getcwd []", "line 15|Remove it"),
        ("monitoring:", "---\nmonitoring:", "several documents"),
        (CLEAN, "", "seqdesign init"),
        ("cox", "[" * 5000 + "]" * 5000, f"limit of {limits.NESTING} levels"),
        ("cox", "cox #" + "x" * limits.FILE_BYTES, "limit of 1,000,000 bytes"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_in_the_text_is_named(tmp_path, clean, typed, words):
    error = text_refusal(tmp_path, CLEAN.replace(clean, typed))
    assert len(error.faults) == 1, str(error)
    for part in words.split("|"):
        assert part in str(error)


def test_aliases_cannot_blow_a_small_file_up(tmp_path):
    lines = [f"a{k}: &a{k} [{', '.join([f'*a{k - 1}'] * 9)}]" for k in range(1, 12)]
    assert "200,000 values" in str(text_refusal(tmp_path, "\n".join(["a0: &a0 1", *lines])))


def test_all_faults_are_listed_together_and_once(tmp_path):
    faults = {
        "trial.ve": 40,
        "trial.dropot": 0.1,
        "trial.visits": [26, 13],
        "trial.block_size": 7,
        "monitoring.stage1": 200,
        "monitoring.efficacy.cohorts": "late",
        "analyses.ranking.head_to_head": [1, 2],
    }
    study = changed(SMALL, {**faults, "grid": {"trial.incidence": [0.1, 0.2, 0.3]}})
    error = text_refusal(tmp_path, yaml.safe_dump(study) + "seed: 4\n")
    assert sorted(fault.key.split("[")[0] for fault in error.faults) == sorted([*faults, "seed"])


def test_a_grid_gives_every_combination_with_the_last_key_fastest():
    grid = {"trial.ve": ["40%", [0.4, 0.2]], "monitoring.harm": [None, {"alpha": 0.01}]}
    study = load_study(changed(SMALL, {"grid": grid}))
    found = [(s.trial.ve, s.monitoring.harm and s.monitoring.harm.alpha) for s in study.scenarios]
    assert found == [((0.4,), None), ((0.4,), 0.01), ((0.4, 0.2), None), ((0.4, 0.2), 0.01)]
    assert study.settings[0] == {"trial.ve": [0.4], "monitoring.harm": None}


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.stem)
def test_an_example_is_the_same_study_once_resolved(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    study = load_study(path)
    again = load_study(json.loads(json.dumps(study.resolved())))
    assert (again.scenarios, again.settings) == (study.scenarios, study.settings)


def test_a_rule_left_out_is_off_and_the_name_is_the_files(tmp_path):
    study = load_study(write(tmp_path / "my trial.yaml", {"trial": SMALL["trial"]}))
    plan = study.scenarios[0].monitoring
    assert (study.name, len(study.scenarios), study.heading.published) == ("my_trial", 1, None)
    assert not any((plan.harm, plan.non_efficacy, plan.high_efficacy, plan.efficacy, plan.stage1))


def test_published_values_may_come_from_a_spreadsheet(tmp_path):
    path = write(tmp_path / "s.yaml", changed(SMALL, {"published": "p.csv"}))
    (tmp_path / "p.csv").write_text(
        "Trial.ve;Measure;Published\r\n0.5;power;84.6%\r\n;;\r\n", "utf-16"
    )
    [row] = read_published(load_study(path))
    assert (row.measure, row.value, row.applies_to({"trial.ve": [0.5]})) == ("power", 0.846, True)
    (tmp_path / "p.csv").write_text("measure,published\npower,84.6\n")
    assert "line 2" in str(refusal(path))
