"""The compiled loops that sort each trial's participants by stratum, keeping their order."""

import numpy as np

from seqdesign.compiled import kernel
from seqdesign.table import Array


@kernel
def order_by_stratum(offsets: Array, stratum: Array, n_strata: int) -> tuple[Array, Array]:
    """The offsets of each stratum of each trial, and the row that comes at each place."""
    starts = np.full((len(offsets) - 1) * n_strata + 1, offsets[-1])
    order, following = np.empty(len(stratum), np.uint32), np.empty(n_strata, np.uint64)
    for trial in range(len(offsets) - 1):
        first, last = np.uint64(offsets[trial]), np.uint64(offsets[trial + 1])
        following[:] = 0
        for i in range(first, last):
            following[stratum[i]] += np.uint64(1)
        start = first
        for k in range(n_strata):
            starts[trial * n_strata + k] = start
            following[k], start = start, start + following[k]
        for i in range(first, last):
            place = following[stratum[i]]
            order[place], following[stratum[i]] = i, place + np.uint64(1)
    return starts, order


@kernel
def gathered(column: Array, order: Array) -> Array:
    """``column[order]``, several times faster for not checking the positions."""
    found = np.empty(len(order), column.dtype)
    for i in range(len(order)):
        found[i] = column[order[i]]
    return found
