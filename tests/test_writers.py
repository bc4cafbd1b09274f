"""Word, LaTeX, and reading HTML. Expected XML follows ECMA-376; LibreOffice and TeX are readers."""

import base64
import io
import re
import shutil
import subprocess
import zipfile

import docx
import mistune
import pandas as pd
import pytest
from docx.enum.style import WD_STYLE_TYPE
from docx.shared import Inches, Pt
from PIL import Image

from seqdesign.report.content import Grid
from seqdesign.report.document import (
    Appendix,
    Contents,
    Document,
    Heading,
    Listing,
    PageBreak,
    Paragraph,
    Picture,
    Span,
    Terms,
)
from seqdesign.report.latex import escaped, tables_as_latex
from seqdesign.report.markup import blocks_of_html
from seqdesign.report.word import check_template, write_word

AWKWARD = [
    r"\input{secret} 5% & $x_1^2$ #1 ~",
    "[1] a--b ,,c",
    "*d <e> |f|",
    "\"g\" 'h' `i` !`",
    '{ SEQ Table } </w:t> "',
]
OURS = "− ± – ’ “ ” ≥ ≤ ∞ × † √ ² … \u03b1 β Δ"


def image(kind="PNG", size=(600, 300)):
    Image.new("RGB", size, "steelblue").save(data := io.BytesIO(), kind)
    return data.getvalue()


def numbers(caption, rows, columns):
    header = ["VE", *(f"Stops for reason {c}" for c in range(columns))]
    cells = [[f"{r}%", *(f"{r}.{c} ± 0.4" for c in range(columns))] for r in range(rows)]
    return Grid(caption, header, cells, name=caption)


def item(text, role="number", depth=0):
    return Paragraph([Span(text)], role, depth)


def sample():
    note = "A remark that runs on for long enough to need a second line in any table. " * 2
    blocks = [
        Heading("A trial", 0),
        item("By simulation", "byline"),
        item("The looks are never reached.", "caution"),
        Contents(),
        Heading("1. Design"),
        Paragraph([Span("Table A1", link="#table-A1")]),
        Terms([("Arms", ["Placebo and vaccine."]), ("Looks", ["At 50 events.", "At 80."])]),
        Paragraph([Span("See "), Span("this", link="https://example.org/?a&b"), Span("!", True)]),
        *(item("one"), item("within", "bullet", 1), item("two"), item("Between.", "body")),
        item("one again"),
        Picture(image(), "Power.", "power"),
        Grid(" ".join(AWKWARD), ["[Text]", OURS], [[text, "−1"] for text in AWKWARD], name="text"),
        Grid("Notes.", ["Row", "N", "Note"], [["x" * 90, "12", note]] * 3, noted=True),
        Listing("a: 1\n  b: 2\n"),
        Listing("checksums", folded_under="More"),
        PageBreak(),
        Appendix(),
        Heading("Appendix"),
        numbers("long", 70, 3),
        numbers("wide", 4, 10),
        numbers("long and wide", 40, 16),
        Picture(image(size=(300, 900)), "Tall."),
    ]
    return Document("A trial", blocks, footer="Confidential")


def written(tmp_path, document, template=None):
    write_word(document, tmp_path / "report.docx", template)
    return docx.Document(tmp_path / "report.docx")


def cells(table):
    return [[cell.text for cell in row.cells] for row in table.rows]


