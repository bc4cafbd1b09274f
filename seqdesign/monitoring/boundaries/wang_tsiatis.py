"""The efficacy boundaries of Wang and Tsiatis (1987), with the classical designs among them."""

import math
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from seqdesign.inference.intervals import critical_z
from seqdesign.inference.spending import complete_plan
from seqdesign.monitoring.boundaries.base import EfficacyBoundary
from seqdesign.monitoring.boundaries.levels import last_spends_the_rest
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.table import Array, Table
from seqdesign.wording import number

_CLASSICAL = {0.0: "O’Brien and Fleming’s classical design", 0.5: "Pocock’s classical design"}


class WangTsiatis(EfficacyBoundary):
    """The bound at the planned fraction t of the last count is z = c t^(Δ − ½).

    Where the looks miss their counts, the interim ones keep their planned levels, and the last
    spends what is left of alpha.
    """

    key = "wang_tsiatis"

    @cached_property
    def planned_levels(self) -> tuple[float, ...]:
        from scipy.optimize import brentq  # slow to import, and rarely needed

        assert self.rule.looks and self.rule.wang_tsiatis is not None
        counts, alpha = self.rule.looks.counts, self.comparison.alpha
        shape = (np.array(counts) / counts[-1]) ** (self.rule.wang_tsiatis - 0.5)

        def levels(constant: float) -> Array:
            return ndtr(-constant * shape)

        def excess(constant: float) -> float:
            unknown = [math.nan] * len(counts)
            return complete_plan(counts, levels(constant).tolist(), unknown)[1][-1] - alpha

        # The lowest bound is no lower than one test's, and no higher than Bonferroni's.
        low, high = critical_z(np.array([alpha, alpha / len(counts)])) / shape.min()
        return tuple(levels(brentq(excess, low - 0.01, high + 0.01, xtol=1e-12)).tolist())

    def draw(self, looks: LooksTaken) -> Table:
        levels = last_spends_the_rest(looks, self.planned_levels, self.comparison.alpha)
        return self.at_levels(levels)

    def sentence(self) -> str:
        delta = self.rule.wang_tsiatis
        assert delta is not None
        design = _CLASSICAL.get(delta, f"Wang and Tsiatis’s design with Δ = {number(delta)}")
        return (
            f"the {self.interval_in_words()}. Its level at each look is that of {design}, for "
            f"{self.error_in_words()}"
        )
