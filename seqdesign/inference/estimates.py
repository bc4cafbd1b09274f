"""Compare two groups of arms in a batch of trials."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from seqdesign.inference import risk
from seqdesign.inference.intervals import Estimates
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Trials

METHODS = {"cuminc": risk.CUMINC, "cox": risk.COX, "logrank": risk.LOGRANK}


def estimate(
    trials: Trials,
    active: Sequence[int],
    control: Sequence[int] = (0,),
    *,
    trial: Array | None = None,
    time: Array | float = np.inf,
    lag: Array | float = 0.0,
    horizon: Array | float = np.inf,
    method: Array | int = risk.CUMINC,
    flag: int = 0,
) -> Estimates:
    """Run one analysis for each entry of ``trial``, a position in the batch (by default, each).

    An analysis holds those in the per-protocol cohort ``flag`` who entered before calendar time
    ``time``, followed to then at most. It counts events with lag < follow-up <= horizon.
    """
    trial = np.arange(len(trials)) if trial is None else trial
    time, lag, horizon, method = (
        np.full(len(trial), values, dtype)
        for values, dtype in ((time, float), (lag, float), (horizon, float), (method, np.int64))
    )
    sizes = trials.layout.sizes
    group_of_arm = np.full(len(sizes), 2)
    group_of_arm[list(control)], group_of_arm[list(active)] = 0, 1

    order = np.lexsort((time, trial))
    analyses = [values[order] for values in (trial, time, lag, horizon, method)]
    groups = float(trials.layout.follow_up), group_of_arm, flag
    arguments: list[Any] = [*trials.columns, *groups, *analyses, TOLERANCE]
    results = np.empty((4, len(trial)))
    results[:, order] = risk.compare_groups(*arguments)
    size_ratio = sum(sizes[arm] for arm in control) / sum(sizes[arm] for arm in active)
    counts = results[:2].astype(np.int64)
    return Estimates(counts[0], counts[1], results[2], results[3], np.full(len(trial), size_ratio))
