"""The compiled loops that compare two groups on the risk tables of ``risk``.

Each takes many tables, one after another in ``rows``; table q is ``rows[ends[q]:ends[q + 1]]``.
The rows of a stratified table are simply those of all its strata.
"""

import math

import numpy as np

from seqdesign.compiled import kernel
from seqdesign.table import Array

_LARGEST_LOG_RATIO = 30.0
_MANY = 32  # from here on, the series in _efron_sums are good to 1e-12


@kernel
def nelson_aalen(rows: Array, ends: Array, min_at_risk: int) -> Array:
    """By table and group: the events, H = sum d/n, its variance sum d/n², and the least n.

    Times at which either group has fewer than ``min_at_risk`` are left out.
    """
    sums = np.zeros((4, len(ends) - 1, 2))
    sums[3] = np.inf
    for q in range(len(ends) - 1):
        for k in range(ends[q], ends[q + 1]):
            if min(rows[k, 0], rows[k, 1]) < min_at_risk:
                break
            for group in range(2):
                at_risk, events = rows[k, group], rows[k, 2 + group]
                sums[3, q, group] = at_risk
                if events:
                    sums[0, q, group] += events
                    sums[1, q, group] += events / at_risk
                    sums[2, q, group] += events / float(at_risk) ** 2
    return sums


@kernel
def logrank(rows: Array, ends: Array, ratio: float) -> Array:
    """The events in each group, O - E in group 1, and its hypergeometric variance (Mantel).

    E is what is expected at a hazard ratio of ``ratio``.
    """
    found = np.zeros((4, len(ends) - 1))
    for q in range(len(ends) - 1):
        for k in range(ends[q], ends[q + 1]):
            tied, total = rows[k, 2] + rows[k, 3], rows[k, 0] + rows[k, 1]
            found[0, q] += rows[k, 2]
            found[1, q] += rows[k, 3]
            if total > 1:
                share = ratio * rows[k, 1] / (ratio * rows[k, 1] + rows[k, 0])
                found[2, q] += rows[k, 3] - tied * share
                found[3, q] += tied * share * (1 - share) * (total - tied) / (total - 1)
    return found


@kernel
def _efron_sums(weight: float, total: float, lost_weight: float, lost: float, tied: int) -> tuple:
    """The sums of p and p(1 - p) over many tied events, without visiting each.

    The j-th has p = a + b / (c - j), so the sums are differences of the digamma function and of
    its derivative, which are taken from their asymptotic series.
    """
    a, c = lost_weight / lost, tied * total / lost
    b, x, y = c * (weight / total - a), 1 / (c + 0.5), 1 / (c - tied + 0.5)
    first = math.log1p(tied * y) + (x**2 - y**2) / 24 - 7 * (x**4 - y**4) / 960
    first += 31 * (x**6 - y**6) / 8064
    second = tied * x * y - (y**3 - x**3) / 12 + 7 * (y**5 - x**5) / 240
    return tied * a + b * first, tied * a * (1 - a) + (1 - 2 * a) * b * first - b * b * second


@kernel
def _score(rows: Array, beta: float) -> tuple:
    """The score and the information of Efron's (1977) likelihood at a log hazard ratio."""
    ratio, score, information = math.exp(beta), 0.0, 0.0
    for k in range(len(rows)):
        n_0, n_1, d_0, d_1 = rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3]
        if n_0 == 0 or n_1 == 0:
            continue
        tied = d_0 + d_1
        score += d_1
        if tied > _MANY and min(n_0 - 2 * d_0, n_1 - 2 * d_1) >= 0 and abs(beta) < 8:
            sums = _efron_sums(ratio * n_1, ratio * n_1 + n_0, ratio * d_1, ratio * d_1 + d_0, tied)
            score, information = score - sums[0], information + sums[1]
            continue
        for j in range(tied):
            gone = j / tied if j else 0.0
            weight = ratio * (n_1 - gone * d_1)
            share = weight / (weight + n_0 - gone * d_0)
            score -= share
            information += share * (1 - share)
    return score, information


@kernel
def _solve(rows: Array, beta: float, z: float) -> tuple:
    """The log ratio at which the score statistic is ``z``, and the information there."""
    low, high = -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO
    information, last_beta, last_excess = 0.0, np.nan, np.nan
    for _ in range(100):
        score, information = _score(rows, beta)
        excess = score / math.sqrt(information) - z
        step = excess / math.sqrt(information)  # Newton's; exact only where the score is 0
        if z != 0 and (excess - last_excess) * (beta - last_beta) < 0:
            step = excess * (beta - last_beta) / (last_excess - excess)
        if abs(step) < 1e-10 or high - low < 1e-10:
            break
        # The score falls as beta rises, so its sign brackets the root when a step overshoots.
        low, high = (beta, high) if excess > 0 else (low, beta)
        last_beta, last_excess = beta, excess
        beta = beta + step if low < beta + step < high else (low + high) / 2
    return beta, information


@kernel
def cox(rows: Array, ends: Array, by_score: bool, critical: Array, null: Array) -> Array:
    """The events in each group, the log hazard ratio, its variance, and three from the score test.

    Those are the limits of the log ratios that it does not reject at ``critical``, and its z at
    the log ratio ``null``, positive where group 1 has fewer events. Unless ``by_score``, they are
    found only where the likelihood has no maximum. The log ratio is then infinite.
    """
    found = np.full((7, len(ends) - 1), np.nan)
    for q in range(len(ends) - 1):
        table = rows[ends[q] : ends[q + 1]]
        events_0, events_1, telling_0, telling_1, at_risk_0, at_risk_1 = 0, 0, 0, 0, 1, 1
        for k in range(len(table)):
            events_0, events_1 = events_0 + table[k, 2], events_1 + table[k, 3]
            telling_0 += table[k, 2] * (table[k, 1] > 0)
            telling_1 += table[k, 3] * (table[k, 0] > 0)
            at_risk_0, at_risk_1 = at_risk_0 + table[k, 0], at_risk_1 + table[k, 1]
        found[0, q], found[1, q] = events_0, events_1
        if not (telling_0 or telling_1):  # no event came while both groups were at risk
            continue
        beta = math.log((telling_1 + 0.5) / (telling_0 + 0.5) * at_risk_0 / at_risk_1)
        error = math.sqrt(1 / (telling_0 + 0.5) + 1 / (telling_1 + 0.5))
        if telling_0 and telling_1:
            beta, information = _solve(table, beta, 0.0)
            found[2, q], found[3, q] = beta, 1 / information
            if not by_score:
                continue
        else:
            found[2, q] = np.inf if telling_1 else -np.inf
        z = critical[q]
        reach = min(z * error, 3.0)
        found[4, q] = _solve(table, beta - reach, z)[0] if telling_1 and z < 40 else -np.inf
        found[5, q] = _solve(table, beta + reach, -z)[0] if telling_0 and z < 40 else np.inf
        score, information = _score(table, null[q])
        found[6, q] = -score / math.sqrt(information)
    return found
