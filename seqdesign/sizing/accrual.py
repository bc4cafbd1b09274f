"""How many participants give so many events by a date, with a given probability."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import bdtrc

from seqdesign.characteristics.montecarlo import Summary, proportion
from seqdesign.monitoring.events import Events
from seqdesign.planning.course import ExpectedCourse
from seqdesign.planning.expected_timeline import window_of
from seqdesign.planning.sampling import sample
from seqdesign.simulation.expected import Expected
from seqdesign.sizing.answer import Accrual
from seqdesign.sizing.curves import Calculated, Curve, Simulated, agrees
from seqdesign.sizing.question import EventsQuestion, Progress, alone
from seqdesign.sizing.scaling import Participants
from seqdesign.spec.faults import Caution
from seqdesign.spec.scenario import Scenario
from seqdesign.spec.trial import Trial
from seqdesign.table import Table
from seqdesign.timescale import MONTH
from seqdesign.trials import Trials
from seqdesign.wording import listed, number, percent, plural, rate_of


def participants_for_events(
    scenario: Scenario,
    events: int,
    by: float | str,
    probability: float = 0.9,
    *,
    ve: float | Sequence[float] | None = None,
    ratio: float | Sequence[float] | None = None,
    arm: int = 1,
    n_trials: int = 4000,
    seed: int | None = None,
    progress: Progress = None,
) -> Accrual:
    """The fewest participants who yield these events in time, if monitoring stops nothing.

    The allocation ratio and the enrollment period are kept. The other parameters, and the
    cautions, are as for ``sample_size``.

    Parameters
    ----------
    scenario
        One of a study's ``scenarios``.
    events
        Counted as the efficacy rule's looks count them.
    by
        The time since enrollment opened: weeks, or text such as ``"3.5 years"``.
    probability
        The chance wanted.
    """
    asked, scenario = EventsQuestion.about(
        scenario, events=events, by=by, probability=probability, ve=ve, ratio=ratio, arm=arm,
        n_trials=n_trials, seed=seed,
    )  # fmt: skip
    answer = _Search(scenario, asked, progress).answer()
    for caution in answer.cautions:
        warnings.warn(caution, Caution, stacklevel=2)
    return answer


class _Search:
    def __init__(self, scenario: Scenario, asked: EventsQuestion, progress: Progress) -> None:
        self.asked, self.progress = asked, progress or (lambda _: None)
        self.scale = Participants(scenario, keeps_plan=True)
        self.course = course = ExpectedCourse(scenario, asked.arm)
        looks = course.comparison.efficacy.looks
        self.cohort = course.comparison.efficacy.counted
        self.arms = (0,) if looks and looks.control_events else course.both

    def answer(self) -> Accrual:
        asked, scale = self.asked, self.scale
        curve: Curve = Calculated(scale, asked.probability, self._calculate)
        assert isinstance(curve, Calculated)
        given = self._expected(scale.given_step)
        # Starting well above the answer, the chance cannot stall at 0.
        ample = scale.given_step * (asked.events + 3 * math.sqrt(asked.events))
        step = curve.smallest(scale.clipped(ample / given)) if given > 0 else None
        if step is None:
            return self._result(curve, self._why_capped(given))
        confirmed, method = self._simulate(step, asked.fresh), "calculated"
        if not agrees(confirmed, curve.at(step)):
            curve = Simulated(scale, asked.probability, lambda s: self._simulate(s, asked.shared))
            if (step := curve.smallest(step)) is None:
                return self._result(curve, self._why_capped(given))
            confirmed, method = self._simulate(step, asked.fresh), "simulated"
        scenario = scale.at(step)
        return replace(
            self._result(curve, " ".join(self._remarks())),
            size=scale.size(step),
            range=curve.range(step),
            scenario=scenario,
            probability=confirmed,
            expected_events=self._expected(step),
            method=method,
            cautions=tuple(alone(scenario).cautions()),
        )

    def _trial(self, step: int) -> Trial:
        """An open-ended trial is followed to the date, wherever its own looks would end it."""
        trial = self.scale.at(step).trial
        if not trial.open_ended or trial.follow_up >= min(self.asked.by, trial.ends_at):
            return trial
        return trial.model_copy(update={"follow_up": self.asked.by})

    def _expected(self, step: int) -> float:
        window = window_of(self.course.event_set(self.cohort))
        return Expected(self._trial(step)).events(self.arms, self.asked.by, **window)

    def _calculate(self, step: int) -> Summary:
        """Each participant has an event, or not, with much the same chance."""
        sizes, events = self.scale.at(step).trial.sizes, self.asked.events
        size = sum(sizes[arm] for arm in self.arms)
        risk = min(1.0, self._expected(step) / size)
        return Summary(float(bdtrc(events - 1, size, risk)) if events <= size else 0.0, 0.0, 0)

    def _simulate(self, step: int, numbers: range) -> Summary:
        asked, course = self.asked, self.course

        def count(trials: Trials) -> Table:
            events = Events.by_entry(trials).of_arms(*self.arms)
            events = events.of_cohort(
                course.monitoring.cohort(self.cohort), trials.layout, course.horizon
            )
            return Table(events=events.count_by(np.full((len(trials), 1), asked.by))[:, 0])

        counts = sample(self._trial(step), asked.seed, numbers, count)["events"]
        found = proportion(counts >= asked.events)
        size = self.scale.size(step)
        self.progress(f"Tried {size:,} participants: probability {percent(found.estimate, 1)}")
        return found

    def _remarks(self) -> list[str]:
        trial, by = self.scale.base.trial, self.asked.by
        early = "That date is before enrollment ends, so not all of them have entered by then."
        late = f"No event counts after trial.end.at, month {number(trial.ends_at / MONTH, 1)}."
        return [early] * (by < trial.enrollment.duration) + [late] * (by > trial.ends_at)

    def _why_capped(self, given: float) -> str:
        return (
            f"The {sum(self.scale.base.trial.sizes):,} participants of the study yield about "
            f"{number(given, 1)} of these events by week {number(round(self.asked.by, 1))}. "
            "A time with no unit is in weeks: check it, the cohort's lag and the incidence."
        )

    def _result(self, curve: Curve, reason: str) -> Accrual:
        asked, course, scenario = self.asked, self.course, self.scale.base
        arms = listed("the control" if arm == 0 else f"arm {arm}" for arm in self.arms)
        cohort = "" if self.cohort == "all" else f", in the cohort {self.cohort}"
        truth = rate_of(course.comparison.efficacy, scenario.trial.ve[asked.arm - 1])
        return Accrual(
            asked.probability,
            curve.to_pandas("probability"),
            f"{plural(asked.events, 'event')} by month {number(round(asked.by / MONTH, 1))}",
            f"Events are those of {arms}{cohort}, at {truth}, if monitoring stops nothing.",
            reason,
            noun=alone(scenario).noun,
        )
