"""Simulate trials in memory, keeping only what is wanted of each."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from seqdesign.characteristics.montecarlo import Summary, proportion
from seqdesign.monitoring.engine import monitor_arm
from seqdesign.monitoring.monitored_arm import MonitoredArm, Timelines
from seqdesign.monitoring.outcomes import ANY_EFFICACY
from seqdesign.monitoring.plan import MonitoringPlan
from seqdesign.planning.course import ExpectedCourse
from seqdesign.simulation.generator import generate
from seqdesign.spec.trial import Trial
from seqdesign.table import Table
from seqdesign.trials import Trials, batch_ranges

OWN_SEED = 2**62  # so that these trials are a second opinion on a study's
_TRIALS, _ROWS = 10_000, 120_000_000
_ROWS_AN_EVENT = 5  # an event costs about as much as so many participants
# Where each trial has its own boundary, each look beyond the first few costs about so many.
_ROWS_A_LOOK, _FEW_LOOKS = 5000, 4


def sample(trial: Trial, seed: int, numbers: range, reduce: Callable[[Trials], Table]) -> Table:
    # The compiled loops release the interpreter's lock, so threads use several cores.
    with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
        batches = batch_ranges(numbers, sum(trial.sizes))
        return Table.stack(pool.map(lambda batch: reduce(generate(trial, seed, batch)), batches))


def trial_cost(course: ExpectedCourse) -> float:
    """Estimate the work of simulating one trial, as a number of participants."""
    cost = sum(course.trial.sizes) + _ROWS_AN_EVENT * course.events("all", rule="high_efficacy")
    for step in course.plan.steps:
        for analysis in step.analyses:
            own_counts = not step.schedule.fixed or analysis.informed_by != step.schedule.counted
            if own_counts and analysis.boundary.follows_information:
                cost += _ROWS_A_LOOK * max(0, len(course.looks[step.rule].places) - _FEW_LOOKS)
    return cost


def affordable_trials(course: ExpectedCourse) -> int:
    """Give the number of trials, up to 10,000, that take a few seconds to simulate."""
    return max(20, min(_TRIALS, round(_ROWS / trial_cost(course))))


def monitored(course: ExpectedCourse, trials: Trials, plan: MonitoringPlan) -> MonitoredArm:
    """Put a plan to the course's comparison in some of its trials."""
    return MonitoredArm(trials, course.arms, plan, Timelines(trials).of(course.arms))


def simulated_success(course: ExpectedCourse, seed: int, numbers: range) -> Summary:
    """Simulate the chance of efficacy or high efficacy, under the whole plan."""

    def ends_of(trials: Trials) -> Table:
        return Table(outcome=monitor_arm(monitored(course, trials, course.plan))[0]["outcome"])

    return proportion(
        np.isin(sample(course.trial, seed, numbers, ends_of)["outcome"], ANY_EFFICACY)
    )


class SimulatedChances(NamedTuple):
    success: Summary
    crossed: dict[str, list[Summary]]  # for each rule: by each of its expected looks


def simulated_chances(course: ExpectedCourse) -> SimulatedChances:
    """Simulate the chances that ``chances.reliable_chances`` calculates, under the whole plan."""

    def ends_of(trials: Trials) -> Table:
        ends, looks = monitor_arm(monitored(course, trials, course.plan))
        tested = looks["rule"] == "efficacy"
        passed = np.isin(trials.numbers, looks["trial"][tested])
        passed &= ~np.isin(trials.numbers, looks["trial"][tested & ~looks["met"]])
        return Table(outcome=ends["outcome"], look=ends["look"], passed=passed)

    ends = sample(course.trial, OWN_SEED, range(affordable_trials(course)), ends_of)
    found: dict[str, list[Summary]] = {}
    for name, looks in course.looks.items():
        found[name] = []
        for step, look in looks.places:
            crossed = ends["outcome"] == step.outcome if step.stops_if_crossed else ends["passed"]
            if step.stops_if_crossed and step is course.plan.step_of(name):
                crossed = crossed & (ends["look"] <= look + 1)
            found[name].append(proportion(crossed))
    return SimulatedChances(proportion(np.isin(ends["outcome"], ANY_EFFICACY)), found)
