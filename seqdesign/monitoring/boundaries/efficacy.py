"""The efficacy rule's boundary, whatever its kind."""

from functools import lru_cache

import numpy as np

from seqdesign.inference.intervals import critical_z
from seqdesign.monitoring.boundaries import levels, splits
from seqdesign.monitoring.boundaries.lines import Held, Setting
from seqdesign.monitoring.boundaries.on_counts import crossing_counts, nominal_levels
from seqdesign.table import Array, Table

_ON_LIMITS = {"interval": levels.single, "levels": levels.given, "spending": levels.from_spending}
_ON_COUNTS = {
    "case_split": splits.given,
    "spending": splits.from_spending,
    "posterior": splits.from_posterior,
    "sprt": splits.from_sprt,
}


@lru_cache(maxsize=20_000)
def efficacy_bounds(setting: Setting, held: Held) -> Table:
    rule = setting.efficacy
    kinds = _ON_COUNTS if setting.monitoring.on_counts(rule) else _ON_LIMITS
    line = kinds[rule.boundary](setting, held)
    return line if rule.min_ve is None else Table.of(**line, ve_at_least=rule.min_ve)


def critical_values(setting: Setting, held: Held) -> Array:
    """The z that succeeds at each look; for a case split, that of its exact nominal level."""
    line = efficacy_bounds(setting, held)
    return critical_z(nominal_levels(setting, line, np.array(held.events)))


def success_counts(setting: Setting, held: Held | None = None) -> dict[int, int]:
    """For each look's events, by default as planned: the most in the arm that succeed, or -1."""
    held = held or Held.at(setting.planned)
    line = efficacy_bounds(setting, held)
    return {
        n: int(np.flatnonzero(crossing_counts(setting, line.row(k), n)).max(initial=-1))
        for k, n in enumerate(held.events)
    }
