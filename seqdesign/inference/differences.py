"""Farrington and Manning's (1990) score test of a difference between two proportions."""

import math
from typing import NamedTuple

from scipy.optimize import brentq


class Proportions(NamedTuple):
    """The observed proportions and the sizes of an arm and its control."""

    arm: float
    control: float
    n_arm: int
    n_control: int

    def z(self, null: float) -> float:
        """The statistic for an arm-minus-control difference of ``null``."""
        error = self._error(null)
        return (self.arm - self.control - null) / error if error else math.nan

    def interval(self, critical: float) -> tuple[float, float]:
        """The differences that the test does not reject (Mee, 1984)."""
        estimate = self.arm - self.control

        def limit(side: int) -> float:
            def excess(null: float) -> float:
                return side * (null - estimate) - critical * self._error(null)

            # At the estimate itself the error may be 0, which is a second root.
            near = estimate + side * 1e-9
            return brentq(excess, near, side, xtol=1e-12) if abs(near) < 1 else float(side)

        return limit(-1), limit(1)

    def _error(self, null: float) -> float:
        """From the likeliest proportions that differ by ``null``, which solve a cubic."""
        p, q, ratio = self.arm, self.control, self.n_control / self.n_arm
        a = 1 + ratio
        b = -(a + p + ratio * q + null * (ratio + 2))
        c = null**2 + null * (2 * p + a) + p + ratio * q
        d = -p * null * (1 + null)
        v = (b / (3 * a)) ** 3 - b * c / (6 * a**2) + d / (2 * a)
        u = math.copysign(math.sqrt(max(0.0, (b / (3 * a)) ** 2 - c / (3 * a))), v)
        angle = (math.pi + math.acos(min(1.0, v / u**3) if u else 0.0)) / 3
        arm = min(max(2 * u * math.cos(angle) - b / (3 * a), null, 0.0), 1 + null, 1.0)
        control = arm - null
        variance = arm * (1 - arm) / self.n_arm + control * (1 - control) / self.n_control
        return math.sqrt(max(0.0, variance))
