"""What a Snakemake user expects of any workflow."""

import re
import subprocess
import sys

import pytest
from builders import ROOT, changed, write
from filelock import FileLock
from running import (
    STUDY,
    cached,
    checksums,
    command,
    finish,
    main_table,
    provenance,
    snakemake,
    snakemake_command,
    start,
)

import seqdesign
from seqdesign.pipeline import settings

ONE = changed(STUDY, {"grid": None, "trial.ve": 0.2, "analyses": None})
HOST = """
configfile: "host.yaml"

module trials:
    snakefile: {snakefile!r}
    {options}

use rule * from trials as trials_*

rule protocol:
    input: "{prefix}results/small/report.html"
    output: "protocol.html"
    default_target: True
    shell: "cp {{input}} {{output}}"
"""


def host(folder, options, *arguments, prefix="", study=ONE):
    """Run a workflow that has ours as a module."""
    write(folder / "host.yaml", {"design": study, "samples": ["a"]})
    text = HOST.format(snakefile=str(ROOT / "Snakefile"), options=options, prefix=prefix)
    (folder / "Snakefile").write_text(text)
    return finish(start(folder, [sys.executable, "-m", "snakemake", "--cores=1", *arguments]))


def assert_simulated_as_in(folder, finished):
    [path] = cached(folder, "monitor")
    assert path.read_bytes() == (finished / path.relative_to(folder)).read_bytes()


def test_as_a_module_with_a_prefix_and_no_hooks_it_runs_the_config_given(finished, tmp_path):
    options = 'config: config["design"]\n    prefix: "design"'
    done = host(tmp_path, options, "--no-hooks", prefix="design/")
    assert done.jobs["trials_simulate"] == 1
    assert "Main findings" in (tmp_path / "protocol.html").read_text()
    assert not (tmp_path / "results").exists()
    assert_simulated_as_in(tmp_path / "design", finished)
    assert len(seqdesign.open_results(tmp_path / "design/results/small").read("outcomes", 0)) == 12

    # The host asks for the report by name, and the old one is there.
    for changes, rule in (({"title": "New"}, "report"), ({"trial.incidence": 0.3}, "simulate")):
        edited = host(tmp_path, options, "--dry-run", prefix="design/", study=changed(ONE, changes))
        assert (edited.jobs[f"trials_{rule}"], edited.jobs["protocol"]) == (1, 1)

    cached(tmp_path / "design", "count")[0].write_bytes(b"damaged")
    assert host(tmp_path, options, "--dry-run", prefix="design/").jobs["trials_count"] == 1


def test_a_module_may_name_a_study_file_and_never_gets_the_default_study(tmp_path):
    write(tmp_path / "study.yaml", STUDY)
    named = 'config: {"study_file": "study.yaml", "grid.seed": [1, 2, 3]}'
    assert host(tmp_path, named, "--dry-run").jobs["trials_simulate"] == 6
    refused = host(tmp_path, "", "--dry-run")
    assert (refused.status, "needs `config:`" in refused.output) == (2, True)


def generic_cluster(folder, before=""):
    """Options for a cluster whose jobs start elsewhere, with an empty environment."""
    script = f'{before}\ncd / && env -i /bin/sh "$1" >&2\necho $$\n'
    (folder / "submit.sh").write_text(script)
    options = ["--executor=cluster-generic", "--cluster-generic-submit-cmd=sh submit.sh"]
    return [*options, "--jobs=2", "--seconds-between-status-checks=1", "--until", "monitor"]


def test_jobs_get_the_study_on_an_executor_that_exports_no_environment(finished, tmp_path):
    text = write(tmp_path / "x.yaml", changed(ONE, {"trial.ve": 0.9})).read_text()
    (tmp_path / "it's $mine.yaml").write_bytes(text.encode("utf-16"))
    changes = ["--config", "trial.ve=20%", "title=it's $HOME"]
    done = command(tmp_path, "run", "it's $mine.yaml", *generic_cluster(tmp_path), *changes)
    assert done.jobs == {"simulate": 1, "monitor": 1}
    assert done.output.count("with external jobid") == 2
    assert_simulated_as_in(tmp_path, finished)


def test_a_job_whose_study_has_changed_stops_and_runs_no_other(tmp_path):
    write(tmp_path / "study.yaml", ONE)
    write(tmp_path / "edited.yaml", changed(ONE, {"seed": 4}))
    done = snakemake(tmp_path, *generic_cluster(tmp_path, "cp edited.yaml study.yaml"))
    assert done.status == 1
    assert "changed during this run" in done.output
    assert not list(tmp_path.rglob("*.parquet"))


def test_a_study_that_is_edited_during_a_local_run_does_not_exit_0(folder):
    write(folder / "study.yaml", changed(STUDY, {"title": "First"}))
    process = start(folder, snakemake_command())
    next(line for line in process.stdout if "Job stats" in line)
    write(folder / "study.yaml", changed(STUDY, {"title": "Second"}))
    done = finish(process)
    assert (done.status, "changed during this run" in done.output) == (1, True)
    assert snakemake(folder).jobs == {"report": 1}
    assert "<h1>Second</h1>" in (folder / "results/small/report.html").read_text()


