"""Figures of probabilities and of distributions, laid out to suit any grid."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from seqdesign.naming import EFFECT_KEYS, is_percent, key_name, labels_of, on_axis
from seqdesign.report.content import Figure, Panel, Series
from seqdesign.report.lookup import Column, Lookup, Point
from seqdesign.wording import lower, upper

BARS = "Bars, where large enough to see, are 95% Monte Carlo intervals."
BOXES = (
    "Boxes hold the middle half of the trials and whiskers the middle 95%; the bar is the median."
)
PERCENTILES = ("p2.5", "p25", "p50", "p75", "p97.5")
MOST_SERIES, MOST_CELLS_ACROSS = 6, 14
_MOST_PANELS, _MOST_ROWS = 6, 36

Placed = list[tuple[float, Point]]  # each point with its x, or with its row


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


def position(data: Lookup, scenario: int, key: str) -> float | None:
    value = data.value(scenario, key)
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return on_axis(data.study, key, value)


def _at_true_effect(data: Lookup, points: Sequence[Point], key: str) -> bool:
    """Tell whether an axis of VE must show the true estimand, because it is not the VE given."""
    of_arms = key in EFFECT_KEYS and all(point.arm.isdigit() for point in points)
    known = of_arms and all(math.isfinite(data.true_ve(point)) for point in points)
    return known and any(map(data.differs, points))


def axis(data: Lookup, points: Sequence[Point]) -> str | None:
    """The key to draw curves against: the true VE if it serves, or else the finest numeric one."""
    counts = {}
    for key in data.keys:
        positions = {position(data, point.scenario, key) for point in points}
        is_numeric = None not in positions and key != "seed" and not labels_of(data.study, key)
        if is_numeric and len(positions) >= 3:
            counts[key] = len(positions)
    return max(counts, key=lambda key: (key in EFFECT_KEYS, counts[key]), default=None)


def axis_label(data: Lookup, points: Sequence[Point], key: str) -> str:
    title = data.title(key)
    if _at_true_effect(data, points, key):
        title = f"True {lower(key_name(key))}, as analysed"
    return f"{title} (%)" if is_percent(key) else title


def along(data: Lookup, points: Sequence[Point], key: str) -> dict[str, Placed]:
    """The points of each curve against a key, by what sets the curve apart."""
    curves: dict[str, Placed] = {}
    others = [other for other in data.varying(points) if other != key]
    at_true_effect = _at_true_effect(data, points, key)
    for point in points:
        x = position(data, point.scenario, key) or 0.0
        if at_true_effect:
            x = 100 * data.true_ve(point) if key == "trial.ve" else 1 - data.true_ve(point)
        curves.setdefault(upper(data.label(point, others)), []).append((x, point))
    return {label: sorted(placed) for label, placed in curves.items()}


def series_of(data: Lookup, column: Column, placed: Placed, label: str | None = None) -> Series:
    found = [(x, row) for x, point in placed if (row := data.get(point, column))]
    y, error = ([100 * row[name] for _, row in found] for name in ("estimate", "mc_se"))
    title = column.title if label is None else label
    return Series(title, [x for x, _ in found], y, [1.96 * se for se in error])


def sideways(data: Lookup, column: Column, placed: Placed) -> Series:
    series = series_of(data, column, placed)
    return Series(series.label, series.y, series.x, series.error)


def _multiples(
    data: Lookup, points: Sequence[Point], most_rows: int, series: Callable[[Placed], list[Series]]
) -> Iterator[list[Panel]]:
    """Each figure's panels. Where several keys vary, one gives the rows and the rest the panels."""
    keys = data.varying(points)
    down = [max(keys, key=lambda key: (key in EFFECT_KEYS, len(keys[key])))] if keys else []
    others = [key for key in keys if key not in down]
    groups: dict[str, dict[str, Point]] = {}
    for point in points:
        title, row = data.label(point._replace(arm=""), others), data.label(point, down or None)
        groups.setdefault(upper(title), {})[upper(row)] = point
    every = list(dict.fromkeys(row for group in groups.values() for row in group))
    for rows in pages(every, most_rows):
        panels = [
            Panel(title, series([(k, group[r]) for k, r in enumerate(rows) if r in group]), rows)
            for title, group in groups.items()
        ]
        yield from pages(panels, _MOST_PANELS if 2 * len(rows) <= most_rows else 3)


