"""Draw a figure. Every series has its own marker and line style, so none depends on colour."""

import math
import textwrap
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import MaxNLocator

from seqdesign.report.content import Figure, Panel

_WIDTH = 6.7  # inches: the text of an A4 or Letter page
_COLOURS = ("#b2182b", "#a06a00", "#1b5e9e", "#1b7837", "#000000", "#762a83")
_MARKERS = ("v", "s", "o", "^", "x", "D")
_LINES: tuple[Any, ...] = ("--", "-.", "-", (0, (5, 1, 1, 1, 1, 1)), ":", (0, (8, 2)))
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e2e2e2",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "text.parse_math": False,  # a user's $ is a dollar sign
    "pdf.fonttype": 42,
}


def draw(figure: Figure, paths: Mapping[str, Path]) -> None:
    """Save the figure to each path, by format, whatever the user's own Matplotlib settings."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        canvas = _rows(figure) if figure.kind in ("dots", "ranges") else _lines(figure)
        FigureCanvasAgg(canvas)
        for kind, path in paths.items():
            undated = {"CreationDate": None} if kind == "pdf" else None
            canvas.savefig(path, format=kind, dpi=200, metadata=undated)
            canvas.set_layout_engine("none")  # laid out once, for every format


def _look(position: int, count: int) -> dict[str, Any]:
    # With few series, start from the solid line.
    k = position % 6 if count > 3 else (2, 0, 3)[position]
    return {"color": _COLOURS[k], "marker": _MARKERS[k], "linestyle": _LINES[k], "mfc": "none"}


def _wrapped(text: str, width: int, lines: int = 3) -> str:
    return "\n".join(textwrap.wrap(text, width, max_lines=lines, placeholder=" …"))


def _legend(canvas: Canvas, handles: dict[str, Any], always: bool) -> None:
    if len(handles) > 1 or always:
        labels = [_wrapped(label, 40) for label in handles]
        across = max(1, min(len(labels), 5, 88 // (9 + min(40, max(map(len, handles))))))
        across = math.ceil(len(labels) / math.ceil(len(labels) / across))
        # A label that starts with an underscore would be left out.
        labels = [f" {label}" if label.startswith("_") else label for label in labels]
        canvas.legend(list(handles.values()), labels, loc="outside upper center", ncols=across)


def _lines(figure: Figure) -> Canvas:
    n = len(figure.panels)
    across, down = min(n, 2), math.ceil(n / 2)
    canvas = Canvas((_WIDTH, 3.7 if n == 1 else 0.9 + 2.3 * down), layout="constrained")
    grid = canvas.subplots(down, across, squeeze=False, sharey=figure.kind == "curves")
    labels = list(dict.fromkeys(s.label for panel in figure.panels for s in panel.series))
    handles = {}
    for axes in grid.flat[n:]:
        axes.remove()
    for axes, panel in zip(grid.flat, figure.panels, strict=False):
        for series in panel.series:
            look = _look(labels.index(series.label), len(labels))
            if figure.kind in ("steps", "course"):
                look |= {"markevery": 0.12} if figure.kind == "course" else {"marker": ""}
            if figure.kind == "steps" and series is panel.series[0]:
                look["drawstyle"] = "steps-mid"
            (handles[series.label],) = axes.plot(series.x, series.y, **look)
            if series.error:
                low, high = (
                    [y + sign * e for y, e in zip(series.y, series.error, strict=True)]
                    for sign in (-1, 1)
                )
                axes.vlines(series.x, low, high, color=look["color"], linewidth=0.8)
        _marks(axes, panel)
        axes.set_title(_wrapped(panel.title, 90 // across))
        axes.grid(axis="y" if panel.marks else "both")
        if figure.kind == "curves":
            axes.set_ylim(-3, 103)
        elif figure.kind == "boundary":
            axes.axhline(0, color="#777777", linewidth=0.6)
        else:
            axes.set_ylim(bottom=0)
    if n == 1:
        grid[0, 0].set(xlabel=_wrapped(figure.x_label, 90), ylabel=figure.y_label)
    else:
        canvas.supxlabel(_wrapped(figure.x_label, 90), size="medium")
        canvas.supylabel(figure.y_label, size="medium")
    _legend(canvas, handles, always=True)
    return canvas


def _marks(axes: Axes, panel: Panel) -> None:
    names: dict[float, list[str]] = {}
    for time, name in panel.marks:
        names.setdefault(time, []).append(name)
    for time, here in names.items():
        axes.axvline(time, color="#555555", linewidth=0.7)
        axes.annotate(
            _wrapped(", ".join(here), 30, 1), (time, 1), (-2, 0), ("data", "axes fraction"),
            "offset points", rotation=90, ha="right", va="top", size=8,
        )  # fmt: skip


def _rows(figure: Figure) -> Canvas:
    rows = [_wrapped(row, 44, 2) for row in figure.panels[0].rows]
    n_series = len(figure.panels[0].series) if figure.kind == "dots" else 0
    pitch = max(0.32 if any("\n" in row for row in rows) else 0.19, 0.075 * n_series)
    canvas = Canvas((_WIDTH, 1.0 + 0.3 * bool(n_series) + pitch * len(rows)), layout="constrained")
    grid = canvas.subplots(1, len(figure.panels), squeeze=False, sharey=True, sharex=True)[0]
    handles: dict[str, Any] = {}
    for axes, panel in zip(grid, figure.panels, strict=True):
        if figure.kind == "dots":
            handles = _dots(axes, panel)
        else:
            _boxes(axes, panel)
        axes.set_title(_wrapped(panel.title, 66 // len(grid)))
        axes.set_xlabel(_wrapped(figure.x_label, 66 // len(grid)))
        axes.grid(axis="x")
        axes.tick_params(axis="y", length=0)
    grid[0].set_yticks(range(len(rows)), rows, size=8)
    grid[0].set_ylim(len(rows) - 0.5, -0.5)
    if handles:
        _legend(canvas, handles, always=True)
    return canvas


def _dots(axes: Axes, panel: Panel) -> dict[str, Any]:
    handles, n = {}, len(panel.series)
    for row in range(0, len(panel.rows), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f3f3f3", linewidth=0, zorder=0)
    for position, series in enumerate(panel.series):
        look: dict[str, Any] = _look(position, n) | {"linestyle": ""}
        y = [row + 0.7 * ((position + 0.5) / n - 0.5) for row in series.y]
        (handles[series.label],) = axes.plot(series.x, y, **look)
        low, high = (
            [x + sign * e for x, e in zip(series.x, series.error, strict=True)] for sign in (-1, 1)
        )
        axes.hlines(y, low, high, color=look["color"], linewidth=0.8)
    axes.set_xlim(-3, 103)
    return handles


def _boxes(axes: Axes, panel: Panel) -> None:
    drawn = [series for series in panel.series if math.isfinite(series.x[0])]
    finite = [x for series in drawn for x in series.x if math.isfinite(x)]
    edge = 1.08 * max(finite, default=1.0)  # where "never" is drawn
    rows = [series.y[0] for series in drawn]
    low, q1, median, q3, high = (
        [min(s.x[k], edge) if s.x[k] == math.inf else s.x[k] for s in drawn] for k in range(5)
    )
    axes.hlines(rows, low, high, color="#333333", linewidth=0.8, zorder=2)
    axes.hlines(rows, q1, q3, color="#9db9d5", linewidth=8, zorder=3)
    axes.plot(median, rows, "|", color="black", markersize=8, markeredgewidth=1.5, zorder=4)
    if never := [series.y[0] for series in panel.series if series.x[-1] == math.inf]:
        axes.plot([edge] * len(never), never, ">", color="black", zorder=5)
    if min(finite, default=0) >= 0:
        axes.update_datalim([(0, 0)])
    axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
