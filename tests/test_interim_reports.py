"""The command, its two reports, and the blind between them."""

import json
import re
import shutil

import docx
import numpy as np
import pandas as pd
from builders import ROOT, write
from looking import look_at, study_of
from running import checksums, command

import seqdesign
from seqdesign.cli import main
from seqdesign.pipeline.manifest import stage_keys, step_keys
from seqdesign.pipeline.plan import make_plan
from seqdesign.store.study_files import read_study

TRIAL = pd.read_csv(ROOT / "tests/data/interim/trial.csv")
PLAN = {"harm": {}, "efficacy": {"looks": {"events": [20, 45, 80]}, "spending": {"kind": "pocock"}}}
DESIGN = study_of(PLAN, control_size=80, arm_size=80, follow_up=52)
DATA = {"file": "locked.csv", "cutoff": "2021-12-01", "arms": ["placebo", "low"], "n_trials": 40}
LOOK = "results/real/interim/2021-12-01"
PERMUTED = TRIAL.assign(arm=np.random.default_rng(3).permutation(TRIAL["arm"]))


def run(folder, frame):
    write(folder / "study.yaml", DESIGN | {"data": DATA})
    frame.to_csv(folder / "locked.csv", index=False)
    done = command(folder, "interim", "study.yaml", "--cores=1")
    assert done.status == 0, done.output
    return done


def outside_closed(folder, done):
    """Every file of results, the logs and the terminal, but for the clock and the jobs' order."""

    def untimed(text):
        return sorted(re.sub(r"\[\w{3} .*\]|\d[\dT:.-]*[:.]\d+|jobid: \d", "", text).splitlines())

    logs = [*folder.glob("results/*/logs/*"), *folder.glob(".snakemake/log/*")]
    files = {n: v for n, v in checksums(folder).items() if not re.search("/(closed|logs)/", n)}
    return files, [untimed(log.read_text()) for log in logs], untimed(done.output)


def test_permuting_the_arms_changes_nothing_outside_closed(tmp_path):
    seen, closed = [], []
    for frame in (TRIAL, PERMUTED):
        for name in ("results", ".snakemake"):
            shutil.rmtree(tmp_path / name, ignore_errors=True)
        done = run(tmp_path, frame)
        seen.append(outside_closed(tmp_path, done))
        closed.append(pd.read_csv(tmp_path / LOOK / "closed/tables/looks.csv")["met"][0])
    assert seen[0] == seen[1]
    assert f"{LOOK}/open/tables/forecast.csv" in seen[0][0]
    assert closed == [True, False]
    for side in ("open", "closed"):
        [section] = docx.Document(tmp_path / LOOK / side / "report.docx").sections
        footer = " ".join(paragraph.text for paragraph in section.footer.paragraphs)
        assert ("Confidential" in footer) == (side == "closed")
        assert list((tmp_path / LOOK / side).glob("tables/*.tex"))
    line = (
        "- "
        f"{{date: 2021-12-01, events: {(TRIAL['event'] * (TRIAL['exit'] <= '2021-12-01')).sum()}}}"
    )
    assert line in done.output
    assert line in (tmp_path / LOOK / "closed/report.html").read_text()

    # Other data for the same date keep the record that is there, and need no other open report.
    before = checksums(tmp_path / LOOK / "closed", "[!.j]*/*") | checksums(
        tmp_path / LOOK / "closed", "[!.]*.[dhj]*"
    )
    assert run(tmp_path, TRIAL).jobs == {"closed_report": 1, "interim": 1}
    [kept] = (tmp_path / LOOK / "closed/superseded").iterdir()
    assert checksums(kept, "**/*") == before
    record = json.loads((tmp_path / LOOK / "closed/provenance.json").read_text())
    assert record["data"]["sha256"] == checksums(tmp_path, "locked.csv")["locked.csv"]
    for path in (tmp_path / "results").rglob("*"):
        assert path.is_dir() or b"S-001" not in path.read_bytes()


def test_with_several_arms_the_open_report_is_the_one_made_without_any(tmp_path):
    study = study_of(PLAN, control_size=60, arm_size=50, ve=[0.5, 0.3]) | {"title": "<b>$x</b>"}
    frame = TRIAL.assign(arm=TRIAL["arm"].mask(TRIAL.index % 3 == 0, "=high"))
    earlier = [
        {"date": "2021-08-15", "arm": arm, "events": n} for arm, n in (("low", 19), ("=high", 21))
    ]
    data = {"cutoff": "2021-12-01", "n_trials": 40, "arms": ["placebo", "low", "=high"]}
    look = look_at(study, frame, **data, earlier_looks=earlier, stopped="=high")
    full = look.write(tmp_path / "a")
    blind = look_at(study, frame.drop(columns="arm"), **data).write(tmp_path / "b")
    assert checksums(full / "open", "**/*") == checksums(blind / "open", "**/*")
    assert not (blind / "closed").exists()
    assert look.outcomes["=high"] == "Stopped"
    assert "<b>$x" not in (full / "closed/report.html").read_text()
    assert "\n'=high," in (full / "closed/tables/estimates.csv").read_text()
    counts = pd.read_csv(full / "closed/tables/participants.csv", index_col=0)
    assert counts["all"].iloc[3:7].sum() == counts.loc["Rows in the data", "all"] == len(frame)


def test_a_look_that_was_reported_but_is_not_listed_gets_a_caution(tmp_path):
    study = study_of(PLAN | {"test": "exact"})

    def report(cutoff, events, **data):
        counts = {"placebo": {"events": events, "years": 90}, "low": {"events": 8, "years": 91}}
        return look_at(study, counts=counts, cutoff=cutoff, **data).write(tmp_path)

    first = report("2021-08-15", 13)
    record = checksums(first, "**/*")
    assert (
        "closed report for 2021-08-15"
        in (report("2021-12-01", 30) / "closed/report.html").read_text()
    )
    listed = report("2021-12-01", 30, earlier_looks={"date": "2021-08-15", "events": 21})
    assert "closed report for" not in (listed / "closed/report.html").read_text()
    assert checksums(first, "**/*") == record


def test_the_data_section_changes_nothing_of_the_design(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plain, with_data = (make_plan(read_study(study)) for study in (DESIGN, DESIGN | {"data": DATA}))
    assert stage_keys(plain) == stage_keys(with_data)
    assert step_keys(plain) == step_keys(with_data)
    assert plain.study.resolved() == with_data.study.resolved()


def test_the_shipped_example_is_at_its_second_look_with_nothing_amiss(tmp_path, monkeypatch):

    monkeypatch.chdir(tmp_path)
    assert main(["init", "interim"]) == 0
    look = seqdesign.interim_look("interim.yaml")
    assert list(look.looks.query("rule == 'efficacy'")["look"]) == [1, 2]
    assert (look.outcomes, look.cautions) == ({"vaccine": "Continue"}, [])


def test_bad_data_stop_the_command_before_anything_is_written(tmp_path):
    write(tmp_path / "study.yaml", DESIGN | {"data": DATA})
    pd.concat([TRIAL, TRIAL[:1]]).to_csv(tmp_path / "locked.csv", index=False)
    done = command(tmp_path, "interim", "study.yaml")
    assert (done.status, "rows 2, 162" in done.output, "Traceback" in done.output) == (
        2,
        True,
        False,
    )
    assert not (tmp_path / "results").exists()
