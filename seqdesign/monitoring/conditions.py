"""How a boundary's table is read: each of its columns is a condition on a look's results."""

import operator
from collections.abc import Callable, Mapping

import numpy as np

from seqdesign.table import Array

# The columns that a boundary may have: what each is compared with, and how. `split` is the active
# arm's part of the counted events, and `z` is that of the efficacy rule's test.
CONDITIONS: dict[str, tuple[str, Callable[[Array, Array], Array]]] = {
    "lower_above": ("lower", operator.gt),
    "lower_below": ("lower", operator.lt),
    "upper_below": ("upper", operator.lt),
    "z_below": ("z", operator.lt),
    "ve_below": ("ve", lambda ve, bound: ve < bound - 1e-12),
    "ve_at_least": ("ve", lambda ve, bound: ve >= bound - 1e-12),
    "at_most": ("split", operator.le),
    "at_least": ("split", operator.ge),
    "min_events": ("events", operator.ge),
    "min_control_events": ("control_events", operator.ge),
}


def crosses(line: Mapping[str, Array], found: Mapping[str, Array]) -> Array:
    """Whether estimates meet every condition of a line. NaN, on either side, meets none."""
    met = np.array(True)
    for name, (column, holds) in CONDITIONS.items():
        if name in line:
            met = met & holds(found[column], line[name])
    return np.asarray(met)
