"""What a boundary comes to when all that is known is how the events split between the groups.

A boundary on counts is read exactly. For any other, the estimate is taken to be the ratio of the
two counts times a known ratio of the numbers at risk.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import bdtr, bdtrc, ndtri

from seqdesign.inference.binomial import ve_of_split
from seqdesign.inference.intervals import Estimates, critical_z
from seqdesign.monitoring.comparison import Comparison
from seqdesign.monitoring.conditions import crosses
from seqdesign.table import Array, Table

_NEED_NO_TEST = ("at_most", "at_least", "ve_below", "ve_at_least", "min_events")


def crossing_counts(
    comparison: Comparison,
    line: Mapping[str, Array],
    events: int,
    imbalance: Array | float = 1.0,
    variance_factor: float = 1.0,
) -> Array:
    """For each count in the active arm from 0 to ``events``, tell if it crosses one look's line.

    ``imbalance`` multiplies the planned ratio of those at risk, control over active. Given as a
    column, it gives a row of answers for each of its values. The variance of the log ratio is
    ``variance_factor`` times what the split alone implies.
    """
    in_arm, test = np.arange(events + 1), comparison.monitoring.main_test
    ratio = (1 - comparison.share) / comparison.share * np.asarray(imbalance)
    ve = 1 - (1 - ve_of_split(in_arm, np.array(events), 0.5)) * ratio
    found = {"split": in_arm, "ve": ve, "events": np.array(events)}
    critical = critical_z(line["level"])

    def z(null_ve: Array | float) -> Array:
        return _z(test, in_arm, events, ratio, null_ve) / np.sqrt(variance_factor)

    met = crosses({name: line[name] for name in line if name in _NEED_NO_TEST}, found)
    if "min_control_events" in line:
        met = met & (events - in_arm >= line["min_control_events"])
    # A limit is beyond a value where the test rejects that value.
    if "lower_above" in line:
        met = met & (z(line["lower_above"]) > critical)
    if "lower_below" in line:
        met = met & (z(line["lower_below"]) < critical)
    if "upper_below" in line and test == "exact":
        share = (1 - line["upper_below"]) / (1 - line["upper_below"] + ratio)
        met = met & (ndtri(bdtrc(in_arm - 1, events, share)) < -critical)
    elif "upper_below" in line:
        met = met & (z(line["upper_below"]) < -critical)
    if "z_below" in line:
        met = met & (z(comparison.efficacy.ve) < line["z_below"])
    return met


@np.errstate(divide="ignore", invalid="ignore")
def _z(test: str, in_arm: Array, events: int, ratio: Array, null_ve: Array | float) -> Array:
    if test == "score":
        share = (1 - null_ve) / (1 - null_ve + ratio)
        return (events * share - in_arm) / np.sqrt(events * share * (1 - share))
    in_control = events - in_arm
    log_ratio, variance = np.log(in_arm / in_control * ratio), 1 / in_arm + 1 / in_control
    return Estimates(in_control, in_arm, log_ratio, variance, ratio).z(null_ve, test == "exact")


def nominal_levels(comparison: Comparison, line: Table, events: Array) -> Array:
    """Give an efficacy line's one-sided level at each look. A case split's is its binomial tail."""
    if "at_most" not in line:
        return line["level"]
    bound = line["at_most"].astype(int)
    return np.where(bound < 0, 0.0, bdtr(np.maximum(bound, 0), events, comparison.null_share))
