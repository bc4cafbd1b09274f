"""What a boundary is told about the looks of one trial."""

from typing import Any, NamedTuple

import numpy as np

from seqdesign.table import Array


class LooksTaken(NamedTuple):
    """The looks of one trial. For efficacy, the last of them ends the testing.

    So a real trial that is still running lists the looks to come after those that it has held. Its
    looks miss their counts, and may pass over a planned one, so it also gives their ``places``.
    """

    events: tuple[int, ...]
    progress: tuple[int, ...]  # what the schedule counts, which sets the error that is spent
    places: tuple[int, ...] = ()  # the planned look that each stands for, from 0
    efficacy: "LooksTaken | None" = None  # for non-efficacy: that rule's looks, if not as planned
    measured_information: tuple[float, ...] = ()  # where the estimand's is not the event count

    @classmethod
    def at(cls, events: tuple[int, ...]) -> "LooksTaken":
        return cls(events, events)

    @property
    def information(self) -> tuple[float, ...]:
        """The information at each look, which sets the correlation between their tests."""
        return self.measured_information or self.events

    def each(self, values: Any) -> Array:
        """Give each look its value, from a lone value or from one for each planned look."""
        if not isinstance(values, tuple):
            return np.full(len(self.events), values)
        return np.array([values[k] for k in self.places] or values[: len(self.events)])

    def ending_with_last(self, values: float | tuple[float, ...]) -> Array:
        """Do as ``each`` does, but give the last value to a look that ends the testing early."""
        return np.append(self.each(values)[: len(self.events) - 1], np.ravel(values)[-1])