def test_without_a_shared_file_system_it_refuses(tmp_path):
    # A stand-in for the executors that copy files to their jobs, which Snakemake lets through.
    (plugin := tmp_path / "plugins/snakemake_executor_plugin_copying").mkdir(parents=True)
    (plugin / "__init__.py").write_text(
        "from snakemake_executor_plugin_cluster_generic import CommonSettings, Executor\n"
        "common_settings = CommonSettings(non_local_exec=True, implies_no_shared_fs=True,\n"
        "    job_deploy_sources=False, can_transfer_local_files=True)\n"
    )
    write(tmp_path / "study.yaml", ONE)
    options = ["--executor=copying", "--jobs=2"]
    done = command(tmp_path, "run", "study.yaml", *options, env={"PYTHONPATH": str(plugin.parent)})
    assert (done.status, "a folder that every job can reach" in done.output) == (2, True)
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("option", "whole"),
    [
        ("--dag", r"digraph snakemake_dag \{.*\}\s*"),
        ("--rulegraph", r"digraph snakemake_dag \{.*\}\s*"),
        ("--d3dag", r'\{\s*"nodes".*\}\s*'),
        ("--summary", r"output_file\t[^\n]*\n(results/[^\n]*\n)+\s*"),
        ("--list-rules", r"(\w+ \([^\n]*\)\n)+"),
    ],
)
def test_a_description_prints_only_itself_and_needs_no_lock(folder, option, whole):
    cached(folder, "monitor")[0].write_bytes(b"damaged")
    (folder / "results/small/report.ipynb").write_text("edited")
    arguments = [sys.executable, "-m", "seqdesign", "run", "study.yaml", option]
    with FileLock(folder / "results/cache/.lock"):
        before = checksums(folder)
        process = start(folder, [*arguments, "--config", "trial.ve=0.1"], stderr=subprocess.PIPE)
        output, messages = process.communicate(timeout=120)
        assert checksums(folder) == before
    assert process.returncode == 0, messages
    assert re.fullmatch(whole, output, re.DOTALL), output
    assert "Warning" not in messages


def test_lint_is_clean(tmp_path):
    write(tmp_path / "study.yaml", STUDY)
    done = snakemake(tmp_path, "--lint")
    assert done.status == 0, done.output


def test_the_picture_of_the_rules_has_the_workflows_edges(tmp_path):
    process = start(tmp_path, snakemake_command("--rulegraph", study=ROOT / "config/config.yaml"))
    graph = finish(process).output
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", graph)}
    picture = (ROOT / "docs/rules.svg").read_text()
    drawn = dict(re.findall(r"<title>(\d+)</title>.*?>(\w+)</text>", picture, re.DOTALL))
    lines = {(drawn[a], drawn[b]) for a, b in re.findall(r"<title>(\d+)&#45;&gt;(\d+)", picture)}
    assert set(drawn.values()) == set(names.values()), "run `make docs`"
    assert lines <= edges  # it leaves out those that follow from others


@pytest.mark.parametrize(
    ("entries", "key", "value"),
    [
        (["trial.dropout=10%"], "trial.dropout", 0.1),
        (["trial={dropout: 0.2}", "trial.incidence=1e-1"], "trial.dropout", 0.2),
        (["monitoring.harm=null"], "monitoring.harm", None),
        (["seed=010"], "seed", 10),
        (["name=007"], "name", "007"),
        (["grid.trial.ve=[[0.1], [0.3, 0]]"], "grid", {"trial.ve": [[0.1], [0.3, 0]]}),
    ],
)
def test_config_entries_are_read_as_a_study_file_is(tmp_path, entries, key, value):
    path = write(tmp_path / "study.yaml", STUDY)
    found = settings.of_entries([], [settings.packed(path, entries)]).study().resolved()
    for part in key.split("."):
        found = found.get(part)
    assert found == value


def test_config_reaches_the_results_and_a_value_that_the_grid_overrides_is_cautioned(folder):
    changes = ["--config", "name=007", "trial.ve=0.9", "title=null"]
    done = command(folder, "run", "study.yaml", *changes)
    caution = "trial.ve: is set in the config, but the grid's trial.ve replaces it"
    assert done.output.count(f"Warning: {caution}") == 1
    assert caution.replace("'", "&#39;") in (folder / "results/007/report.html").read_text()
    assert main_table(folder, "007") == main_table(folder)
    assert "title" not in provenance(folder, "007")["study"]
    assert caution in seqdesign.load_study(folder / "results/007/provenance.json").notes[0]

    plain = snakemake(folder, "--dry-run", "--config", "name=007", "monitoring={harm: null}")
    assert plain.jobs["monitor"] == 2
    bad = command(folder, "run", "study.yaml", "--config", "trial.dropuot=0.1")
    assert (bad.status, "Did you mean dropout" in bad.output) == (2, True)


def test_a_users_own_slurm_profile_wins_and_a_mere_folder_does_not(tmp_path):
    write(tmp_path / "study.yaml", ONE)
    (tmp_path / "slurm").mkdir()
    (tmp_path / "slurm/job.sh").touch()
    (own := tmp_path / "settings/snakemake/slurm").mkdir(parents=True)
    environment = {"XDG_CONFIG_HOME": str(tmp_path / "settings")}
    arguments = ["run", "study.yaml", "--profile", "slurm", "--list-rules"]
    ours = command(tmp_path, *arguments, env=environment).output
    assert str(ROOT / "workflow/profiles/slurm") in ours or "Slurm needs: pip install" in ours

    (own / "config.yaml").write_text("cores: 1\nuntil: [monitor]\ndry-run: true\n")
    done = command(tmp_path, *arguments[:-1], env=environment)
    assert done.jobs == {"simulate": 1, "monitor": 1}
