"""Draw a figure, and save it."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl

from seqdesign.report import draw_forest, draw_lines, draw_rows
from seqdesign.report.canvas import SMALL, Canvas
from seqdesign.report.content import MISSING_GLYPH, Figure
from seqdesign.report.fonts import MAIN, fonts_for

_DRAWERS = {
    "course": draw_lines.lanes,
    "dots": draw_rows.rows,
    "ranges": draw_rows.rows,
    "shares": draw_rows.rows,
    "forest": draw_forest.forest,
    "heat": draw_rows.heat,
    "timeline": draw_rows.timeline,
}
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlepad": 4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e2e2e2",
    "grid.linewidth": 0.6,
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": SMALL,
    "legend.handlelength": 3.0,
    "legend.columnspacing": 1.6,
    "legend.borderaxespad": 0.1,
    "legend.labelspacing": 0.4,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "text.hinting": "no_hinting",  # quicker, and not missed at this resolution
    "text.parse_math": False,  # a user's $ is a dollar sign
    "pdf.fonttype": 3,  # to subset a font for type 42 takes longer than to draw the figure
}
_SAVING: dict[str, dict[str, Any]] = {
    "pdf": {"metadata": {"CreationDate": None}},
    "png": {"pil_kwargs": {"compress_level": 3}},
}


@contextmanager
def _own_style(figure: Figure) -> Iterator[None]:
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        mpl.rcParams["font.family"] = [MAIN, *fonts_for(figure).fallbacks]
        warnings.filterwarnings("ignore", MISSING_GLYPH)
        yield


def plot(figure: Figure) -> Canvas:
    """A new Matplotlib figure, which keeps its look under any later Matplotlib settings."""
    with _own_style(figure):
        canvas = _DRAWERS.get(figure.kind, draw_lines.lines)(figure)
        for axes in canvas.axes:
            for axis in (axes.xaxis, axes.yaxis):
                axis.get_major_ticks(1)  # ticks made later take the look of the first
    return canvas


def draw(figure: Figure, paths: Mapping[str, Path]) -> None:
    """Save the figure to each path, by format, whatever the user's own Matplotlib settings."""
    canvas = plot(figure)
    with _own_style(figure):
        for kind, path in paths.items():
            canvas.savefig(path, format=kind, dpi=200, **_SAVING.get(kind, {}))
