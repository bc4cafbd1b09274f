"""The power of an event target, by recursion over how its events split between the arms."""

import math
from functools import cached_property

from seqdesign.characteristics.montecarlo import Summary
from seqdesign.planning.chances import Chances, calculated_chances, event_shares, planned_share
from seqdesign.planning.course import ExpectedCourse
from seqdesign.planning.rough import rough_chances
from seqdesign.planning.split_model import split_model
from seqdesign.sizing.scaling import Scale

# A case split's exact power takes the numbers at risk to stay in the planned ratio, as protocols
# do. Where the power under the whole plan differs by more than this, only simulation will do.
_MOST_DRIFT = 0.01
_ALIKE = 0.005
_MOST_DOUBT = 0.02  # fresh trials then confirm the answer
_MOST_REACH = 150


class Calculation:
    """Calculate the power of an event target, without simulation.

    The active group's share of the events is taken as it is expected near the target ``step``.
    """

    def __init__(self, scale: Scale, arm: int, step: int) -> None:
        self.scale, self.arm, self._near = scale, arm, ExpectedCourse(scale.at(step), arm)
        near, self.share = self._near, planned_share(self._near)
        analysis = near.plan.step_of("efficacy").analyses[0]
        self.noise = split_model(near, analysis, near.last_week).noise
        if near.plan.efficacy.on_counts:
            seen = _seen_share(near)
            if abs(self._success(near, seen) - self._success(near, self.share)) > _MOST_DRIFT:
                self.share = seen

    def power(self, step: int) -> Summary:
        return Summary(
            self._success(ExpectedCourse(self.scale.at(step), self.arm), self.share), 0.0, 0
        )

    def _success(self, course: ExpectedCourse, share: float) -> float:
        return rough_chances(course, share, noise=self.noise).success

    @cached_property
    def reach(self) -> int:
        """The events in which power recovers from any tooth, with half as many to spare.

        A tooth is one event's change in a bound. Near the answer, the bound gains on the expected
        count by half the difference of the two shares with each event.
        """
        gap = self._near.comparison.null_share - self.share
        return min(_MOST_REACH, math.ceil(3 / gap) + 2) if gap > 0 else 0

    @property
    def is_saw_toothed(self) -> bool:
        plan, rule = self._near.monitoring, self._near.comparison.efficacy
        exact = self._near.plan.efficacy.on_counts or plan.main_test == "exact"
        return exact and not (rule.looks and rule.looks.control_events)

    def verified(self, step: int) -> Chances | None:
        """Give the chances under the whole plan, if they bear out the power that was calculated."""
        course = ExpectedCourse(self.scale.at(step), self.arm)
        if not all(each.schedule.fixed for each in course.plan.steps):
            return None
        if course.looks["efficacy"].reached[-1] < 0.99:
            return None
        found = calculated_chances(course, course.plan, course.timeline, _ALIKE)
        if found is None or found.doubt > _MOST_DOUBT:
            return None
        is_near = abs(found.success - self._success(course, self.share)) <= _MOST_DRIFT
        return found if is_near else None


def _seen_share(course: ExpectedCourse) -> float:
    """The active group's share of the events that are expected by the last look."""
    counted, last = course.event_set(course.analysed), course.looks["efficacy"].events[-1]
    return float(event_shares(course, counted, last).mean())
