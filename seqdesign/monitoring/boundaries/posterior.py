"""An efficacy boundary on the posterior probability that VE is above the null value."""

import numpy as np
from scipy.special import betainc

from seqdesign.inference.binomial import crossing_probabilities, last_split
from seqdesign.monitoring.boundaries.base import EfficacyBoundary
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.spec.rates import each
from seqdesign.table import Array, Table
from seqdesign.wording import claim_of, in_turn, number


class PosteriorThreshold(EfficacyBoundary):
    """A real trial's looks have the protocol's thresholds, at whatever counts they reach.

    A simulated trial whose follow-up ends short of its count ends with what is left of the plan's
    own exact error.
    """

    key = "posterior"
    on_counts = True
    sets_its_own_error = True

    def draw(self, looks: LooksTaken) -> Table:
        planned, share = self.comparison.planned, self.comparison.null_share
        if looks.places or planned in ((), looks.events):
            return self.at_splits(self._splits(looks))
        as_planned = dict(zip(planned, self._splits(LooksTaken.at(planned)), strict=True))
        error = sum(crossing_probabilities(share, {}, as_planned)[1].values())
        earlier = self._splits(looks)[:-1]
        return self.at_splits(np.append(earlier, last_split(looks.events, earlier, share, error)))

    def _splits(self, looks: LooksTaken) -> Array:
        """Find the largest count at which the share is below its null value surely enough."""
        assert self.rule.posterior
        (a, b), found = self.rule.posterior.prior, []
        thresholds = self._divided(looks.ending_with_last(self.rule.posterior.above))
        for events, threshold in zip(looks.events, thresholds, strict=True):
            in_arm = np.arange(events + 1)
            posterior = betainc(a + in_arm, b + events - in_arm, self.comparison.null_share)
            found.append(np.sum(posterior > threshold) - 1)
        return np.array(found)

    def _divided(self, thresholds: Array) -> Array:
        return 1 - (1 - thresholds) / self.comparison.n_comparisons

    def sentence(self) -> str:
        posterior = self.rule.posterior
        assert posterior
        thresholds = tuple(self._divided(np.array(each(posterior.above, 1))).tolist())
        return (
            f"the posterior probability that {claim_of(self.rule)} exceeds {in_turn(thresholds)}, "
            f"under a beta({', '.join(map(number, posterior.prior))}) prior on the arm’s share of "
            "the events"
        )
