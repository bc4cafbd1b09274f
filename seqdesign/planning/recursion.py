"""The chance of stopping at each of a run of tests, by recursion over how the events split."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from seqdesign.inference.binomial import Paths
from seqdesign.monitoring.case_splits import crossing_counts
from seqdesign.monitoring.comparison import Comparison
from seqdesign.monitoring.plan import Step
from seqdesign.planning.split_model import SplitModel
from seqdesign.table import Array

_QUANTILES = ndtri((np.arange(15) + 0.5) / 15)[:, None]
# In events. This much smooths away the steps between counts. More would add error that the tests
# do not make, since they allow for the numbers at risk.
_MOST_BLUR = 0.4
_SMOOTH = 2000  # events, at which those steps no longer matter


class Test(NamedTuple):
    """One look of one step, or one harm test, on the first ``events`` of a run."""

    step: Step | None  # None for harm
    look: int
    events: int
    line: Mapping[str, Any]
    share: float  # the chance that an event since the test before is in the active group
    model: SplitModel = SplitModel()


class Recursion:
    """It remembers which splits cross each line, since the runs of a plan share many tests."""

    def __init__(self, comparison: Comparison, noise_factor: float = 1.0, shift: float = 0.0):
        """The other arguments disturb the models, to show how much the answer rests on them.

        ``shift`` moves the log ratio at risk by so many of its standard deviations.
        """
        self.comparison, self.noise_factor, self.shift = comparison, noise_factor, shift
        self._crossing: dict[tuple[Any, ...], Array] = {}

    def stops(self, tests: Iterable[Test]) -> list[float]:
        """Give the chance that each test is the one that stops the arm. They are in order."""
        paths, chances = Paths(0.5), []
        for test in tests:
            paths.share = test.share
            paths.advance(max(test.events, len(paths.running) - 1))
            if test.step is None:
                chances.append(paths.stop_at_least(test.line["at_least"]))
            else:
                crossing = self.crossing(test._replace(events=len(paths.running) - 1))
                chances.append(paths.stop(test.step.stops(crossing)))
        return chances

    def crossing(self, test: Test) -> Array:
        """For each count in the arm, give the chance that the test's line is crossed."""
        key = (test.events, test.model, *test.line.items())
        if key not in self._crossing:
            model, share = test.model, self.comparison.null_share
            one_event = 1 / max(1.0, test.events * share * (1 - share))  # on the log ratio's scale
            noise = min(self.noise_factor * model.noise, _MOST_BLUR * one_event)
            imbalance: Array | float = model.imbalance
            if noise and test.events < _SMOOTH:
                shift = self.shift * noise * (noise < _MOST_BLUR * one_event)
                imbalance = imbalance * np.exp(shift + noise * _QUANTILES)
            crossing = crossing_counts(
                self.comparison, test.line, test.events, imbalance, model.variance_factor
            )
            self._crossing[key] = np.atleast_2d(crossing).mean(axis=0)
        return self._crossing[key]
