"""Restate follow-up from each person's own start of surveillance, from which lags then run."""

from collections.abc import Mapping

import numpy as np

from seqdesign.table import Array
from seqdesign.timescale import DECIMALS, TOLERANCE


def from_origin(people: Mapping[str, Array], delay: Array, horizon: float) -> dict[str, Array]:
    """Move each entry on by its ``delay``, keeping the exit, and put the rows in order of entry.

    The arrays have a participant in each position of their last axis. Someone who left before the
    origin, or has none, has no follow-up; a case of theirs still counts in a cohort with no lag.
    A case that came after the ``horizon``, which runs from the real entry, stays after it.
    """
    before = people["follow_up"]
    # Both are rounded already, so it takes a decimal fewer to make equal times equal.
    follow_up = np.round(np.maximum(before - delay, 0.0), DECIMALS - 1)
    is_late = people["event"] & (before > horizon + TOLERANCE)
    follow_up = np.where(is_late, np.maximum(follow_up, np.minimum(before, horizon + 1)), follow_up)
    moved = {**people, "entry": people["entry"] + before - follow_up, "follow_up": follow_up}
    order = np.argsort(moved["entry"], axis=-1, kind="stable")
    return {name: np.take_along_axis(values, order, axis=-1) for name, values in moved.items()}
