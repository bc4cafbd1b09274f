"""The report follows from the study, and keeps a user's text as text."""

import csv
import re
import sys
from html.parser import HTMLParser

import nbformat
import pytest
from builders import ROOT, SMALL, changed, write
from running import STUDY, command

import seqdesign
from seqdesign.characteristics.counts import count_events
from seqdesign.characteristics.measures import event_timing
from seqdesign.characteristics.summary import summarize
from seqdesign.monitoring.censoring import closing_times
from seqdesign.report.compose import compose
from seqdesign.report.drawing import draw
from seqdesign.report.lookup import Lookup

HOSTILE = """=1+1 <script>alert("x")</script> {y} {{7*7}} $a^$ $(touch pwned) `id` ../z it's"""
SPENDING = {"kind": "pocock"}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def content_of(study, changes):
    study, summaries = seqdesign.load_study(changed(study, changes)), []
    for s in study.scenarios:
        trials = seqdesign.simulate(s.trial, s.n_trials, s.seed)
        outcomes = seqdesign.monitor(trials, s.monitoring)
        blinded, timing = seqdesign.censor(trials, outcomes), event_timing(s)
        cohort = s.monitoring.cohort(timing.counted_in if timing else "all")
        results = {
            "monitor": outcomes,
            "censor": closing_times(trials, outcomes.arms, outcomes.stage1),
            "count": count_events(trials, blinded, s.analyses.event_windows, timing, cohort),
            "rank": seqdesign.rank(blinded, s.analyses.ranking) if len(s.trial.ve) > 1 else None,
        }
        summaries.append(
            summarize(s, {k: v.to_pandas() for k, v in results.items() if v is not None})
        )
    return compose(Lookup(study, summaries))


def test_the_report_is_one_file_with_no_code_and_no_network(finished):
    page = Page(finished / "results/small/report.html")
    assert not page.tags & {"script", "link", "iframe", "pre", "code"}
    assert all(link.startswith(("data:image/png", "#")) for link in page.links)
    assert not re.search(r"import |url\(|https?:|\bnan\b", page.text)
    order = "The design|Main findings|1. Outcomes|Per-protocol power by|Comparing|Provenance"
    assert all(part.removesuffix(" by") in page.text for part in order.split("|"))
    figures = {path.name for path in (finished / "results/small/figures").iterdir()}
    assert len(figures) == 2 * sum(link.startswith("data:") for link in page.links)
    notebook = nbformat.read(finished / "results/small/report.ipynb", 4)
    assert notebook.metadata.papermill.parameters == {"results": "."}


def test_the_notebook_runs_on_this_python_whatever_kernel_the_user_has(folder):
    kernel = folder / "jupyter/kernels/python3"
    kernel.mkdir(parents=True)
    (kernel / "kernel.json").write_text(
        '{"argv": ["false"], "display_name": "", "language": "python"}'
    )
    write(folder / "study.yaml", changed(STUDY, {"title": HOSTILE}))
    elsewhere = {name: str(folder / "jupyter") for name in ("JUPYTER_PATH", "JUPYTER_DATA_DIR")}
    assert command(folder, "run", "study.yaml", env=elsewhere).jobs == {"report": 1}
    notebook = nbformat.read(folder / "results/small/report.ipynb", 4)
    assert notebook.metadata.language_info.version == sys.version.split()[0]
    page = Page(folder / "results/small/report.html")
    assert page.text.count(HOSTILE) >= 2  # the tab's title and the heading
    assert "script" not in page.tags


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, ["150 participants in the control arm", "at VE 50%"]),
        ({"grid": {"trial.arm_size": [50, 100, 150]}}, ["Active arm size", "25.0% of the pair"]),
        (
            {"grid": {"trial.incidence": [0, 0.2, 0.4], "trial.ve": [0, 1]}},
            ["Yearly incidence (%)"],
        ),
        ({"grid": {"monitoring.harm": [None, {}], "seed": [1, 2]}}, ["With harm none: none."]),
        (
            {"trial.ve": [0.5, 0.5, 0], "analyses.ranking.head_to_head": [[1, 2], 3]},
            ["Beats arm 3"],
        ),
        ({"monitoring": None, "analyses": None, "n_trials": 1}, ["Inconclusive"]),
        (
            {"monitoring.non_efficacy.looks": {"start": {"min_events": 9}, "every_weeks": 8}},
            ["Counts that the data decide"],
        ),
        (
            {"monitoring.efficacy": {"looks": {"events": [40, 900]}, "spending": SPENDING}},
            ["never"],
        ),
        (
            {
                "monitoring.efficacy": {
                    "looks": {"times": [30, 60]},
                    "spending": SPENDING | {"planned_events": 80},
                }
            },
            ["are those expected at", "By 30 weeks"],
        ),
        (
            {
                "trial.ve": 0,
                "monitoring": {"efficacy": {"looks": {"events": [20, 40]}, "case_split": [0, 12]}},
            },
            ["Exact"],
        ),
    ],
)
def test_any_study_gives_a_report_in_its_own_terms(changes, words, tmp_path):
    content = content_of(SMALL, changes)
    shown = [grid for exhibit in content.exhibits for grid in exhibit.grids]
    text = repr([content.design, content.findings, shown, [f.x_label for f in content.figures]])
    assert all(word in text for word in words), text
    assert not re.search(r"\b(nan|inf|None)\b", text)
    assert all(len(row) == len(grid.header) for grid in shown for row in grid.rows)
    for figure in {figure.kind: figure for figure in content.figures}.values():
        draw(figure, {"png": tmp_path / "figure.png"})
        assert (tmp_path / "figure.png").stat().st_size > 10_000


