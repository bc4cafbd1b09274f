"""Keep floating-point error out of the levels of tests, and out of their decisions."""

import math

from seqdesign.table import Array

_TIE = 1e-10  # well above the error with which a boundary is solved


def without_rounding_error(level: float) -> float:
    """Give 0.01 for 0.4 × 0.025, which comes to 0.010000000000000002, and leave a third as is."""
    short = float(f"{level:.10g}")
    return short if math.isclose(short, level, rel_tol=1e-14) else float(level)


def is_significant(p: float, level: float) -> bool:
    """Say whether a p-value is at or below its level. A level of 0 rejects nothing."""
    return bool(level > 0 and p <= level * (1 + _TIE))


def reaches(z: Array, critical: Array) -> Array:
    """Say whether each statistic is at or above its bound. None reaches an infinite one."""
    return z >= critical - _TIE
