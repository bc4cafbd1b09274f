"""Read the entries, origins and exits as weeks since the opening, and check that they can be so."""

from datetime import date, datetime, time, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from seqdesign.interim import cells
from seqdesign.interim.cells import Problems, each_cell, label
from seqdesign.interim.clock import Clock
from seqdesign.spec.data import Data
from seqdesign.spec.faults import Fault
from seqdesign.spec.numerals import TIMES
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE, YEAR

_CALENDAR_YEAR = 365.25 / 7
_OVERRUN = 0.5  # of the planned follow-up, or a year if that is longer: a later exit is a slip


class Timing(NamedTuple):
    clock: Clock
    entry: Array
    exit: Array
    origin: Array  # the entry if the data give none, and infinite where it is blank


def read_timing(
    columns: dict[str, pd.Series],
    data: Data,
    follow_up: float,
    day_numbers: str,
    problems: Problems,
) -> Timing:
    """Read them. ``follow_up`` is as planned, and ``day_numbers`` is as in a ``Sheet``."""
    wanted = [columns["entry"], columns["exit"]]
    if "origin" in columns:
        has_origin = each_cell(columns["origin"], label) != ""
        wanted.append(columns["origin"][has_origin])
    if isinstance(data.cutoff, datetime):
        clock, (entry, exit, *origins) = _of_dates(wanted, data, day_numbers, problems)
    else:
        clock, (entry, exit, *origins) = _of_times(wanted, data, follow_up, problems)
    origin = entry
    if origins:
        origin = np.full(len(entry), np.inf)
        origin[has_origin] = origins[0]
        early = origin < entry - TOLERANCE
        problems.add(columns["origin"], early, "is before the entry", "Mend one of them.")
    early = entry < -TOLERANCE
    problems.add(wanted[0], early, "is before enrollment opened", "Mend it, or data.opened.")
    problems.add(wanted[1], exit < entry - TOLERANCE, "is before the entry", "Mend one of them.")
    timing = Timing(clock, entry, np.maximum(entry, exit), np.maximum(entry, origin))
    _check_exits(wanted[1], timing, data, follow_up, problems)
    return timing


def _of_times(
    columns: list[pd.Series], data: Data, follow_up: float, problems: Problems
) -> tuple[Clock, list[Array]]:
    assert not isinstance(data.opened, datetime)
    unit, opened = float(TIMES[data.unit]), data.opened or 0.0
    weeks = [values * unit - opened for values in cells.times(columns, problems)]
    longest = np.nan_to_num(weeks[1] - weeks[0]).max()
    if "unit" not in data.model_fields_set and longest > 2 * follow_up:
        advice = "is missing, and in weeks some follow-up is over twice that planned. Add it."
        problems.faults.append(Fault("data.unit", advice))
    return Clock(opened, year=_CALENDAR_YEAR if data.unit == "days" else YEAR), weeks


def _of_dates(
    columns: list[pd.Series], data: Data, day_numbers: str, problems: Problems
) -> tuple[Clock, list[Array]]:
    assert isinstance(data.cutoff, datetime)
    zero = datetime.combine(data.cutoff.date(), time())
    days = cells.days(columns, data.cutoff, data.date_format, day_numbers, problems)
    # A time of day is of use only if every column has one.
    whole = any(len(values) and not (np.nan_to_num(values) % 1).any() for values in days)
    days = [np.floor(values) for values in days] if whole else days
    first = np.nanmin(np.append(days[0], 0.0))
    if isinstance(data.opened, datetime):
        first = (data.opened - zero) / timedelta(1)
    first = float(np.floor(first) if whole else first)
    clock = Clock(zero + timedelta(first), whole, _CALENDAR_YEAR)
    return clock, [(values - first) / 7 for values in days]


def _check_exits(
    column: pd.Series, timing: Timing, data: Data, follow_up: float, problems: Problems
) -> None:
    """A mistyped year would put a case after the cutoff, where it is no case."""
    far = timing.exit - timing.entry > follow_up + max(YEAR, _OVERRUN * follow_up)
    what = "is far beyond the planned follow-up"
    problems.add(column, far, what, "Mend it, the entry or trial.follow_up.", quote=True)
    tomorrow = datetime.combine(date.today(), time()) + timedelta(1)  # today, further east
    # A cutoff that is itself in the future is a rehearsal.
    if isinstance(data.cutoff, datetime) and data.cutoff <= tomorrow:
        future = (timing.exit > timing.clock.week(tomorrow) + TOLERANCE) & ~far
        cure = "Give the date of the event, or of the last contact."
        problems.add(column, future, "is in the future", cure, quote=True)
