"""Non-efficacy boundaries that spend the type II error. They never bind the efficacy boundary."""

import numpy as np

from seqdesign.inference.binomial import Paths, active_share
from seqdesign.inference.spending import between_bounds, spent
from seqdesign.monitoring.boundaries.efficacy import critical_values, success_counts
from seqdesign.monitoring.boundaries.futility import line_of
from seqdesign.monitoring.boundaries.lines import Held, Setting
from seqdesign.table import Array, Table


def _allowed(setting: Setting, held: Held) -> dict[int, float]:
    rule, total = setting.futility.spending, setting.planned[-1]
    assert rule
    if rule.cumulative:
        return dict(zip(held.events, held.each(rule.totals(rule.beta)).tolist(), strict=True))
    return {n: spent(rule.kind, rule.beta, n / total, rule.parameter) for n in held.events}


def _efficacy_looks(setting: Setting, held: Held) -> Held:
    return held.efficacy or Held.at(setting.planned)


def on_counts(setting: Setting, held: Held) -> Table:
    """The smallest counts whose exact cumulative chance under ``spending.ve`` is allowed."""
    rule, allowed, success = (
        setting.futility.spending,
        _allowed(setting, held),
        success_counts(setting, _efficacy_looks(setting, held)),
    )
    assert rule and rule.ve is not None
    paths, bounds, so_far = Paths(active_share(setting.share, rule.ve)), [], [0.0]
    for n in sorted({*allowed, *success}):
        paths.advance(n)
        paths.stop_at_most(success.get(n, -1))
        if n in allowed:
            bounds.append(max(paths.least_within(allowed[n] - so_far[-1]), success.get(n, -1) + 1))
            so_far.append(so_far[-1] + paths.stop_at_least(bounds[-1]))
    return line_of(setting, held, at_least=np.array(bounds, float), spent=np.array(so_far[1:]))


def on_z(setting: Setting, held: Held) -> Table:
    """Under the drift at which the two boundaries meet at the last look."""
    from scipy.optimize import brentq  # slow to import, and rarely needed

    rule, allowed = setting.futility.spending, _allowed(setting, held)
    assert rule
    efficacy = _efficacy_looks(setting, held)
    success = dict(zip(efficacy.events, critical_values(setting, efficacy), strict=True))
    events = np.array(sorted({*allowed, *success}))
    upper = np.array([success.get(n, np.inf) for n in events])
    lower = np.array([np.nan if n in allowed else -np.inf for n in events])
    totals, lower[-1] = np.array([allowed.get(n, 0.0) for n in events]), upper[-1]

    def under(drift: float) -> tuple[Array, Array, Array]:
        return between_bounds(events / events[-1], drift, lower, upper, totals)

    def excess(drift: float) -> float:
        return under(drift)[1][-1] - rule.beta

    ends = -10.0, 40.0  # the efficacy boundary may be out of all reach
    drift = ends[1] if excess(ends[1]) > 0 else brentq(excess, *ends)
    bounds, below, _ = under(drift)
    own = np.isin(events, held.events)
    return line_of(setting, held, z_below=bounds[own], spent=below[own])
