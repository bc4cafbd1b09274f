"""Tables and figures of probabilities and of distributions, laid out to suit any grid."""

import math
from collections.abc import Sequence
from typing import Any

from seqdesign.report.content import Exhibit, Figure, Grid, Panel, Series
from seqdesign.report.lookup import Column, Lookup, Point
from seqdesign.wording import EFFECT_KEYS, NOTHING, is_percent, key_name, number, plural, upper

ERRORS = "Percent of simulated trials ± Monte Carlo standard error."
_BARS = "Bars, where large enough to see, are 95% Monte Carlo intervals."
_BOXES = (
    "Boxes hold the middle half of the trials and whiskers the middle 95%; the bar is the median."
)
_PERCENTILES = ("p2.5", "p25", "p50", "p75", "p97.5")
_MOST_COLUMNS, _MOST_SERIES, _MOST_PANELS, _MOST_ROWS = 6, 6, 6, 36


def pages(items: Sequence[Any], most: int) -> list[list[Any]]:
    """Split into the fewest runs of at most ``most``, as evenly as possible."""
    size = math.ceil(len(items) / math.ceil(len(items) / most)) if items else 1
    return [list(items[start : start + size]) for start in range(0, len(items), size)]


def numbered(name: str, figures: list[Figure]) -> list[Figure]:
    for position, figure in enumerate(figures, start=1):
        figure.name = name if position == 1 else f"{name}_{position}"
    captions = [figure.caption for figure in figures]
    for position, figure in enumerate(figures):
        if (parts := captions.count(figure.caption)) > 1:
            figure.caption += f" Part {captions[: position + 1].count(figure.caption)} of {parts}."
    return figures


def probability_cell(found: dict[str, Any] | None) -> str:
    if found is None or not found["n_trials"]:
        return NOTHING
    return f"{number(100 * found['estimate'], 1)} ± {number(100 * found['mc_se'], 1)}"


def probabilities(
    data: Lookup, name: str, caption: str, columns: Sequence[Column], y_label: str | None
) -> list[Exhibit]:
    """A table for each number of arms, and figures unless ``y_label`` is None."""
    points = data.points(columns)
    if not points:
        return []
    exhibit = Exhibit(name, _numbers(data, points, columns, spread=False))
    families = sorted({data.n_active(point.scenario) for point in points})
    for n_active in families:
        family = [point for point in points if data.n_active(point.scenario) == n_active]
        about = f", with {plural(n_active, f'{data.study.noun} arm')}" if len(families) > 1 else ""
        header, stubs = data.stubs(family)
        for part in pages(columns, _MOST_COLUMNS):
            cells = [[probability_cell(data.get(point, c)) for c in part] for point in family]
            rows = [stub + row for stub, row in zip(stubs, cells, strict=True)]
            titles = header + [column.title for column in part]
            exhibit.grids.append(Grid(f"{caption}{about}. {ERRORS}", titles, rows, len(header)))
        for part in pages(columns, _MOST_SERIES) if y_label else ():
            text = f"{caption}{about}. {_BARS}"
            exhibit.figures += _probability_figures(data, family, part, text, y_label or "")
    numbered(name, exhibit.figures)
    return [exhibit]


def _numbers(
    data: Lookup, points: Sequence[Point], columns: Sequence[Column], spread: bool
) -> list[dict[str, Any]]:
    get = data.spread if spread else data.get
    found = ((point, get(point, column)) for point in points for column in columns)
    return [{**data.identify(point.scenario), **row} for point, row in found if row]


def _position(data: Lookup, scenario: int, key: str) -> float | None:
    value = data.value(scenario, key)
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return 100.0 * value if is_percent(key) else float(value)


def _axis(data: Lookup, points: Sequence[Point]) -> str | None:
    """The key to draw curves against: the true VE if it serves, or else the finest numeric one."""
    counts = {}
    for key in data.keys:
        positions = {_position(data, point.scenario, key) for point in points}
        if None not in positions and len(positions) >= 3 and key != "seed":
            counts[key] = len(positions)
    return max(counts, key=lambda key: (key in EFFECT_KEYS, counts[key]), default=None)


