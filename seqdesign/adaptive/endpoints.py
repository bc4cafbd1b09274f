"""What can be observed of a participant: times to event, and readouts after a delay."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, logit

from seqdesign.adaptive import arguments
from seqdesign.adaptive.baseline import Baseline, Effects, Levels, check_effects
from seqdesign.simulation import draws
from seqdesign.simulation.rates import Hazards, Pieces, hazards
from seqdesign.spec.infection import Infection
from seqdesign.table import Array


class Endpoint(ABC):
    @abstractmethod
    def draw(self, rng: np.random.Generator, people: Baseline) -> Array:
        """One value for each entrant: a time since entry, infinite for never, or a readout."""

    @abstractmethod
    def check(self, levels: Levels) -> None:
        """Refuse an effect of a covariate or a level that the design does not have."""


@dataclass(frozen=True, kw_only=True)
class TimeToEvent(Endpoint):
    hazard_ratios: Effects | None = field(default=None, hash=False)

    def check(self, levels: Levels) -> None:
        check_effects("hazard_ratios", self.hazard_ratios, levels)

    @property
    def longest(self) -> float:
        """How long a participant is followed for it."""
        return math.inf

    def diagnosed(self, onset: Array) -> Array:
        """When events that begin at these times since entry come to be known."""
        return onset

    def _ratios(self, people: Baseline) -> Array | float:
        return np.exp(people.effect(self.hazard_ratios, math.log)) if self.hazard_ratios else 1.0


class Readout(Endpoint):
    delay: float


@dataclass(frozen=True, kw_only=True)
class Exponential(TimeToEvent):
    """A constant hazard, given as its ``rate`` or as the ``median`` time."""

    rate: float | None = None
    median: float | None = None

    def __post_init__(self) -> None:
        arguments.one_of("Exponential", rate=self.rate, median=self.median)
        if self.median is None:
            arguments.number("rate", self.rate, 0)
        else:
            arguments.positive("median", self.median)

    def draw(self, rng: np.random.Generator, people: Baseline) -> Array:
        rate = math.log(2) / self.median if self.median else self.rate
        unit = rng.standard_exponential(len(people.entry))
        return unit / (rate * self._ratios(people)) if rate else np.full(len(unit), np.inf)


@dataclass(frozen=True, kw_only=True)
class Weibull(TimeToEvent):
    """Survival exp(-(t / scale) ** shape), given by ``scale`` or by the ``median`` time."""

    shape: float
    scale: float | None = None
    median: float | None = None

    def __post_init__(self) -> None:
        arguments.one_of("Weibull", scale=self.scale, median=self.median)
        for name in ("shape", "scale" if self.median is None else "median"):
            arguments.positive(name, getattr(self, name))

    def draw(self, rng: np.random.Generator, people: Baseline) -> Array:
        scale = self.median / math.log(2) ** (1 / self.shape) if self.median else self.scale
        scales = np.float64(scale) / self._ratios(people) ** (1 / self.shape)
        return rng.weibull(self.shape, len(people.entry)) * scales


@dataclass(frozen=True, kw_only=True)
class PiecewiseExponential(TimeToEvent):
    """Hazards ``rates`` that change at the times since entry ``change_at``."""

    rates: Sequence[float]
    change_at: Sequence[float] = ()

    def __post_init__(self) -> None:
        _ = self._pieces

    @cached_property
    def _pieces(self) -> Pieces:
        return arguments.pieces(self.rates, self.change_at)

    def draw(self, rng: np.random.Generator, people: Baseline) -> Array:
        times = rng.standard_exponential(len(people.entry)) / self._ratios(people)
        draws.times_of_totals(self._pieces, times)
        return times


@dataclass(frozen=True, kw_only=True)
class Vaccine(TimeToEvent):
    """Infection diagnosed at visits. Time is in weeks, and each argument is a ``trial`` key."""

    incidence: float
    follow_up: float = field()
    ve: float = 0.0
    visits: Any = None
    ve_profile: Mapping[str, Any] | None = None
    incidence_profile: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "follow_up", self._hazards.follow_up)

    @cached_property
    def infection(self) -> Infection:
        """Its arguments, read as the keys of a study file are."""
        keys = {key: value for key, value in vars(self).items() if key != "hazard_ratios"}
        return Infection.parse({**keys, "ve": [self.ve]})

    @cached_property
    def _hazards(self) -> Hazards:
        return hazards(self.infection)

    @property
    def longest(self) -> float:
        return self.follow_up

    def draw(self, rng: np.random.Generator, people: Baseline) -> Array:
        """The times of infection, which a crossover must tell from those of diagnosis."""
        uniforms = rng.random(len(people.entry))
        if self.hazard_ratios:
            uniforms = -np.expm1(np.log1p(-uniforms) / self._ratios(people))
        times, active = np.empty(len(uniforms)), np.ones(len(uniforms), np.uint8)
        at_once, none = self._hazards._replace(visits=np.empty(0)), active[:0]
        draws.diagnosis_times(
            uniforms, people.entry, active, none, at_once, times, np.empty(0), none
        )
        return times

    def diagnosed(self, onset: Array) -> Array:
        visits, known = self._hazards.visits, np.full(len(onset), np.inf)
        rows = np.flatnonzero(onset <= (visits[-1] if len(visits) else self.follow_up))
        known[rows] = visits[visits.searchsorted(onset[rows])] if len(visits) else onset[rows]
        return known


@dataclass(frozen=True)
class Stretched:
    """After a crossover, the time still to go until the event is ``factor`` times as long."""

    factor: float

    def __post_init__(self) -> None:
        arguments.positive("factor", self.factor)


@dataclass(frozen=True, kw_only=True)
class Binary(Readout):
    """1 with the given ``probability`` and otherwise 0, read ``delay`` after entry."""

    probability: float
    delay: float = 0.0
    odds_ratios: Effects | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        arguments.number("probability", self.probability, 0, 1)
        arguments.number("delay", self.delay, 0)

    def check(self, levels: Levels) -> None:
        check_effects("odds_ratios", self.odds_ratios, levels)

    def draw(self, rng: np.random.Generator, people: Baseline) -> Array:
        chance = self.probability
        if self.odds_ratios:
            chance = expit(logit(chance) + people.effect(self.odds_ratios, math.log))
        return (rng.random(len(people.entry)) < chance).astype(float)


@dataclass(frozen=True, kw_only=True)
class Normal(Readout):
    """A normal value, read ``delay`` after entry."""

    mean: float
    sd: float
    delay: float = 0.0
    shifts: Effects | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        arguments.number("mean", self.mean)
        arguments.number("sd", self.sd, 0)
        arguments.number("delay", self.delay, 0)

    def check(self, levels: Levels) -> None:
        check_effects("shifts", self.shifts, levels)

    def draw(self, rng: np.random.Generator, people: Baseline) -> Array:
        values = rng.normal(self.mean, self.sd, len(people.entry))
        return values + people.effect(self.shifts, float) if self.shifts else values


@dataclass(frozen=True)
class Generator:
    """Endpoints from your own function, which may correlate them.

    Parameters
    ----------
    function
        ``function(rng, entry)`` returns a dict or a DataFrame with a value of each endpoint for
        each entry time. It must take all its random numbers from ``rng``.
    times_to_event
        The names of the endpoints that are times since entry; infinity means never.
    readouts
        The names of the others, each with its delay.
    covariates
        The names of the design's covariates that the function takes too, as keyword arguments.
    """

    function: Callable[..., Any]
    _: KW_ONLY
    times_to_event: Sequence[str] = ()
    readouts: Mapping[str, float] = field(default_factory=dict)
    covariates: Sequence[str] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "covariates", arguments.listed(self.covariates))
        if isinstance(self.times_to_event, str):
            object.__setattr__(self, "times_to_event", (self.times_to_event,))
        if not callable(self.function) or not (self.times_to_event or self.readouts):
            raise ValueError("Generator needs a function, and times_to_event or readouts.")
        for name, delay in self.readouts.items():
            arguments.number(f"readouts[{name!r}]", delay, 0)

    def draw(self, rng: np.random.Generator, people: Baseline) -> dict[str, Array]:
        entry, covariates = people.entry, {name: people.column(name) for name in self.covariates}
        returned, values = self.function(rng, entry.copy(), **covariates), {}
        for name in (*self.times_to_event, *self.readouts):
            if name not in returned:
                raise ValueError(f"The generator returned no {name!r}. Return it, by that name.")
            values[name] = column = np.asarray(returned[name], float)
            if column.shape != entry.shape:
                raise ValueError(f"The generator's {name!r} needs one value for each entry time.")
            if not (np.isfinite(column) if name in self.readouts else column >= 0).all():
                raise ValueError(f"The generator's {name!r} has a missing or impossible value.")
        return values
