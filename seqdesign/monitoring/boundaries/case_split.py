"""Boundaries that are given as the active arm's number of the events at each look."""

import numpy as np
from scipy.special import bdtrc

from seqdesign.inference.binomial import Paths, crossing_probabilities, harm_bounds
from seqdesign.monitoring.boundaries.base import EfficacyBoundary, FutilityBoundary
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.table import Table
from seqdesign.wording import listed, number


class SuccessSplit(EfficacyBoundary):
    """Once a look has missed its count, each may spend what the plan had spent by then."""

    key = "case_split"
    on_counts = True
    sets_its_own_error = True

    def draw(self, looks: LooksTaken) -> Table:
        planned, counts = self.comparison.planned, self.rule.case_split
        if looks.events == planned:
            return self.at_splits(list(counts))
        share = self.comparison.null_share
        chances = crossing_probabilities(share, {}, dict(zip(planned, counts, strict=True)))[1]
        totals = looks.ending_with_last(tuple(np.cumsum(list(chances.values()))))
        paths, bounds, so_far = Paths(share), [], 0.0
        for k, (events, total) in enumerate(zip(looks.events, totals, strict=True)):
            paths.advance(events)
            on_plan = looks.events[: k + 1] == planned[: k + 1] and k + 1 < len(totals)
            bounds.append(counts[k] if on_plan else paths.most_within(total - so_far + 1e-15))
            so_far += paths.stop_at_most(bounds[-1])
        return self.at_splits(bounds)

    def sentence(self) -> str:
        return f"the arm has at most {listed(map(number, self.rule.case_split))} of them"


class FutilitySplit(FutilityBoundary):
    """At a count that was not planned it is the smallest split whose binomial tail is as small."""

    key = "case_split"
    on_counts = True

    def draw(self, looks: LooksTaken) -> Table:
        share, bounds = self.comparison.null_share, []
        due, given = looks.each(self.rule.looks.fixed), looks.each(self.rule.case_split)
        for events, planned, least in zip(looks.events, due, given, strict=True):
            if events != planned:
                tail = float(bdtrc(least - 1, planned, share))
                least = harm_bounds(np.array([events]), share, tail)[0]
            bounds.append(least)
        return self.with_conditions(looks, at_least=np.array(bounds, float))

    def sentence(self) -> str:
        return f"it has at least {listed(map(number, self.rule.case_split))} of them"
