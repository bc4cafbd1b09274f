"""The report's notebook: what a user adds reaches every form, and what goes wrong is explained."""

import json
import os
import re
import shutil
import sys
from pathlib import Path
from unittest import mock

import docx
import nbformat
import pandas as pd
import pytest
from builders import ROOT, changed, write
from matplotlib.figure import Figure
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from running import STUDY, checksums, command, provenance

import seqdesign
from seqdesign.cli import main
from seqdesign.notebook import execution, reading
from seqdesign.notebook.frames import as_grid, read_table, styled_grid
from seqdesign.pipeline import manifest
from seqdesign.pipeline.job import JobError
from seqdesign.pipeline.plan import make_plan
from seqdesign.pipeline.products import Products
from seqdesign.pipeline.step import Step
from seqdesign.pipeline.steps import report
from seqdesign.report.columns import columns_of, fitted
from seqdesign.report.content import Grid
from seqdesign.report.document import Document, Heading, Paragraph, Span
from seqdesign.report.layout import with_appendix
from seqdesign.report.pages import as_page
from seqdesign.report.text import to_csv
from seqdesign.report.writing import write_report

OWN = changed(STUDY, {"notebook": "mine.ipynb"})
ADDED = [
    "import pandas as pd\nimport matplotlib.pyplot as plt\nfrom helper import WORD",
    'pd.DataFrame({"n": range(100), "name": [f"row {k} <b>" + "x" * 60 for k in range(100)]})',
    'pd.Series({"a_series": 0.123456789})',
    'pd.DataFrame({"p": [0.256]}).style.format("{:.1%}").set_caption("Styled")',
    'show(pd.read_csv("sites.csv"), caption="Sites at $5 & $6")',
    "plt.plot([1, 2])\nplt.show()",
    "figure, axes = plt.subplots()\naxes.plot([2, 1])\nfigure",
    'show({"../my own": pd.Series([1, 3]).plot()}, caption="My figure")',
    "plt.plot([3, 1, 2])",
    'changed = results.section("outcomes")\n'
    "for name in list(changed.figures)[1:]: del changed.figures[name]\n"
    'changed.figures["outcomes"].axes[0].set_title("Changed")\nshow(changed.figures)',
    'print("printed", WORD)',
    'display({"application/javascript": "1"}, raw=True)',
]


def notebook_with(path, *cells):
    """The standard notebook, with more cells before its provenance."""
    notebook = nbformat.read(ROOT / "notebooks/report.ipynb", 4)
    notebook.cells[-2:-2] = [new_code_cell(c) if isinstance(c, str) else c for c in cells]
    nbformat.write(notebook, path)
    return notebook


def make_report(study):
    """The report's step alone, in this process and this folder."""
    plan = make_plan(seqdesign.load_study(study))
    keys, products = manifest.step_keys(plan), Products(Path("results/small"))
    with products.making("report", keys["report"]) as staging:
        given = {"folder": products.folder, "staging": staging, "keys": keys, "share": slice(None)}
        report.run(Step(**manifest.described(plan), **given))


def word_text(path):
    return " ".join(docx.Document(path).element.xpath("//w:t/text()"))


def rerun(path):
    saved = nbformat.read(path, 4)
    nbformat.validate(saved)
    # In an ordinary kernel, as Jupyter would.
    place = {"metadata": {"path": path.parent}}
    return NotebookClient(saved, resources=place, shutdown_kernel="immediate").execute()


