"""The number of events by Schoenfeld's formula, which other programs give as the event target."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seqdesign.characteristics.montecarlo import Summary
from seqdesign.inference.intervals import critical_z
from seqdesign.inference.spending import between_bounds
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.monitoring.plan import compile_plan
from seqdesign.planning.course import ExpectedCourse


class Schoenfeld(NamedTuple):
    events: int  # in the two groups, allowing for the plan's looks where that can be done
    one_test: int  # the same for a single test
    size: int  # the design that has those events, in the unit of the answer
    power: Summary  # what that design really has under the whole plan
    reached: float = 1.0  # the chance that its trial reaches its last look


def events_needed(course: ExpectedCourse, power: float) -> tuple[float, float]:
    """Calculate the events that the plan's looks need, and those that a single test needs.

    Schoenfeld (1983) takes the log ratio to be normal with variance 1 / (D p (1 − p)), where the
    active group has the share p of the participants. Both are infinite if there is no such number.
    """
    comparison, ratio = course.comparison, 1 - course.estimand
    if not 0 < ratio < 1 - comparison.efficacy.ve:
        return math.inf, math.inf
    distance = math.log(ratio / (1 - comparison.efficacy.ve))
    per_event = comparison.share * (1 - comparison.share) * distance**2
    one_test = float(critical_z(comparison.alpha) - critical_z(power))
    return (_drift(course, power) or one_test) ** 2 / per_event, one_test**2 / per_event


def _drift(course: ExpectedCourse, power: float) -> float | None:
    """Find the mean of the last z at which the plan's z-bounds have the power; None with none."""
    from scipy.optimize import brentq  # slow to import

    on_z = course.monitoring.model_copy(update={"estimand": "cox", "test": "score"})
    plan, planned = (
        compile_plan(replace(course.comparison, monitoring=on_z)),
        course.comparison.planned,
    )
    if len(planned) < 2 or plan.efficacy.on_counts:
        return None
    upper = dict(zip(planned, plan.efficacy.critical_values(LooksTaken.at(planned)), strict=True))
    lower: dict[int, float] = {}
    for step in plan.steps_of("non_efficacy"):
        counts = step.schedule.fixed
        if counts and step.schedule.counted == plan.step_of("efficacy").schedule.counted:
            line = step.boundary.table(LooksTaken.at(counts))
            lower = dict(zip(counts, line.get("z_below", ()), strict=False))
    events = sorted(n for n in {*upper, *lower} if n <= planned[-1])
    fractions = np.array(events) / planned[-1]
    below = np.array([lower.get(n, -np.inf) for n in events])
    above = np.array([upper.get(n, np.inf) for n in events])

    def excess(drift: float) -> float:
        return between_bounds(fractions, drift, below, above, np.zeros(len(events)))[2][-1] - power

    return brentq(excess, 0, 40) if excess(0) < 0 < excess(40) else None