def chances(
    data: Lookup, points: Sequence[Point], columns: Sequence[Column], caption: str, label: str
) -> list[Figure]:
    """Curves against a numeric key, or else a row of dots for each point."""
    caption, label, figures = f"{caption} {BARS}", f"{label} (%)", []
    for part in pages(columns, MOST_SERIES):
        if key := axis(data, points):
            panels = [
                Panel(title, [series_of(data, column, placed) for column in part])
                for title, placed in along(data, points, key).items()
            ]
            labels = axis_label(data, points, key), label
            figures += [Figure("", caption, "curves", *labels, p) for p in pages(panels, 6)]
        else:
            dots = _multiples(data, points, 2 * _MOST_ROWS // 3, _each_of(data, part))
            figures += [Figure("", caption, "dots", label, "", panels) for panels in dots]
    return figures


def _each_of(data: Lookup, columns: Sequence[Column]) -> Callable[[Placed], list[Series]]:
    return lambda placed: [sideways(data, column, placed) for column in columns]


def shares(
    data: Lookup, points: Sequence[Point], outcomes: Sequence[Column], caption: str
) -> list[Figure]:
    """A bar for each point, divided among outcomes that exclude each other."""
    return [
        Figure("", caption, "shares", "Share of simulated trials (%)", "", panels)
        for panels in _multiples(data, points, _MOST_ROWS, _each_of(data, outcomes))
    ]


def heat(data: Lookup, points: Sequence[Point], column: Column, caption: str) -> list[Figure]:
    """The key with most values goes across, and the other keys and the arms go down."""
    keys = data.varying(points)
    across = max(keys, key=lambda key: (len(keys[key]), key in EFFECT_KEYS))
    others = [key for key in keys if key != across]
    plain = len(others) == 1 and not any(data.names_arm(point) for point in points)

    def value(point: Point, key: str) -> str:
        return data.value_name(point.scenario, key)

    cells: dict[str, dict[str, Point]] = {}
    for point in points:
        row = value(point, others[0]) if plain else upper(data.label(point, others))
        cells.setdefault(row, {})[value(point, across)] = point

    def panel(rows: list[str], columns: list[str]) -> Panel:
        placed = ([(k, cells[r][c]) for k, c in enumerate(columns) if c in cells[r]] for r in rows)
        series = [
            series_of(data, column, list(own), r) for r, own in zip(rows, placed, strict=True)
        ]
        return Panel("", series, rows, columns=columns)

    labels = [data.title(key) for key in (across, *others[:1])]
    errors = (found["mc_se"] for point in points if (found := data.get(point, column)))
    most = 100 * max(errors, default=0)
    caption += f" Cells are percents, with Monte Carlo standard errors of up to {most:.1f}."
    return [
        Figure("", caption, "heat", labels[0], labels[-1] * plain, [panel(rows, columns)])
        for rows in pages(list(cells), _MOST_ROWS)
        for columns in pages(keys[across], MOST_CELLS_ACROSS)
    ]


def ranges(
    data: Lookup,
    name: str,
    caption: str,
    columns: Sequence[Column],
    x_label: str,
    unit: float = 1,
    beyond: str = "trials that never get there",
) -> list[Figure]:
    """``beyond`` says what infinity means. A measure of the whole trial may join an arm's."""

    def boxes(column: Column) -> Callable[[Placed], list[Series]]:
        return lambda placed: [
            Series("", [found[key] / unit for key in PERCENTILES], [row])
            for row, point in placed
            if (found := data.spread(point, column) or data.spread(Point(point[0], ""), column))
        ]

    every = data.points(columns)
    every = [point for point in every if point.arm] or every
    points = data.without_repeats(every)
    caption = f"{caption}. {BOXES}{data.left_out(every, points)}"
    if len(columns) == 1:
        layouts = list(_multiples(data, points, _MOST_ROWS, boxes(columns[0])))
    else:
        keys = data.varying(points) or None
        layouts = [
            [Panel(c.title, boxes(c)(list(enumerate(page))), rows) for c in part]
            for page in pages(points, _MOST_ROWS)
            for rows in [[upper(data.label(p, keys)) for p in page]]
            for part in pages(columns, _MOST_PANELS if 2 * len(page) <= _MOST_ROWS else 3)
        ]
    figures = [Figure("", caption, "ranges", x_label, "", panels) for panels in layouts]
    for figure in figures:
        if any(math.isinf(x) for panel in figure.panels for s in panel.series for x in s.x):
            figure.caption += f" An arrow marks a range that includes {beyond}."
    return numbered(name, figures)
