"""What a line comes to when all that is known is how the events split between the arms.

A line on counts is read exactly. For any other, the numbers at risk are taken to stay in the
planned ratio, so that every estimand is a function of the split.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import bdtr, bdtrc, ndtri

from seqdesign.inference.binomial import ve_of_split
from seqdesign.inference.intervals import Estimates, critical_z
from seqdesign.monitoring.boundaries.lines import Setting, crosses
from seqdesign.table import Array, Table


def crossing_counts(
    setting: Setting, line: Mapping[str, Array], events: int, imbalance: Array | float = 1.0
) -> Array:
    """For each count in the active arm from 0 to ``events``: whether it crosses one look's line.

    ``imbalance`` multiplies the ratio of those at risk, control over active. Given as a column,
    it gives a row of answers for each of its values.
    """
    k = np.arange(events + 1)
    ratio = (1 - setting.share) / setting.share * np.asarray(imbalance)
    found = {"split": k, "ve": ve_of_split(k, np.array(events), 0.5)}
    found["ve"] = 1 - (1 - found["ve"]) * ratio
    critical = critical_z(line["level"])

    def z(null_ve: Array | float) -> Array:
        return _z(setting.monitoring.main_test, k, events, ratio, null_ve)

    # A limit is beyond a value where the test rejects that value.
    met = crosses({name: line[name] for name in line if name in _DIRECT}, found)
    if "lower_above" in line:
        met = met & (z(line["lower_above"]) > critical)
    if "lower_below" in line:
        met = met & (z(line["lower_below"]) < critical)
    if "upper_below" in line:
        exact = setting.monitoring.main_test == "exact"
        share = (1 - line["upper_below"]) / (1 - line["upper_below"] + ratio)
        high = ndtri(bdtrc(k - 1, events, share)) if exact else z(line["upper_below"])
        met = met & (high < -critical)
    if "z_below" in line:
        met = met & (z(setting.efficacy.ve) < line["z_below"])
    return met


_DIRECT = ("at_most", "at_least", "ve_below", "ve_at_least")


@np.errstate(divide="ignore", invalid="ignore")
def _z(test: str, k: Array, events: int, ratio: Array, null_ve: Array | float) -> Array:
    if test == "score":
        share = (1 - null_ve) / (1 - null_ve + ratio)
        return (events * share - k) / np.sqrt(events * share * (1 - share))
    split = Estimates(
        events - k, k, np.log(k / (events - k) * ratio), 1 / k + 1 / (events - k), ratio
    )
    return split.z(null_ve, exact=test == "exact")


def nominal_levels(setting: Setting, line: Table, events: Array) -> Array:
    """An efficacy line's one-sided level at each look. A case split's is its binomial tail."""
    if "at_most" not in line:
        return line["level"]
    bound = line["at_most"].astype(int)
    return np.where(bound < 0, 0.0, bdtr(np.maximum(bound, 0), events, setting.null_share))
