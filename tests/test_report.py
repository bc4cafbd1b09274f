"""The report follows from the study, and keeps a user's text as text."""

import csv
import re
import sys
from html.parser import HTMLParser

import nbformat
from builders import ROOT, changed, write
from running import STUDY, command

import seqdesign
from seqdesign.notebook.parts import NAMES
from seqdesign.report.outline import SECTIONS

HOSTILE = """=1+1 <script>alert("x")</script> {y} {{7*7}} $a^$ $(touch pwned) `id` ../z it's"""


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


def test_the_report_is_one_file_with_no_code_and_no_network(finished):
    page = Page(finished / "results/small/report.html")
    assert not page.tags & {"script", "link", "iframe", "pre", "code"}
    assert all(link.startswith(("data:image/png", "#")) for link in page.links)
    assert not re.search(r"import |url\(|https?:|\bnan\b", page.text)
    assert re.search("Main findings.*Contents.*The design.*Comparing.*Provenance", page.text, re.S)
    figures = {path.name for path in (finished / "results/small/figures").iterdir()}
    assert len(figures) == 2 * sum(link.startswith("data:") for link in page.links)
    notebook = nbformat.read(finished / "results/small/report.ipynb", 4)
    assert notebook.metadata.papermill.parameters == {"folder": "."}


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


def test_the_committed_notebook_has_every_section_and_no_outputs():
    cells = nbformat.read(ROOT / "notebooks/report.ipynb", 4).cells
    assert not any(cell.get("outputs") for cell in cells)
    headings = [cell.source.removeprefix("## ") for cell in cells if cell.cell_type == "markdown"]
    assert headings == ["The design", *SECTIONS.values(), "Provenance"]
    assert re.findall(r'section\("(\w+)"', "".join(cell.source for cell in cells)) == list(NAMES)


def test_degenerate_designs_reach_the_report_with_every_trial(tmp_path):
    grid = {"trial.incidence": [0, 0.4], "trial.ve": [[1, 1]], "monitoring.efficacy": [None]}
    changes = {"trial.arm_size": 2, "trial.control_size": 2, "monitoring.high_efficacy": None}
    write(
        tmp_path / "study.yaml", changed(STUDY, {**changes, "analyses.ranking": {}, "grid": grid})
    )
    done = command(tmp_path, "run", "study.yaml")
    assert done.status == 0, done.output
    results = seqdesign.open_results(tmp_path / "results/small")
    # A trial with no events has no estimate to take the median of.
    assert (results.characteristics().query("measure != 'median_estimate'")["n_trials"] == 12).all()
    assert results.characteristics().query("measure == 'inconclusive'")["estimate"].eq(1).all()
    assert results.read("looks", 0).empty
    assert results.read("ranking", 0).empty
    assert not re.search(r"\b(nan|inf)\b", Page(tmp_path / "results/small/report.html").text)
