"""A non-efficacy boundary on the confidence limits, which rules out a VE worth having."""

from seqdesign.monitoring.boundaries.base import FutilityBoundary
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.table import Table
from seqdesign.wording import in_turn, number, percent


class UpperLimit(FutilityBoundary):
    key = "upper_ve"
    follows_information = False
    tests_own_value = True

    def draw(self, looks: LooksTaken) -> Table:
        given = {"upper_below": self.rule.upper_ve, "lower_below": self.rule.lower_ve}
        conditions = {name: looks.each(ve) for name, ve in given.items() if ve is not None}
        return self.with_conditions(looks, **conditions)

    def sentence(self) -> str:
        rule = self.rule
        interval = f"the {percent(rule.confidence)} interval for VE"
        if rule.levels:
            interval = (
                f"the interval for VE, at one-sided levels of {in_turn(rule.levels, number)},"
            )
        text = f"{interval} lies below {in_turn(rule.upper_ve)}"
        if rule.lower_ve is not None:
            text += f" and reaches below {in_turn(rule.lower_ve)}"
        return text + self.on_cohorts(rule)
