"""Efficacy boundaries on the active arm's part of the events: success with at most so many."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import betainc

from seqdesign.inference.binomial import Paths, active_share, crossing_probabilities, last_split
from seqdesign.monitoring.boundaries import levels
from seqdesign.monitoring.boundaries.lines import Held, Setting
from seqdesign.table import Array, Table


def _line(setting: Setting, bounds: Array | list[int]) -> Table:
    return Table.of(at_most=np.array(bounds, float), level=setting.alpha)


def given(setting: Setting, held: Held) -> Table:
    """Once a look has missed its count, each may spend what the plan had spent by then."""
    planned, counts, share = setting.planned, setting.efficacy.case_split, setting.null_share
    if held.events == planned:
        return _line(setting, list(counts))
    chances = crossing_probabilities(share, {}, dict(zip(planned, counts, strict=True)))[1]
    totals = held.ending_with_last(tuple(np.cumsum(list(chances.values()))))
    paths, bounds, so_far = Paths(share), [], 0.0
    for k, (events, total) in enumerate(zip(held.events, totals, strict=True)):
        paths.advance(events)
        on_plan = held.events[: k + 1] == planned[: k + 1] and k + 1 < len(totals)
        bounds.append(counts[k] if on_plan else paths.most_within(total - so_far + 1e-15))
        so_far += paths.stop_at_most(bounds[-1])
    return _line(setting, bounds)


def from_spending(setting: Setting, held: Held) -> Table:
    """Look by look, the largest count whose exact cumulative chance is within what is allowed."""
    paths, bounds, so_far = Paths(setting.null_share), [], 0.0
    for events, total in zip(held.events, levels.allowed(setting, held), strict=True):
        paths.advance(events)
        bounds.append(paths.most_within(total - so_far))
        so_far += paths.stop_at_most(bounds[-1])
    return _line(setting, bounds)


def from_posterior(setting: Setting, held: Held) -> Table:
    """The largest count at which the share is below its null value with enough probability."""
    rule = setting.efficacy.posterior
    assert rule

    def bounds(looks: Held) -> Array:
        needed = 1 - (1 - looks.ending_with_last(rule.above)) / setting.ways
        (a, b), found = rule.prior, []
        for n, threshold in zip(looks.events, needed, strict=True):
            k = np.arange(n + 1)
            found.append(np.sum(betainc(a + k, b + n - k, setting.null_share) > threshold) - 1)
        return np.array(found)

    return _keeping_its_error(setting, held, bounds)


def from_sprt(setting: Setting, held: Held) -> Table:
    """Wald's (1945) upper line, truncated by a last bound that keeps the exact error in alpha."""
    rule, null = setting.efficacy.sprt, setting.null_share
    assert rule
    share = active_share(setting.share, rule.ve)
    in_arm, in_control = math.log(share / null), math.log((1 - share) / (1 - null))
    spare = np.array(held.events[:-1]) * in_control - math.log(rule.power / setting.alpha)
    earlier = np.maximum(-1, np.floor(spare / (in_control - in_arm) + 1e-9))
    return _line(setting, np.append(earlier, last_split(held.events, earlier, null, setting.alpha)))


def _keeping_its_error(setting: Setting, held: Held, bounds_at: Callable[[Held], Array]) -> Table:
    """A plan that misses its given counts ends with what is left of its own exact error."""
    planned, share = setting.planned, setting.null_share
    if planned in ((), held.events):
        return _line(setting, bounds_at(held))
    bounds = bounds_at(Held.at(planned))
    chances = crossing_probabilities(share, {}, dict(zip(planned, bounds, strict=True)))[1]
    earlier = bounds_at(held)[:-1]
    last = last_split(held.events, earlier, share, sum(chances.values()))
    return _line(setting, np.append(earlier, last))