def images(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return [output.data["image/png"] for output in outputs if "image/png" in output.get("data", {})]


def test_what_a_user_adds_reaches_the_page_word_and_latex(folder):
    (own := folder / "my notes").mkdir()
    (own / "sites.csv").write_text("site,n\nDurban,120\n")
    (own / "helper.py").write_text("WORD = 'from a module'")
    words = new_markdown_cell("## My section\n\nIn **my** words:\n\n- one\n  - within")
    notebook_with(own / "mine.ipynb", words, *ADDED, new_markdown_cell("## Nothing here"))
    template = docx.Document()
    template.styles["Heading 1"].font.name = "Garamond"
    template.save(folder / "house.docx")
    keys = {"notebook": "my notes/mine.ipynb", "word_template": "house.docx"}
    write(folder / "study.yaml", changed(STUDY, keys))

    done = command(folder, "run", "study.yaml")
    assert done.jobs == {"report": 1}
    warned = re.findall(r"Warning: notebook: cell \d+: (.*?)[,.] ", done.output)
    left_out = "An output of type application/javascript is left out"
    assert warned == ["It reads helper.py", "It reads sites.csv", left_out]

    results = folder / "results/small"
    page, word = (results / "report.html").read_text(), word_text(results / "report.docx")
    latex = "".join(path.read_text() for path in results.glob("tables/*.tex"))
    for text in ("row 50", "row 99", "0.123457", "25.6", "Styled", "Durban", "Sites at"):
        assert all(text in form for form in (page, word, latex)), text
    for text in ("My section", "within", "printed from a module", "My figure", "x" * 60):
        assert all(text in form for form in (page, word)), text
    assert not re.search("Nothing here|Line2D|<Figure|row 5 <b>|Saved results", page)
    assert docx.Document(results / "report.docx").styles["Heading 1"].font.name == "Garamond"

    drawn = {path.stem for path in results.glob("figures/notebook/*.pdf")}
    assert drawn == {"figure_1", "figure_2", "figure_3", "my_own", "outcomes"}
    standard = len(list(results.glob("figures/*.png")))
    assert page.count("<img") == len(docx.Document(results / "report.docx").inline_shapes)
    assert page.count("<img") == standard + len(drawn)
    listed = provenance(folder)["jobs"][-1]["outputs"]
    assert listed.items() <= checksums(folder).items()
    assert {Path(name).suffix for name in listed} == {
        *(".html", ".docx", ".ipynb", ".tex", ".png", ".pdf")
    }

    saved = (results / "report.ipynb").read_text()
    assert not any(text in saved for text in (str(folder), sys.prefix, "Nothing here"))
    assert "Durban" in json.dumps(rerun(results / "report.ipynb"))

    # The provenance alone holds both files.
    first = manifest.step_keys(make_plan(seqdesign.load_study(folder / "study.yaml")))
    shutil.rmtree(own)
    (folder / "house.docx").unlink()
    assert manifest.step_keys(make_plan(seqdesign.load_study(results / "provenance.json"))) == first


def test_the_saved_notebook_reruns_and_has_only_the_studys_sections(finished):
    path = finished / "results/small/report.ipynb"
    saved = nbformat.read(path, 4)
    sources = "\n".join(cell.source for cell in saved.cells)
    assert "## Comparing the arms" in sources
    assert not re.search("Milestones|milestones", sources)
    assert images(rerun(path)) == images(saved) != []


def test_a_failing_cell_is_named_and_the_tables_stay_open(folder, monkeypatch):
    monkeypatch.chdir(folder)
    environment = dict(os.environ)
    notebook = notebook_with("mine.ipynb", 'results.table("outcoms")')
    with pytest.raises(JobError) as failure:
        make_report(changed(OWN, {"title": "New"}))
    assert f"mine.ipynb failed in cell {len(notebook.cells) - 2}:\n    results" in str(
        failure.value
    )
    assert "ValueError: There is no table 'outcoms'. Did you mean outcomes?" in str(failure.value)
    assert "still the earlier one" in str(failure.value)
    results = seqdesign.open_results("small")
    assert str(results.section("opening").text).startswith("New\n")
    with pytest.raises(FileNotFoundError, match="did not finish its report"):
        results.report()
    assert not list(folder.glob("results/small/.state/report.*.done"))

    # The standard cells load no large library, and the standard library comes first.
    check = """import os, sys
assert not {"pandas", "matplotlib"} & set(sys.modules)
assert sys.path.index(os.path.dirname(os.__file__)) < 2, sys.path"""
    monkeypatch.delenv("PYTHONPATH", raising=False)
    environment.pop("PYTHONPATH", None)
    monkeypatch.setattr(execution, "_LONGEST_SOCKET", 0)  # as on Windows, over loopback ports
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/report.md").read_text(), re.DOTALL)
    notebook_with("mine.ipynb", check, examples[-1])
    make_report(OWN)
    assert (folder / "results/small/figures/notebook/my_power.pdf").exists()
    assert seqdesign.open_results("small").report().word == folder / "results/small/report.docx"
    assert dict(os.environ) == environment


def test_a_cell_that_exits_does_not_give_half_a_report(tmp_path):
    notebook = new_notebook(cells=[new_code_cell("raise SystemExit"), new_code_cell("1")])
    notebook.metadata.language_info = {"name": "python"}
    with execution.started(tmp_path, tmp_path) as kernel, pytest.raises(execution.CellError):
        kernel.execute(notebook, {})


def test_windows_and_a_long_path_get_no_socket_files(monkeypatch):
    assert execution.transport("/t")["transport"] == "ipc"
    assert execution.transport("/t" * 60) == {"transport": "tcp", "ip": "127.0.0.1"}
    monkeypatch.setattr(sys, "platform", "win32")
    assert execution.transport("C:/t")["transport"] == "tcp"


def test_only_an_edit_of_the_cells_changes_a_key_and_only_the_reports(tmp_path, monkeypatch):
    def keys(study=OWN):
        return manifest.step_keys(make_plan(seqdesign.load_study(study)))

    monkeypatch.chdir(tmp_path)
    notebook = notebook_with("mine.ipynb", "%time 1")
    first = keys()
    notebook.cells[1].update(id="other", outputs=[new_output("stream", text="x" * 2_000_000)])
    notebook.cells.append(new_code_cell(""))
    notebook.metadata.kernelspec.name = "conda-env"
    nbformat.write(notebook, "mine.ipynb")
    assert keys() == first
    notebook_with("mine.ipynb", "2")
    for other in (keys(), keys(STUDY)):
        assert [step for step in first if other[step] != first[step]] == ["report"]


@pytest.mark.parametrize(
    ("key", "file", "text", "words"),
    [
        ("notebook", "a.ipynb", None, "cannot be opened"),
        ("notebook", "a.py", "", "must be a .ipynb file"),
        ("notebook", "a.ipynb", "[]", "not a Jupyter notebook"),
        ("notebook", "a.ipynb", '{"cells": []}', "no cell tagged `parameters`"),
        ("notebook", "a.ipynb", ("results = open", "results = = open"), "syntax error in cell 2"),
        ("notebook", "a.ipynb", ('"language": "python"', '"language": "R"'), "notebook in R"),
        ("notebook", "report.ipynb", ("", ""), "each run replaces"),
        ("word_template", "a.docx", "text", "not a Word document"),
        ("word_template", "a.doc", "text", "must be a .docx or .dotx file"),
    ],
)
def test_a_bad_notebook_or_template_is_refused_at_once(tmp_path, key, file, text, words):
    (tmp_path / ".state").mkdir()
    if isinstance(text, tuple):
        text = (ROOT / "notebooks/report.ipynb").read_text().replace(*text)
    if text is not None:
        (tmp_path / file).write_text(text)
    with pytest.raises(seqdesign.StudyError, match=f"(?s){key}.*{re.escape(words)}"):
        seqdesign.load_study(write(tmp_path / "study.yaml", changed(STUDY, {key: file})))


def test_init_writes_a_notebook_for_an_example_or_a_study(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "--notebook"]) == 0
    assert 'folder = \\"results/quick\\"' in seqdesign.load_study("quick.yaml").files["quick.ipynb"]
    Path("quick.ipynb").write_text("mine")
    assert main(["init", "--notebook"]) == 2
    assert Path("quick.ipynb").read_text() == "mine"

    before = write(tmp_path / "my #1.yaml", STUDY).read_text()
    assert main(["init", "--notebook"]) == 2
    assert "several studies" in capsys.readouterr().err
    assert main(["init", "my #1.yaml", "--notebook"]) == 0
    assert Path("my #1.yaml").read_text() == before
    Path("my #1.yaml").write_text(before + capsys.readouterr().out.splitlines()[-1])
    assert "results/small" in seqdesign.load_study("my #1.yaml").files["my #1.ipynb"]