def parts(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def packed(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def house_template():
    """A German .dotx on small paper, with a cover, a header and a style of its own."""
    file = docx.Document()
    file.core_properties.author = "The template's author"
    file.add_paragraph("Old cover text")
    file.add_picture(io.BytesIO(image("JPEG")))
    file.sections[0].header.paragraphs[0].text = "Protocol 12"
    section = file.add_section()
    section.page_width, section.different_first_page_header_footer = Inches(7), True
    file.styles["Caption"].font.size = Pt(14)
    file.styles.add_style("Figure", WD_STYLE_TYPE.CHARACTER)
    file.save(data := io.BytesIO())
    files = parts(data.getvalue())
    files["word/styles.xml"] = files["word/styles.xml"].replace(b'"Caption"', b'"Beschriftung"')
    types = files["[Content_Types].xml"]
    files["[Content_Types].xml"] = types.replace(b"document.main", b"template.main")
    return packed(files)


def test_word_has_real_tables_with_numbered_captions(tmp_path):
    file = written(tmp_path, sample())
    long, table = numbers("long", 70, 3), file.tables[2]
    assert cells(table) == [long.header, *long.rows]
    assert len(table._tbl.xpath(".//w:tblHeader")) == 1
    assert len(table._tbl.xpath(".//w:cantSplit")) == 71
    sides = [c.paragraphs[0].style.paragraph_format.alignment.name for c in table.rows[1].cells]
    assert sides == ["LEFT", "RIGHT", "RIGHT", "RIGHT"]
    captions = [p._p for p in file.paragraphs if p.style.name == "Caption"]
    fields = [field.split()[1] for p in captions for field in p.xpath(".//@w:instr")]
    assert fields == ["Figure", "Table", "Table", "Table_A", "Table_A", "Table_A", "Figure_A"]
    assert "".join(captions[3].xpath(".//w:t/text()")) == "Table A1. long"
    assert file.element.xpath("//wp:docPr/@descr") == ["Power.", "Tall."]
    links = {
        link.fragment: link.text for p in file.paragraphs for link in p.hyperlinks if link.fragment
    }
    assert list(links.values()) == ["1. Design", "Appendix", "Table A1"]
    assert set(links) <= set(file.element.xpath("//w:bookmarkStart/@w:name"))
    assert "checksums" not in file.element.xml


def test_word_is_formatted_by_styles_that_exist_and_by_nothing_else(tmp_path):
    for template in (None, house_template()):
        file = written(tmp_path, sample(), template)
        used = {node.tag.split("}")[1] for node in file.element.xpath("//w:pPr/*|//w:rPr/*")}
        assert used == {"pStyle", "rStyle", "keepNext", "pageBreakBefore", "numPr"}
        named = file.element.xpath("//w:pStyle/@w:val|//w:rStyle/@w:val|//w:tblStyle/@w:val")
        ids = [style.style_id for style in file.styles]
        assert set(named) <= set(ids) and len(set(ids)) == len(ids)


def test_a_template_gives_its_styles_page_and_header_but_not_its_text(tmp_path):
    check_template(house_template())
    file = written(tmp_path, sample(), house_template())
    caption = next(p for p in file.paragraphs if p.text.endswith("Power."))
    assert (caption.style.style_id, caption.style.font.size) == ("Beschriftung", Pt(14))
    [section] = file.sections
    assert section.header.paragraphs[0].text == "Protocol 12"
    for footer in (section.footer, section.first_page_footer):
        assert "Confidential" in footer.paragraphs[-1].text and "PAGE" in footer._element.xml
    line = section.page_width - section.left_margin - section.right_margin
    assert all(sum(column.width for column in table.columns) <= line for table in file.tables)
    assert all(shape.width <= line for shape in file.inline_shapes)
    stored = parts((tmp_path / "report.docx").read_bytes())
    assert not re.search(b"Old cover|template's author|JFIF", b"".join(stored.values()))


@pytest.mark.parametrize("data", [b"", b"\xd0\xcf\x11\xe0 an old .doc", packed({"a.txt": b""})])
def test_a_template_that_is_not_one_is_refused_with_the_cure(data):
    with pytest.raises(ValueError, match=r"save it as a Word Document \(\.docx\)"):
        check_template(data)


def test_a_table_too_wide_for_the_page_is_continued_with_its_rows_names(tmp_path):
    grid = numbers("wide", 3, 30)
    tables = [cells(table) for table in written(tmp_path, Document("", [grid])).tables]
    assert len(tables) > 1 and all(table[2][0] == "1%" for table in tables)
    assert [cell for table in tables for cell in table[2][1:]] == grid.rows[1][1:]


def test_users_text_stays_text_in_word(tmp_path):
    texts = [*AWKWARD, "疫苗 组", " two\nlines\t", "bell\x07\ud800"]
    link = Paragraph([Span("here", link="file:///etc/passwd")])
    grid = Grid("", ["a"], [[text] for text in texts])
    file = written(tmp_path, Document("<\x00>" * 99, [link, grid, Picture(image(), name='"\x01')]))
    assert [text for [text] in cells(file.tables[0])[1:]] == [*texts[:-1], "bell  "]
    assert not file.element.xpath("//w:fldSimple|//w:instrText|//w:hyperlink")


def test_the_same_report_gives_the_same_bytes_and_names_no_one(tmp_path):
    for name in "ab":
        write_word(sample(), tmp_path / name, None)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    with zipfile.ZipFile(tmp_path / "a") as archive:
        assert {entry.date_time[0] for entry in archive.infolist()} == {1980}
        assert not re.search(b"<(dc:creator|cp:last|dcterms:)", archive.read("docProps/core.xml"))


def text_of(pdf):
    return subprocess.check_output(["pdftotext", "-layout", pdf, "-"], encoding="utf-8")


def needs(*programs):
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=f"needs {programs}")


def printed_by_libreoffice(folder):
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "pdf", "report.docx"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return " ".join(text_of(folder / "report.pdf").split())


@needs("soffice", "pdftotext")
def test_libreoffice_numbers_the_lists_captions_and_pages(tmp_path):
    written(tmp_path, sample())
    text = printed_by_libreoffice(tmp_path)
    assert "1. one – within 2. two Between. 1. one again" in text
    assert "Table 2. Notes." in text and "Table A2. wide" in text and "Confidential · 3" in text


@needs("soffice", "pdftotext")
def test_long_headers_wrap_before_a_number_does_in_a_wider_typeface(tmp_path):
    """Calibri's stand-in on a bare Linux is DejaVu Sans, which is wider than we reckon with."""
    header = ["Look", "Events", "Nominal level", "z", "Active events ≥"]
    header += ["VE below (Wald)", "VE below (Schoenfeld)"]
    row = ["1", "60", "0.025", "−1.960", "29", "0.4%", "0.4%"]
    written(tmp_path, Document("", [Grid("Boundary", header, [row])]))
    assert " ".join(row) in printed_by_libreoffice(tmp_path)


def test_latex_files_have_names_that_are_safe_and_distinct_anywhere():
    names = ["power", "Power", "", "../a b:c", "con", "疫苗", "???", "power_2"]
    files = tables_as_latex(Document("", [Grid("c", ["a"], [["1"]], name=n) for n in names]))
    stems = ["power", "Power_2", "table_3", "a_b_c", "con_", "疫苗", "table_7", "power_2_2"]
    assert list(files) == stems
    assert len({re.search(r"\\label{([ -~]*)}", text)[1] for text in files.values()}) == len(names)


def test_latex_is_booktabs_in_ascii_and_says_what_it_needs():
    files = tables_as_latex(sample())
    assert files["text"].startswith(
        "% Needs \\usepackage{array,booktabs,adjustbox}\n\\begin{table}"
    )
    assert files["long"].startswith("% Needs \\usepackage{array,booktabs,longtable}\n")
    assert all(text.isascii() and "\\input" not in text for text in files.values())
    assert escaped("[a] 5% & b_c\n\nd") == r"{[}a{]} 5\% \& b\_c d"
    assert "XeLaTeX" in tables_as_latex(Document("", [Grid("", ["疫苗"], [])]))["table_1"]


@pytest.mark.parametrize(
    "engine",
    [pytest.param(name, marks=needs(name, "pdftotext")) for name in ("pdflatex", "xelatex")],
)
def test_tex_sets_every_table_within_the_page_and_prints_users_text(tmp_path, engine):
    files = tables_as_latex(sample())
    page = r"\documentclass{article}\usepackage{array,booktabs,adjustbox,longtable}\begin{document}"
    (tmp_path / "a.tex").write_text(f"{page}\n{''.join(files.values())}\\end{{document}}")
    command = [engine, "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    log = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True).stdout
    log += (tmp_path / "a.log").read_bytes()
    assert not re.search(b"Overfull|Missing character|too large", log)
    text = text_of(tmp_path / "a.pdf")
    assert all(piece in text for piece in (r"\input{secret} 5% &", "[1] a--b ,,c", "*d <e> |f|"))
    assert "Table 5: long and wide" in text and "Table 6" not in text


def test_markdown_becomes_headings_lists_and_spans():
    text = (
        "# T\n\n## S\n\nA **b *c*** `d`\n[e](https://example.org) [f](javascript:x) 10<sup>-3</sup>"
        "\n\n1. one\n\n   more\n   - in\n2. two\n\n```\na <\n  b\n```\n"
        "<script>x()</script><style>p {}</style>\n\n| a | b |\n|---|---|\n| x | 1 |"
    )
    spans = [Span("A "), Span("b ", True), Span("c", True, True), Span(" "), Span("d", code=True)]
    spans += [Span(" "), Span("e", link="https://example.org"), Span(" f 10⁻³")]
    assert blocks_of_html(mistune.html(text)) == [
        *(Heading("T", 0), Heading("S", 1), Paragraph(spans)),
        *(item("one\nmore"), item("in", "bullet", 1), item("two")),
        *(Listing("a <\n  b"), Grid("", ["a", "b"], [["x", "1"]])),
    ]
    assert blocks_of_html("") == blocks_of_html("<!-- a --><table></table>") == []


def test_a_data_frames_levels_are_kept_beside_their_numbers():
    index = pd.MultiIndex.from_product([["low", "<高>"], [1, 2]], names=["arm", "look"])
    columns = pd.MultiIndex.from_product([["VE"], ["lower", "upper"]], names=["what", "end"])
    frame = pd.DataFrame([[1, 2], [3, 4], [5, 6], [7, 8]], index, columns)
    rows = [[str(value) for value in (*key, *row)] for key, row in frame.iterrows()]
    header = ["arm", "look", "VE, lower", "VE, upper"]
    assert blocks_of_html(frame._repr_html_()) == [Grid("", header, rows, 2)]
    styled = frame.style.format_index(escape="html").set_caption("Limits").highlight_max()
    assert blocks_of_html(styled.to_html()) == [Grid("Limits", header, rows, 2)]


def test_only_images_within_the_page_become_pictures():
    source = f"data:image/jpeg;base64,{base64.b64encode(image('JPEG')).decode()}"
    html = f'<img src="{source}" width=192 alt=Mine><img src="a.png" alt=gone>'
    picture, words = blocks_of_html(html + '<img src="data:image/png;base64,AAAA">')
    assert (picture.png[1:4], picture.caption, picture.inches) == (b"PNG", "Mine", 2)
    assert words == item("gone", "body")
