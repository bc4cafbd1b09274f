"""Users' characters reach figures and CSV files, or get a caution."""

import csv
import io
from dataclasses import replace

import pandas as pd
import pytest
from builders import SMALL
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from reporting import adaptive_study, content_of

from seqdesign.report import fonts
from seqdesign.report.content import Figure, Panel, Series
from seqdesign.report.drawing import plot
from seqdesign.report.lookup import Lookup
from seqdesign.report.text import to_csv


@pytest.fixture
def installed(monkeypatch):
    """The system's fonts: none until a test adds some."""
    paths, manager = [], font_manager.fontManager
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    monkeypatch.setattr(manager, "ttflist", list(manager.ttflist))
    fonts._search.cache_clear()
    yield paths
    fonts._search.cache_clear()


def titled(title):
    return Figure("", "", "curves", "x", "y", [Panel(title, [Series("a", [0, 1], [0, 1])])])


def test_a_font_installed_after_matplotlibs_cache_supplies_the_glyphs(installed, tmp_path):
    builder, glyphs = FontBuilder(1000), {}
    for name, height in {".notdef": 100, "one": 400, "two": 800}.items():
        pen = TTGlyphPen(None)
        pen.moveTo((0, 0))
        pen.lineTo((400, height))
        pen.lineTo((800, 0))
        pen.closePath()
        glyphs[name] = pen.glyph()
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord("甲"): "one", ord("乙"): "two"})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Triangles", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(tmp_path / "font.ttf")
    (tmp_path / "broken.ttf").write_text("no font")
    installed += [str(tmp_path / "broken.ttf"), str(tmp_path / "font.ttf")]

    assert fonts.fonts_for(titled("甲 乙 丙 Ω я")) == (("Triangles",), "丙")
    assert plot(titled("甲"))._repr_png_() != plot(titled("乙"))._repr_png_()


def test_characters_that_no_font_has_get_a_caution_and_latin_ones_no_search(installed, two_keys):
    assert fonts.fonts_for(*two_keys.figures, titled("Größe, año")) == ((), "")
    assert fonts._search.cache_info().misses == 0
    content = content_of(SMALL, {"arm_names": ["placebo", "疫苗"], "title": "疫苗", "n_trials": 1})
    assert content.cautions[-1].startswith("arm_names: no installed font has 疫 苗, so")


def test_a_csv_file_has_the_characters_and_a_mark_for_excel_only_if_it_needs_one():
    study = adaptive_study()
    study = replace(study, settings=({"adaptive.arguments.sites": ["北京", "Zürich"]},))
    text = to_csv([Lookup(study, []).identify(0)])
    assert text.encode().startswith(b"\xef\xbb\xbf")
    assert pd.read_csv(io.BytesIO(text.encode())).to_dict("records") == [
        {"scenario": 0, "adaptive.arguments.sites": '["北京", "Zürich"]'}
    ]
    assert list(csv.reader(to_csv([{"a": "b"}]).splitlines())) == [["a"], ["b"]]
