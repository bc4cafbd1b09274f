"""Kills, full disks, damaged files and bad studies, under the real Snakemake."""

import os
import resource
import shutil
import signal
import time

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from builders import changed, write
from filelock import FileLock
from running import (
    STUDY,
    Done,
    cached,
    command,
    finish,
    main_table,
    snakemake,
    snakemake_command,
    start,
)

import seqdesign

LARGE = changed(
    STUDY,
    {"n_trials": 400, "trial.control_size": 3000, "trial.arm_size": 3000, "trial.incidence": 0.02},
)


def outcomes_are_right(folder, study):
    design = seqdesign.load_study(study).scenarios[0]
    trials = seqdesign.simulate(design.trial, design.n_trials, design.seed)
    expected = seqdesign.monitor(trials, design.monitoring).arms["time"].tolist()
    return expected in [pq.read_table(p)["time"].to_pylist() for p in cached(folder, "monitor")]


def test_after_a_kill_in_mid_write_the_next_run_finishes_with_the_same_results(tmp_path):
    write(tmp_path / "study.yaml", LARGE)
    process = start(tmp_path, snakemake_command(), start_new_session=True)
    while not list(tmp_path.glob("results/cache/simulate/*/.*.partial")):
        assert process.poll() is None, finish(process).output
        time.sleep(0.002)
    os.killpg(process.pid, signal.SIGKILL)
    finish(process)
    assert list(tmp_path.glob(".snakemake/locks/*"))

    assert snakemake(tmp_path, "--until", "monitor").jobs["simulate"] >= 1
    assert outcomes_are_right(tmp_path, LARGE)
    assert not list(tmp_path.rglob("*.partial"))


def test_a_full_disk_says_what_to_do_and_the_next_run_finishes(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    write(tmp_path / "study.yaml", LARGE)
    full = finish(start(tmp_path, snakemake_command(), preexec_fn=limit))
    assert full.status == 1
    assert "seqdesign clean --remove" in full.output
    assert not cached(tmp_path, "simulate")
    assert not list(tmp_path.rglob("*.partial"))
    assert snakemake(tmp_path, "--until", "monitor").jobs["simulate"] == 2
    assert outcomes_are_right(tmp_path, LARGE)


def test_truncated_and_foreign_files_are_made_again(folder):
    files = [*cached(folder, "simulate"), *cached(folder, "monitor"), *cached(folder, "count")]
    good = {path: path.read_bytes() for path in files}
    files[0].write_bytes(good[files[0]][:-100])
    shutil.copy(files[2], files[3])  # another scenario's
    pq.write_table(pa.table({"trial": [0]}), files[4])  # another program's
    done = snakemake(folder, "--until", "tables")
    assert done.output.count("It will be made again") == 3
    assert {path: path.read_bytes() for path in files} == good


def test_damage_inside_a_file_is_never_read_as_good_and_the_next_run_mends_it(folder):
    path = cached(folder, "simulate")[0]
    content = bytearray(good := path.read_bytes())
    content[3000] ^= 1
    path.write_bytes(content)
    results = seqdesign.open_results(folder / "results/small")
    with pytest.raises(ValueError, match="cannot be used"):
        [results.read("trials", scenario) for scenario in (0, 1)]

    assert snakemake(folder, "--dry-run").jobs["simulate"] == 1
    assert path.read_bytes() == content
    assert snakemake(folder, "--until", "monitor").jobs == {"simulate": 1, "monitor": 1}
    assert path.read_bytes() == good


def test_a_deleted_figure_comes_back(folder):
    (folder / "results/small/figures/outcomes.pdf").unlink()
    assert snakemake(folder).jobs == {"figures": 1, "report": 1}
    assert (folder / "results/small/figures/outcomes.pdf").exists()


def test_two_studies_started_together_share_one_cache(finished, tmp_path):
    write(tmp_path / "a.yaml", STUDY)
    write(tmp_path / "b.yaml", changed(STUDY, {"name": "b", "monitoring.efficacy.ve": 0.45}))
    commands = (snakemake_command("--until", "tables", study=s) for s in ("a.yaml", "b.yaml"))
    runs = [finish(process) for process in [start(tmp_path, c) for c in commands]]
    assert sorted(done.jobs.get("simulate", 0) for done in runs) == [0, 2]
    assert main_table(tmp_path) == main_table(finished) != main_table(tmp_path, "b")


def test_a_run_that_waited_sees_what_the_other_run_did_meanwhile(folder, finished_edited):
    with FileLock(folder / "results/cache/.lock"):
        process = start(folder, snakemake_command("--until", "tables"))
        assert any("Waiting for it" in line for line in process.stdout)
        shutil.rmtree(folder / "results/small")
        shutil.copytree(finished_edited / "results/small", folder / "results/small")
    output = process.stdout.read()
    assert Done(finish(process).status, output).jobs == {"tables": 1}
    assert main_table(folder) != main_table(finished_edited)


@pytest.mark.parametrize("way", ["snakemake", "run", "check"])
def test_a_bad_study_is_refused_before_any_job_with_every_fault(tmp_path, way):
    path = write(
        tmp_path / "study.yaml", changed(STUDY, {"trial.ve": 40, "monitoring.stage1": 200})
    )
    path.write_text(path.read_text() + "seed: 4\n")
    done = snakemake(tmp_path) if way == "snakemake" else command(tmp_path, way, "study.yaml")
    assert done.status == 2
    assert "has 3 faults" in done.output
    assert "Traceback" not in done.output
    assert not (tmp_path / "results").exists()


def test_files_that_snakemake_cannot_read_run_through_the_command(folder):
    text = (folder / "study.yaml").read_text().replace("\n", "\r\n")
    (folder / "study.yaml").write_bytes(text.encode("utf-8-sig"))
    assert snakemake(folder).jobs == {}
    (folder / "study.yaml").write_bytes(text.encode("utf-16"))
    done = command(folder, "run", "study.yaml")
    assert done.jobs == {}
    assert "Non-efficacy" in done.output
    assert done.output.rstrip().endswith("results/small/report.html")
