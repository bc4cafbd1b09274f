"""Non-efficacy boundaries that are given, or that follow from the chance of final success."""

from bisect import bisect_left

import numpy as np
from scipy.special import bdtrc, betaln, gammaln

from seqdesign.inference.binomial import harm_bounds
from seqdesign.inference.conditional import drift_per_event, z_for
from seqdesign.inference.intervals import critical_z
from seqdesign.monitoring.boundaries.efficacy import critical_values, success_counts
from seqdesign.monitoring.boundaries.lines import Held, Setting
from seqdesign.spec.respelled import one_sided
from seqdesign.table import Array, Table


def line_of(setting: Setting, held: Held, **conditions: Array) -> Table:
    rule = setting.futility
    levels = held.each(rule.levels or one_sided(rule.confidence))
    return Table.of(level=levels, **conditions)


def on_limits(setting: Setting, held: Held) -> Table:
    given = {"upper_below": setting.futility.upper_ve, "lower_below": setting.futility.lower_ve}
    return line_of(setting, held, **{k: held.each(v) for k, v in given.items() if v is not None})


def on_estimate(setting: Setting, held: Held) -> Table:
    below = setting.futility.estimate_below
    assert below is not None
    return line_of(setting, held, ve_below=held.each(below))


def given_split(setting: Setting, held: Held) -> Table:
    """At a count that was not planned: the smallest split whose binomial tail is as small."""
    rule, share, bounds = setting.futility, setting.null_share, []
    planned = zip(held.each(rule.looks.fixed), held.each(rule.case_split), strict=True)
    for n, (due, least) in zip(held.events, planned, strict=True):
        tail = float(bdtrc(least - 1, due, share))
        bounds.append(least if n == due else harm_bounds(np.array([n]), share, tail)[0])
    return line_of(setting, held, at_least=np.array(bounds, float))


def conditional_power(setting: Setting, held: Held) -> Table:
    """The z below which the last test's conditional power is too low (Lan and Wittes, 1988)."""
    rule, total = setting.futility.conditional_power, setting.monitoring.planned_events
    assert rule and total
    t = np.array(held.events) / total
    drift = None  # as observed
    if not isinstance(rule.ve, str):
        drift = drift_per_event(setting.share, 1 - rule.ve, 1 - setting.efficacy.ve)
    bound = z_for(held.each(rule.below), _last_critical(setting, total), t, drift, total)
    return line_of(setting, held, z_below=np.where((t > 0) & (t < 1), bound, -np.inf))


def _last_critical(setting: Setting, total: int) -> float:
    """Where the data decide the efficacy looks' counts, these keep step with the plan."""
    looks = setting.efficacy.looks
    if looks is None:
        return float(critical_z(setting.alpha))
    events = tuple(round(total * value / looks.listed[-1]) for value in looks.listed)
    return float(critical_values(setting, Held(events, looks.counts or events))[-1])


def predictive_power(setting: Setting, held: Held) -> Table:
    """The smallest count at which the beta-binomial chance of the last success count is too low."""
    rule, posterior = setting.futility.predictive_power, setting.efficacy.posterior
    assert rule
    a, b = rule.prior or (posterior.prior if posterior else (1.0, 1.0))
    total = setting.planned[-1]
    most = success_counts(setting)[total]

    def chance(k: int, n: int) -> float:
        left = total - n
        more = np.arange(min(most - k, left) + 1)
        ways = gammaln(left + 1) - gammaln(more + 1) - gammaln(left - more + 1)
        return np.exp(
            ways + betaln(a + k + more, b + total - k - more) - betaln(a + k, b + n - k)
        ).sum()

    bounds = [
        bisect_left(range(n + 1), True, key=lambda k: chance(k, n) < below)
        if n <= total
        else np.inf
        for n, below in zip(held.events, held.each(rule.below), strict=True)
    ]
    return line_of(setting, held, at_least=np.array(bounds, float))
