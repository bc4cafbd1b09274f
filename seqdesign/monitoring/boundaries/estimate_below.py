"""A non-efficacy boundary on the estimated VE."""

from seqdesign.monitoring.boundaries.base import FutilityBoundary
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.table import Table
from seqdesign.wording import in_turn


class EstimateBelow(FutilityBoundary):
    key = "estimate_below"
    follows_information = False

    def draw(self, looks: LooksTaken) -> Table:
        assert self.rule.estimate_below is not None
        return self.with_conditions(looks, ve_below=looks.each(self.rule.estimate_below))

    def sentence(self) -> str:
        below = in_turn(self.rule.estimate_below)
        return f"its estimated VE is below {below}{self.on_cohorts(self.rule)}"
