"""Efficacy boundaries on the lower confidence limit: one level, given levels, and spending."""

import math

import numpy as np
from scipy.special import ndtr

from seqdesign.inference.spending import complete_plan, spent
from seqdesign.monitoring.boundaries.lines import Held, Setting
from seqdesign.table import Array, Table

HAYBITTLE_PETO_Z = 3.0


def _line(setting: Setting, levels: Array | list[float]) -> Table:
    return Table.of(level=levels, lower_above=setting.efficacy.ve)


def single(setting: Setting, held: Held) -> Table:
    return _line(setting, [setting.alpha])


def given(setting: Setting, held: Held) -> Table:
    """A plan at given counts that ends at another spends what is left of its levels' own error."""
    planned, unknown = setting.planned, [math.nan] * len(held.events)
    levels = tuple(level / setting.ways for level in setting.efficacy.levels)
    if planned in ((), held.events):
        return _line(setting, held.ending_with_last(levels))
    error = complete_plan(planned, levels, [math.nan] * len(planned))[1][-1]
    known = [*held.each(levels)[:-1], math.nan]
    return _line(setting, complete_plan(held.events, known, [*unknown[1:], error])[0])


def from_spending(setting: Setting, held: Held) -> Table:
    return _line(setting, _plan(setting, held)[0])


def allowed(setting: Setting, held: Held) -> Array:
    """The error that may have been spent by each look. The last spends all that is left."""
    spending, interim = setting.efficacy.spending, len(held.events) - 1
    assert spending
    if spending.kind == "haybittle_peto":
        return np.minimum(_plan(setting, held)[1], setting.alpha)
    if spending.kind == "given":
        totals = held.each(spending.totals(setting.alpha * setting.ways))[:interim] / setting.ways
        return np.append(totals, setting.alpha)
    fractions = [*_fractions(setting, held.progress)[:interim], 1.0]
    return np.array([spent(spending.kind, setting.alpha, t, spending.parameter) for t in fractions])


def _plan(setting: Setting, held: Held) -> tuple[Array, Array]:
    spending, unknown = setting.efficacy.spending, [math.nan] * len(held.events)
    assert spending
    if spending.kind == "haybittle_peto":
        interim = [float(ndtr(-(spending.z or HAYBITTLE_PETO_Z)))] * len(unknown[1:])
        return complete_plan(held.events, [*interim, math.nan], [*unknown[1:], setting.alpha])
    return complete_plan(held.events, unknown, allowed(setting, held).tolist())


def _fractions(setting: Setting, progress: tuple[int, ...]) -> list[float]:
    looks, spending = setting.efficacy.looks, setting.efficacy.spending
    assert looks and spending
    if spending.information:
        return np.interp(progress, (0, *looks.counts), (0, *spending.information)).tolist()
    return [count / (spending.planned_events or looks.counts[-1]) for count in progress]
