"""An arm: its share of the places, and how its participants' endpoints arise."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np

from seqdesign.adaptive import arguments
from seqdesign.adaptive.baseline import Baseline, Levels
from seqdesign.adaptive.endpoints import (
    Endpoint,
    Generator,
    Readout,
    Stretched,
    TimeToEvent,
    Vaccine,
)
from seqdesign.table import Array


@dataclass(frozen=True)
class Arm:
    """An arm, with its share of the places and how its participants' endpoints arise.

    Each endpoint comes from ``endpoints``, independently, or from the ``generator``. ``crossover``
    says what becomes of times to event in those whom ``trial.cross_over`` switches.
    """

    name: str
    ratio: float = 1
    endpoints: Mapping[str, Endpoint] = field(default_factory=dict)
    _: KW_ONLY
    generator: Generator | None = None
    crossover: Mapping[str, TimeToEvent | Stretched] = field(default_factory=dict)

    def __post_init__(self) -> None:
        arguments.names("Arm", [self.name])
        arguments.number("ratio", self.ratio, 0)
        for name, endpoint in self.endpoints.items():
            if not isinstance(endpoint, Endpoint):
                raise ValueError(
                    f"Arm {self.name!r}: endpoint {name!r} must be such as Exponential(...) or "
                    "Binary(...). Give your own function as generator=Generator(...)."
                )
        arguments.names("Endpoint", self.columns)
        if not self.delays:
            raise ValueError(f"Arm {self.name!r} has no endpoint. Give endpoints or a generator.")
        if not isinstance(self.crossover, Mapping):
            raise ValueError(f"Arm {self.name!r}: crossover must be a dict by endpoint.")
        for name in self.crossover:
            if advice := self._crossover_fault(name):
                raise ValueError(f"Arm {self.name!r}: crossover[{name!r}] {advice}")

    def _crossover_fault(self, name: str) -> str | None:
        arguments.choice("time to event", name, [n for n, d in self.delays.items() if d is None])
        before, after = self.endpoints.get(name), self.crossover[name]
        if not isinstance(after, TimeToEvent | Stretched):
            return "must be such as Exponential(...), Vaccine(...) or Stretched(1.5)."
        if isinstance(before, Vaccine) and isinstance(after, Stretched):
            return "cannot stretch a Vaccine. Give another Vaccine, with the new VE."
        if isinstance(after, Vaccine):
            if not isinstance(before, Vaccine):
                return "can be a Vaccine only if the endpoint is. Use PiecewiseExponential."
            if after.follow_up != before.follow_up or after.visits not in (None, before.visits):
                return "cannot change follow_up or visits. Give it those of the endpoint."
        return None

    @cached_property
    def delays(self) -> dict[str, float | None]:
        """Each endpoint's delay, or None for a time to event."""
        delays = {n: e.delay if isinstance(e, Readout) else None for n, e in self.endpoints.items()}
        if self.generator:
            delays |= dict.fromkeys(self.generator.times_to_event) | dict(self.generator.readouts)
        return delays

    @cached_property
    def kinds(self) -> dict[str, str]:
        return {n: "events" if delay is None else "readouts" for n, delay in self.delays.items()}

    @property
    def columns(self) -> list[str]:
        """The names that it takes up in locked data."""
        own = (*self.generator.times_to_event, *self.generator.readouts) if self.generator else ()
        flags = [f"{name}_event" for name, delay in self.delays.items() if delay is None]
        switch = ("switched", "switched_at") if self.crossover else ()
        return ["participant", "arm", "entry", *switch, *self.endpoints, *own, *flags]

    def check(self, first: "Arm", levels: Levels) -> None:
        """Refuse an arm that does not suit the design's first arm and its covariates."""
        if self.kinds != first.kinds:
            raise ValueError(
                f"Arm {self.name!r} has the endpoints {self.kinds}, but {first.name!r} has "
                f"{first.kinds}. Give every arm the same ones."
            )
        try:
            arguments.names("Covariate", [*self.columns, *levels])
            for endpoint in (*self.endpoints.values(), *self.crossover.values()):
                if isinstance(endpoint, Endpoint):
                    endpoint.check(levels)
            for name in self.generator.covariates if self.generator else ():
                arguments.choice("covariate", name, list(levels))
        except ValueError as error:
            raise ValueError(f"Arm {self.name!r}: {error}") from None

    def draw(self, rng: np.random.Generator, people: Baseline) -> dict[str, Array]:
        values = {name: self.endpoints[name].draw(rng, people) for name in sorted(self.endpoints)}
        return values | self.generator.draw(rng, people) if self.generator else values

    def diagnosed(self, name: str, onset: Array) -> Array:
        endpoint = self.endpoints.get(name)
        return endpoint.diagnosed(onset) if isinstance(endpoint, TimeToEvent) else onset

    def longest(self, name: str) -> float:
        endpoint = self.endpoints.get(name)
        return endpoint.longest if isinstance(endpoint, TimeToEvent) else np.inf
