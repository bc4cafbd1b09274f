"""The tutorial, run from top to bottom in an ordinary kernel."""

import sys

import docx
import nbformat
from builders import ROOT
from running import finish, screen, start

TUTORIAL = ROOT / "docs/tutorial.ipynb"


def test_the_tutorial_runs_a_study_with_one_bar_and_puts_its_own_figure_in_word(tmp_path):
    assert not any(cell.get("outputs") for cell in nbformat.read(TUTORIAL, 4).cells)
    done = finish(start(tmp_path, [sys.executable, "-m", "papermill", TUTORIAL, "ran.ipynb"]))
    assert done.status == 0, done.output
    cells = [c for c in nbformat.read(tmp_path / "ran.ipynb", 4).cells if c.cell_type == "code"]
    printed = [output for cell in cells for output in cell.outputs if "text" in output]
    [bar] = screen("".join(output.text for output in printed if output.name == "stdout"))
    assert bar.startswith("100%|") and "Caution" not in str(printed)
    assert any("image/png" in output.get("data", ()) for cell in cells for output in cell.outputs)

    report = docx.Document(tmp_path / "results/tutorial/report.docx")
    assert any("the trial is decided" in text for text in report.element.xpath("//@descr"))
    assert ["30%", "50%", "70%"] in (
        [c.text for c in t.columns[0].cells[1:]] for t in report.tables
    )
    assert not list(tmp_path.glob(".snakemake/study*"))
