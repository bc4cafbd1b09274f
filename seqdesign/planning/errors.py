"""The errors that a plan really makes, each at its own null: by calculation, or by simulation."""

import json
import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from seqdesign.characteristics.montecarlo import proportion
from seqdesign.characteristics.power import rests_on_few
from seqdesign.inference.binomial import active_share
from seqdesign.inference.estimands import ESTIMANDS
from seqdesign.inference.intersections import dunnett
from seqdesign.inference.spending import complete_plan
from seqdesign.monitoring.engine import monitor_arm
from seqdesign.monitoring.monitored_arm import MonitoredArm
from seqdesign.monitoring.outcomes import ANY_EFFICACY, HARM, HIGH_EFFICACY
from seqdesign.monitoring.plan import Analysis, MonitoringPlan
from seqdesign.monitoring.schedules import HalfwayThroughStage2
from seqdesign.planning.chances import RELIABLE, calculated_chances, harm_chance
from seqdesign.planning.course import NULL_TOLERANCE, ExpectedCourse
from seqdesign.planning.expected_timeline import ExpectedTimeline
from seqdesign.planning.nulls import ArmDesign
from seqdesign.planning.rough import rough_chances
from seqdesign.planning.sampling import OWN_SEED, affordable_trials, monitored, sample
from seqdesign.planning.split_model import SplitModels
from seqdesign.spec.faults import plain
from seqdesign.spec.respelled import one_sided
from seqdesign.table import Array, Table
from seqdesign.trials import Trials

TOLERATED = 1.2  # a large-sample test is never exact, so its error may be off by a fifth
_SAFE = 1.15  # a calculated error that is surely below this multiple needs no simulation
_CLOSE = 0.1  # of a case split's calculated error; with no more doubt, it needs none either
_ALIKE = 0.001  # an error this near the one at the planned ratio at risk is given as that
_NEGLIGIBLE = 2e-4
_ROUNDS = 6  # of half the affordable trials each
_ENOUGH_AT_RISK = 10  # with a min_at_risk of so many, one event cannot carry high efficacy
_PATHS = 31  # an error depends little on the number of events


class Error(NamedTuple):
    chance: float
    method: str  # "exact", "calculated", "simulated", or "bound" if it is only known to be no more
    mc_se: float = 0.0
    by_high_efficacy: float = 0.0  # the part that comes from that rule
    # Under the whole plan: the chance of high efficacy on a nearly empty risk set, and its error.
    on_few_at_risk: tuple[float, float] = (0.0, 0.0)


class NullCase(ABC):
    """A design in which one of the plan's claims is just false, and the error that it states."""

    kind: ClassVar[str]

    def __init__(self, course: ExpectedCourse, stated: float) -> None:
        self.course, self.stated = course, stated

    @cached_property
    def key(self) -> str:
        """Equal for cases that have the same error."""
        design = plain(self.course.trial), self.course.comparison.identity
        return json.dumps([self.kind, self.stated, *design], sort_keys=True)

    @cached_property
    def calculated(self) -> Error | None:
        """The error, if calculation settles whether it is above the stated one."""
        return self._calculate()

    @abstractmethod
    def _calculate(self) -> Error | None: ...

    def _plan(self) -> MonitoringPlan:
        """Futility never binds, so it is left out, and so is harm."""
        return self.course.plan.without("harm", "non_efficacy")

    def _errs(self, outcomes: Array) -> Array:
        return np.isin(outcomes, ANY_EFFICACY)

    def _ends(self, arm: MonitoredArm) -> Table:
        return Table(outcome=monitor_arm(arm)[0]["outcome"])

    def simulate(self) -> Error:
        """Simulate until it is clear on which side of what is tolerated the error lies."""
        course, plan, limit = self.course, self._plan(), TOLERATED * self.stated

        def ends_of(trials: Trials) -> Table:
            return self._ends(monitored(course, trials, plan))

        parts, size = [], affordable_trials(course) // 2
        for first in range(0, _ROUNDS * size, size):
            parts.append(sample(course.trial, OWN_SEED, range(first, first + size), ends_of))
            ends = Table.stack(parts)
            wrong = proportion(self._errs(ends["outcome"]))
            error_at_limit = math.sqrt(limit * (1 - limit) / wrong.n_trials)
            if self._is_settled((wrong.estimate - limit) / error_at_limit, ends, len(parts)):
                break
        high = float(np.mean(ends["outcome"] == HIGH_EFFICACY))
        few = proportion(ends.get("on_few", np.zeros(1, bool)))
        return Error(wrong.estimate, "simulated", wrong.mc_se, high, (few.estimate, few.mc_se))

    def _is_settled(self, excess: float, ends: Table, rounds: int) -> bool:
        """``excess`` is in standard errors. An error that will be quoted gets more trials."""
        return excess < -2 or (excess > 2 and rounds > 1)


