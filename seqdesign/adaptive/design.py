"""An adaptive trial as it is planned. Running it never changes these values."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from seqdesign.adaptive import arguments
from seqdesign.adaptive.conditions import Condition
from seqdesign.adaptive.endpoints import Endpoint, Generator, Readout, TimeToEvent
from seqdesign.simulation import draws
from seqdesign.simulation.rates import Pieces
from seqdesign.spec import limits
from seqdesign.table import Array

if TYPE_CHECKING:
    from seqdesign.adaptive.trial import Trial


@dataclass(frozen=True)
class Enrollment:
    """People enter at ``rates`` a unit of time, which change at the calendar times ``change_at``.

    With ``spacing="poisson"`` they come at random. With ``"even"`` the k-th enters when the
    accumulated rate reaches k.
    """

    rates: Sequence[float]
    change_at: Sequence[float] = ()
    spacing: str = "poisson"

    def __post_init__(self) -> None:
        if np.ndim(self.rates) == 0:
            object.__setattr__(self, "rates", (self.rates,))
        if self._pieces.rates[-1] == 0:
            raise ValueError("rates must not end in 0, or enrollment might never finish.")
        if self.spacing not in ("even", "poisson"):
            raise arguments.unknown("spacing", self.spacing, ("even", "poisson"))

    @cached_property
    def _pieces(self) -> Pieces:
        return arguments.pieces(self.rates, self.change_at)

    def _draw(self, rng: np.random.Generator, n: int) -> Array:
        entry = np.arange(1.0, n + 1)
        if self.spacing == "even":
            draws.times_of_totals(self._pieces, entry)
        else:
            draws.poisson_entries(rng.random(n), self._pieces, entry)
        return entry


@dataclass(frozen=True)
class Arm:
    """An arm, with its share of the places and how its participants' endpoints arise.

    Each endpoint comes from ``endpoints``, independently, or from the ``generator``.
    """

    name: str
    ratio: float = 1
    endpoints: Mapping[str, Endpoint] = field(default_factory=dict)
    _: KW_ONLY
    generator: Generator | None = None

    def __post_init__(self) -> None:
        arguments.names("Arm", [self.name])
        arguments.number("ratio", self.ratio, 0)
        for name, endpoint in self.endpoints.items():
            if not isinstance(endpoint, Endpoint):
                raise ValueError(
                    f"Arm {self.name!r}: endpoint {name!r} must be such as Exponential(...) or "
                    "Binary(...). Give your own function as generator=Generator(...)."
                )
        own = (*self.generator.times_to_event, *self.generator.readouts) if self.generator else ()
        flags = [f"{name}_event" for name, delay in self._delays.items() if delay is None]
        arguments.names("Endpoint", ["participant", "arm", "entry", *self.endpoints, *own, *flags])
        if not self._delays:
            raise ValueError(f"Arm {self.name!r} has no endpoint. Give endpoints or a generator.")

    @cached_property
    def _delays(self) -> dict[str, float | None]:
        """Each endpoint's delay, or None for a time to event."""
        delays = {n: e.delay if isinstance(e, Readout) else None for n, e in self.endpoints.items()}
        if self.generator:
            delays |= dict.fromkeys(self.generator.times_to_event) | dict(self.generator.readouts)
        return delays

    @cached_property
    def _kinds(self) -> dict[str, str]:
        return {n: "events" if delay is None else "readouts" for n, delay in self._delays.items()}

    def _require_endpoints_of(self, other: "Arm") -> None:
        if self._kinds != other._kinds:
            raise ValueError(
                f"Arm {self.name!r} has the endpoints {self._kinds}, but {other.name!r} has "
                f"{other._kinds}. Give every arm the same ones."
            )

    def _draw(self, rng: np.random.Generator, entry: Array) -> dict[str, Array]:
        values = {name: self.endpoints[name]._draw(rng, entry) for name in sorted(self.endpoints)}
        return values | self.generator._draw(rng, entry) if self.generator else values


@dataclass(frozen=True)
class Milestone:
    """When ``when`` first holds, the data are locked and ``action(trial)`` is run."""

    name: str
    when: Condition
    action: Callable[["Trial"], Any] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.when, Condition):
            raise ValueError(f"Milestone {self.name!r}: when must be such as events('y', 70).")
        if self.action is not None and not callable(self.action):
            raise ValueError(f"Milestone {self.name!r}: action must be a function of the trial.")


@dataclass(frozen=True, kw_only=True)
class Design:
    """An adaptive trial.

    Parameters
    ----------
    n_participants
        How many are planned, over all arms, including arms opened later.
    enrollment
        When they enter. No adaptation changes that.
    arms
        The arms open at the start.
    milestones
        In any order; they fire in order of time.
    dropout
        The time from entry to dropout, after which nothing is observed.
    min_block_size
        Blocks are the smallest that hold the arms in their ratio and have this many places.
    """

    n_participants: int
    enrollment: Enrollment
    arms: Sequence[Arm]
    milestones: Sequence[Milestone]
    dropout: TimeToEvent | None = None
    min_block_size: int = 1

    def __post_init__(self) -> None:
        for name in ("n_participants", "min_block_size"):
            value = arguments.count(name, getattr(self, name), 1, limits.PARTICIPANTS)
            object.__setattr__(self, name, value)
        for name, kind in (("arms", Arm), ("milestones", Milestone)):
            items = tuple(getattr(self, name))
            if not items or not all(isinstance(item, kind) for item in items):
                raise ValueError(f"{name} must be a list of one {kind.__name__} or more.")
            arguments.names(kind.__name__, [item.name for item in items])
            object.__setattr__(self, name, items)
        if not isinstance(self.enrollment, Enrollment):
            raise ValueError("enrollment must be such as Enrollment(rates=[4]).")
        if not isinstance(self.dropout, TimeToEvent | None):
            raise ValueError("dropout must be a time to event, such as Exponential(rate=0.002).")
        if not any(arm.ratio for arm in self.arms):
            raise ValueError("Every arm has ratio 0. Give one a positive ratio.")
        for arm in self.arms:
            arm._require_endpoints_of(self.arms[0])
        for milestone in self.milestones:
            self._check_endpoints(milestone)

    def _check_endpoints(self, milestone: Milestone) -> None:
        kinds, where = self.arms[0]._kinds, f"Milestone {milestone.name!r}"
        for count in milestone.when._counts():
            if count.endpoint is None:
                continue
            if count.endpoint not in kinds:
                raise ValueError(f"{where}: {arguments.unknown('endpoint', count.endpoint, kinds)}")
            if (kind := kinds[count.endpoint]) != count.what:
                raise ValueError(f"{where}: {count.endpoint!r} has {kind}. Use {kind}(...).")