def adaptive_study(folder, action, **keys):
    (folder / "my design.py").write_text(f"""
from seqdesign import adaptive as ad

def design(label):
    def act(trial):
        {action}
    return ad.Design(
        n_participants=40,
        enrollment=ad.Enrollment(rates=[4]),
        arms=[ad.Arm(label, endpoints={{"y": ad.Exponential(median=5)}})],
        milestones=[ad.Milestone(label, ad.events("y", 9), act),
                    ad.Milestone("no", ad.enrolled(99))],
    )
""")
    study = {"name": "mine", "n_trials": 6, "adaptive": {"file": "my design.py"}, **keys}
    write(folder / "study.yaml", study)


def test_an_adaptive_study_is_cached_on_its_code_and_its_text_stays_text(tmp_path):
    keys = {"grid": {"adaptive.arguments.label": [HOSTILE, "plain"]}, "shard_size": 4}
    action = "trial.save(kind=label, **{label: trial.number % 2 == 0, label + '2': trial.now})"
    adaptive_study(tmp_path, action, **keys)
    assert command(tmp_path, "run", "study.yaml").jobs["adaptive"] == 4
    page = Page(tmp_path / "results/mine/report.html")
    assert HOSTILE in page.text
    assert "The course of one trial" in page.text
    assert "script" not in page.tags
    assert not list(tmp_path.rglob("pwned"))
    tables = (path.read_text().splitlines() for path in tmp_path.glob("results/mine/tables/*.csv"))
    cells = {cell for lines in tables for row in csv.reader(lines) for cell in row}
    assert f"'{HOSTILE}" in cells
    assert not any(cell.startswith("=") for cell in cells)

    results = seqdesign.open_results(tmp_path / "results/mine")
    estimates = results.characteristics().query("scenario == 1").set_index("measure")["estimate"]
    assert estimates["kind"].tolist() == [1, 0]  # its own label, and the other scenario's
    assert (estimates["plain"], estimates["unreached_no"]) == (0.5, 1)
    assert estimates["time_plain"] == results.read("saved", 1)["plain2"].mean()
    assert command(tmp_path, "run", "study.yaml").jobs == {}
    adaptive_study(tmp_path, "trial.save(x=1)", **keys)
    assert command(tmp_path, "run", "study.yaml", "--dry-run").jobs["adaptive"] == 4


def test_an_error_in_an_action_names_its_line_and_says_how_to_replay_it(tmp_path):
    adaptive_study(tmp_path, "1 / (trial.number - 4)", grid={"adaptive.arguments.label": ["look"]})
    done = command(tmp_path, "run", "study.yaml")
    assert done.status == 1
    assert "Trial 4 failed at milestone 'look': ZeroDivisionError" in done.output
    assert "my design.py, line 6" in done.output
    assert "--trial 4" in done.output
    assert "milestone: look" in command(tmp_path, "replay", "study.yaml", "--trial", "4").output

    adaptive_study(tmp_path, "pass", grid={"adaptive.arguments.lable": ["look"]})
    refused = command(tmp_path, "check", "study.yaml")
    assert (refused.status, "'lable'" in refused.output) == (2, True)


def test_the_committed_notebook_has_no_outputs():
    assert not any(c.outputs for c in nbformat.read(ROOT / "notebooks/report.ipynb", 4).cells)


def test_degenerate_designs_reach_the_report_with_every_trial(tmp_path):
    grid = {"trial.incidence": [0, 0.4], "trial.ve": [[1, 1]], "monitoring.efficacy": [None]}
    changes = {"trial.arm_size": 2, "trial.control_size": 2, "monitoring.high_efficacy": None}
    write(
        tmp_path / "study.yaml", changed(STUDY, {**changes, "analyses.ranking": {}, "grid": grid})
    )
    done = command(tmp_path, "run", "study.yaml")
    assert done.status == 0, done.output
    results = seqdesign.open_results(tmp_path / "results/small")
    assert (results.characteristics()["n_trials"] == 12).all()
    assert results.characteristics().query("measure == 'inconclusive'")["estimate"].eq(1).all()
    assert results.read("looks", 0).empty
    assert results.read("ranking", 0).empty
    assert not re.search(r"\b(nan|inf)\b", Page(tmp_path / "results/small/report.html").text)
