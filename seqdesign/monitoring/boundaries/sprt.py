"""An efficacy boundary from the sequential probability ratio test."""

import math

import numpy as np

from seqdesign.inference.binomial import active_share, last_split
from seqdesign.monitoring.boundaries.base import EfficacyBoundary
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.table import Table
from seqdesign.wording import percent, rate_of


class ProbabilityRatio(EfficacyBoundary):
    """Wald's (1945) upper line, truncated by a last bound that keeps the exact error in alpha."""

    key = "sprt"
    on_counts = True
    allows_extra_looks = True

    def draw(self, looks: LooksTaken) -> Table:
        sprt, null, alpha = self.rule.sprt, self.comparison.null_share, self.comparison.alpha
        assert sprt
        share = active_share(self.comparison.share, sprt.ve)
        in_arm, in_control = math.log(share / null), math.log((1 - share) / (1 - null))
        spare = np.array(looks.events[:-1]) * in_control - math.log(sprt.power / alpha)
        earlier = np.maximum(-1, np.floor(spare / (in_control - in_arm) + 1e-9))
        return self.at_splits(np.append(earlier, last_split(looks.events, earlier, null, alpha)))

    def sentence(self) -> str:
        rule = self.rule
        assert rule.sprt
        return (
            f"a sequential probability ratio test of {rate_of(rule, rule.sprt.ve)} against "
            f"{rate_of(rule, rule.ve)}, for {percent(rule.sprt.power)} power and "
            f"{self.error_in_words()}, is crossed"
        )
