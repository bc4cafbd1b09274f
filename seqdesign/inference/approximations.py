"""Large-sample relations between a number of events and what it can show."""

import math
from typing import Any

import numpy as np

from seqdesign.inference.intervals import critical_z
from seqdesign.table import Array


def fkg_events(share: float, upper_ve: float, level: float) -> int:
    """The first count at which an estimated VE of 0 rules out ``upper_ve``.

    After Freidlin, Korn and Gray (2010). ``share`` is the active arm's share of the participants.
    """
    z = float(critical_z(level))
    return math.ceil(z**2 / (share * (1 - share) * math.log(1 - upper_ve) ** 2))


def log_ratio_variance(ratio: Any, share: float, events: Any) -> Any:
    """The variance of a log ratio when the events split as that ratio predicts."""
    odds = ratio * share / (1 - share)
    return (2 + odds + 1 / odds) / events


@np.errstate(all="ignore")
def ve_at_z(z: Array, null_ve: Array | float, share: float, events: Array, test: str) -> Array:
    """The estimated VE whose test against ``null_ve`` gives z, if the events split as it predicts.

    ``test`` is ``score``; ``schoenfeld``, whose variance is 1 / (D p (1 - p)) at the allocation p;
    or else Wald's. NaN when there are too few events for any estimate to give that z.
    """
    null = (1 - np.asarray(null_ve, float)) * np.ones(np.shape(z))
    if test == "schoenfeld":
        ratio = null * np.exp(-z / np.sqrt(events * share * (1 - share)))
    elif test == "score":
        expected = null * share / (null * share + 1 - share)
        seen = expected - z * np.sqrt(expected * (1 - expected) / events)
        ratio = np.where((seen > 0) & (seen < 1), seen / (1 - seen) * (1 - share) / share, np.nan)
    else:
        ratio = null
        # Moving out from the null value, this settles on the nearest solution, or runs away.
        for _ in range(10_000):
            reach = z * np.sqrt(log_ratio_variance(ratio, share, events))
            previous, ratio = ratio, np.where(abs(reach) < 30, null * np.exp(-reach), np.nan)
            if not (abs(ratio - previous) > 1e-12 * ratio).any():
                break
    return np.where(np.isfinite(z) & (events > 0) & (null > 0), 1 - ratio, np.nan)


def events_for_power(ve: float, null_ve: float, share: float, level: float, power: float) -> float:
    """The events that one test needs: Schoenfeld's formula, with the variance at the true VE."""
    ratio = max(1 - ve, 0.02)
    z = float(critical_z(level) - critical_z(power))
    return z**2 * log_ratio_variance(ratio, share, 1) / math.log(ratio / (1 - null_ve)) ** 2
