"""What both reports say in the same words."""

import math
from collections.abc import Sequence

import numpy as np

from seqdesign.interim.setup import Setup
from seqdesign.interim.standing import Standing
from seqdesign.report.content import Exhibit, Grid, Section, Series
from seqdesign.report.design_text import topics
from seqdesign.table import Array
from seqdesign.timescale import MONTH
from seqdesign.wording import number, plural, weeks

OF_TOTALS = "needs a row for each participant, and the data are totals."


def plan_text(setup: Setup) -> list[tuple[str, list[str]]]:
    return [(name, [text]) for name, text in topics(setup.study, 0).items() if text]


def steps(label: str, x: Array, y: Array, start: float, end: float) -> Series:
    """A curve that starts at 0 and jumps to each y at its x."""
    xs = np.concatenate([[start], np.repeat(x, 2), [end]])
    return Series(label, xs.tolist(), np.repeat(np.append(0.0, y), 2).tolist())


def running_count(label: str, times: Array, end: float) -> Series:
    """Of things that happened at these weeks, against months."""
    distinct, counts = np.unique(times, return_counts=True)
    kept = np.unique(np.linspace(0, len(distinct) - 1, min(len(distinct), 500)).astype(int))
    return steps(label, distinct[kept] / MONTH, np.cumsum(counts)[kept], 0.0, end / MONTH)


def accounting(standing: Standing, arms: Sequence[str] = ()) -> Section:
    """Every row of the data, by arm if their names are given."""
    records, people = standing.records, standing.records.people
    groups = {k: people["arm"] == k for k in range(len(arms))}
    done = ~(people["event"] | standing.followed | standing.lost)
    states = {
        "Enrolled by the cutoff": np.ones(people.n_rows, bool),
        "– had the event": people["event"],
        "– still followed": standing.followed,
        "– dropped out": standing.lost,
        "– completed follow-up": done,
    }
    if "per_protocol" in records.parts:
        states["Enrolled, and flagged as per protocol"] = people["per_protocol"] > 0
    total = people.n_rows + sum(records.left_out.values())
    counts = [("Rows in the data", [total]), *((why, [n]) for why, n in records.left_out.items())]
    counts += [
        (name, [int(np.sum(s & g)) for g in (True, *groups.values())]) for name, s in states.items()
    ]
    header = ["", "All", *arms]
    rows = [
        [name, *map(number, values), *[""] * (len(header) - 1 - len(values))]
        for name, values in counts
    ]
    numbers = [
        {"participants": name.lstrip("– "), "all": values[0]}
        | {f"in {arm}": n for arm, n in zip(arms, values[1:], strict=False)}
        for name, values in counts
    ]
    if "dropout" in records.parts:
        how = "The data say who has dropped out."
    elif standing.window >= 1:
        how = (
            f"Someone not seen for {weeks(standing.window)} before the cutoff is taken to have "
            "dropped out."
        )
    else:
        how = "Someone whose follow-up stops before the cutoff is taken to have dropped out."
    if records.cut:
        how += (
            f" {plural(records.cut, 'exit')} in the data came after the cutoff; their follow-up "
            "is cut there."
        )
    grid = Grid("Everyone in the data.", header, rows)
    return Section("Participants", [how], [Exhibit("participants", numbers, [grid])])


def finite(values: Array, low: float = -math.inf) -> list[float]:
    """For a figure: infinite values are left out, and the others kept above ``low``."""
    values = np.maximum(np.asarray(values, float), low)
    return np.where(np.isfinite(values), values, np.nan).tolist()
