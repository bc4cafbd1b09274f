"""Results are what their records say, and nothing of the user's is lost."""

import re
import shlex
import shutil

import pandas as pd
import pytest
from builders import SMALL, changed, write
from recorded import DATA
from running import (
    REPORTING,
    STUDY,
    assert_same_results,
    cached,
    checksums,
    command,
    provenance,
    snakemake,
)

import seqdesign


def test_after_an_upgrade_each_file_keeps_the_versions_that_made_it(folder):
    (record := folder / "upgrade/numpy-99.0.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text("Name: numpy\nVersion: 99.0\n")
    old = provenance(folder)["packages"]["numpy"]
    write(folder / "study.yaml", changed(STUDY, {"analyses.per_protocol.null_ve": 0.2}))
    done = command(folder, "run", "study.yaml", env={"PYTHONPATH": str(record.parent)})
    assert done.jobs == {"per_protocol": 2, **REPORTING}
    assert f"were made with numpy {old}" in done.output

    for job in provenance(folder)["jobs"]:
        assert job["packages"]["numpy"] == ("99.0" if job["rule"] in done.jobs else old)
    assert provenance(folder)["packages"]["numpy"] == f"{old}, 99.0"
    assert f"numpy {old} and 99.0" in (folder / "results/small/report.html").read_text()


def test_forcerun_reruns_what_follows(finished, folder):
    after = {"censor": 2, "count": 2, "per_protocol": 2, "rank": 1, **REPORTING}
    assert snakemake(folder, "--forcerun", "monitor").jobs == {"monitor": 2, **after}
    assert_same_results(folder, finished)


def test_a_deleted_cache_file_comes_back(folder):
    cached(folder, "count")[0].unlink()
    assert snakemake(folder, "--dry-run").jobs == {"count": 1, **REPORTING}


def test_delete_all_output_leaves_only_what_is_the_users(folder):
    results = folder / "results/small"
    for name in ("tables/characteristics.csv", "tables/mine.csv"):
        (results / name).write_text("mine")
    before = checksums(folder)
    assert snakemake(folder, "--delete-all-output", "--dry-run").status == 0
    assert checksums(folder) == before

    write(folder / "study.yaml", changed(STUDY, {"analyses.power.null_ve": [0.1]}))
    assert snakemake(folder, "--delete-all-output").status == 0
    left = {re.sub(r"-\w+Z", "", name) for name in checksums(results, "**/*")}
    assert {name for name in left if not name.startswith((".state", "logs"))} == {
        "earlier/characteristics.csv",
        "earlier/provenance.json",
        "tables/mine.csv",
    }
    assert not list(folder.glob("results/**/*.parquet"))


def test_edited_files_move_to_earlier_with_a_message(finished, folder):
    results = folder / "results/small"
    for name in ("tables/characteristics.csv", "tables/distributions.csv", "report.ipynb"):
        (results / name).write_text(f"my {name}")
    done = command(folder, "run", "study.yaml")
    assert done.jobs == REPORTING
    moved = re.findall(
        r"results/small/(\S+) was edited, so it has been moved to (\S+)\.\n", done.output
    )
    assert [(folder / kept).read_text() for _, kept in moved] == [f"my {name}" for name, _ in moved]
    assert len(moved) == 3
    assert_same_results(folder, finished)


def test_results_of_format_1_are_replaced_and_only_their_edited_table_is_kept(tmp_path):
    results = shutil.copytree(DATA / "stored/1", tmp_path / "results") / "monitored"
    (results / "tables/characteristics.csv").write_text("mine")
    record = (results / "provenance.json").read_text()
    (tmp_path / "study.json").write_text(record)
    assert command(tmp_path, "run", "study.json", "--until", "tables").jobs["tables"] == 1
    assert [path.read_text() for path in sorted(results.glob("earlier/*"))] == ["mine", record]


def test_another_study_file_with_the_same_name_gets_a_warning(folder):
    assert "Warning: name" not in command(folder, "check", "study.yaml").output
    write(folder / "second.yaml", changed(STUDY, {"seed": 4}))
    warning = f"Warning: name: {folder / 'study.yaml'} has the same name"
    assert warning in command(folder, "check", "second.yaml").output
    assert warning in snakemake(folder, "--dry-run", study="second.yaml").output
    assert "Warning: name" not in command(folder, "check", "results/small/provenance.json").output
    (folder / "study.yaml").unlink()
    assert "Warning: name" not in command(folder, "check", "second.yaml").output


@pytest.mark.parametrize("place", ["results/small", "sent to me/their results"])
def test_the_advice_for_results_copied_without_their_cache_works(
    finished, tmp_path, monkeypatch, place
):
    monkeypatch.chdir(tmp_path)
    results = seqdesign.open_results(shutil.copytree(finished / "results/small", tmp_path / place))
    with pytest.raises(FileNotFoundError) as error:
        results.read("trials", 1)
    words, call = re.search(r"seqdesign (run .*)\. Then .*: (.*)\.$", str(error.value)).groups()
    assert command(tmp_path, *shlex.split(words)).jobs["simulate"] == 2
    expected = seqdesign.open_results(finished / "results/small").read("trials", 1)
    for opened in (results, eval(call)):
        pd.testing.assert_frame_equal(opened.read("trials", 1), expected)
    assert_same_results(tmp_path, finished)  # so a study reruns from its provenance alone


def test_a_study_that_cannot_fit_on_the_disk_is_refused(tmp_path):
    sizes = {"trial.control_size": 600_000, "trial.arm_size": 600_000, "trial.visits": None}
    grid = {"grid": {"seed": list(range(50))}, "n_trials": 1_000_000, "shard_size": 1_000_000}
    write(tmp_path / "study.yaml", changed(SMALL, sizes | grid))
    done = command(tmp_path, "run", "study.yaml")
    assert done.status == 2
    assert re.search(r"n_trials: the results need about [\d.]+ TB", done.output)
    assert "Traceback" not in done.output
    assert not list(tmp_path.glob("results/cache/*/"))
    plain = {"monitoring": None, "analyses": None, "grid": None}  # which leaves little to audit
    write(tmp_path / "study.yaml", changed(SMALL, sizes | grid | plain))
    assert "Warning: n_trials: the results need" in command(tmp_path, "check", "study.yaml").output


@pytest.mark.parametrize("way", ["check", "snakemake"])
def test_a_study_of_too_many_jobs_is_refused(tmp_path, way):
    grid = {"grid": {"seed": list(range(200))}, "n_trials": 1_000_000}
    write(tmp_path / "study.yaml", changed(SMALL, grid))
    done = snakemake(tmp_path) if way == "snakemake" else command(tmp_path, way, "study.yaml")
    assert done.status == 2
    assert "makes 102,000 jobs, above the limit of 100,000" in done.output  # 200 x 5 x 102
