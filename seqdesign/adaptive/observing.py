"""The compiled loops that say what has been observed of an endpoint.

Each takes, for everyone: the calendar times of entry and of the end of follow-up, and the times
since entry of dropout and of the event or readout.
"""

import numpy as np

from seqdesign.compiled import kernel
from seqdesign.table import Array


@kernel
def observed_times(
    entry: Array,
    closes: Array,
    dropout: Array,
    due: Array,
    counted: Array,
    lag: float,
    slack: float,
) -> Array:
    """The calendar times of what is ever observed among those counted, more than ``lag`` in."""
    times, n = np.empty(len(entry)), 0
    for i in range(len(entry)):
        times[n] = time = entry[i] + due[i]
        seen = (due[i] <= dropout[i]) & (time <= closes[i] + slack) & (time < np.inf)
        n += counted[i] & seen & (due[i] > lag)
    return times[:n]


@kernel
def known_at(
    entry: Array,
    closes: Array,
    dropout: Array,
    due: Array,
    value: Array,
    is_readout: bool,
    rows: Array,
    now: float,
    slack: float,
) -> tuple[Array, Array]:
    """For these rows: the readout or the time followed, and whether it has been observed.

    ``value`` is the readout, or the longest that a time to event is followed.
    """
    shown, seen = np.empty(len(rows)), np.empty(len(rows), np.bool_)
    for j, i in enumerate(rows):
        end = min(now, closes[i])
        seen[j] = (due[i] <= dropout[i]) & (entry[i] + due[i] <= end + slack)
        if is_readout:
            shown[j] = value[i] if seen[j] else np.nan
        else:
            followed = min(max(0.0, end - entry[i]), dropout[i], value[i])
            shown[j] = due[i] if seen[j] else followed
    return shown, seen
