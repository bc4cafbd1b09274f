"""A rule's rows of ``planning.table``, as they are shown in a report and in a terminal."""

import math
from collections.abc import Callable

import numpy as np

from seqdesign.monitoring.plan import Step
from seqdesign.report.content import Grid
from seqdesign.spec.rules import Criterion
from seqdesign.table import Array, Table
from seqdesign.timescale import MONTH
from seqdesign.wording import NOTHING, number, percent, rule_title

TITLES = {"non_efficacy": "Non-efficacy", "efficacy": "Efficacy", "high_efficacy": "High efficacy"}
NOMINAL_HIGH_EFFICACY = (
    "The error so far is nominal: before follow-up is complete, that of a cumulative incidence "
    "can be far higher."
)
_TESTS = {"wald": "Wald", "score": "score", "exact": "exact"}


def shown_rows(n_looks: int, most: int) -> Array:
    """Every look, or an even selection with the first and the last."""
    return np.unique(np.linspace(0, n_looks - 1, min(n_looks, most)).round().astype(int))


def level_text(level: float) -> str:
    if math.isnan(level):
        return NOTHING
    return f"{round(level, 6):g}" if level >= 1e-4 or level == 0 else f"{level:.1e}"


def month_text(week: float) -> str:
    return "never" if week == math.inf else number(week / MONTH, 1)


def date_cells(dates: Table) -> list[str]:
    """Show each look's month, or the range of those that vary too much to have one."""
    return [
        month_text(row["week"])
        if row["is_steady"]
        else f"{month_text(row['early'])} to {month_text(row['late'])}"
        for row in map(dates.row, range(dates.n_rows))
    ]


def boundary_grid(step: Step, rows: Table, most: int) -> Grid:
    """Show up to ``most`` rows of a step's rule. Columns that are empty are left out."""
    plan, name = step.boundary.comparison.monitoring, step.rule
    futility, on_counts = name == "non_efficacy", step.boundary.on_counts
    on_efficacy_test = futility and not getattr(step.boundary, "tests_own_value", False)
    as_ratio = bool(plan.efficacy and plan.efficacy.margin)
    effect = "Ratio" if as_ratio else "VE"
    side = "below" if futility != as_ratio else "above"

    def effect_text(ve: float) -> str:
        return number(1 - ve, 3) if as_ratio else percent(ve, 1)

    columns: dict[str, tuple[str, Callable[[float], str]]] = {
        "Look": ("look", number),
        "Events": ("events", number),
        "Analysed": ("analysed", number),
        "Efficacy p-value" if on_efficacy_test else "Nominal level": ("level", level_text),
        "z": ("z", lambda z: number(z, 3)),
        "Error so far": ("cumulative", level_text),
        f"Active events {'≥' if futility else '≤'}": ("arm_events", number),
        f"{effect} {side} ({'split' if on_counts else _TESTS[plan.main_test]})": (
            "ve",
            effect_text,
        ),
        f"{effect} {side} (Schoenfeld)": ("ve_schoenfeld", effect_text),
    }
    left_out = {"analysed"} if np.array_equal(rows["events"], rows["analysed"]) else set()
    left_out |= {"ve_schoenfeld"} if np.array_equal(rows["ve"], rows["ve_schoenfeld"]) else set()
    kept = rows.take(shown_rows(rows.n_rows, most))
    cells = {
        title: [show(value) for value in kept[column].tolist()]
        for title, (column, show) in columns.items()
        if column not in left_out and np.isfinite(kept[column]).any()
    }
    caption = f"The {rule_title(plan.efficacy, TITLES[name]).lower()} boundary"
    caption += f", at {kept.n_rows} of its looks" if kept.n_rows < rows.n_rows else ""
    return Grid(caption, list(cells), [list(row) for row in zip(*cells.values(), strict=True)])


def criterion_grid(criterion: Criterion, rows: Table) -> Grid:
    """Show the levels of a further criterion that spends its error."""
    cells = [
        [
            *(number(row[column]) for column in ("look", "events", "analysed")),
            level_text(row["level"]),
            number(row["z"], 3),
            level_text(row["cumulative"]),
        ]
        for row in map(rows.row, range(rows.n_rows))
    ]
    caption = (
        f"The further criterion that VE in cohort {criterion.cohort} is above "
        f"{percent(criterion.ve or 0.0)}, at its expected events. A trial works out its own levels "
        "from its own events."
    )
    header = ["Look", "Events", "Analysed", "Nominal level", "z", "Error so far"]
    return Grid(caption, header, cells)
