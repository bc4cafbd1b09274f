"""Dates as people write them. Where the order of day and month is open, every reading is given."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

from seqdesign.spec.numerals import tidy

ORDERS = {"dmy": "DD/MM/YYYY", "mdy": "MM/DD/YYYY", "ymd": "YYYY/MM/DD"}

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_TIME = re.compile(
    r"(?<=\d)(?:,? |[t:])(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?"
    r" ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]|\. )(\d{1,2})\2(\d{1,4})\.?")
_DAY, _MONTH, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})", r"(?P<y>\d{4}|\d\d)"
_GAP = r"[-/., ]{0,2}"
_SETTLED = [
    re.compile(r"(?P<y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)"),
    re.compile(r"(?P<y>\d{4}) ?[年년] ?(?P<m>\d\d?) ?[月월] ?(?P<d>\d\d?) ?[日일]"),
    re.compile(_GAP.join((_DAY, _MONTH, _YEAR))),
    re.compile(rf"{_MONTH}{_GAP}{_DAY}[-/., ]{{1,2}}{_YEAR}"),
    re.compile(_GAP.join((r"(?P<y>\d{4})", _MONTH, _DAY))),
]


def readings(text: str, near: int = 2000) -> dict[str, datetime]:
    """The moment that a text stands for under each of ``ORDERS`` that can read it.

    A year of two digits is put within fifty of the year ``near``. A time zone is ignored.
    """
    text, clock = _WEEKDAY.sub("", tidy(text[:80]).lower()), timedelta()
    if time := _TIME.search(text):
        hours, minutes, seconds = (
            float((part or "0").replace(",", ".")) for part in time.groups()[:3]
        )
        if hours > (12 if time[4] else 24) or minutes > 59 or seconds > 60:
            return {}
        hours = hours % 12 + 12 * (time[4] == "pm") if time[4] else hours
        text, clock = text[: time.start()], timedelta(hours=hours, minutes=minutes, seconds=seconds)
    found = {}
    for order, parts in _parts(text).items():
        with suppress(ValueError, OverflowError):
            found[order] = _date(parts["y"], parts["m"], parts["d"], near) + clock
    return found


def _parts(text: str) -> dict[str, dict[str, str]]:
    if numeric := _NUMERIC.fullmatch(text):
        numbers = numeric[1], numeric[3], numeric[4]
        year_first = len(numbers[0]) == 4
        return {o: dict(zip("ymd" if year_first else o, numbers, strict=True)) for o in ORDERS}
    match = next(filter(None, (form.fullmatch(text) for form in _SETTLED)), None)
    return dict.fromkeys(ORDERS, match.groupdict()) if match else {}


def _date(year: str, month: str, day: str, near: int) -> datetime:
    if len(year) not in (2, 4) or len(day) > 2:
        raise ValueError(year)
    named = [k for k, name in enumerate(_MONTHS, start=1) if name.startswith(month)]
    whole = int(year) if len(year) == 4 else near - 50 + (int(year) - near + 50) % 100
    return datetime(whole, named[0] if named else int(month), int(day))
