"""Non-efficacy boundaries that are given on the efficacy test's z, or on its p-value."""

from seqdesign.inference.intervals import critical_z
from seqdesign.monitoring.boundaries.base import FutilityBoundary
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.table import Table
from seqdesign.wording import in_turn, number, rate_of


class ZBelow(FutilityBoundary):
    key = "z_below"
    follows_information = False

    def draw(self, looks: LooksTaken) -> Table:
        return self.with_conditions(looks, z_below=looks.each(self.rule.z_below))

    def sentence(self) -> str:
        efficacy = self.comparison.efficacy
        return (
            f"the z of the test against {rate_of(efficacy, efficacy.ve)}, which is positive where "
            f"it favours the arm, is below {in_turn(self.rule.z_below, number)}"
            f"{self.on_cohorts(self.rule)}"
        )


class PAbove(FutilityBoundary):
    key = "p_above"
    follows_information = False

    def draw(self, looks: LooksTaken) -> Table:
        return self.with_conditions(looks, z_below=critical_z(looks.each(self.rule.p_above)))

    def sentence(self) -> str:
        efficacy = self.comparison.efficacy
        return (
            f"the one-sided p-value against {rate_of(efficacy, efficacy.ve)} is above "
            f"{in_turn(self.rule.p_above, number)}{self.on_cohorts(self.rule)}"
        )