def _series(data: Lookup, column: Column, placed: Sequence[tuple[float, Point]]) -> Series:
    found = [(x, row) for x, point in placed if (row := data.get(point, column))]
    y, error = ([100 * row[name] for _, row in found] for name in ("estimate", "mc_se"))
    return Series(column.title, [x for x, _ in found], y, [1.96 * se for se in error])


def _probability_figures(
    data: Lookup, points: Sequence[Point], columns: Sequence[Column], caption: str, y_label: str
) -> list[Figure]:
    y_label = f"{y_label} (%)"
    if key := _axis(data, points):
        groups: dict[str, list[tuple[float, Point]]] = {}
        for point in points:
            x = _position(data, point.scenario, key) or 0.0
            groups.setdefault(upper(data.label(point, leave_out=key)), []).append((x, point))
        panels = [
            Panel(title, [_series(data, column, sorted(placed)) for column in columns])
            for title, placed in groups.items()
        ]
        x_label = key_name(key) + (" (%)" if is_percent(key) else "")
        return [
            Figure("", caption, "curves", x_label, y_label, p) for p in pages(panels, _MOST_PANELS)
        ]

    figures = []
    for page in pages(points, 2 * _MOST_ROWS // 3):
        across = [_series(data, column, list(enumerate(page))) for column in columns]
        series = [Series(s.label, s.y, s.x, s.error) for s in across]
        panel = Panel("", series, [upper(data.label(point)) for point in page])
        figures.append(Figure("", caption, "dots", y_label, "", [panel]))
    return figures


def distributions(
    data: Lookup,
    name: str,
    caption: str,
    columns: Sequence[Column],
    x_label: str | None,
    *,
    unit: float = 1.0,
    decimals: int = 0,
) -> list[Exhibit]:
    """Percentiles, in multiples of ``unit``: in full for one column, and in brief for several."""
    points = data.points(columns)
    if not points:
        return []

    def value(found: dict[str, Any], key: str) -> str:
        return "never" if found[key] == math.inf else number(found[key] / unit, decimals)

    def cells(found: dict[str, Any] | None) -> list[str]:
        if found is None:
            return [NOTHING] * (6 if len(columns) == 1 else 1)
        places = decimals + 1
        mean = f"{number(found['mean'] / unit, places)} ± {number(found['mc_se'] / unit, places)}"
        if len(columns) == 1:
            return [mean, *(value(found, key) for key in _PERCENTILES)]
        return [f"{value(found, 'p50')} ({value(found, 'p25')}–{value(found, 'p75')})"]

    exhibit = Exhibit(name, _numbers(data, points, columns, spread=True))
    header, stubs = data.stubs(points)
    for part in pages(columns, _MOST_COLUMNS):
        titles, legend = (
            [column.title for column in part],
            "Median (quartiles) over simulated trials.",
        )
        if len(columns) == 1:
            titles = ["Mean", "2.5%", "25%", "Median", "75%", "97.5%"]
            legend = "Mean ± Monte Carlo standard error, and percentiles."
        rows = [
            stub + [cell for column in part for cell in cells(data.spread(point, column))]
            for stub, point in zip(stubs, points, strict=True)
        ]
        exhibit.grids.append(Grid(f"{caption}. {legend}", header + titles, rows, len(header)))
    if x_label:
        exhibit.figures = ranges(data, name, caption, columns, x_label, unit)
    return [exhibit]


def ranges(
    data: Lookup, name: str, caption: str, columns: Sequence[Column], x_label: str, unit: float = 1
) -> list[Figure]:
    def panel(column: Column, page: list[Point]) -> Panel:
        found = ((row, data.spread(point, column)) for row, point in enumerate(page))
        series = [
            Series("", [f[key] / unit for key in _PERCENTILES], [row]) for row, f in found if f
        ]
        rows = [upper(data.label(point)) for point in page]
        return Panel(column.title if len(columns) > 1 else "", series, rows)

    figures = [
        Figure("", f"{caption}. {_BOXES}", "ranges", x_label, "", [panel(c, page) for c in part])
        for page in pages(data.points(columns), _MOST_ROWS)
        for part in pages(columns, 3)
    ]
    for figure in figures:
        if any(math.inf in series.x for panel_ in figure.panels for series in panel_.series):
            figure.caption += " An arrow marks a range that includes trials that never get there."
    return numbered(name, figures)
