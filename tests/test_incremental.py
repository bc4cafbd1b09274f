"""After a change, the real Snakemake reruns only what the change touches."""

import shutil

import pytest
from builders import ROOT, changed, write
from running import REPORTING, STUDY, cached, command, main_table, snakemake

import seqdesign

AFTER_CENSORING = {"count": 2, "per_protocol": 2, "rank": 1}
AFTER_SIMULATING = {"monitor": 2, "censor": 2, **AFTER_CENSORING}


def edit(folder, changes):
    write(folder / "study.yaml", changed(STUDY, changes))


def test_a_second_run_does_nothing_even_if_files_are_touched_or_numbers_respelled(folder):
    assert snakemake(folder).jobs == {}
    edit(folder, {"trial.dropout": "5%", "trial.follow_up": "2 years", "trial.incidence": "4e-1"})
    for path in (*cached(folder, "monitor"), *cached(folder, "simulate")):
        path.touch()
    assert snakemake(folder).jobs == {}


def test_a_new_monitoring_value_simulates_nothing_and_going_back_recomputes_no_stage(folder):
    before = main_table(folder)
    edit(folder, {"monitoring.efficacy.ve": 0.45})
    assert snakemake(folder, "--until", "tables").jobs == {**AFTER_SIMULATING, "tables": 1}
    assert main_table(folder) != before
    assert not (folder / "results/small/report.html").exists()  # it would contradict the tables

    # Not even with Snakemake's own records gone may the tables keep the other settings' results.
    edit(folder, {})
    shutil.rmtree(folder / ".snakemake")
    assert snakemake(folder).jobs == REPORTING
    assert main_table(folder) == before


@pytest.mark.parametrize(
    ("changes", "jobs"),
    [
        ({"analyses.power.null_ve": [0, 0.2]}, {}),
        ({"analyses.per_protocol.null_ve": 0.2}, {"per_protocol": 2}),
        ({"analyses.event_windows": [13, 52]}, {"count": 2}),
        ({"grid": {"trial.ve": [[0.5, 0.2], [0.2]]}}, {}),
        (
            {"grid": {"trial.ve": [[0.2], [0.3], [0.5, 0.2]]}},
            dict.fromkeys(("simulate", "monitor", "censor", "count", "per_protocol"), 1),
        ),
    ],
)
def test_a_new_analysis_or_grid_runs_only_its_own_stages(folder, changes, jobs):
    edit(folder, changes)
    assert snakemake(folder, "--dry-run").jobs == jobs | REPORTING


def test_a_new_title_reruns_only_the_report(folder):
    edit(folder, {"title": "Another title"})
    assert snakemake(folder).jobs == {"report": 1}
    [earlier] = (folder / "results/small/earlier").iterdir()
    assert seqdesign.load_study(earlier).title == "small"
    assert "<h1>Another title</h1>" in (folder / "results/small/report.html").read_text()


def test_more_trials_run_only_new_shards_and_dropped_results_leave_no_file_behind(folder):
    old = {path: path.stat().st_mtime_ns for path in cached(folder, "simulate")}
    (folder / "results/small/tables/mine.csv").write_text("a user's own file")
    edit(folder, {"n_trials": 20, "analyses.per_protocol": None})
    assert snakemake(folder, "--until", "tables").jobs["simulate"] == 2
    assert {path: path.stat().st_mtime_ns for path in old} == old
    new = set(cached(folder, "simulate")) - set(old)
    assert {path.name for path in new} == {"0000012-0000019.parquet"}
    assert "per_protocol" not in main_table(folder)
    assert not list((folder / "results/small").glob("*/per_protocol*"))
    assert (folder / "results/small/tables/mine.csv").exists()


@pytest.mark.parametrize(
    ("module", "jobs"),
    [
        ("simulation/draws.py", {"simulate": 2, **AFTER_SIMULATING, **REPORTING}),
        ("monitoring/engine.py", AFTER_SIMULATING | REPORTING),
        ("monitoring/boundaries/wang_tsiatis.py", AFTER_SIMULATING | REPORTING),
        ("characteristics/ranking.py", {"rank": 1, **REPORTING}),
        ("report/drawing.py", {"figures": 1, "report": 1}),
    ],
)
def test_editing_code_reruns_its_stage_and_what_follows(folder, tmp_path, module, jobs):
    project = tmp_path / "project"
    for part in ("seqdesign", "workflow", "profiles", "notebooks"):
        shutil.copytree(ROOT / part, project / part)
    shutil.copy(ROOT / "Snakefile", project)
    with (project / "seqdesign" / module).open("a") as source:
        source.write("\nEDITED = True\n")
    assert snakemake(folder, "--dry-run", project=project).jobs == jobs


def test_clean_removes_only_what_no_study_here_uses(folder):
    other = changed(STUDY, {"name": "other", "monitoring.efficacy.ve": 0.45})
    write(folder / "other.yaml", other)
    assert snakemake(folder, "--until", "monitor", study="other.yaml").jobs == {"monitor": 2}
    assert "Nothing" in command(folder, "clean").output

    shutil.rmtree(folder / "results/other")
    assert "Nothing" in command(folder, "clean").output  # its file is still here
    (folder / "other.yaml").unlink()
    (folder / "study.yaml").rename(folder / "study.txt")  # its results are still here
    assert command(folder, "clean").output.count("results/cache/monitor/") == 2
    assert len(cached(folder, "monitor")) == 4
    assert command(folder, "clean", "--remove").status == 0
    assert len(cached(folder, "monitor")) == 2
    assert snakemake(folder, study="study.txt").jobs == {}
