"""Cox's partial likelihood with covariates, by Efron's (1977) method for ties.

statsmodels has one, but a fit takes as long as dozens of whole trials: see ``make bench``.
"""

import math
from functools import partial

import numpy as np

from seqdesign.compiled import kernel
from seqdesign.inference.likelihood import Derivatives
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE


def partial_likelihood(terms: Array, time: Array, event: Array, stratum: Array) -> Derivatives:
    """``terms`` has a row for each person and a column for each coefficient."""
    order = np.lexsort((-time, stratum))
    opens = np.append(True, np.diff(stratum[order]) != 0)
    tied = np.append((np.diff(time[order]) >= -TOLERANCE) & ~opens[1:], False)
    return partial(_derivatives, np.ascontiguousarray(terms[order]), event[order], opens, tied)


@kernel
def _derivatives(
    terms: Array, event: Array, opens: Array, tied: Array, beta: Array
) -> tuple[float, Array, Array]:
    """Rows are latest first within strata; each ``opens`` one, or is ``tied`` with the next.

    The sums of w, wx and wxx' are held as one matrix on (1, x). The weights are relative to the
    largest so far, so that none overflows.
    """
    size = len(beta)
    height, score, information = 0.0, np.zeros(size), np.zeros((size, size))
    at_risk, failing = np.zeros((size + 1, size + 1)), np.zeros((size + 1, size + 1))
    x, mean, top, failures = np.ones(size + 1), np.zeros(size), -np.inf, 0
    for i in range(len(event)):
        if opens[i]:
            top = -np.inf
        predictor = 0.0
        for a in range(size):
            x[a + 1] = terms[i, a]
            predictor += terms[i, a] * beta[a]
        if predictor > top:
            at_risk *= math.exp(top - predictor)
            failing *= math.exp(top - predictor)
            top = predictor
        weight = math.exp(predictor - top)
        for a in range(size + 1):
            for b in range(size + 1):
                at_risk[a, b] += weight * x[a] * x[b]
                failing[a, b] += weight * x[a] * x[b] * event[i]
        if event[i]:
            failures += 1
            height += predictor
            score += terms[i]
        if tied[i] or failures == 0:
            continue
        for j in range(failures):
            gone = j / failures
            total = at_risk[0, 0] - gone * failing[0, 0]
            height -= top + math.log(total)
            for a in range(size):
                mean[a] = (at_risk[0, a + 1] - gone * failing[0, a + 1]) / total
                score[a] -= mean[a]
            for a in range(size):
                for b in range(size):
                    square = (at_risk[a + 1, b + 1] - gone * failing[a + 1, b + 1]) / total
                    information[a, b] += square - mean[a] * mean[b]
        failing[:], failures = 0.0, 0
    return height, score, information
