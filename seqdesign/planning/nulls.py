"""The design that was written, moved just so far that one of its null hypotheses is true."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

from seqdesign.monitoring.plan import MonitoringPlan, plan_of
from seqdesign.planning.course import ExpectedCourse
from seqdesign.spec.blocks import block_counts
from seqdesign.spec.faults import StudyError, plain
from seqdesign.spec.monitoring import Cohort
from seqdesign.spec.scenario import Scenario

_CLOSE = 2e-4  # between the true VE and the null value
_FARTHEST = 4.0  # times the null's ratio; a VE that must go further has too little say in it

TrialData = dict[str, Any]
Move = Callable[[TrialData, float], None]  # it sets some VEs of a trial from one ratio
TrueVe = Callable[[ExpectedCourse], float]


class ArmDesign:
    """One comparison's part of a scenario: its arms and the control, under its own plan.

    The other arms have no bearing on it, so scenarios that differ only in those share one.
    """

    def __init__(self, trial: TrialData, plan: MonitoringPlan) -> None:
        self.trial, self.plan = trial, plan

    @classmethod
    def of(cls, scenario: Scenario, arm: int = 1) -> "ArmDesign":
        monitoring, sizes = scenario.monitoring, scenario.trial.sizes
        arms = next(arms for arms in monitoring.comparisons(len(sizes) - 1) if arm in arms)
        trial = plain(scenario)["trial"]
        trial.pop("ratio", None)
        trial["ve"] = list(scenario.trial.ve)
        if len(arms) < len(scenario.trial.ve):
            _keep_one_arm(trial, scenario, arm)
        return cls(trial, plan_of(monitoring, sizes, arms))

    def course(self) -> ExpectedCourse:
        scenario = Scenario.parse({"trial": self.trial, "monitoring": self.plan.monitoring})
        return ExpectedCourse(scenario, plan=self.plan)

    def moved(self, move: Move, ratio: float) -> "ArmDesign":
        trial = copy.deepcopy(self.trial)
        move(trial, ratio)
        return ArmDesign(trial, self.plan)

    def with_no_effect(self) -> "ArmDesign":
        """Give the design with a VE of 0 at all times and against all cases."""
        return self.moved(_set_every_ve, 1.0)

    def at_null(
        self, cohort: str, ve: float, true_ve: TrueVe | None = None, alone: bool = False
    ) -> ExpectedCourse | None:
        """Find the design in which the true VE in a cohort is ``ve``; None if there is none.

        That is the VE of the efficacy analysis, unless ``true_ve`` gives another.

        ``trial.ve`` is moved, and each kind of case and each stratum keeps its own VE. Where that
        cannot do it, the VE of those that the cohort selects is moved, or at last every VE. With
        ``alone`` the cohort's own VEs are tried first, so that other cohorts stay as written.
        """
        measure = true_ve or (lambda course: course.true_ve(cohort=cohort))
        selected = list(_selected_moves(self.plan.monitoring.cohort(cohort)))
        moves = [*selected, _set_trial_ve] if alone else [_set_trial_ve, *selected]
        for move in (*moves, _set_every_ve):
            try:
                if course := self._solve(move, measure, 1 - ve):
                    return course
            except StudyError:  # a weekly risk, or a VE in part of its profile, would be above 1
                continue
        return None

    def ve_that_gives(self, cohort: str, ve: float) -> float | None:
        """Find the ``trial.ve`` at which the true VE in a cohort is ``ve``, with all else kept."""
        try:
            course = self._solve(_set_trial_ve, lambda each: each.true_ve(cohort=cohort), 1 - ve)
        except StudyError:
            return None
        return course.trial.ve[0] if course else None

    def _solve(self, move: Move, true_ve: TrueVe, null: float) -> ExpectedCourse | None:
        """Find by the secant method the move that makes the true ratio ``null``."""
        ratio, before = null, None
        for _ in range(12):
            course = self.moved(move, ratio).course()
            found = 1 - true_ve(course)
            if not abs(found - null) > _CLOSE:  # with no events, any design is at the null
                return course
            slope = (found - before[1]) / (ratio - before[0]) if before else found / ratio
            if not 0.01 < slope < float("inf"):
                return None
            before, ratio = (ratio, found), max(0.0, ratio + (null - found) / slope)
            if ratio == before[0] or ratio > _FARTHEST * max(1.0, null):
                return None
        return None


def _keep_one_arm(trial: TrialData, scenario: Scenario, arm: int) -> None:
    whole, position = scenario.trial, arm - 1
    sizes = whole.sizes
    if trial.pop("block_size", None):  # which may allocate other sizes than those asked for
        counts = block_counts(sizes, whole.block_size)
        sizes = tuple(max(1, round(sum(sizes) * count / sum(counts))) for count in counts)
    trial |= {"control_size": sizes[0], "arm_size": [sizes[arm]], "ve": [whole.ve[position]]}
    trial["ve_profile"] = plain(whole.ve_profiles[position])
    if isinstance(whole.dropout, tuple):
        trial["dropout"] = plain([whole.dropout[0], whole.dropout[arm]])
    for part in _parts_with_own_ve(trial):
        part["ve"] = [part["ve"][position if len(part["ve"]) > 1 else 0]]


def _parts_with_own_ve(trial: TrialData) -> list[dict[str, Any]]:
    parts = (*trial.get("strata", {}).values(), *trial.get("case_kinds", {}).values())
    return [part for part in parts if "ve" in part]


def _set_trial_ve(trial: TrialData, ratio: float) -> None:
    trial["ve"] = [round(1 - ratio, 12)] * len(trial["ve"])


def _set_every_ve(trial: TrialData, ratio: float) -> None:
    _set_trial_ve(trial, ratio)
    trial.pop("ve_profile", None)
    for part in _parts_with_own_ve(trial):
        del part["ve"]


def _selected_moves(cohort: Cohort) -> Iterator[Move]:
    def setter(section: str, names: tuple[str, ...]) -> Move:
        def move(trial: TrialData, ratio: float) -> None:
            for name in names:
                trial[section][name]["ve"] = [round(1 - ratio, 12)]

        return move

    if cohort.kind:
        yield setter("case_kinds", cohort.kind)
    if cohort.stratum:
        yield setter("strata", cohort.stratum)
