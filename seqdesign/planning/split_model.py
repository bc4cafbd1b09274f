"""How an analysis's estimate follows the split of its events between the groups, over time."""

import math
from typing import NamedTuple

import numpy as np

from seqdesign.inference.estimands.base import split_variance
from seqdesign.monitoring.plan import Analysis
from seqdesign.planning.course import ExpectedCourse
from seqdesign.planning.expected_timeline import window_of
from seqdesign.risk_table import TINY, ExpectedRiskTable
from seqdesign.table import Array

_MOST_NODES = 5


class SplitModel(NamedTuple):
    """At one look: the estimated ratio is the arm's events over the control's, times a factor."""

    imbalance: float = 1.0  # that factor, over the planned ratio of the control to the arm
    noise: float = 0.0  # the standard deviation of its logarithm
    variance_factor: float = 1.0  # the fit's variance, over the one that the split implies
    # The share by which a binomial split misstates the standard deviation of the test's result.
    # It is infinite if the estimate does not follow the split.
    spread_error: float = 0.0


class SplitModels:
    """The ``SplitModel`` of an analysis at any time, interpolated between a few of its looks."""

    def __init__(self, course: ExpectedCourse, analysis: Analysis, weeks: Array) -> None:
        weeks = np.unique(np.minimum(weeks, course.means.end(analysis.deciding.horizon)))
        chosen = np.linspace(0, len(weeks) - 1, min(len(weeks), _MOST_NODES)).round().astype(int)
        self._weeks = weeks[chosen]
        self._models = [split_model(course, analysis, week) for week in self._weeks]

    @property
    def spread_error(self) -> float:
        return max(model.spread_error for model in self._models)

    def at(self, week: float) -> SplitModel:
        imbalance, noise, variance_factor, _ = np.transpose(self._models)
        values = (np.interp(week, self._weeks, v) for v in (imbalance, noise, variance_factor))
        return SplitModel(*(round(float(value), 4) for value in values))


def split_model(course: ExpectedCourse, analysis: Analysis, week: float) -> SplitModel:
    counted, kind, share = analysis.deciding, analysis.method.kind, course.comparison.share
    expected = course.risk_table(counted, week)
    control, active = expected.events.sum(axis=(1, 2))
    depleted = depletion(expected.events.sum(axis=(0, 1)), expected.at_risk.sum(axis=(0, 1)))
    if analysis.boundary.on_counts:
        return SplitModel(spread_error=depleted)
    if min(control, active) < 1e-9:
        return SplitModel(spread_error=0.0 if kind.follows_split(expected) else math.inf)

    imbalance = kind.limiting_ratio(expected) * control / active * share / (1 - share)
    variance_factor = kind.expected_variance(expected, analysis.method) / split_variance(expected)
    if not (0 < imbalance < math.inf and 0 < variance_factor < math.inf):
        return SplitModel(spread_error=math.inf)
    spread_error = abs(math.log(variance_factor)) / 2 + expected.tied_share / 2
    if not kind.follows_split(expected):
        spread_error = math.inf
    # A mean date may lie between two rounds of visits, though every look falls within one of them.
    if kind.is_cumulative and _visits_with_events(expected) < _visits_with_events(
        course.risk_table(counted, math.inf)
    ):
        spread_error = math.inf
    return SplitModel(imbalance, _noise(course, analysis, week), variance_factor, spread_error)


def _visits_with_events(expected: ExpectedRiskTable) -> int:
    return int(np.sum(expected.events.sum(axis=(0, 1)) > TINY)) if expected.is_tied else 0


def depletion(events: Array, at_risk: Array) -> float:
    """Give the share by which the split varies less than a binomial one, as each has one event.

    That is half the events over those at risk, at the average event's time in follow-up.
    """
    total = events.sum()
    typical = float(events @ at_risk / total) if total > 0 else math.inf
    return float(total / (2 * typical + total))


def _noise(course: ExpectedCourse, analysis: Analysis, week: float) -> float:
    """Chance takes people out of the two groups unevenly, and a last block is left unfinished."""
    counted, trial, share = analysis.deciding, course.trial, course.comparison.share
    lost = course.expected.lost(course.both, week, **window_of(counted))
    in_strata = course.means.participants(counted) / course.participants
    kept = min(1.0, max(0.1, (1 - lost) / in_strata))  # blocks keep a stratum's arms in ratio
    entered = course.means.participants(counted) * course.expected.enrolled(week) / sum(trial.sizes)
    pairs = max(1.0, entered) * share * (1 - share)
    return math.sqrt(2 / 3 * (1 - kept) / kept / pairs + 0.25 / pairs**2)
