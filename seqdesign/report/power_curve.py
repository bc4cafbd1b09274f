"""The first page's figure of power, which must stay small whatever the grid."""

from collections.abc import Sequence

from seqdesign.naming import EFFECT_KEYS
from seqdesign.planning.course import NULL_TOLERANCE
from seqdesign.report import charts
from seqdesign.report.content import Exhibit, Figure, Panel
from seqdesign.report.exhibits import numbers_of
from seqdesign.report.lookup import Column, Lookup, Point
from seqdesign.wording import lower, upper

_MOST_CURVES, _MOST_ROWS, _MOST_DOTS = 4, 10, 28


def from_no_effect(data: Lookup, points: Sequence[Point]) -> list[Point]:
    """Without those worse than both the null and no effect, where that leaves a curve."""

    def floor(point: Point) -> float:
        rule = data.study.scenarios[point.scenario].monitoring.efficacy
        return min(0.0, rule.ve if rule else 0.0) - NULL_TOLERANCE

    kept = [point for point in points if data.given_ve(point) >= floor(point)]
    lone = [point for point in kept if data.n_active(point.scenario) == 1]
    return kept if charts.axis(data, lone) in EFFECT_KEYS else list(points)


def power_curve(
    data: Lookup, points: Sequence[Point], columns: Sequence[Column], subject: str, central: int
) -> Exhibit:
    """While the grid is too large, one more key is held at its value in scenario ``central``."""
    while not (figure := _fitting(data, points, columns)):
        keys, across = data.varying(points), charts.axis(data, points)
        if len(keys) < 2:
            step = -(-len(points) // _most_rows(columns))
            points, subject = points[::step], f"{subject}, in a selection of the scenarios"
            continue
        key = min(reversed(keys), key=lambda k: (k == across, k in EFFECT_KEYS, len(keys[k])))
        model = next((p for p in points if p.scenario == central), points[0]).scenario
        points = [p for p in points if data.value(p.scenario, key) == data.value(model, key)]
    figure.name, figure.compact = "power_curve", True
    figure.caption = f"{subject}{data.held(points)}.{figure.caption}"
    return Exhibit(figure.name, numbers_of(data, points, columns), figures=[figure])


def _most_rows(columns: Sequence[Column]) -> int:
    return min(_MOST_ROWS, _MOST_DOTS // len(columns))


def _fitting(data: Lookup, points: Sequence[Point], columns: Sequence[Column]) -> Figure | None:
    """Curves, a heat map or dots: the first that fits."""
    lone, keys = len(columns) == 1, data.varying(points)
    label = f"{columns[0].title if lone else 'Probability'} (%)"
    if key := charts.axis(data, points):
        curves = charts.along(data, points, key)
        if len(curves) == 1 or len(curves) * len(columns) <= _MOST_CURVES:
            series = [
                charts.series_of(data, column, placed, _name(column, title, lone, len(curves)))
                for column in columns
                for title, placed in curves.items()
            ]
            labels = (
                charts.axis_label(data, points, key),
                label if len(label) < 26 else "Probability (%)",
            )
            return Figure("", f" {charts.BARS}", "curves", *labels, [Panel("", series)])
    crowded = keys and data.names_arm(points[0]) and len(points) > _MOST_ROWS
    if lone and (len(keys) > 1 or crowded):
        first, *more = charts.heat(data, points, columns[0], "")
        return first if not more and len(first.panels[0].rows) <= _MOST_ROWS else None
    if len(points) > _most_rows(columns):
        return None
    rows = [upper(data.label(point, keys or None)) or "As designed" for point in points]
    series = [charts.sideways(data, column, list(enumerate(points))) for column in columns]
    return Figure("", f" {charts.BARS}", "dots", label, "", [Panel("", series, rows)])


def _name(column: Column, curve: str, lone: bool, n_curves: int) -> str:
    return column.title if n_curves == 1 else curve if lone else f"{column.title}; {lower(curve)}"
