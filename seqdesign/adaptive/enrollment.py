"""Who comes to a trial, and when."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seqdesign.adaptive import arguments
from seqdesign.adaptive.baseline import Baseline, Factor, Levels, Subgroup
from seqdesign.adaptive.endpoints import Binary, Normal
from seqdesign.simulation import draws
from seqdesign.simulation.rates import Pieces
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE

Covariate = Factor | Binary | Normal
_MOST_TURNED_AWAY = 100_000  # in a row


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
        if self.pieces.rates[-1] == 0:
            raise ValueError("rates must not end in 0, or enrollment might never finish.")
        arguments.choice("spacing", self.spacing, ("even", "poisson"))

    @cached_property
    def pieces(self) -> Pieces:
        return arguments.pieces(self.rates, self.change_at)


class Arrivals:
    """The stream of candidates, as actions have left it. Those of closed subgroups do not enter."""

    def __init__(self, plan: Enrollment, covariates: Mapping[str, Covariate], levels: Levels):
        self.closed: list[Subgroup] = []
        self._covariates, self._levels, self._even = covariates, levels, plan.spacing == "even"
        self._pieces = plan.pieces
        self._since = 0.0  # the latest change, or the end of a pause
        self._accumulated = 0.0  # the integral of the rate up to then
        self._came = 0  # with even spacing: the candidates up to then

    def restart(self, now: float, pieces: Pieces | None = None, pause: float | None = None) -> None:
        """Go on from ``now``, perhaps at other rates. A pause stands unless another is given."""
        if now >= self._since:
            start = self._pieces.total_by(self._since) - self._accumulated
            came = self._pieces.total_by(now + TOLERANCE) - start
            self._accumulated = self._pieces.total_by(now) - start
            self._came, self._since = max(self._came, math.floor(came + TOLERANCE)), now
        self._pieces = pieces or self._pieces
        self._since = self._since if pause is None else now + pause

    def draw(self, rng: np.random.Generator, n: int) -> Baseline:
        """The next ``n`` who enter; nobody during a pause that has no end."""
        if n == 0 or self._since == math.inf:
            return self._described(rng, np.empty(0))
        if self._since == 0 and self._came == 0 and not self.closed and not self._even:
            entry = np.empty(n)
            draws.poisson_entries(rng.random(n), self._pieces, entry)
            return self._described(rng, entry)
        total = self._pieces.total_by(self._since)
        total += self._came - self._accumulated if self._even else 0.0
        found, turned_away = None, 0
        while found is None or len(found.entry) < n:
            size = max(2 * n, 100, turned_away) if self.closed else n
            gaps = np.ones(size) if self._even else rng.standard_exponential(size)
            entry = total + gaps.cumsum()
            total = entry[-1]
            draws.times_of_totals(self._pieces, entry)
            come = self._described(rng, entry)
            for subgroup in self.closed:
                come = come.take(~subgroup.members(come))
            found = come if found is None else found.followed_by(come)
            turned_away = 0 if len(come.entry) else turned_away + size
            if turned_away > _MOST_TURNED_AWAY:
                raise ValueError(
                    "The closed subgroups leave nobody to enroll. To end enrollment, use "
                    "pause_enrollment()."
                )
        return found.take(slice(n))

    def _described(self, rng: np.random.Generator, entry: Array) -> Baseline:
        values: dict[str, Array] = {}
        people = Baseline(entry, values, self._levels)
        for name, covariate in self._covariates.items():  # each may depend on those before it
            values[name] = covariate.draw(rng, people)
        return people


def levels_of(covariates: Mapping[str, Covariate]) -> Levels:
    """Check the covariates, and list the levels of each."""
    if not isinstance(covariates, Mapping):
        raise ValueError("covariates must be by name, such as {'age': Normal(mean=0, sd=10)}.")
    levels: dict[str, tuple] = {}
    for name, covariate in covariates.items():
        if isinstance(covariate, Factor):
            levels[name] = tuple(covariate.shares)
        elif isinstance(covariate, Binary | Normal) and not covariate.delay:
            covariate.check(levels)
            levels[name] = (0, 1) if isinstance(covariate, Binary) else ()
        else:
            raise ValueError(
                f"Covariate {name!r} must be a Factor, or a Binary or Normal with no delay."
            )
    return levels
