"""Read the data frames in an .rds or .RData file."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime, time, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from seqdesign.interim.sheet import Known, Sheet, sheet_of
from seqdesign.spec.data import Data
from seqdesign.spec.faults import StudyError

R_MARKS = (b"RDX", b"RDA2", b"RDA3", b"X\n\0", b"A\n2\n", b"A\n3\n")
_EPOCH, _DAY, _HOUR = datetime(1970, 1, 1), 86_400, 3600
_FARTHEST = 1000 * 365 * _DAY  # from 1970; anything further is no date
_ZONES_REACH = 10 * _HOUR  # nearer noon, midnight may be that of either day


class _Frame(NamedTuple):
    columns: dict[str, Any]


class _Moments(NamedTuple):
    """A column of class Date or POSIXct, which is converted only if it is wanted."""

    seconds: list[float]
    zone: str  # empty where R shows them in the local time of whoever opens the file


def read_r(raw: bytes, data: Data, known: Known) -> Iterator[Sheet]:
    try:
        import rdata
    except ImportError:
        raise StudyError("is R's, which needs the `rdata` extra: pip install rdata") from None

    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "data.frame": lambda columns, _: _Frame(dict(columns)),
        "Date": lambda days, _: _Moments(_numbers(days, _DAY), "UTC"),
        "POSIXct": lambda seconds, about: _Moments(
            _numbers(seconds, 1), str(next(iter(about.get("tzone", ())), ""))
        ),
    }
    found = rdata.conversion.convert(rdata.parser.parse_data(raw), classes)
    for name, frame in ({"": found} if isinstance(found, _Frame) else found).items():
        if isinstance(frame, _Frame):
            yield _sheet(str(name), frame, data, known)


def _numbers(values: Any, unit: int) -> list[float]:
    return (np.ma.filled(np.ma.asarray(values, float), np.nan) * unit).tolist()


def _sheet(name: str, frame: _Frame, data: Data, known: Known) -> Sheet:
    columns, notes = {}, []
    for heading, values in frame.columns.items():
        if not known(heading):
            continue
        if isinstance(values, _Moments):
            moments, guess = _local(values, data.time_zone)
            columns[heading] = pd.Series(moments, dtype=object)
            if guess:
                notes.append(
                    f"data.time_zone: {heading} is a POSIXct with no time zone, so its dates "
                    f"depend on where it was saved. {guess} Name that zone, as in Europe/Berlin."
                )
        elif np.ndim(values) == 1:  # and not a matrix, such as a Surv
            columns[heading] = pd.Series(values)
    sheet = sheet_of(pd.DataFrame(columns), known, name)
    return sheet._replace(headings=list(map(str, frame.columns)), notes=tuple(notes))


def _local(column: _Moments, given_zone: str | None) -> tuple[list[Any], str]:
    """Give the times as their clocks showed them, and say what was guessed, if anything."""
    name = column.zone or given_zone
    zone = ZoneInfo(name) if name else None  # None is this machine's

    def on_the_clock(seconds: float) -> datetime | str | None:
        if math.isnan(seconds):
            return None
        if abs(seconds) > _FARTHEST:
            return str(seconds)
        moment = (_EPOCH + timedelta(seconds=seconds)).replace(tzinfo=UTC)
        return moment.astimezone(zone).replace(tzinfo=None)

    found = [on_the_clock(seconds) for seconds in column.seconds]
    if name or all(each.time() == time() for each in found if isinstance(each, datetime)):
        return found, ""
    if not _are_midnights([s for s in column.seconds if abs(s) <= _FARTHEST]):
        return found, "It is read in this computer's zone."
    days = [
        _EPOCH + timedelta(round(seconds / _DAY)) if isinstance(moment, datetime) else moment
        for seconds, moment in zip(column.seconds, found, strict=True)
    ]
    return days, "All its times look like midnight in another zone, and are read as that."


def _are_midnights(seconds: list[float]) -> bool:
    """Tell whether all are the same distance from midnight in UTC, but for summer time."""
    offsets = {(value + _DAY / 2) % _DAY - _DAY / 2 for value in seconds}
    are_zones = all(offset % (_HOUR / 4) == 0 and abs(offset) <= _ZONES_REACH for offset in offsets)
    return are_zones and len(offsets) <= 2 and max(offsets) - min(offsets) <= _HOUR
