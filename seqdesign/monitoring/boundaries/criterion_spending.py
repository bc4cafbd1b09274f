"""A further criterion for efficacy that spends its own error over the efficacy looks."""

from seqdesign.monitoring.boundaries.alpha_spending import AlphaSpender
from seqdesign.monitoring.boundaries.base import CriterionBoundary
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.table import Table
from seqdesign.wording import percent


class CriterionSpending(CriterionBoundary):
    """Its function is read at the primary's spending time (Glimm, Maurer and Bretz, 2010).

    The information in the criterion's own cohort sets the correlation between the looks.
    """

    key = "spending"

    @property
    def spender(self) -> AlphaSpender:
        assert self.criterion.spending
        return AlphaSpender(self.criterion.spending, self.alpha, self.efficacy)

    def draw(self, looks: LooksTaken) -> Table:
        return self.at_levels(self.spender.levels(looks))

    def sentence(self) -> str:
        spends = self.spender.in_words(f"a nominal one-sided error of {percent(self.alpha)}")
        return f"{self.needs_in_words('an interval')}. That interval’s level at each look {spends}"
