"""The distribution of an adaptive design's endpoint, dropout or covariate, in words."""

import math
from collections.abc import Iterator, Mapping, Sequence

from seqdesign.adaptive.baseline import Effects, Factor
from seqdesign.adaptive.endpoints import (
    Binary,
    Endpoint,
    Exponential,
    Normal,
    PiecewiseExponential,
    Stretched,
    TimeToEvent,
    Vaccine,
    Weibull,
)
from seqdesign.naming import in_unit
from seqdesign.spec.infection import Infection
from seqdesign.spec.rates import in_words
from seqdesign.spec.study import Study
from seqdesign.wording import listed, number, percent, plural

_UNITS = {f"{unit}s": unit for unit in ("hour", "day", "week", "month", "year")}


def rounded(value: float) -> str:
    """Write a parameter to four significant digits, or whole if it is larger."""
    return number(round(value) if abs(value) >= 1000 else float(f"{value:.4g}"))


def duration(study: Study, time: float) -> str:
    """Write a length of time in the study's unit, such as "1 week" or "4 units of time"."""
    unit = study.scenarios[0].adaptive.time_unit
    if time == 1 and (not unit or unit in _UNITS):
        return f"1 {_UNITS.get(unit, 'unit of time')}"
    return in_unit(study, rounded(time)) if unit else f"{rounded(time)} units of time"


def rates(study: Study, values: Sequence[float], change_at: Sequence[float]) -> str:
    """Write a rate by period, such as "4 per week up to 20 weeks and 8 per week afterwards"."""
    unit = _UNITS.get(study.scenarios[0].adaptive.time_unit, "unit of time")
    each = [f"{rounded(value)} per {unit}" for value in values]
    return _periods(each, [duration(study, time) for time in change_at])


def clauses(study: Study, model: Endpoint | Stretched | Factor) -> list[str]:
    """Describe a distribution in phrases, so that what several arms share can be said once."""
    if isinstance(model, Factor):
        return [listed(f"{level} in {percent(p)}" for level, p in model.shares.items())]
    if isinstance(model, Stretched):
        return [f"the time still to go multiplied by {rounded(model.factor)}"]
    if isinstance(model, Binary):
        chance = f"probability {rounded(100 * model.probability)}%"
        return ["binary", chance, *_effects("odds multiplied by", model.odds_ratios)]
    if isinstance(model, Normal):
        moments = [f"mean {rounded(model.mean)}", f"standard deviation {rounded(model.sd)}"]
        return ["normal", *moments, *_effects("mean shifted by", model.shifts)]
    ratios = model.hazard_ratios if isinstance(model, TimeToEvent) else None
    return [*_hazard(study, model), *_effects("hazard multiplied by", ratios)]


def _hazard(study: Study, model: Endpoint) -> list[str]:
    if isinstance(model, Exponential):
        if model.median:
            return ["exponential", f"median {duration(study, model.median)}"]
        if not model.rate:
            return ["exponential", "hazard 0, so that it never occurs"]
        implied = duration(study, math.log(2) / model.rate)
        return ["exponential", f"hazard {rates(study, [model.rate], [])} (median {implied})"]
    if isinstance(model, Weibull):
        median = model.median or (model.scale or 0) * math.log(2) ** (1 / model.shape)
        size = f"median {duration(study, median)}"
        if model.scale:
            size = f"scale {duration(study, model.scale)} ({size})"
        return ["Weibull", f"shape {rounded(model.shape)}", size]
    if isinstance(model, PiecewiseExponential):
        return ["piecewise exponential", f"hazard {rates(study, model.rates, model.change_at)}"]
    if isinstance(model, Vaccine):
        return list(_infection(model.infection))
    return [f"drawn by the design’s own class {type(model).__name__}"]


def _infection(model: Infection) -> Iterator[str]:
    """Describe a ``Vaccine`` endpoint, whose times are always in weeks."""

    def weeks(time: float) -> str:
        return plural(round(time, 1), "week")

    yield f"incidence {in_words(model.groups[0].incidence)} without vaccine"
    seasons = model.incidence_profile
    if seasons.multipliers != (1,):
        pattern = _periods([*map(rounded, seasons.multipliers)], [*map(weeks, seasons.change_at)])
        if seasons.repeat_every:
            pattern += f", repeating every {weeks(seasons.repeat_every)}"
        yield f"incidence multiplied over calendar time by {pattern}"

    ve, profile = model.ve[0], model.ve_profiles[0]
    levels = [f"{rounded(100 * ve * factor)}%" for factor in profile.factors]
    yield f"VE {_periods(levels, [*map(weeks, profile.change_at)]) if ve else '0%'}"

    yield f"followed for {weeks(model.follow_up)}"
    if visits := [time for time in model.visit_times if 0 < time <= model.follow_up + 1e-6]:
        last = weeks(visits[-1])
        yield f"diagnosed at the next visit ({number(len(visits))} in all, the last at {last})"
    else:
        yield "diagnosed as it occurs"


def _periods(values: Sequence[str], ends: Sequence[str]) -> str:
    if not ends:
        return values[0]
    until = [f"{value} up to {end}" for value, end in zip(values, ends, strict=False)]
    return listed([*until, f"{values[-1]} afterwards"])


def _effects(change: str, effects: Effects | None) -> list[str]:
    parts = []
    for name, effect in (effects or {}).items():
        if isinstance(effect, Mapping):
            parts += [f"{rounded(v)} where {name} is {level}" for level, v in effect.items()]
        else:
            parts.append(f"{rounded(effect)} for each unit of {name}")
    return [f"{change} {listed(parts)}"] if parts else []
