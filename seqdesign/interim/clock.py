"""Between a real trial's dates and the weeks since its opening."""

import math
from dataclasses import dataclass
from datetime import datetime, time, timedelta

from seqdesign.spec.data import written
from seqdesign.timescale import YEAR

_WEEK = timedelta(7)


@dataclass(frozen=True)
class Clock:
    opened: datetime | float
    whole_days: bool = False  # the data have dates with no time of day
    year: float = YEAR  # the weeks in a person-year

    @property
    def is_dated(self) -> bool:
        return isinstance(self.opened, datetime)

    @property
    def slack(self) -> float:
        """How far before a planned time a cutoff may be, and still stand for it."""
        return 1 / 7 if self.whole_days else 1e-6

    def week(self, moment: datetime | float) -> float:
        """Of a cutoff. One that is only a date takes in the whole of that day."""
        if not isinstance(moment, datetime):
            assert not isinstance(self.opened, datetime)
            return moment - self.opened
        assert isinstance(self.opened, datetime)
        if self.whole_days or moment.time() == time():
            rest = timedelta() if self.whole_days else timedelta(1, -0.1)
            moment = datetime.combine(moment.date(), time()) + rest
        return (moment - self.opened) / _WEEK

    def value(self, week: float) -> str | float:
        """For a table of numbers: the date, or else the week."""
        if not isinstance(self.opened, datetime):
            return self.opened + week
        if not math.isfinite(week):
            return ""
        return (self.opened + (week + 1e-8) * _WEEK).date().isoformat()

    def text(self, week: float) -> str:
        if not math.isfinite(week):
            return "never"
        return value if isinstance(value := self.value(week), str) else f"week {value:.1f}"


def folder_name(cutoff: datetime | float) -> str:
    value = written(cutoff)
    return value.replace(":", "") if isinstance(value, str) else f"week-{value:.10g}"
