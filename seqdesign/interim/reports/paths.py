"""The closed report's boundaries, with the trial's path against them, and the harm test."""

import math
from collections.abc import Iterator

import numpy as np

from seqdesign.inference.intervals import critical_z
from seqdesign.interim.evidence import Rows
from seqdesign.interim.meetings import Row
from seqdesign.interim.reports.scale import Scale
from seqdesign.interim.reports.shared import finite
from seqdesign.interim.unblinded import Unblinded
from seqdesign.interim.verdicts import Verdict
from seqdesign.report.boundary_grids import boundary_grid, level_text, shown_rows
from seqdesign.report.content import Exhibit, Figure, Grid, Panel, Section, Series
from seqdesign.table import Table
from seqdesign.wording import NOTHING, number, percent, upper

_MOST_ROWS = 20
_FLOOR = -1.0  # of VE in a figure


def boundaries(look: Unblinded) -> Iterator[Section]:
    tables, grids = look.boundaries, []
    for verdict, rules in tables.items():
        for name, table in rules.items():
            grid = boundary_grid(verdict.plan.step_of(name), table, _MOST_ROWS)
            grid.caption += f" for {verdict.name}" * (len(tables) > 1) + "."
            for row, k in zip(grid.rows, shown_rows(table.n_rows, _MOST_ROWS), strict=True):
                today = table["held"][k] and verdict.looks[name][k][0]["today"]
                row[0] += ", today" if today else ", held" if table["held"][k] else ", planned"
            grids.append(grid)
    text = (
        "The boundaries are worked out again from the counts at the looks as they were held, and "
        "for the looks to come from the counts planned. Unless a rule is on the split of "
        "the cases, "
        "the VE and the split at a boundary are approximate, and the test itself decides."
    )
    exhibit = Exhibit("boundaries", look.boundary_rows(), grids, list(_figures(look, tables)))
    yield Section("Boundaries", [text if grids else "No look has been held."], [exhibit])


def _point(row: Row, column: str) -> tuple[float, float] | None:
    """Place a look in a figure: as it was held if that is known, and else by today's data."""
    if not math.isnan(row[f"held_{column}"]):
        analysed = row["held_control_events"] + row["held_arm_events"]
        is_counted = column == "split" or math.isnan(analysed)
        return row["events"] if is_counted else analysed, row[f"held_{column}"]
    if row["met"] is None:
        return None
    return row["events_now"] if column == "split" else row["analysed"], row[column]


def _figures(look: Unblinded, tables: dict[Verdict, dict[str, Table]]) -> Iterator[Figure]:
    plan, scale = look.monitoring, Scale(look.monitoring)
    tables = {verdict: rules for verdict, rules in tables.items() if rules}
    if not tables:
        return
    if look.verdicts[0].history.has_stage2:
        # High efficacy is judged on all follow-up, and the path is that of Stage 1.
        tables = {
            verdict: {name: table for name, table in rules.items() if name != "high_efficacy"}
            or rules
            for verdict, rules in tables.items()
        }
    lead = next(iter(next(iter(tables.values()))))

    def figure(name: str, caption: str, y_label: str, series: list[list[Series]]) -> Figure:
        if plan.efficacy and len(look.verdicts[0].plan.step_of("efficacy").analyses) > 1:
            caption += " This is the main test alone: success needs the further criteria too."
        panels = [
            Panel(v.name * (len(look.verdicts) > 1), own)
            for v, own in zip(tables, series, strict=True)
        ]
        return Figure(
            name, caption, "boundary", "Cases in the arm and the control", y_label, panels
        )

    def of_ve(values: np.ndarray) -> list[float]:
        values = np.array(finite(values, _FLOOR))
        return (1 - values if scale.is_ratio else 100 * values).tolist()

    def lines(rules: dict[str, Table], column: str) -> Iterator[Series]:
        for name, table in rules.items():
            rows = table.take(shown_rows(table.n_rows, 40))
            y = of_ve(rows["ve"]) if column == "ve" else finite(rows[column])
            yield Series(
                f"{upper(name.replace('non_', 'non-').replace('_', ' '))}: boundary",
                rows["analysed"].tolist(),
                y,
            )

    def path(verdict: Verdict, column: str, names: list[str]) -> Series:
        rows = (row for name in names for row, *_ in verdict.looks[name])
        points = sorted({point for row in rows if (point := _point(row, column))})
        x, y = (np.array([point[k] for point in points], float) for k in (0, 1))
        return Series(
            "The trial, at its looks", x.tolist(), of_ve(y) if column == "ve" else finite(y)
        )

    if look.verdicts[0].plan.step_of(lead).boundary.on_counts:
        series = [
            [
                *lines(rules, "arm_events"),
                path(v, "split", [n for n in rules if v.plan.step_of(n).boundary.on_counts]),
            ]
            for v, rules in tables.items()
        ]
        caption = (
            "The active arm's cases against the boundaries. Efficacy is on or below its line, "
            "and non-efficacy on or above its own."
        )
        yield figure("path", caption, "Cases in the active arm", series)
        return
    series = [
        [
            *lines(rules, "ve"),
            path(v, "ve", [n for n in rules if n != "high_efficacy"] or list(rules)),
        ]
        for v, rules in tables.items()
    ]
    better, worse = ("below", "above") if scale.is_ratio else ("above", "below")
    caption = (
        f"The estimated {scale.in_text} at each look, against the boundaries. An estimate {better} "
        f"an efficacy boundary, or {worse} a non-efficacy one, crosses it. They are approximate, "
        "and the table of rules decides."
    )
    drawn = np.concatenate([each.y for panel in series for each in panel])
    if (drawn == scale.drawn(_FLOOR)).any():
        caption += f" Anything worse than {scale.value(_FLOOR)} is drawn at that value."
    yield figure("path", caption, "Ratio" if scale.is_ratio else "VE (%)", series)
    if plan.group_sequential:
        series = [
            [
                Series(
                    "Efficacy: boundary", t["analysed"].tolist(), finite(critical_z(t["level"]))
                ),
                path(v, "z", ["efficacy"]),
            ]
            for v, rules in tables.items()
            for t in [rules.get("efficacy") or Table.of(analysed=np.zeros(0), level=math.nan)]
        ]
        yield figure(
            "path_z",
            "The efficacy test's z against its exact boundary, which it must be above.",
            "z",
            series,
        )


