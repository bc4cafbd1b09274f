"""What a boundary is given, and how its table is read."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seqdesign.inference.binomial import active_share
from seqdesign.spec.monitoring import Monitoring
from seqdesign.spec.respelled import one_sided
from seqdesign.spec.rules import EfficacyRule, NonEfficacy
from seqdesign.table import Array

# The columns that a boundary may have: what each is compared with, and how. `split` is the active
# arm's part of the counted events, and `z` is that of the efficacy rule's test.
CONDITIONS: dict[str, tuple[str, Callable[[Array, Array], Array]]] = {
    "lower_above": ("lower", operator.gt),
    "lower_below": ("lower", operator.lt),
    "upper_below": ("upper", operator.lt),
    "z_below": ("z", operator.lt),
    "ve_below": ("ve", lambda ve, bound: ve < bound - 1e-12),
    "ve_at_least": ("ve", lambda ve, bound: ve >= bound - 1e-12),
    "at_most": ("split", operator.le),
    "at_least": ("split", operator.ge),
    "min_events": ("events", operator.ge),
    "min_control_events": ("control_events", operator.ge),
}


def crosses(line: Mapping[str, Array], found: Mapping[str, Array]) -> Array:
    """Whether estimates meet every condition of a line. NaN, on either side, meets none."""
    met = np.array(True)
    for name, (column, holds) in CONDITIONS.items():
        if name in line:
            met = met & holds(found[column], line[name])
    return np.asarray(met)


class Held(NamedTuple):
    """The looks of one trial. For efficacy, the last of them ends the testing.

    So a real trial that is still running lists the looks to come after those that it has held. Its
    looks miss their counts, and may pass over a planned one, so it also gives their ``places``.
    """

    events: tuple[int, ...]
    progress: tuple[int, ...]  # the same, or the control's if the plan counts those
    places: tuple[int, ...] = ()  # the planned look that each stands for, from 0
    efficacy: "Held | None" = None  # for non-efficacy: that rule's looks, if not as planned

    @classmethod
    def at(cls, events: tuple[int, ...]) -> "Held":
        return cls(events, events)

    def each(self, values: float | tuple[float, ...]) -> Array:
        """A value for each look held, from a lone value or from one for each planned look."""
        if not isinstance(values, tuple):
            return np.full(len(self.events), values)
        return np.array([values[k] for k in self.places] or values[: len(self.events)])

    def ending_with_last(self, values: float | tuple[float, ...]) -> Array:
        """``each``, where a look that ends the testing early takes the last value."""
        return np.append(self.each(values)[: len(self.events) - 1], np.ravel(values)[-1])


@dataclass(frozen=True, eq=False)
class Setting:
    """A plan, for one comparison with the control."""

    monitoring: Monitoring
    share: float  # the active group's, of the participants in it and the control
    ways: int = 1  # the efficacy rule's error is divided by this

    @classmethod
    def of(cls, monitoring: Monitoring, sizes: tuple[int, ...], arms: tuple[int, ...]) -> "Setting":
        active = sum(sizes[arm] for arm in arms)
        ways = len(monitoring.comparisons(len(sizes) - 1)) if monitoring.bonferroni else 1
        return cls(monitoring, active / (sizes[0] + active), ways)

    @cached_property
    def _identity(self) -> tuple[str, float, int]:
        return self.monitoring.model_dump_json(), self.share, self.ways

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Setting) and self._identity == other._identity

    @cached_property
    def efficacy(self) -> EfficacyRule:
        return self.monitoring.efficacy or EfficacyRule()

    @property
    def futility(self) -> NonEfficacy:
        assert self.monitoring.non_efficacy
        return self.monitoring.non_efficacy

    @property
    def alpha(self) -> float:
        """The one-sided error that this comparison's efficacy test is said to have."""
        return one_sided(self.efficacy.confidence) / self.ways

    @property
    def null_share(self) -> float:
        """The chance that an event is in the active group, under the efficacy rule's null."""
        return active_share(self.share, self.efficacy.ve)

    @property
    def planned(self) -> tuple[int, ...]:
        """The events at the efficacy looks, if the plan alone decides them."""
        return self.efficacy.looks.fixed if self.efficacy.looks else ()