class FalseEfficacy(NullCase):
    """Success, by the efficacy rule or by high efficacy, when VE is at the efficacy rule's null."""

    kind = "efficacy"

    @classmethod
    def of(cls, design: ArmDesign) -> "FalseEfficacy | None":
        """Give None if the plan cannot succeed, or if the trial cannot be at its null."""
        plan, comparison = design.plan, design.plan.comparison
        if not (plan.monitoring.efficacy or plan.monitoring.high_efficacy):
            return None
        rule = comparison.efficacy
        if plan.efficacy.on_counts:  # a case split tests the hazards, whatever the estimand
            course = design.at_null(rule.counted, rule.ve, lambda each: each.true_ve("cox"))
        else:
            course = design.at_null(rule.cohorts[0], rule.ve)
        return cls(course, comparison.alpha) if course else None

    @property
    def may_stop_on_few(self) -> bool:
        """Whether high efficacy is judged on a risk while few have been followed for long."""
        steps = self.course.plan.steps_of("high_efficacy")
        methods = [step.analyses[0].method for step in steps]
        return any(m.kind.is_cumulative and m.min_at_risk < _ENOUGH_AT_RISK for m in methods)

    def _calculate(self) -> Error | None:
        if self.may_stop_on_few:
            return None
        course, whole = self.course, self._plan()
        plan = self._simplified(whole)
        found = calculated_chances(course, plan, ExpectedTimeline(course.means, _PATHS), _ALIKE)
        if found is None or found.doubt > RELIABLE:
            return None
        chance = found.success
        if any(len(step.analyses) > 1 for step in whole.steps):
            return Error(chance, "bound") if chance + found.doubt <= _SAFE * self.stated else None
        on_counts = all(step.boundary.on_counts for step in plan.steps)
        is_close = on_counts and found.doubt <= _CLOSE * chance
        if not (is_close or chance + found.doubt <= _SAFE * self.stated):
            return None
        is_exact = found.is_exact and found.doubt <= math.sqrt(chance * (1 - chance) / 10_000)
        high = sum(found.stops[step].sum() for step in plan.steps_of("high_efficacy"))
        return Error(chance, "exact" if is_exact else "calculated", 0.0, float(high))

    def _simplified(self, plan: MonitoringPlan) -> MonitoringPlan:
        """Leave out what cannot raise the error, so that the recursion can follow the rest."""
        course, steps = self.course, plan.steps
        if course.monitoring.efficacy and plan.steps_of("high_efficacy"):
            # An arm that reaches Stage 2 succeeds anyway.
            steps = tuple(s for s in steps if not isinstance(s.schedule, HalfwayThroughStage2))
            if self._high_efficacy_is_negligible():
                steps = tuple(step for step in steps if step.rule != "high_efficacy")
        # Every further analysis that must be crossed makes success less likely.
        return replace(plan, steps=tuple(replace(s, analyses=s.analyses[:1]) for s in steps))

    def _high_efficacy_is_negligible(self) -> bool:
        course = self.course
        step, looks = course.plan.step_of("high_efficacy"), course.looks["high_efficacy"]
        if not math.isfinite(SplitModels(course, step.analyses[0], looks.weeks).spread_error):
            return False
        tables = (course.risk_table(step.analyses[0].analysed, t) for t in looks.weeks[[0, -1]])
        lowest = min(map(ESTIMANDS["cox"].limiting_ratio, tables))
        share = active_share(course.comparison.share, 1 - min(lowest, 1e6))
        return rough_chances(course, share, ["high_efficacy"]).stopped < _NEGLIGIBLE

    def _ends(self, arm: MonitoredArm) -> Table:
        if not self.may_stop_on_few:
            return super()._ends(arm)
        ends, plan = monitor_arm(arm)[0], self.course.plan
        found = Table(outcome=ends["outcome"], on_few=np.zeros(ends.n_rows, bool))
        if (ends["outcome"] == HIGH_EFFICACY).any():  # or else there is none under the whole plan
            ends = monitor_arm(MonitoredArm(arm.trials, arm.arms, plan, arm.timeline))[0]
            few = rests_on_few(ends["at_risk"], self.course.trial.sizes, arm.arms)
            found["on_few"] = (ends["outcome"] == HIGH_EFFICACY) & few
        return found

    def _is_settled(self, excess: float, ends: Table, rounds: int) -> bool:
        seeks_rare_stop = self.may_stop_on_few and rounds < 2 and ends["on_few"].sum() < 3
        return super()._is_settled(excess, ends, rounds) and not seeks_rare_stop


