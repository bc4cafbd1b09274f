"""Conditional power (Lan and Wittes, 1988).

A statistic z at information fraction t ends as z √t + Z √(1 - t), where Z is that of the data still
to come, with variance 1. Positive values favour the arm.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from seqdesign.table import Array


def drift_per_event(share: float, ratio: float, null_ratio: float) -> float:
    """The mean of z over the root of the events, where the arm has ``share`` of the people."""
    return math.sqrt(share * (1 - share)) * math.log(null_ratio / ratio)


def still_needed(critical: float, z: Array, t: float) -> Array:
    """The Z that brings the last statistic up to ``critical``."""
    return (critical - z * math.sqrt(t)) / math.sqrt(1 - t)


def power(needed: float, drift: float, events: float) -> float:
    """The chance that Z, on so many more events, exceeds ``needed``."""
    return float(ndtr(drift * math.sqrt(events) - needed))


def events_for(target: float, needed: float, drift: float) -> float:
    """The fewest further events at which ``power`` reaches the target."""
    distance = needed + float(ndtri(target))
    return 0.0 if distance <= 0 else (distance / drift) ** 2 if drift > 0 else math.inf


@np.errstate(divide="ignore", invalid="ignore")
def z_for(target: Array, critical: float, t: Array, drift: float | None, total: int) -> Array:
    """The z at which the power on the rest of ``total`` events is the target.

    With no ``drift``, the trend so far is taken to go on.
    """
    needed = critical + ndtri(target) * np.sqrt(1 - t)
    if drift is None:
        return needed * np.sqrt(t)
    return (needed - drift * math.sqrt(total) * (1 - t)) / np.sqrt(t)
