"""Draw the figures that have numbers on both axes."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from seqdesign.report.canvas import FILL, INK, SMALL, Canvas, Sheet, width_of, wrapped
from seqdesign.report.content import Figure, Panel, Series
from seqdesign.report.palette import looks_of
from seqdesign.wording import number

_SLANT = 40  # degrees, of the label of a vertical line
_LIMITS: dict[str, Any] = {"color": "#555555", "linewidth": 0.8, "linestyle": "--"}
_MOST_MARKED = 12  # points of a line


def lines(figure: Figure) -> Canvas:
    n = len(figure.panels)
    across = 3 if n > 4 and figure.kind == "curves" else min(n, 2)
    every = [series for panel in figure.panels for series in panel.series]
    looks = looks_of(series.label for series in every if series.role != "path")
    shared, numbers = figure.kind in ("curves", "paths"), _numbers_width(every)
    lone = len(looks) == 1 and figure.kind == "curves" and figure.compact
    keys = [] if lone else [s.label for s in sorted(every, key=lambda s: s.role) if s.label]
    sheet = Sheet(
        figure,
        (1.75 if lone else 1.55) if figure.compact else 2.0 if n <= 2 else 1.55,
        left=0.27 + numbers,
        head=_marks_height(figure.panels),
        gap=0.2 if shared else 0.15 + numbers,
        across=across,
        keys=keys,
    )
    handles = {}
    for position, (axes, panel) in enumerate(zip(sheet.axes, figure.panels, strict=True)):
        for series in panel.series:
            look = _look(series, looks.get(series.label, {}))
            if figure.kind == "steps":
                first = series is panel.series[0]
                look |= {"marker": "", "drawstyle": "steps-mid" if first else None}
            elif figure.kind == "band":  # an estimate, and then its limits
                is_estimate = series is panel.series[0]
                look = {"color": "#1b5e9e", "linewidth": 1.6} if is_estimate else _LIMITS
            (handles[series.label],) = axes.plot(series.x, series.y, **look)
            if series.error:
                limits = np.subtract(series.y, series.error), np.add(series.y, series.error)
                axes.vlines(series.x, *limits, color=look["color"], lw=0.8)
        _marks(axes, panel)
        axes.grid(axis="y" if panel.marks else "both")
        if figure.kind == "curves":
            axes.set_ylim(-3, 112 if lone else 103)
            axes.set_yticks(range(0, 101, 20))
        elif figure.kind in ("boundary", "band"):
            axes.axhline(
                1 if "ratio" in figure.y_label.lower() else 0, color="#777777", linewidth=0.6
            )
        elif figure.kind == "steps":
            axes.set_ylim(bottom=0)
        if shared and position % across:
            axes.tick_params(labelleft=False)
        if lone:
            _values(axes, panel.series[0], sheet.width)
    if figure.kind in ("paths", "boundary", "band"):
        _same_limits(sheet.axes)
    return sheet.finish(handles)


def _look(series: Series, look: dict[str, Any]) -> dict[str, Any]:
    match series.role:
        case "path":
            marker = "." * (len(series.x) <= _MOST_MARKED)
            return {"color": "#808080", "linewidth": 0.7, "marker": marker, "markersize": 2}
        case "end":
            return look | {"linestyle": "", "mfc": look["color"], "zorder": 4, "clip_on": False}
        case "boundary":
            if len(series.x) == 1:
                return look | {"zorder": 3, "marker": "_", "markersize": 22, "mew": 1.6}
            return look | {
                "zorder": 3,
                "marker": "|" * (len(series.x) <= _MOST_MARKED),
                "linewidth": 1.6,
            }
    return look | {"clip_on": len(series.x) > 2}  # a lone point may be on the edge


def _numbers_width(every: list[Series]) -> float:
    """Room for the numbers up a panel's side, before Matplotlib has chosen them."""
    values = [y for series in every for y in series.y if math.isfinite(y)]
    largest, span = max(map(abs, values), default=1), np.ptp(values or [0]) or 1
    decimals = max(0, math.ceil(-math.log10(span / 10)))
    sign = "−" * (min(values, default=0) < 0)
    return 0.08 + width_of([f"{sign}{1.1 * largest:.{decimals}f}", "100"])


def _same_limits(panels: list[Axes]) -> None:
    for name in ("xlim", "ylim"):
        ends = [end for axes in panels for end in getattr(axes, f"get_{name}")()]
        for axes in panels:
            axes.set(**{name: (min(ends), max(ends))})


def _values(axes: Axes, series: Series, width: float) -> None:
    """Write each point's value over it, if there is room."""
    gaps = np.diff(series.x) * width / (np.ptp(series.x) or 1)
    if len(series.x) <= _MOST_MARKED and gaps.min(initial=width) > 0.3:
        heights = [series.y[0], *series.y, series.y[-1]]
        for k, (x, y, error) in enumerate(zip(series.x, series.y, series.error, strict=True)):
            before, after = (heights[j] > y + error + 20 for j in (k, k + 2))
            side = "center" if before == after else "right" if after else "left"
            axes.text(x, y + error + 2, number(y, 1), size=SMALL, ha=side, va="bottom")


def _marked(panel: Panel) -> dict[float, str]:
    names: dict[float, list[str]] = {}
    for time, name in panel.marks:
        names.setdefault(time, []).append(name)
    return {time: wrapped(", ".join(here), 1.3, 1, SMALL) for time, here in names.items()}


def _marks_height(panels: list[Panel]) -> float:
    texts = [text for panel in panels for text in _marked(panel).values()]
    return 0.1 + width_of(texts, SMALL) * math.sin(math.radians(_SLANT)) if texts else 0.0


def _marks(axes: Axes, panel: Panel, labelled: bool = True) -> None:
    slanted: dict[str, Any] = {"rotation": _SLANT, "rotation_mode": "anchor", "size": SMALL}
    for time, text in _marked(panel).items():
        axes.axvline(time, color="#555555", linewidth=0.7)
        if labelled:
            axes.text(time, 1.02, text, transform=axes.get_xaxis_transform(), **slanted)


def lanes(figure: Figure) -> Canvas:
    """One lane for each arm, since arms with equal ratios would hide one another."""
    [panel] = figure.panels
    names = [wrapped(series.label, 1.1) for series in panel.series]
    each = Figure("", "", "course", figure.x_label, figure.y_label, [panel] * len(names))
    sheet = Sheet(
        each,
        max(0.55, 1.3 / len(names)),
        left=0.27 + _numbers_width(panel.series),
        right=0.15 + max(0.8, width_of(names)),
        head=_marks_height([panel]),
        stacked=True,
    )
    for axes, series, name in zip(sheet.axes, panel.series, names, strict=True):
        axes.fill_between(series.x, series.y, facecolor=FILL, edgecolor=INK, linewidth=0.8)
        axes.text(1.01, 0.5, name, transform=axes.transAxes, va="center")
        axes.yaxis.set_major_locator(MaxNLocator(2, integer=True))
        axes.tick_params(labelbottom=axes is sheet.axes[-1])
        _marks(axes, panel, labelled=axes is sheet.axes[0])
        axes.set_ylim(bottom=0)
    _same_limits(sheet.axes)
    return sheet.finish()
