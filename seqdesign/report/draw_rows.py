"""Draw the figures that have a named row for each scenario, or for each part of the design."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from seqdesign.report.canvas import (
    FILL,
    INK,
    LINE,
    SMALL,
    WIDTH,
    Canvas,
    Sheet,
    n_lines,
    name_rows,
    width_of,
    wrapped,
)
from seqdesign.report.content import Figure, Panel, Series
from seqdesign.report.palette import area_of, looks_of
from seqdesign.wording import number

_PITCH = 0.165  # inches from row to row
_SHADES = LinearSegmentedColormap.from_list("shades", ["#f7fafd", FILL, "#123f6b"])
_ARROW: dict[str, Any] = {"color": "black", "clip_on": False, "zorder": 5}
_STAGES = ("#c3d5e8", "#e9f0f7")

Box = tuple[float, float, float, float]  # left, right, top, bottom


def _boxes(axes: Axes, boxes: Sequence[Box], **look: Any) -> PolyCollection:
    """One artist for them all, which draws several times as fast as a bar for each."""
    corners = [[(a, top), (b, top), (b, bottom), (a, bottom)] for a, b, top, bottom in boxes]
    axes.add_collection(drawn := PolyCollection(corners, **look))
    return drawn


def rows(figure: Figure) -> Canvas:
    names = [wrapped(row, 2.9, 2, SMALL) for row in figure.panels[0].rows]
    labels = list(dict.fromkeys(s.label for panel in figure.panels for s in panel.series))
    keys = [] if figure.kind == "ranges" or (figure.compact and len(labels) == 1) else labels
    pitch = max(_PITCH + 0.13 * (n_lines(names) - 1), 0.07 * len(labels) * (figure.kind == "dots"))
    left = 0.15 + width_of(names, SMALL)
    down = math.ceil(len(figure.panels) / (3 if left < 1.9 else 2))
    across = math.ceil(len(figure.panels) / down)
    height = len(names) * max(pitch, min(0.26, 1.0 / len(names)))
    sheet = Sheet(figure, height, left=left, right=0.2, gap=0.3, across=across, keys=keys)
    handles: dict[str, Any] = {}
    for position, (axes, panel) in enumerate(zip(sheet.axes, figure.panels, strict=True)):
        name_rows(axes, names, labelled=position % across == 0)
        if figure.kind == "shares":
            handles |= _shares(axes, panel, sheet.width)
        elif figure.kind == "dots":
            handles |= _dots(axes, panel, looks_of(labels), sheet.width)
        else:
            _ranges(
                axes, panel.series, [s for each in figure.panels for s in each.series], sheet.width
            )
    return sheet.finish(handles)


def _shares(axes: Axes, panel: Panel, width: float) -> dict[str, Any]:
    handles, reached = {}, np.zeros(len(panel.rows))
    for series in panel.series:
        (fill, ink), boxes = area_of(series.label), []
        for share, row in zip(series.x, map(int, series.y), strict=True):
            start, text = reached[row], number(share, 1)
            reached[row] += share
            boxes += [(start, start + share, row - 0.42, row + 0.42)] * (share > 0)
            if share * width / 100 > 0.062 * len(text):
                middle = start + share / 2
                axes.text(middle, row, text, color=ink, size=7, ha="center", va="center_baseline")
        handles[series.label] = _boxes(axes, boxes, facecolor=fill, edgecolor=INK, linewidth=0.4)
    axes.set_xlim(-0.2, 100.2)
    axes.set_xticks(range(0, 101, 25 if width > 2 else 50))
    axes.spines["left"].set_visible(False)
    return handles


def _dots(axes: Axes, panel: Panel, looks: dict[str, Any], width: float) -> dict[str, Any]:
    handles = {}
    stripes = [(-3.0, 103.0, row - 0.5, row + 0.5) for row in range(0, len(panel.rows), 2)]
    _boxes(axes, stripes, facecolor="#f3f3f3", linewidth=0, zorder=0)
    for series in panel.series:
        look: dict[str, Any] = looks[series.label] | {"linestyle": ""}
        offset = 0.7 * ((list(looks).index(series.label) + 0.5) / len(looks) - 0.5)
        y = [row + offset for row in series.y]
        (handles[series.label],) = axes.plot(series.x, y, **look)
        low, high = np.subtract(series.x, series.error), np.add(series.x, series.error)
        axes.hlines(y, low, high, color=look["color"], lw=0.8)
        for x, row, start, end in zip(series.x, y, low, high, strict=True):
            if len(looks) == 1:
                at, side = (start - 8 / width, "right") if x > 50 else (end + 8 / width, "left")
                axes.text(at, row, number(x, 1), size=SMALL, ha=side, va="center_baseline")
    axes.set_xlim(-3, 103)
    axes.set_xticks(range(0, 101, 20 if width > 2 else 50))
    axes.grid(axis="x")
    return handles


def _ranges(axes: Axes, shown: Sequence[Series], scale: Sequence[Series], width: float) -> None:
    """On an axis that would hold all the series of ``scale``."""
    finite = [x for series in scale for x in series.x if math.isfinite(x)]
    least, most = min([0.0, *finite]), max(finite, default=1.0)
    margin = 0.04 * (most - least or 1)
    edges = least - margin, most + margin  # where infinity is drawn
    drawn = [series for series in shown if any(map(math.isfinite, series.x))]
    y = [series.y[0] for series in drawn]
    low, q1, median, q3, high = (np.clip([s.x[k] for s in drawn], *edges) for k in range(5))
    axes.hlines(y, low, high, color=INK, linewidth=0.8, zorder=2)
    axes.hlines(y, q1, q3, color=FILL, linewidth=7, zorder=3)
    median[[math.isinf(series.x[2]) for series in drawn]] = np.nan  # the arrow stands for it
    axes.plot(median, y, "|", color="black", markersize=7, markeredgewidth=1.5, zorder=4)
    for end, infinity, arrow in ((0, -math.inf, "<"), (-1, math.inf, ">")):
        if beyond := [series.y[0] for series in shown if series.x[end] == infinity]:
            axes.plot([edges[end]] * len(beyond), beyond, arrow, **_ARROW)
    axes.set_xlim(edges[0], edges[1] + margin / 2)
    axes.xaxis.set_major_locator(MaxNLocator(max(5, round(1.6 * width)), steps=[1, 2, 5, 10]))
    axes.grid(axis="x")


def heat(figure: Figure) -> Canvas:
    first = figure.panels[0]
    names = [wrapped(row, 2.9 if len(first.columns) <= 7 else 1.3, 2, SMALL) for row in first.rows]
    left = 0.4 + width_of(names, SMALL)
    cell = min(1.1, (WIDTH - left - 0.15) / len(first.columns))
    columns = [wrapped(column, cell - 0.05, 3, SMALL) for column in first.columns]
    spare = (WIDTH - left - 0.15 - cell * len(columns)) / 2
    pitch = max(0.17 + 0.13 * (n_lines(names) - 1), min(0.3, 1.7 / len(names)))
    pitch = max(pitch, min(1.5, width_of([figure.y_label])) / len(names))  # room for that label
    sheet = Sheet(
        figure,
        pitch * len(names),
        left=left + spare,
        right=0.15 + spare,
        foot=LINE * (n_lines(columns) - 1),
        numbers=left,
    )
    for axes, panel in zip(sheet.axes, figure.panels, strict=True):
        cells = [
            (column, row, value)
            for row, series in enumerate(panel.series)
            for column, value in zip(series.x, series.y, strict=True)
        ]
        boxes = [(x - 0.5, x + 0.5, y - 0.5, y + 0.5) for x, y, _ in cells]
        fills = [_SHADES(value / 100) for *_, value in cells]
        _boxes(axes, boxes, facecolor=fills, edgecolor="white", linewidth=1)
        for x, y, value in cells:
            ink, text = "white" if value > 72 else "black", number(value, 1)
            axes.text(x, y, text, color=ink, size=SMALL, ha="center", va="center_baseline")
        name_rows(axes, names)
        axes.tick_params(axis="x", length=0, labelsize=SMALL)
        axes.set_xticks(range(len(columns)), columns)
        axes.set_xlim(-0.5, len(columns) - 0.5)
        axes.spines[:].set_visible(False)
    return sheet.finish()


def timeline(figure: Figure) -> Canvas:
    """Each panel is a lane, with its title on the left and its note on the right."""
    names = [wrapped(lane.title, 1.6, 1, SMALL) for lane in figure.panels]
    notes = [wrapped(lane.note, 2.8, 1, SMALL) for lane in figure.panels]
    sheet = Sheet(
        replace(figure, panels=[Panel("", [])]),
        len(names) * min(0.24, max(0.165, 1.2 / len(names))),
        left=0.15 + width_of(names, SMALL),
        right=0.15 + width_of(notes, SMALL),
    )
    [axes] = sheet.axes
    every = [series for lane in figure.panels for series in lane.series]
    end = max((x for series in every for x in series.x if math.isfinite(x)), default=0) or 1.0
    looks, beside = looks_of(lane.title for lane in figure.panels), axes.get_yaxis_transform()
    spreads = []
    for row, (lane, note) in enumerate(zip(figure.panels, notes, strict=True)):
        axes.text(1.015, row, note, transform=beside, size=SMALL, color=INK, va="center_baseline")
        for position, series in enumerate(lane.series):
            if series.role == "spread":
                spreads.append(replace(series, y=[row]))
            elif series.role == "stage":
                _stage(axes, series, row, _STAGES[position % 2], sheet.width / end)
            else:
                _part(axes, series, row, looks[lane.title])
    if spreads:
        _ranges(axes, spreads, every, sheet.width)
    name_rows(axes, names)
    axes.set_xlim(-0.012 * end, 1.015 * end)
    steps = [1, 2, 3, 6, 10] if figure.x_label.startswith("Months") else [1, 2, 5, 10]
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=steps))
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
    return sheet.finish()


def _stage(axes: Axes, series: Series, row: int, fill: str, scale: float) -> None:
    """Its x is where it starts, where its label's room starts, and where it ends."""
    start, clear, end = series.x
    _boxes(axes, [(start, end, row - 0.4, row + 0.4)], facecolor=fill, edgecolor=INK, lw=0.5)
    if width_of([series.label], 7) + 0.04 < (end - clear) * scale:
        axes.text((clear + end) / 2, row, series.label, size=7, ha="center", va="center_baseline")


def _part(axes: Axes, series: Series, row: int, look: dict[str, Any]) -> None:
    match series.role:
        case "rate":
            periods = zip(pairwise(series.x), series.y, strict=True)
            top = max(series.y) or 1
            steps = [(a, b, row + 0.4 - 0.8 * rate / top, row + 0.4) for (a, b), rate in periods]
            _boxes(axes, steps, facecolor="#6f7f8f", linewidth=0)
        case "lag":
            lags = [(a, b, row - 0.4, row + 0.4) for a, b in pairwise(series.x)]
            _boxes(axes, lags, facecolor="white", edgecolor=INK, linewidth=0.5, hatch="//////")
        case "span":
            axes.hlines(row, series.x[0], series.x[-1], color=look["color"], linewidth=3.5)
        case _:
            marks: dict[str, Any] = look | {"linestyle": "", "mfc": look["color"], "clip_on": False}
            marks["marker"] = "|" if len(series.x) > 20 else look["marker"]
            axes.plot(series.x, [row] * len(series.x), **marks)
