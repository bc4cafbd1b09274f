"""The harm boundary: an exact binomial test of the arm's share of the events, at one level."""

from functools import cached_property

import numpy as np

from seqdesign.inference.binomial import harm_bounds, harm_level
from seqdesign.monitoring.boundaries.base import Boundary
from seqdesign.monitoring.comparison import Comparison
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.spec import limits
from seqdesign.table import Array, Table


class HarmBoundary(Boundary):
    section = "harm"
    on_counts = True

    def __init__(self, comparison: Comparison, last_test: int | None) -> None:
        """``last_test`` is the last event that is tested, or None if the data decide it."""
        super().__init__(comparison)
        assert comparison.monitoring.harm
        self.rule, self.last_test = comparison.monitoring.harm, last_test
        self.spent_by = min(last_test or self.rule.spend_by_event, limits.EXACT_EVENTS)

    @cached_property
    def level(self) -> float:
        """The level of each test, at which the rule's alpha is spent by event ``spent_by``."""
        rule, share = self.rule, self.comparison.share
        return rule.level or harm_level(rule.first_event, self.spent_by, share, rule.alpha)

    def least_in_arm(self, events: Array) -> Array:
        """For each number of events, give the fewest in the arm that cross."""
        return harm_bounds(events, self.comparison.share, self.level)

    def draw(self, looks: LooksTaken) -> Table:
        least = self.least_in_arm(np.array(looks.events, int))
        return Table.of(level=self.level, at_least=least.astype(float))

    def sentence(self) -> str:
        return "an exact binomial test finds too many of the events in it"
