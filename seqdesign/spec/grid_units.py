"""The unit in which each grid key's times were written, which the report then shows them in."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from seqdesign.spec.numerals import TIMES

WEEKS_IN = {unit: float(TIMES[unit]) for unit in ("days", "weeks", "months", "years")}
_TIME_WITH_UNIT = re.compile(rf"[\d.,/ ]+({'|'.join(TIMES)})")


def units_written(grid: Mapping[str, Any]) -> dict[str, str]:
    """Give the shortest unit among each key's values, where that is not weeks."""
    found = {}
    for key, values in grid.items():
        unit = min(_units(values), key=WEEKS_IN.__getitem__, default="weeks")
        if unit != "weeks" and not str(key).startswith("adaptive."):
            found[str(key)] = unit
    return found


def _units(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        value = [item for key, item in value.items() if key != "in"]  # a rate names its own unit
    if isinstance(value, list | tuple):
        for item in value:
            yield from _units(item)
    elif isinstance(value, str) and (time := _TIME_WITH_UNIT.fullmatch(value.strip().lower())):
        yield next(unit for unit in WEEKS_IN if TIMES[unit] == TIMES[time[1]])
