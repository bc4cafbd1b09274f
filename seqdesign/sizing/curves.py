"""The smallest size at which a chance reaches its target, by calculation or by simulation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np
import pandas as pd

from seqdesign.characteristics.montecarlo import Summary
from seqdesign.sizing.scaling import Scale

_RESOLUTION = 0.004  # of the size; far finer than its Monte Carlo range
_SHOWN = (0.5, 0.8, 1.25)  # multiples of the answer that give a curve its shape


@dataclass
class Curve:
    """A chance at the steps of a scale. Each is worked out once, when it is first wanted."""

    scale: Scale
    target: float
    measure: Callable[[int], Summary]
    tried: dict[int, Summary] = field(default_factory=dict)

    def at(self, step: int) -> float:
        if step not in self.tried:
            self.tried[step] = self.measure(step)
        return self.tried[step].estimate

    def is_enough(self, step: int) -> bool:
        return self.at(step) >= self.target

    def to_pandas(self, name: str) -> pd.DataFrame:
        rows = [(self.scale.size(step), *self.tried[step]) for step in sorted(self.tried)]
        return pd.DataFrame(rows, columns=["size", name, "mc_se", "n_trials"])

    def range(self, step: int) -> tuple[int, int | None]:
        return self.scale.size(step), self.scale.size(step)

    def _grow(self, step: int) -> bool:
        """Until the target is reached, or the chance has stopped growing."""
        best, stalls, growth = -1.0, 0, 1.3
        while not self.is_enough(step):
            stalls = stalls + 1 if self.at(step) < best + 0.002 else 0
            if stalls == 2 or step == self.scale.steps[-1]:
                return False
            best = max(best, self.at(step))
            step, growth = self.scale.clipped(step * growth + 1), 2.0
        return True

    def _narrow(self, resolution: float) -> int:
        """Close in on the smallest step that is enough. The probit is near linear in its root."""

        def probit(chance: float) -> float:
            return NormalDist().inv_cdf(min(max(chance, 1e-4), 1 - 1e-4))

        while True:
            high = min(filter(self.is_enough, self.tried))
            low = max((step for step in self.tried if step < high), default=None)
            if high == self.scale.steps.start or (low and high - low <= max(1, resolution * high)):
                return high
            if low is None:
                self.at(self.scale.clipped(min(high - 1, 0.75 * high)))
                continue
            below, above = probit(self.at(low)), probit(self.at(high))
            part = (probit(self.target) - below) / (above - below) if above > below else 0.5
            part = min(max(part, 0.15), 0.85)
            guess = ((1 - part) * math.sqrt(low) + part * math.sqrt(high)) ** 2
            self.at(min(max(round(guess), low + 1), high - 1))

    def _fill(self, step: int) -> None:
        for factor in _SHOWN:
            self.at(self.scale.clipped(step * factor))


class Calculated(Curve):
    def smallest(self, start: int, reach: int = 0) -> int | None:
        """From which the chance stays at the target. A saw-tooth recovers within ``reach``."""
        if not self._grow(start):
            return None
        step = first = self._narrow(0.0)
        steps = self.scale.steps
        for earlier in range(max(steps.start, first - reach), first):
            self.at(earlier)
        later = step + 1
        while later <= min(step + reach, steps[-1]):
            step, later = step if self.is_enough(later) else later + 1, later + 1
        if step not in steps:
            return None
        self._fill(step)
        return step


class Simulated(Curve):
    """Every size is tried on the same random numbers."""

    def smallest(self, start: int) -> int | None:
        if not self._grow(start):
            return None
        step = self._narrow(_RESOLUTION)
        self._fill(step)
        while (smaller := self._narrow(_RESOLUTION)) < step:  # the curve found one that will do
            step = smaller
        return step

    def past_the_teeth(self, step: int, guide: Curve, reach: int) -> int | None:
        """Try the larger sizes at which ``guide`` is lower, and move past any that falls short."""
        last = self.scale.steps[-1]
        while True:
            larger = range(min(step + reach, last), step, -1)
            dips = (later for later in larger if guide.at(later) < guide.at(step))
            if (short := next((dip for dip in dips if not self.is_enough(dip)), None)) is None:
                return step
            beyond = range(short + 1, min(short + reach, last) + 1)
            if not (step := next(filter(self.is_enough, beyond), 0)):
                return None

    def range(self, step: int) -> tuple[int, int | None]:
        """The sizes at which the curve is 1.96 standard errors below and above the target."""
        target, size = self.target, self.scale.size
        margin = 1.96 * math.sqrt(target * (1 - target) / self.tried[step].n_trials)
        # Points close to the answer differ mostly by noise, so the slope comes from the wider ones.
        steps = sorted({step, *(s for s in self.tried if not 0.85 < s / step < 1.15)})
        chances = np.maximum.accumulate([self.at(s) for s in steps])
        low, high = np.interp([target - margin, target + margin], chances, steps)
        top = size(max(step, math.ceil(high))) if chances[-1] >= target + margin else None
        return size(min(step, math.floor(low))), top


def agrees(simulated: Summary, calculated: float) -> bool:
    """Within three standard errors, and one trial."""
    error = math.sqrt(max(0.0, calculated * (1 - calculated)) / simulated.n_trials)
    return abs(simulated.estimate - calculated) <= 3 * error + 1 / simulated.n_trials
