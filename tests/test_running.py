"""The progress bar, ``seqdesign.run``, and how studies display."""

import _thread
import io
import logging
import os
import select
import signal
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest
from builders import ROOT, SMALL, changed, write
from filelock import FileLock
from running import finish, screen, start

import seqdesign
from seqdesign.cli.bar import Above, Bar
from seqdesign.cli.calling import _as_file
from seqdesign.store.study_files import read_study

DESIGN = """
import os, pathlib, time
from seqdesign import adaptive as ad

def design(fails):
    def act(trial):
        if fails:
            raise ValueError("no dose − 疫苗")
        pathlib.Path("pid.new").write_text(str(os.getpid()), "ascii")
        os.replace("pid.new", "pid")
        time.sleep(300)

    return ad.Design(
        n_participants=10,
        enrollment=ad.Enrollment(rates=[4]),
        arms=[ad.Arm(name, ratio=1, endpoints={"y": ad.Exponential(median=4)}) for name in "ab"],
        milestones=[ad.Milestone("end", when=ad.events("y", 2), action=act)],
    )
"""


def troubled(folder, *fails):
    """A study whose scenarios each fail or never end."""
    (folder / "design.py").write_text(DESIGN, "utf-8")
    grid = {"adaptive.arguments.fails": list(fails)}
    return {"name": "odd", "n_trials": 1, "adaptive": {"file": "design.py"}, "grid": grid}


def has_ended(folder):
    try:
        return psutil.Process(int((folder / "pid").read_bytes())).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_text_takes_the_bars_line_and_the_bar_ends_with_the_last_job():
    bar = Bar(stream := io.StringIO())
    bar.show(1, 4, "simulate")
    print("Warning:", "this", file=Above(stream, bar))
    bar.show(4, 4, "all")
    print("Report", file=Above(stream, bar))
    warning, drawn, report = screen(stream.getvalue())
    assert (warning, report) == ("Warning: this", "Report")
    assert drawn.startswith("100%|") and "4/4 jobs" in drawn


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
def test_a_terminal_gets_a_bar_a_failures_message_and_one_line_for_ctrl_c(tmp_path):
    write(tmp_path / "study.yaml", troubled(tmp_path, True, False))
    ours, theirs = os.openpty()
    process = start(
        tmp_path,
        [sys.executable, "-m", "seqdesign", "run", "study.yaml", "--cores=2"],
        env={"PYTHONIOENCODING": "cp1252"},
        stdout=theirs,
        stderr=theirs,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    output, sent, deadline = b"", False, time.monotonic() + 200
    while (ready := select.select([ours], [], [], 0.1)[0]) or process.poll() is None:
        output += os.read(ours, 65536) if ready else b""
        late = time.monotonic() > deadline
        if late or (not sent and b"no dose" in output and (tmp_path / "pid").exists()):
            os.killpg(process.pid, signal.SIGKILL if late else signal.SIGINT)
            sent = True
    os.close(ours), os.close(theirs)
    text = output.decode("cp1252")
    assert process.returncode == 130 and has_ended(tmp_path), text
    assert "0/6 jobs" in text and "Job stats" not in text and "Traceback" not in text
    first, *_, last = screen(text)
    assert first.startswith("Error: ") and r"no dose - \u75ab\u82d7" in text
    assert last == "Interrupted. Run the same command again; finished work is kept."
    assert len(screen(text)) <= 5, text


def test_a_failure_is_raised_with_its_message_after_each_caution_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "study.yaml", troubled(tmp_path, True))
    with open("study.yaml", "ab") as file:
        file.write(b"title: Trial #2\n")
    study = read_study("study.yaml")
    (tmp_path / "design.py").unlink()  # a Study carries its files
    before = dict(os.environ), os.getcwd(), logging.root.handlers[:], threading.active_count()
    with pytest.warns(seqdesign.Caution) as raised, pytest.raises(RuntimeError) as failure:
        seqdesign.run(study, cores=1)
    assert [str(caution.message) for caution in raised] == study.cautions() != []
    assert raised[0].filename == __file__
    assert "no dose − 疫苗" in str(failure.value) and "snakemake" not in str(failure.value).lower()
    assert before == (
        dict(os.environ),
        os.getcwd(),
        logging.root.handlers,
        threading.active_count(),
    )


def test_an_interrupt_stops_the_jobs_and_leaves_no_lock_or_study_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ended = threading.Event()

    def interrupt():
        while not ended.wait(0.1):
            if (tmp_path / "pid").exists():
                if sys.platform == "win32":
                    return _thread.interrupt_main()
                return signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    threading.Thread(target=interrupt).start()
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            seqdesign.run(troubled(tmp_path, False))
    finally:
        ended.set()
        signal.signal(signal.SIGINT, earlier)
    assert has_ended(tmp_path)
    with FileLock("results/cache/.lock", blocking=False):
        assert not [*tmp_path.glob(".snakemake/locks/*"), *tmp_path.glob(".snakemake/study*")]


def test_a_run_started_by_the_run_that_has_the_cache_is_refused_and_does_not_wait(tmp_path):
    hold = "from seqdesign.pipeline.locking import *; hold_cache(Path('results'))"
    nest = (
        f"{hold}; import subprocess; subprocess.run([sys.executable, '-c', {hold!r}], timeout=60)"
    )
    assert (
        "cannot be started by its own"
        in finish(start(tmp_path, [sys.executable, "-c", nest])).output
    )


def test_bad_input_is_refused_before_anything_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(seqdesign.StudyError, match=r"trial\.incidence"):
        seqdesign.run(changed(SMALL, {"trial.incidence": -1}))
    with pytest.raises(seqdesign.StudyError, match=r"absent\.yaml"):
        seqdesign.run("absent.yaml")
    with pytest.raises(ValueError, match="cores = 0"):
        seqdesign.run(SMALL, cores=0)
    with pytest.raises(TypeError, match="give a list"):
        seqdesign.run(SMALL, options="--profile slurm")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["cove", "dose_selection", "quick"])
def test_the_workflow_is_handed_the_very_study(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    study = read_study(ROOT / "config" / f"{name}.yaml")
    with _as_file(study) as path:
        found = read_study(path)
    assert (found.scenarios, found.files, found.notes) == (
        study.scenarios,
        study.files,
        study.notes,
    )
    assert found.heading == study.heading and not Path(path).exists()


def test_a_study_and_its_scenarios_display_in_a_few_lines():
    study = read_study(ROOT / "config/config.yaml")
    assert len(repr(study)) < 600 and "22, with 22,000 trials" in repr(study)
    assert "  sizes" not in repr(study) and "156 weeks" in repr(study)  # what scenarios share
    assert "1900 in the control, and 1700" in repr(study.scenarios[0])
    assert "harm, non_efficacy" in study.scenarios[0]._repr_html_()


def test_users_text_stays_text_in_a_summary(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = {"title": "<b>$1", "adaptive.arguments.x": "\x1b[2J<i>" + "long " * 99}
    study = read_study(changed(troubled(tmp_path, True), given))
    for shown in (study, study.scenarios[0]):
        assert "\x1b" not in repr(shown) and len(repr(shown)) < 400
        assert "&lt;i&gt;" in shown._repr_html_() and "<i>" not in shown._repr_html_()
    assert "&lt;b&gt;$1" in study._repr_html_()
