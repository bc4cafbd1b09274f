"""The same study gives the same results however it is run, and says where they came from."""

import hashlib
import json

import pandas as pd
import pyarrow.parquet as pq
import pytest
from builders import changed, write
from recorded import DATA
from running import STUDY, cached, main_table, provenance, snakemake

import seqdesign


def test_results_are_identical_for_other_cores_and_shards(finished, tmp_path):
    write(tmp_path / "study.yaml", changed(STUDY, {"shard_size": 5}))
    assert snakemake(tmp_path, cores=1).jobs["simulate"] == 6  # `finished` had two
    assert main_table(tmp_path) == main_table(finished)
    whole, sharded = (seqdesign.open_results(f / "results/small") for f in (finished, tmp_path))
    for table in ("trials", "outcomes", "looks", "blinded", "ranking", "per_protocol", "counts"):
        pd.testing.assert_frame_equal(
            whole.read(table, 1), sharded.read(table, 1), check_exact=True
        )


def test_stored_results_equal_those_of_the_plain_functions(finished, monkeypatch):
    monkeypatch.chdir(finished)
    results, design = seqdesign.open_results("small"), seqdesign.load_study(STUDY).scenarios[1]
    trials = seqdesign.simulate(design.trial, design.n_trials, design.seed)
    outcomes = seqdesign.monitor(trials, design.monitoring)
    blinded = seqdesign.censor(trials, outcomes)
    for table, expected in {
        "trials": trials.to_pandas(),
        "outcomes": outcomes.to_pandas(),
        "looks": outcomes.looks(),
        "blinded": blinded.to_pandas(),
        "ranking": seqdesign.rank(blinded, design.analyses.ranking).to_pandas(),
    }.items():
        pd.testing.assert_frame_equal(results.read(table, 1), expected, check_exact=True)
    assert results.scenarios()["trial.ve"].tolist() == [[0.2], [0.5, 0.2]]

    table = results.characteristics()
    assert list(table) == [
        "scenario",
        "trial.ve",
        "arm",
        "measure",
        "detail",
        "estimate",
        "mc_se",
        "n_trials",
    ]
    [row] = table.query("scenario == 1 and arm == '2' and measure == 'power'").to_dict("records")
    power = (outcomes.to_pandas().query("arm == 2")["lower"] > 0).mean()
    assert (row["trial.ve"], row["estimate"]) == ("[0.5, 0.2]", power)
    assert row["mc_se"] == pytest.approx((power * (1 - power) / 12) ** 0.5)
    with pytest.raises(FileNotFoundError, match="Did you mean small"):
        seqdesign.open_results("smal")


def test_a_scenario_in_memory_has_the_very_numbers_of_the_run(finished, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("seqdesign.trials.BATCH_ROWS", 2000)
    stored = seqdesign.open_results(finished / "results/small").characteristics()
    design = seqdesign.load_study(STUDY).scenarios[1]
    found = seqdesign.operating_characteristics(design)
    assert {"per_protocol_power", "correct_selection", "harm"} < set(found["measure"])
    wanted = stored.query("scenario == 1")[found.columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(found, wanted, check_exact=True)
    assert not list(tmp_path.iterdir())

    assert seqdesign.operating_characteristics(design, 5, seed=0)["n_trials"].max() == 5
    with pytest.raises(seqdesign.StudyError, match="n_trials"):
        seqdesign.operating_characteristics(design, 0)
    with pytest.raises(TypeError, match=r"scenarios\[0\]"):
        seqdesign.operating_characteristics(STUDY)


def test_provenance_has_every_outputs_checksum_and_inputs(finished):
    record = provenance(finished)
    outputs = {path: value for job in record["jobs"] for path, value in job["outputs"].items()}
    kinds = (".parquet", ".csv", ".png", ".pdf", ".html", ".ipynb", ".docx", ".tex")
    made = (path for path in (finished / "results").rglob("*") if path.suffix in kinds)
    assert outputs == {
        str(path.relative_to(finished)): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in made
    }
    for job in record["jobs"]:
        assert set(job["inputs"]) <= set(outputs)
        assert bool(job["inputs"]) == (job["rule"] != "simulate")
    assert record["study"]["seed"] == 3
    assert record["study"]["monitoring"]["harm"]["alpha"] == 0.05  # a default, written out
    assert record["packages"]["pandas"] == pd.__version__

    page = (finished / "results/small/report.html").read_text()
    assert record["code"]["source"] in page
    assert all(value in page for job in record["jobs"][:-1] for value in job["outputs"].values())
    assert str(finished) not in json.dumps(record) + page


def test_each_file_describes_itself_and_each_job_has_a_log_and_a_benchmark(finished):
    for stage in ("simulate", "monitor", "censor", "rank", "per_protocol", "count"):
        path = cached(finished, stage)[0]
        about = json.loads(pq.read_metadata(path).metadata[b"seqdesign"])
        assert (about["format_version"], about["key"]) == (2, path.parent.name)
        assert about["parameters"]
        assert "Made" in path.with_suffix(".log").read_text()
        [used] = pd.read_csv(path.with_suffix(".benchmark.tsv"), sep="\t").to_dict("records")
        assert used["max_rss"] > 50
        assert 0 <= used["cpu_time"] <= 1.5 * used["s"] + 0.1  # its own, not the whole run's
    assert len(list((finished / "results/small/logs").iterdir())) == 6


def test_snakemakes_own_report_works(folder):
    done = snakemake(folder, "--report", "workflow.html")
    assert done.status == 0, done.output
    assert "characteristics.csv" in (folder / "workflow.html").read_text()


@pytest.mark.parametrize("version", sorted(path.name for path in (DATA / "stored").iterdir()))
def test_results_stored_in_each_format_version_open_whole(version):
    folder = DATA / "stored" / version
    results = seqdesign.open_results(folder / "monitored")
    written = pd.read_csv(folder / "monitored/tables/characteristics.csv")
    assert results.characteristics()["estimate"].tolist() == pytest.approx(
        written["estimate"].tolist()
    )
    for table in [
        "trials",
        "outcomes",
        "looks",
        "closing_times",
        "blinded",
        "ranking",
        "per_protocol",
        "counts",
    ]:
        assert results.read(table, 0)["trial"].unique().tolist() == [0, 1, 2]
    trials = results.read("trials", 0)
    assert len(trials) == 3 * 180
    # Every version holds the same study, and format 1 has each participant written out.
    [first] = DATA.glob("stored/1/cache/simulate/*/*.parquet")
    for name in ("arm", "entry", "follow_up", "event"):
        assert trials[name].tolist() == pq.read_table(first)[name].to_pylist()
    assert seqdesign.open_results(folder / "adaptive").read("saved", 0).shape == (3, 10)
    for study in ("monitored", "adaptive"):
        assert seqdesign.load_study(folder / study / "provenance.json").name == study


def test_results_of_a_later_format_are_refused_with_the_cure(tmp_path):
    (tmp_path / "provenance.json").write_text(
        '{"format": "seqdesign-provenance", "format_version": 99}'
    )
    with pytest.raises(ValueError, match="upgrade"):
        seqdesign.open_results(tmp_path)
    with pytest.raises(seqdesign.StudyError, match="upgrade"):
        seqdesign.load_study(tmp_path / "provenance.json")
