"""What both reports say in the same words."""

import math
from dataclasses import replace

import numpy as np

from seqdesign.interim.records import Records
from seqdesign.interim.setup import SCENARIO_NOTE, Setup
from seqdesign.interim.words import of_real_data
from seqdesign.report import rule_text
from seqdesign.report.content import Grid, Series
from seqdesign.report.design_text import topics
from seqdesign.spec.monitoring import Cohort
from seqdesign.table import Array
from seqdesign.timescale import MONTH
from seqdesign.wording import percent

OF_TOTALS = "needs a row for each participant, and the data have none."


def plan_text(setup: Setup) -> list[tuple[str, list[str]]]:
    texts = topics(setup.study, 0).items()
    return [(name, [of_real_data(text, setup.records)]) for name, text in texts if text]


def plan_applied(setup: Setup) -> list[str]:
    """Say which scenario's plan this is, if the study has several, with its efficacy rule."""
    notes = [note for note in setup.study.notes if note.startswith(SCENARIO_NOTE)]
    rule = rule_text.efficacy(setup.study, setup.scenario)
    return [of_real_data(f"{n.removeprefix(SCENARIO_NOTE)} {rule}", setup.records) for n in notes]


def steps(label: str, x: Array, y: Array, start: float, end: float) -> Series:
    """A curve that starts at 0 and jumps to each y at its x."""
    xs = np.concatenate([[start], np.repeat(x, 2), [end]])
    return Series(label, xs.tolist(), np.repeat(np.append(0.0, y), 2).tolist())


def running_count(label: str, times: Array, end: float) -> Series:
    """Of things that happened at these weeks, against months."""
    distinct, counts = np.unique(times, return_counts=True)
    kept = np.unique(np.linspace(0, len(distinct) - 1, min(len(distinct), 500)).astype(int))
    return steps(label, distinct[kept] / MONTH, np.cumsum(counts)[kept], 0.0, end / MONTH)


def by_arm(grid: Grid) -> Grid:
    """Leave out a table's first column, which names the arm, if all its rows are of one arm."""
    if len({row[0] for row in grid.rows}) > 1:
        return grid
    rows = [row[1:] for row in grid.rows]
    return replace(grid, header=grid.header[1:], rows=rows, stub=max(1, grid.stub - 1))


def share_text(share: float, n_trials: int) -> str:
    """Show a simulated chance. One that no trial or every trial had is given by its limit."""
    least = 3 / n_trials
    if share in (0, 1):
        return f"over {percent(1 - least, 1)}" if share else f"under {percent(least, 1)}"
    return percent(share, 1)


def follow_up_axis(records: Records, cohort: Cohort) -> str:
    if cohort.lag and records.has_origins:
        return f"Weeks from {records.headings['origin']}"
    return "Weeks of follow-up"


def finite(values: Array, low: float = -math.inf) -> list[float]:
    """For a figure: infinite values are left out, and the others kept above ``low``."""
    values = np.maximum(np.asarray(values, float), low)
    return np.where(np.isfinite(values), values, np.nan).tolist()