def harm(look: Unblinded) -> Iterator[Section]:
    known = [(verdict, verdict.harm) for verdict in look.verdicts if verdict.harm is not None]
    if not (known and isinstance(look.evidence, Rows)):
        return
    clock, panels, grids, numbers, text = look.evidence.clock, [], [], [], []
    for verdict, table in known:
        tested, whose = table.take(table["tested"]), f" for {verdict.name}" * (len(known) > 1)
        rows = [
            {name: column[k].item() for name, column in table.items()} for k in range(table.n_rows)
        ]
        numbers += [{"arm": verdict.name, "date": clock.value(row["week"])} | row for row in rows]
        if not tested.n_rows:
            text.append(f"No case has been tested yet{whose}.")
            continue
        text.append(
            f"Cases {tested['events'][0]} to {tested['events'][-1]} have been tested{whose}, "
            "each at a "
            f"one-sided level of {level_text(tested['level'][0])}. A safe arm would have crossed "
            f"somewhere among them with a chance of {percent(verdict.harm_error, 1)}."
        )
        upto = table.take(table["events"] <= tested["events"][-1])
        possible = tested.take(tested["at_least"] <= tested["events"])
        series = [
            Series(
                "Harm: at or above this line",
                possible["events"].tolist(),
                possible["at_least"].tolist(),
            ),
            Series("The trial", [0, *upto["events"].tolist()], [0, *upto["arm_events"].tolist()]),
            Series(
                "Expected with no effect",
                [0, upto.n_rows],
                [0, upto.n_rows * verdict.comparison.share],
            ),
        ]
        panels.append(Panel(verdict.name * (len(known) > 1), series))
        own = [row for row in rows if row["tested"]]
        chosen = {
            *shown_rows(len(own), _MOST_ROWS // 2).tolist(),
            *np.flatnonzero(tested["met"])[:1].tolist(),
        }
        cells = [
            [
                number(r["events"]),
                clock.text(r["week"]),
                number(r["arm_events"]),
                number(r["at_least"]) if r["at_least"] <= r["events"] else NOTHING,
                "yes" if r["met"] else "no",
            ]
            for r in (own[k] for k in sorted(chosen))
        ]
        caption = (
            f"The harm test{whose}. Cases of one date are in order of entry; tables/harm.csv has "
            "every case."
        )
        grids.append(Grid(caption, ["Case", "Date", "In the arm", "Harm at", "Crossed"], cells))
    labels = "Cases in the arm and the control", "Cases in the active arm"
    figures = (
        [Figure("harm", "The harm test, case by case.", "steps", *labels, panels)] if panels else []
    )
    yield Section("Harm", text, [Exhibit("harm", numbers, grids, figures)])
