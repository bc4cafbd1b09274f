"""Rough chances, from the one trial that goes as expected. They guide a search, or screen a plan.

Every look is taken to be reached, only each rule's first analysis is heeded, and the estimate is
taken to follow the split. So they are never shown unless something else vouches for them.
"""

from collections.abc import Collection, Mapping

import numpy as np

from seqdesign.monitoring.plan import MonitoringPlan
from seqdesign.planning.chances import Chances
from seqdesign.planning.course import ExpectedCourse
from seqdesign.planning.recursion import Recursion, Test
from seqdesign.planning.split_model import SplitModel
from seqdesign.table import Table


def rough_chances(
    course: ExpectedCourse,
    share: float,
    rules: Collection[str] | None = None,
    lines: Mapping[str, Table] | None = None,
    noise: float = 0.0,
) -> Chances:
    """Calculate the chances where each event is in the active group with chance ``share``.

    Only the ``rules`` apply, by default all but harm. ``lines`` replace their boundaries, and
    ``noise`` is that of ``SplitModel``.
    """
    left_out = [name for name in course.looks if rules is not None and name not in rules]
    plan: MonitoringPlan = course.plan.without("harm", *left_out)
    tests, stops = [], {}
    for name in dict.fromkeys(step.rule for step in plan.steps):
        looks = course.looks[name]
        line = (lines or {}).get(name, looks.line)
        for row, (step, look) in enumerate(looks.places):
            events = int(looks.analysed[row])
            tests.append(Test(step, look, events, line.row(row), share, SplitModel(noise=noise)))
            stops[step] = np.zeros(look + 1)
    tests.sort(key=lambda test: (test.events, plan.steps.index(test.step)))
    for test, chance in zip(tests, Recursion(plan.comparison).stops(tests), strict=True):
        assert test.step
        stops[test.step][test.look] = chance
    return Chances(plan, stops, harm=0.0)