def test_results_give_their_tables_figures_and_sections(finished):
    results = seqdesign.open_results(finished / "results/small")
    stored, table = results.characteristics(), results.table("characteristics")
    for column in ("arm", "detail", "measure", "estimate", "n_trials"):
        pd.testing.assert_series_equal(
            table[column], stored[column], check_exact=True, check_dtype=False
        )
    assert all(len(results.table(name)) for name in results.names()["tables"])
    assert results.figure("outcomes")._repr_png_().startswith(b"\x89PNG")

    section = results.section("outcomes")
    assert section.figures["outcomes"] is section.figures["outcomes"]
    printed = section.tables["outcomes"]
    assert as_grid(printed) == next(g for g in results._content.grids if g.name == "outcomes")
    assert not results.section("milestones")
    with pytest.raises(ValueError, match="Did you mean outcomes"):
        results.section("outcome")
    with pytest.raises(ValueError, match="A caption is for one"):
        seqdesign.show(printed, printed, caption="Two")
    assert len(results._repr_html_()) < 5000
    assert "&lt;h1&gt;" in results.report()._repr_html_()


def test_results_never_pass_off_a_later_runs_files_or_an_edited_table(folder, finished_edited):
    results = seqdesign.open_results(folder / "results/small")
    table = results.folder / "tables/outcomes.csv"
    table.write_text(table.read_text().replace("harm", "hurt"))
    with pytest.warns(seqdesign.Caution, match="outcomes.csv has been edited"):
        results.table("outcomes")

    shutil.copytree(finished_edited / "results/small", results.folder, dirs_exist_ok=True)
    for ask in (results.table, results.figure, results.section):
        with pytest.raises(ValueError, match="A later run of 'small' has replaced"):
            ask("outcomes")
    for ask in (results.report, results.characteristics):
        with pytest.raises(ValueError, match="call open_results again"):
            ask()
    assert "has replaced" in results._repr_html_()
    assert len(results.read("outcomes", 0)) == 12  # the cache still has these


