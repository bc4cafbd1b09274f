"""A study whose results folder is from a release that has since been corrected."""

import json
import shutil

import pytest
from builders import changed, write
from recorded import DATA
from running import command

from seqdesign import __version__
from seqdesign.pipeline.corrections import corrections_since
from seqdesign.store.study_files import read_study

STUDY = {
    "name": "old",
    "n_trials": 3,
    "trial": {
        "control_size": 200,
        "arm_size": 200,
        "ve": 0.4,
        "incidence": 0.3,
        "enrollment": {"duration": 26},
        "follow_up": 104,
    },
    "monitoring": {"efficacy": {"looks": {"events": [40, 80]}, "spending": {"kind": "pocock"}}},
}
CUMINC = {"monitoring.estimand": "cuminc"}


def store(folder, study, version="0.1.0", files=None):
    """Give a folder the provenance of 0.1.0, with this study in it."""
    record = json.loads((DATA / "stored/1/monitored/provenance.json").read_text())
    record |= {"study": study, "files": files or {}, "code": {"version": version}}
    (folder / "results/old").mkdir(parents=True, exist_ok=True)
    (folder / "results/old/provenance.json").write_text(json.dumps(record))


def cautions(folder, then, now, **keys):
    store(folder, changed(STUDY, then), **keys)
    path = write(folder / "s.yaml", changed(STUDY, now))
    return corrections_since(folder / "results/old", read_study(path), path)


def test_check_and_run_name_the_corrected_default_until_the_results_are_replaced(tmp_path):
    cautions(tmp_path, CUMINC, {})
    for words, expected in ((["check"], 1), (["run", "--cores=1"], 1), (["check"], 0)):
        done = command(tmp_path, words[0], "s.yaml", *words[1:])
        said = [line for line in done.output.splitlines() if "Corrected in 0.2.0" in line]
        assert (done.status, len(said)) == (0, expected), done.output
        for line in said:
            assert line.startswith("Warning: monitoring.estimand: ") and "estimand: cuminc" in line


@pytest.mark.parametrize(
    "now",
    [
        CUMINC,
        {"monitoring.estimand": "cox"},
        {"grid": {"monitoring.estimand": ["cox", "cuminc"]}},
        {"monitoring.test": "score"},
        {"monitoring.efficacy": {"ve": 0}},
    ],
)
def test_an_estimand_that_was_chosen_or_did_not_change_gets_no_caution(tmp_path, now):
    assert cautions(tmp_path, CUMINC, now) == []


@pytest.mark.parametrize("version", ["0.2.0", __version__, "0.10.0", "unknown", None])
def test_only_an_earlier_release_gets_it(tmp_path, version):
    assert not any("0.2.0;" in text for text in cautions(tmp_path, CUMINC, {}, version=version))


def test_the_earlier_levels_are_given_where_the_information_is_not_the_events(tmp_path):
    given = CUMINC | {"monitoring.efficacy.spending.information": [0.8, 1]}
    [text] = cautions(tmp_path, given, given)
    assert "`levels: [0.021621, 0.0119026]`" in text  # as release 0.1.0 wrote them for this plan
    given = CUMINC | {"monitoring.efficacy.spending.information": [0.5, 1]}
    assert cautions(tmp_path, given, given) == []


def test_a_cox_study_is_told_of_fits_without_a_maximum(tmp_path):
    [text] = cautions(tmp_path, {"monitoring.estimand": "cox"}, {})
    assert "no maximum" in text


@pytest.mark.parametrize(
    ("row", "count"), [("40%,efficacy,0.5", 1), ("0.4,Efficacy,0.5", 1), ("0.4,efficacy,50%", 0)]
)
def test_published_rows_that_were_dropped_are_named(tmp_path, row, count):
    (tmp_path / "p.csv").write_text(text := f"trial.ve,measure,published\n{row}\n")
    given = CUMINC | {"published": "p.csv"}
    found = cautions(tmp_path, given, given, files={"p.csv": text})
    assert ["line 2" in caution for caution in found] == [True] * count


@pytest.mark.parametrize(
    ("stored", "keys"),
    [("1/monitored", ["analyses.per_protocol"]), ("1/adaptive", []), ("2/monitored", [])],
)
def test_the_stored_results_of_each_release(stored, keys):
    path = DATA / "stored" / stored / "provenance.json"
    found = corrections_since(path.parent, read_study(path), path)
    assert [text.split(":")[0] for text in found] == keys


def test_an_adaptive_design_is_told_of_the_corrected_functions_that_it_calls(tmp_path):
    path = shutil.copy(DATA / "stored/1/adaptive/provenance.json", tmp_path / "provenance.json")
    path.write_text(path.read_text().replace("ad.logrank(", "ad.cuminc_ve("))
    [text] = corrections_since(tmp_path, read_study(path), path)
    assert text.startswith("adaptive.file: cuminc_ve ") and "means" not in text


@pytest.mark.parametrize("text", ["", "[]", '{"code": {"version": "0.1.0"}, "study": {"x": 1}}'])
def test_a_provenance_that_cannot_be_read_stops_nothing(tmp_path, text):
    (tmp_path / "provenance.json").write_text(text)
    assert corrections_since(tmp_path, read_study(STUDY), None) == []
