"""Draw a figure. Every series has its own marker and line style, so none depends on colour."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.ticker import MaxNLocator

from seqdesign.report.content import Figure, Panel
from seqdesign.table import Array

_WIDTH = 6.7  # inches: the text of an A4 or Letter page
_COLOURS = ("#b2182b", "#a06a00", "#1b5e9e", "#1b7837", "#000000", "#762a83")
_MARKERS = ("v", "s", "o", "^", "x", "D")
_LINES: tuple[Any, ...] = ("--", "-.", "-", (0, (5, 1, 1, 1, 1, 1)), ":", (0, (8, 2)))
_OUTCOMES = {"Harm": 0, "Non-efficacy": 1, "Efficacy": 2, "High efficacy": 3, "Inconclusive": 5}
_OUTCOMES |= {"Futility": 1, "Non-inferiority": 2}
_FILL = "#9db9d5"
_STYLE: dict[Any, Any] = {
    "font.family": ["DejaVu Sans"],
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


class Canvas(mpl.figure.Figure):
    """A Matplotlib figure that a notebook shows although pyplot knows nothing of it."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=130)
        return image.getvalue()


@contextmanager
def _own_style() -> Iterator[None]:
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def plot(figure: Figure) -> Canvas:
    """A new Matplotlib figure, which keeps its look under any later Matplotlib settings."""
    with _own_style():
        layouts = {"dots": _rows, "ranges": _rows, "course": _lanes}
        canvas = layouts.get(figure.kind, _lines)(figure)
        FigureCanvasAgg(canvas)
        for axes in canvas.axes:
            for axis in (axes.xaxis, axes.yaxis):
                axis.get_major_ticks(1)  # ticks made later take the look of the first
    return canvas


def draw(figure: Figure, paths: Mapping[str, Path]) -> None:
    """Save the figure to each path, by format, whatever the user's own Matplotlib settings."""
    canvas = plot(figure)
    with _own_style():
        for kind, path in paths.items():
            undated = {"CreationDate": None} if kind == "pdf" else None
            canvas.savefig(path, format=kind, dpi=200, metadata=undated)
            canvas.set_layout_engine("none")  # laid out once, for every format


def _looks(labels: list[str]) -> dict[str, dict[str, Any]]:
    """An outcome looks the same in every figure. Other series take the looks that are left."""
    fixed = {label: _OUTCOMES.get(re.split("[:,]", label)[0]) for label in labels}
    order = (2, 0, 3, 1, 4, 5) if all(k is None for k in fixed.values()) else (4, 5, 0, 1, 3, 2)
    free = cycle([k for k in order if k not in fixed.values()])
    chosen = {label: next(free) if k is None else k for label, k in fixed.items()}
    return {
        label: {"color": _COLOURS[k], "marker": _MARKERS[k], "linestyle": _LINES[k], "mfc": "none"}
        for label, k in chosen.items()
    }


def _limits(values: list[float], errors: list[float]) -> tuple[Array, Array]:
    return np.subtract(values, errors), np.add(values, errors)


def _wrapped(text: str, width: int, lines: int = 3) -> str:
    return "\n".join(textwrap.wrap(text, width, max_lines=lines, placeholder=" …"))


def _legend(canvas: Canvas, handles: dict[str, Any]) -> None:
    if handles:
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
    looks = _looks([series.label for panel in figure.panels for series in panel.series])
    handles = {}
    for axes in grid.flat[n:]:
        axes.remove()
    for axes, panel in zip(grid.flat, figure.panels, strict=False):
        for series in panel.series:
            look = dict(looks[series.label])
            if figure.kind == "steps":
                look |= {
                    "marker": "",
                    "drawstyle": "steps-mid" if series is panel.series[0] else None,
                }
            (handles[series.label],) = axes.plot(series.x, series.y, **look)
            if series.error:
                axes.vlines(series.x, *_limits(series.y, series.error), color=look["color"], lw=0.8)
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
    _legend(canvas, handles)
    return canvas


def _marks(axes: Axes, panel: Panel, labelled: bool = True) -> None:
    names: dict[float, list[str]] = {}
    for time, name in panel.marks:
        names.setdefault(time, []).append(name)
    for time, here in names.items():
        axes.axvline(time, color="#555555", linewidth=0.7)
        if labelled:
            text, top = _wrapped(", ".join(here), 24, 1), axes.get_xaxis_transform()
            axes.text(time, 1.02, text, transform=top, rotation=40, rotation_mode="anchor", size=8)


def _lanes(figure: Figure) -> Canvas:
    """One lane for each arm, since arms with equal ratios would hide one another."""
    [panel] = figure.panels
    canvas = Canvas((_WIDTH, 1.2 + 0.75 * len(panel.series)), layout="constrained")
    lanes = canvas.subplots(len(panel.series), squeeze=False, sharex=True, sharey=True)[:, 0]
    for axes, series in zip(lanes, panel.series, strict=True):
        axes.fill_between(series.x, series.y, facecolor=_FILL, edgecolor="#333333", linewidth=0.8)
        name = _wrapped(series.label, 16)
        axes.text(1.01, 0.5, name, transform=axes.transAxes, va="center", weight="bold")
        _marks(axes, panel, labelled=axes is lanes[0])
    lanes[-1].set(xlabel=figure.x_label, ylim=(0, None))
    canvas.supylabel(figure.y_label, size="medium")
    return canvas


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
    _legend(canvas, handles)
    return canvas


def _dots(axes: Axes, panel: Panel) -> dict[str, Any]:
    handles, n = {}, len(panel.series)
    looks = _looks([series.label for series in panel.series])
    for row in range(0, len(panel.rows), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f3f3f3", linewidth=0, zorder=0)
    for position, series in enumerate(panel.series):
        look: dict[str, Any] = looks[series.label] | {"linestyle": ""}
        y = [row + 0.7 * ((position + 0.5) / n - 0.5) for row in series.y]
        (handles[series.label],) = axes.plot(series.x, y, **look)
        axes.hlines(y, *_limits(series.x, series.error), color=look["color"], lw=0.8)
    axes.set_xlim(-3, 103)
    return handles


def _boxes(axes: Axes, panel: Panel) -> None:
    drawn = [series for series in panel.series if math.isfinite(series.x[0])]
    finite = [x for series in drawn for x in series.x if math.isfinite(x)]
    edge = 1.08 * max(finite, default=1.0)  # where "never" is drawn
    rows = [series.y[0] for series in drawn]
    low, q1, median, q3, high = (
        [edge if s.x[k] == math.inf else s.x[k] for s in drawn] for k in range(5)
    )
    axes.hlines(rows, low, high, color="#333333", linewidth=0.8, zorder=2)
    axes.hlines(rows, q1, q3, color=_FILL, linewidth=8, zorder=3)
    axes.plot(median, rows, "|", color="black", markersize=8, markeredgewidth=1.5, zorder=4)
    if never := [series.y[0] for series in panel.series if series.x[-1] == math.inf]:
        axes.plot([edge] * len(never), never, ">", color="black", zorder=5)
    if min(finite, default=0) >= 0:
        axes.update_datalim([(0, 0)])
    axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