def test_results_of_format_1_give_their_tables_and_say_how_to_get_the_rest():
    results = seqdesign.open_results(ROOT / "tests/data/stored/1/monitored")
    assert len(results.table("characteristics")) == len(results.characteristics())
    assert "characteristics" in results._repr_html_()
    for absent in (results.figure, results.section):
        with pytest.raises(ValueError, match=r"seqdesign run .*provenance\.json"):
            absent("outcomes")


def test_a_table_comes_back_as_it_was_written(tmp_path):
    rows = [
        {"arm": "1", "=name": "=1+1", "x": 0.1 + 0.2, "n": 3, "met": True},
        {"arm": "NA", "=name": "'quoted", "x": float("-inf"), "n": 4, "met": False},
    ]
    (tmp_path / "t.csv").write_text(to_csv(rows), "utf-8")
    assert read_table(tmp_path / "t.csv").to_dict("records") == rows


def test_a_pivot_table_keeps_the_name_of_its_columns():
    long = pd.DataFrame({"ve": [0.5, 0.5], "incidence": [0.03, 0.05], "power": [0.6, 0.8]})
    wide = long.pivot(index="ve", columns="incidence", values="power")
    wanted = ["ve", "incidence = 0.03", "incidence = 0.05"]
    assert as_grid(wide).header == styled_grid(wide.style).header == wanted
    assert styled_grid(wide.style.hide([0.03], axis=1).hide()).header == wanted[2:]


def test_a_tables_file_is_named_for_its_words_and_never_takes_a_given_name():
    grids = [Grid("Outcomes", ["a"], []), Grid("", ["site", "n"], []), Grid("x", ["a"], [])]
    grids[2].name = "outcomes"
    reading._name(grids, "table")
    assert [grid.name for grid in grids] == ["outcomes_2", "site_n", "outcomes"]


def test_a_numbered_list_starts_where_it_was_written_to(tmp_path):
    made = reading.read(new_notebook(cells=[new_markdown_cell("3. third\n4. fourth")]))
    write_report(Document("t", made.blocks), tmp_path, None)
    assert '<ol start="3">' in (tmp_path / "report.html").read_text()
    numbering = docx.Document(tmp_path / "report.docx").part.numbering_part.element
    assert numbering.xpath("//w:startOverride/@w:val") == ["3"]


def test_a_users_figure_with_a_glyph_that_no_font_has_gets_one_warning(capsys):
    figure = Figure()
    figure.subplots().bar(["\U00013000\U00013001"], [1])
    with mock.patch("matplotlib.font_manager.findSystemFonts", return_value=[]):
        seqdesign.show(figure)
    assert capsys.readouterr().err.count("no installed font has \U00013000 \U00013001,") == 1


def test_a_table_split_for_its_width_numbers_rows_that_have_no_name():
    columns = columns_of(Grid("", ["a"] * 9, [["123456789"] * 9] * 2, stub=0))
    parts = fitted(columns, 0, 30)
    assert len(parts) > 1
    assert all(part[0].cells == ["Row", "1", "2"] for part in parts)
    assert sum(len(part) - 1 for part in parts) == 9


def test_long_tables_move_to_an_appendix_before_the_provenance():
    short, long = (Grid(f"Of {n}. More.", ["k"], [["1"]] * n) for n in (20, 21))
    blocks = with_appendix([Heading("A"), long, short, long, Heading("Provenance")])
    labelled = [(block, label) for block, label in Document("", blocks).labelled() if label]
    assert labelled == [(short, "1"), (long, "A1"), (long, "A2")]
    assert "".join(span.text for span in blocks[3].spans) == "In the appendix: Table A2, Of 21."
    assert blocks[-1] == Heading("Provenance")
    page = as_page(Document("", blocks))
    assert re.findall('href="#(.*?)"', page) == re.findall('id="(table-A.)"', page)


def test_the_page_nests_lists_and_keeps_a_footer_as_text():
    items = [Paragraph([Span(text)], "bullet", depth) for text, depth in (("a", 0), ("b", 1))]
    page = as_page(Document("", [*items, items[0]], '"</style>'))
    assert "<ul><li>a<ul><li>b</li></ul></li><li>a</li></ul>" in page.replace("\n", "")
    assert page.count("</style>") == 1


@pytest.mark.parametrize(
    ("source", "warning"),
    [
        ("![](elsewhere.png)", "image is left out"),
        (r"With $\alpha$", "formula"),
        ("$5 or $6", None),
    ],
)
def test_markdown_that_cannot_be_carried_gets_a_warning(source, warning):
    warnings = reading.read(new_notebook(cells=[new_markdown_cell(source)])).warnings
    assert [warning in text for text in warnings] == [True] * bool(warning)
