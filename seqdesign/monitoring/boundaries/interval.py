"""Boundaries on the lower limit of an interval whose confidence is the same at every look."""

from seqdesign.monitoring.boundaries.base import Boundary, CriterionBoundary, EfficacyBoundary
from seqdesign.monitoring.comparison import Comparison
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.spec.respelled import one_sided
from seqdesign.table import Table
from seqdesign.wording import percent


class SingleTest(EfficacyBoundary):
    key = "interval"
    follows_information = False

    def draw(self, looks: LooksTaken) -> Table:
        return self.at_levels([self.comparison.alpha])

    def sentence(self) -> str:
        return f"the {percent(1 - 2 * self.comparison.alpha)} {self.interval_in_words()}"


class HighEfficacyInterval(Boundary):
    section = "high_efficacy"
    key = "interval"
    follows_information = False

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        assert comparison.monitoring.high_efficacy
        self.rule = comparison.monitoring.high_efficacy

    def draw(self, looks: LooksTaken) -> Table:
        levels = looks.each(one_sided(self.rule.confidence))
        return Table.of(level=levels, lower_above=self.rule.ve)

    def sentence(self) -> str:
        return (
            f"the {percent(self.rule.confidence)} interval for VE over all follow-up lies above "
            f"{percent(self.rule.ve)}{self.on_cohorts(self.rule)}"
        )


class UnadjustedCriterion(CriterionBoundary):
    key = "interval"
    follows_information = False

    def draw(self, looks: LooksTaken) -> Table:
        return self.at_levels(looks.each(self.alpha))

    def sentence(self) -> str:
        return self.needs_in_words(f"a {percent(self.criterion.confidence)} interval")
