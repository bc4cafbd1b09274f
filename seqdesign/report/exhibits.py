"""Tables of probabilities and of distributions, each with its figures."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from seqdesign.report import charts
from seqdesign.report.charts import PERCENTILES, numbered, pages
from seqdesign.report.content import Exhibit, Figure, Grid
from seqdesign.report.lookup import Column, Lookup, Point
from seqdesign.timescale import MONTH
from seqdesign.wording import NOTHING, number, plural

ERRORS = "Percent of simulated trials ± Monte Carlo standard error."
_MOST_COLUMNS = 6


class Words(NamedTuple):
    """What is said where a distribution has no number to show."""

    infinity: str = "never"
    beyond: str = "trials that never get there"  # infinity, in a figure's caption
    no_trials: str = NOTHING


_OF_TIMES = Words()


def probability_cell(found: dict[str, Any] | None) -> str:
    if found is None or not found["n_trials"]:
        return NOTHING
    return f"{number(100 * found['estimate'], 1)} ± {number(100 * found['mc_se'], 1)}"


def probabilities(
    data: Lookup,
    name: str,
    caption: str,
    columns: Sequence[Column],
    y_label: str | None,
    brief: bool = False,
) -> list[Exhibit]:
    """A table for each number of arms, and figures unless ``y_label`` is None.

    A ``brief`` table leaves the scenarios that repeat others to its CSV file.
    """
    every = data.points(columns)
    if not every:
        return []
    exhibit = Exhibit(name, numbers_of(data, every, columns))
    points = data.without_repeats(every) if brief else every
    legend = ERRORS + data.left_out(every, points, name)
    for about, family in families(data, points).items():
        header, stubs = data.stubs(family)
        for part in pages(columns, _MOST_COLUMNS):
            cells = [[probability_cell(data.get(point, c)) for c in part] for point in family]
            rows = [stub + row for stub, row in zip(stubs, cells, strict=True)]
            titles = header + [column.title for column in part]
            exhibit.grids.append(Grid(f"{caption}{about}. {legend}", titles, rows, len(header)))
    if y_label:
        exhibit.figures = chance_figures(data, name, caption, every, columns, y_label)
    return [exhibit]


def families(data: Lookup, points: Sequence[Point]) -> dict[str, list[Point]]:
    """The points with each number of arms, by the words that a caption needs for them."""
    counts = sorted({data.n_active(point.scenario) for point in points})
    return {
        f", with {plural(n, f'{data.study.noun} arm')}" if len(counts) > 1 else "": [
            point for point in points if data.n_active(point.scenario) == n
        ]
        for n in counts
    }


def chance_figures(
    data: Lookup,
    name: str,
    caption: str,
    every: Sequence[Point],
    columns: Sequence[Column],
    y_label: str,
) -> list[Figure]:
    points, figures = data.without_repeats(every), []
    for about, family in families(data, points).items():
        text = f"{caption}{about}{data.held(family)}.{data.left_out(every, points)}"
        figures += charts.chances(data, family, columns, text, y_label)
    return numbered(name, figures)


def numbers_of(
    data: Lookup, points: Sequence[Point], columns: Sequence[Column], spread: bool = False
) -> list[dict[str, Any]]:
    get = data.spread if spread else data.get
    found = ((point, get(point, column)) for point in points for column in columns)
    return [{**data.identify(point.scenario), **row} for point, row in found if row]


def distributions(
    data: Lookup,
    name: str,
    caption: str,
    columns: Sequence[Column],
    x_label: str | None,
    *,
    unit: float = 1.0,
    decimals: int = 0,
    words: Words = _OF_TIMES,
    brief: bool = False,
) -> list[Exhibit]:
    """Percentiles, in multiples of ``unit``: in full for one column, and in brief for several."""
    every = data.points(columns)
    if not every:
        return []
    points = data.without_repeats(every) if brief else every

    def value(found: dict[str, Any], key: str) -> str:
        if math.isinf(found[key]):
            return "−" * (found[key] < 0) + words.infinity
        return number(found[key] / unit, decimals)

    def cells(found: dict[str, Any] | None) -> list[str]:
        if found is None or all(math.isnan(found[key]) for key in PERCENTILES):
            first = NOTHING if found is None else words.no_trials
            return [first, *[NOTHING] * (5 if len(columns) == 1 else 0)]
        places = decimals + 1
        mean = f"{number(found['mean'] / unit, places)} ± {number(found['mc_se'] / unit, places)}"
        if len(columns) == 1:
            return [mean, *(value(found, key) for key in PERCENTILES)]
        return [f"{value(found, 'p50')} ({value(found, 'p25')}–{value(found, 'p75')})"]

    exhibit = Exhibit(name, numbers_of(data, every, columns, spread=True))
    if unit == MONTH:  # the numbers stay as they are in the long table
        exhibit.numbers = [row | {"unit": "weeks"} for row in exhibit.numbers]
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
        legend += data.left_out(every, points, name)
        exhibit.grids.append(Grid(f"{caption}. {legend}", header + titles, rows, len(header)))
    if x_label:
        exhibit.figures = charts.ranges(data, name, caption, columns, x_label, unit, words.beyond)
    return [exhibit]
