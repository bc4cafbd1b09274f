"""However a run is stopped, exit status 0 means the report of the study as it now stands."""

import os
import random
import shutil
import signal
import time

import pytest
from builders import ROOT, write
from running import (
    EDITED,
    STUDY,
    assert_same_results,
    finish,
    snakemake,
    snakemake_command,
    start,
)

# More of them: INTERRUPTIONS=20 pytest tests/test_interruption.py
SEEDS = range(int(os.environ.get("INTERRUPTIONS", "1")))


def interrupt(folder, how, jobs, seconds):
    """Send a signal to the whole run, as a terminal does, some time after so many jobs."""
    process = start(
        folder,
        snakemake_command(cores=2),
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    marks = (line for line in process.stdout if line.startswith("total") or " steps (" in line)
    for _ in zip(range(jobs + 1), marks, strict=False):
        pass
    time.sleep(seconds)
    if process.poll() is None:
        os.killpg(process.pid, how)
    return finish(process)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("after_an_edit", [False, True])
@pytest.mark.parametrize(
    "how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda s: s.name
)
def test_the_run_after_a_signal_gives_the_right_report(
    finished, finished_edited, tmp_path, how, after_an_edit, seed
):
    folder, chance = tmp_path / "run", random.Random(f"{how.name} {after_an_edit} {seed}")
    shutil.copytree(finished, folder) if after_an_edit else folder.mkdir()
    write(folder / "study.yaml", EDITED if after_an_edit else STUDY)
    reference = finished_edited if after_an_edit else finished

    # Once among the 11 stages, which take moments, and once in what is left of the run.
    for moment in ((chance.randrange(1, 11), chance.uniform(0, 0.05)), (0, chance.uniform(0, 5))):
        if interrupt(folder, how, *moment).status == 0:
            assert_same_results(folder, reference)
    done = snakemake(folder)
    assert done.status == 0, done.output
    assert_same_results(folder, reference)


def test_an_edit_taken_back_after_a_kill_gives_the_first_report_again(finished, folder):
    write(folder / "study.yaml", EDITED)
    assert interrupt(folder, signal.SIGKILL, 12, 0).status != 0  # its tables are made
    write(folder / "study.yaml", STUDY)
    assert snakemake(folder).jobs["tables"] == 1
    assert_same_results(folder, finished)


def test_the_lock_of_a_run_on_another_host_is_not_cleared(folder):
    # Where locks are kept for each node, a live run elsewhere looks from here like a killed one.
    write(folder / "study.yaml", EDITED)
    interrupt(folder, signal.SIGKILL, 1, 0)
    [host] = folder.glob("results/cache/.host.*")
    host.rename(host.with_name(".host.node7"))
    locks = sorted(folder.glob(".snakemake/locks/*"))

    refused = snakemake(folder, "--until", "simulate")
    assert (refused.status, "in use by a run on node7" in refused.output) == (1, True)
    assert sorted(folder.glob(".snakemake/locks/*")) == locks != []
    assert snakemake(folder, "--unlock").status == 0
    assert snakemake(folder, "--until", "monitor").jobs["monitor"] >= 1
    assert not list(folder.glob("results/cache/.host.*"))


SIGNAL_UNDER_LOCK = """\
import signal
from snakemake.scheduling.job_scheduler import JobScheduler

record_jobs = JobScheduler._finish_jobs

def record_jobs_and_signal(scheduler):
    record_jobs(scheduler)
    if scheduler.finished_jobs == 1:
        signal.raise_signal(signal.SIGTERM)

JobScheduler._finish_jobs = record_jobs_and_signal

include: {snakefile!r}
"""


def test_a_run_ends_on_a_sigterm_that_comes_while_a_job_is_recorded(tmp_path):
    write(tmp_path / "study.yaml", STUDY)
    (tmp_path / "Snakefile").write_text(SIGNAL_UNDER_LOCK.format(snakefile=str(ROOT / "Snakefile")))
    options = "--workflow-profile", ROOT / "profiles" / "default", "all"
    process = start(tmp_path, snakemake_command(*options, project=tmp_path))
    try:
        output, _ = process.communicate(timeout=120)
    finally:
        process.kill()
    assert "Will exit after finishing currently running jobs" in output
    assert process.returncode != 0
