"""The power of an event target, by recursion over how its events split between the arms."""

import math
from functools import cached_property

from seqdesign.characteristics.montecarlo import Summary
from seqdesign.inference.binomial import active_share
from seqdesign.planning import chances, errors
from seqdesign.planning.outlook import Outlook
from seqdesign.sizing.scaling import Scale
from seqdesign.spec.scenario import Scenario

# A case split's exact power takes the numbers at risk to stay in the planned ratio, as protocols
# do. Where their drift moves the power by more than this, only simulation will do.
_MOST_DRIFT = 0.01
_MOST_WANING = 0.005  # of the true VE, between the first look and the last
_MOST_REACH = 150


class Calculation:
    """With the share of the events that the active group is expected to have near ``step``."""

    def __init__(self, scale: Scale, arm: int, step: int) -> None:
        self.scale, self.arm, self._near = scale, arm, Outlook(scale.at(step), arm)
        near = self._near
        self.share, self.drifts = chances.planned_share(near), False
        if near.plan.on_counts(near.setting.efficacy):
            seen = _seen_share(near)
            self.drifts = abs(_success(near, seen) - _success(near, self.share)) > _MOST_DRIFT
            self.share = seen if self.drifts else self.share

    def power(self, step: int) -> Summary:
        return Summary(_success(Outlook(self.scale.at(step), self.arm), self.share), 0.0, 0)

    def power_with_drift(self, scenario: Scenario) -> float:
        outlook = Outlook(scenario, self.arm)
        on_counts = outlook.plan.on_counts(outlook.setting.efficacy)
        return _success(outlook, _seen_share(outlook) if on_counts else self.share)

    @cached_property
    def reach(self) -> int:
        """The events in which power recovers from any tooth, with half as many to spare.

        A tooth is one event's change in a bound. Near the answer, the bound gains on the expected
        count by half the difference of the two shares with each event.
        """
        gap = self._near.setting.null_share - self.share
        return min(_MOST_REACH, math.ceil(3 / gap) + 2) if gap > 0 else 0

    @property
    def is_saw_toothed(self) -> bool:
        plan, rule = self._near.plan, self._near.setting.efficacy
        exact = plan.on_counts(rule) or plan.main_test == "exact"
        return exact and not (rule.looks and rule.looks.control_events)

    def is_exact(self, scenario: Scenario) -> bool:
        return chances.is_exact(Outlook(scenario, self.arm))

    def is_trusted(self, scenario: Scenario, null: Scenario | None) -> bool:
        """Whether every look is at a known count of the same events, which split in one way."""
        outlook = Outlook(scenario, self.arm)
        plan, rule = outlook.plan, outlook.setting.efficacy
        analysed = plan.cohort(outlook.analysed)
        for each in plan.rules.values():
            named = (*each.cohorts, *([each.looks.counted_in] if each.looks else []))
            deciding = named[-1:] if plan.on_counts(each) else named
            if any(plan.cohort(name) != analysed for name in deciding):
                return False
            if each.looks and not each.looks.fixed:
                return False
        if self.drifts or rule.also or not null or not errors.is_trusted(Outlook(null, self.arm)):
            return False
        if outlook.chance_of_reaching(outlook.setting.planned[-1], outlook.analysed) < 0.99:
            return False
        first = min(looks.weeks[0] for looks in outlook.looks.values() if len(looks.weeks))
        window = outlook.window(outlook.analysed)
        early = outlook.expected.true_ve(outlook.arms, "cox", first, plan.stratified, **window)
        return abs(early - outlook.true_ve("cox")) <= _MOST_WANING


def error_with_futility(null: Outlook) -> float:
    return _success(null, active_share(null.setting.share, null.setting.efficacy.ve))


def _success(outlook: Outlook, share: float) -> float:
    courses, imbalance = chances.courses_of(outlook), chances.imbalance_of(outlook)
    crossed = chances.crossing_chances(outlook.setting, courses, share, imbalance)
    return min(1.0, sum(float(c.sum()) for name, c in crossed.items() if name != "non_efficacy"))


def _seen_share(outlook: Outlook) -> float:
    """The active group's share of the events that are expected by the last look."""
    return float(
        outlook.event_shares(outlook.analysed, outlook.looks["efficacy"].events[-1]).mean()
    )
