"""What can be observed of a participant: times to event, and readouts after a delay."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from seqdesign.adaptive import arguments
from seqdesign.simulation import draws
from seqdesign.simulation.rates import Hazards, Pieces, hazards
from seqdesign.spec.infection import Infection
from seqdesign.table import Array


class Endpoint(ABC):
    @abstractmethod
    def _draw(self, rng: np.random.Generator, entry: Array) -> Array:
        """One value for each entrant: a time since entry, infinite for never, or a readout."""


class TimeToEvent(Endpoint):
    follow_up: float = math.inf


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

    def _draw(self, rng: np.random.Generator, entry: Array) -> Array:
        rate = math.log(2) / self.median if self.median else self.rate
        unit = rng.standard_exponential(len(entry))
        return unit / rate if rate else np.full(len(entry), np.inf)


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

    def _draw(self, rng: np.random.Generator, entry: Array) -> Array:
        scale = self.median / math.log(2) ** (1 / self.shape) if self.median else self.scale
        return rng.weibull(self.shape, len(entry)) * np.float64(scale)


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

    def _draw(self, rng: np.random.Generator, entry: Array) -> Array:
        times = rng.standard_exponential(len(entry))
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
    def _hazards(self) -> Hazards:
        return hazards(Infection.parse({**vars(self), "ve": [self.ve]}))

    def _draw(self, rng: np.random.Generator, entry: Array) -> Array:
        times, active = np.empty(len(entry)), np.ones(len(entry), np.uint8)
        draws.diagnosis_times(
            rng.random(len(entry)),
            entry,
            active,
            active[:0],
            self._hazards,
            times,
            np.empty((0, 2)),
            active[:0],
        )
        return times


@dataclass(frozen=True, kw_only=True)
class Binary(Readout):
    """1 with the given ``probability`` and otherwise 0, read ``delay`` after entry."""

    probability: float
    delay: float = 0.0

    def __post_init__(self) -> None:
        arguments.number("probability", self.probability, 0, 1)
        arguments.number("delay", self.delay, 0)

    def _draw(self, rng: np.random.Generator, entry: Array) -> Array:
        return rng.random(len(entry)) < self.probability


@dataclass(frozen=True, kw_only=True)
class Normal(Readout):
    """A normal value, read ``delay`` after entry."""

    mean: float
    sd: float
    delay: float = 0.0

    def __post_init__(self) -> None:
        arguments.number("mean", self.mean)
        arguments.number("sd", self.sd, 0)
        arguments.number("delay", self.delay, 0)

    def _draw(self, rng: np.random.Generator, entry: Array) -> Array:
        return rng.normal(self.mean, self.sd, len(entry))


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
    """

    function: Callable[[np.random.Generator, Array], Any]
    _: KW_ONLY
    times_to_event: Sequence[str] = ()
    readouts: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if isinstance(self.times_to_event, str):
            object.__setattr__(self, "times_to_event", (self.times_to_event,))
        if not callable(self.function) or not (self.times_to_event or self.readouts):
            raise ValueError("Generator needs a function, and times_to_event or readouts.")
        for name, delay in self.readouts.items():
            arguments.number(f"readouts[{name!r}]", delay, 0)

    def _draw(self, rng: np.random.Generator, entry: Array) -> dict[str, Array]:
        returned, values = self.function(rng, entry.copy()), {}
        for name in (*self.times_to_event, *self.readouts):
            if name not in returned:
                raise ValueError(f"The generator returned no {name!r}. Return it, by that name.")
            values[name] = column = np.asarray(returned[name], float)
            if column.shape != entry.shape:
                raise ValueError(f"The generator's {name!r} needs one value for each entry time.")
            if not (np.isfinite(column) if name in self.readouts else column >= 0).all():
                raise ValueError(f"The generator's {name!r} has a missing or impossible value.")
        return values
