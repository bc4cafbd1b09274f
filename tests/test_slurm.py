"""Needs a Slurm that takes jobs and shares pytest's temporary folder: `make test-slurm`."""

import os
import shlex

import pytest
from running import command, provenance


@pytest.mark.slurm
def test_the_quick_study_gives_the_local_results_on_slurm(tmp_path):
    local, cluster = tmp_path / "local", tmp_path / "cluster"
    slurm = ["--profile", "slurm", *shlex.split(os.environ.get("SLURM_OPTIONS", ""))]
    for folder, options in ((local, []), (cluster, slurm)):
        folder.mkdir()
        command(folder, "init", "quick")
        done = command(folder, "run", "quick.yaml", *options)
        assert done.status == 0, done.output
    assert done.output.count("has been submitted with SLURM jobid") == 4  # one for each scenario
    here, there = (provenance(folder, "quick")["jobs"][:-1] for folder in (local, cluster))
    assert there == here  # the checksum of every cached file, table and figure