class FalseHarm(NullCase):
    """A stop for harm, when the arm has no effect on the events that the rule counts."""

    kind = "harm"

    @classmethod
    def of(cls, design: ArmDesign) -> "FalseHarm | None":
        rule = design.plan.monitoring.harm
        course = (
            design.at_null(rule.counted_in, 0.0, ExpectedCourse.true_ve_for_harm) if rule else None
        )
        return cls(course, rule.alpha) if rule and course else None

    def as_drawn(self) -> float:
        """Calculate the error as it would be if those at risk stayed in the planned ratio."""
        return harm_chance(self.course, self.course.calendar.last_harm_test, as_planned=True).chance

    def _calculate(self) -> Error | None:
        found = harm_chance(self.course, self.course.calendar.last_harm_test)
        if found.doubt <= min(RELIABLE, _CLOSE * max(found.chance, self.stated)):
            return Error(found.chance, "calculated")
        # That each participant has one event at most narrows the split, which lowers the error.
        return Error(found.chance, "bound") if found.chance <= self.stated else None

    def _plan(self) -> MonitoringPlan:
        return self.course.plan

    def _errs(self, outcomes: Array) -> Array:
        return outcomes == HARM


class FalseCriterion(NullCase):
    """Success when a further criterion is at its null, and the other cohorts are as written."""

    kind = "also"

    def __init__(self, course: ExpectedCourse, position: int) -> None:
        self.criterion, self.position = course.comparison.efficacy.also[position], position
        super().__init__(course, one_sided(self.criterion.confidence))

    @classmethod
    def of(cls, design: ArmDesign, position: int) -> "FalseCriterion | None":
        criterion = design.plan.comparison.efficacy.also[position]
        if criterion.ve is None:
            return None
        course = design.at_null(criterion.cohort, criterion.ve, alone=True)
        return cls(course, position) if course else None

    @property
    def analysis(self) -> Analysis:
        return self.course.plan.criterion_analysis(self.position)

    def as_drawn(self) -> float:
        """Calculate its chance of being met at some look, if its test is as good as its level."""
        events, line = self.course.further_line(self.analysis)
        unknown = [math.nan] * len(events)
        return float(complete_plan(events.tolist(), line["level"].tolist(), unknown)[1][-1])

    def _calculate(self) -> Error | None:
        models = SplitModels(self.course, self.analysis, self.course.looks["efficacy"].weeks)
        is_plain = self.analysis.method.test != "score" and models.spread_error <= _CLOSE / 2
        first_look = self.course.looks["efficacy"].weeks[0]
        early_ve = self.course.true_ve(cohort=self.criterion.cohort, week=first_look)
        steady = not early_ve > (self.criterion.ve or 0.0) + NULL_TOLERANCE
        drawn = self.as_drawn()
        return (
            Error(drawn, "bound") if is_plain and steady and drawn <= 1.01 * self.stated else None
        )

    def _plan(self) -> MonitoringPlan:
        """High efficacy makes no claim about this cohort, so it is left out too."""
        return self.course.plan.without("harm", "non_efficacy", "high_efficacy")


def familywise(course: ExpectedCourse, error: float, n_tests: int) -> float:
    """Calculate it for arms like this one, whose tests share the control (Dunnett, 1955)."""
    share = course.comparison.share
    return dunnett([error] * n_tests, [share / (1 - share)] * n_tests)
