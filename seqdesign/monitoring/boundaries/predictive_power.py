"""A non-efficacy boundary on the chance of final success, averaged over the posterior."""

from bisect import bisect_left

import numpy as np
from scipy.special import betaln, gammaln

from seqdesign.monitoring.boundaries.base import FutilityBoundary
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.table import Table
from seqdesign.wording import in_turn


class LowPredictivePower(FutilityBoundary):
    """It is the smallest count at which the beta-binomial chance of final success is too low."""

    key = "predictive_power"
    on_counts = True

    def draw(self, looks: LooksTaken) -> Table:
        power, posterior = self.rule.predictive_power, self.comparison.efficacy.posterior
        assert power
        a, b = power.prior or (posterior.prior if posterior else (1.0, 1.0))
        total = self.comparison.planned[-1]
        most = self.efficacy.success_counts(LooksTaken.at(self.comparison.planned))[total]

        def chance(in_arm: int, events: int) -> float:
            left = total - events
            more = np.arange(min(most - in_arm, left) + 1)
            orders = gammaln(left + 1) - gammaln(more + 1) - gammaln(left - more + 1)
            at_end = betaln(a + in_arm + more, b + total - in_arm - more)
            return np.exp(orders + at_end - betaln(a + in_arm, b + events - in_arm)).sum()

        def least_that_stops(events: int, below: float) -> float:
            if events > total:
                return np.inf
            return bisect_left(range(events + 1), True, key=lambda k: chance(k, events) < below)

        bounds = list(map(least_that_stops, looks.events, looks.each(power.below)))
        return self.with_conditions(looks, at_least=np.array(bounds, float))

    def sentence(self) -> str:
        assert self.rule.predictive_power
        below = in_turn(self.rule.predictive_power.below)
        return f"its predictive probability of success at the last look is below {below}"
