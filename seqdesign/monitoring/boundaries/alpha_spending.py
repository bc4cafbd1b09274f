"""Efficacy boundaries that spend the type I error over the looks (Lan and DeMets, 1983)."""

import math

import numpy as np
from scipy.special import ndtr

from seqdesign.inference.binomial import Paths
from seqdesign.inference.spending import complete_plan, spent
from seqdesign.monitoring.boundaries.base import EfficacyBoundary
from seqdesign.monitoring.boundaries.levels import last_spends_the_rest
from seqdesign.monitoring.comparison import Comparison
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.spec.boundaries import BetaSpending, Spending
from seqdesign.table import Array, Table
from seqdesign.wording import claim_of, listed, number

_HAYBITTLE_PETO_Z = 3.0
_FUNCTIONS = {
    "obrien_fleming": "O’Brien-Fleming",
    "pocock": "Pocock",
    "hwang_shih_decani": "Hwang-Shih-DeCani",
    "power": "power",
}


class AlphaSpender:
    """A spending function with the error that it spends, at the efficacy rule's spending time."""

    def __init__(
        self, spending: Spending, alpha: float, timing: EfficacyBoundary, n_comparisons: int = 1
    ) -> None:
        self.spending, self.alpha, self.timing = spending, alpha, timing
        self.n_comparisons = n_comparisons  # by which ``alpha`` has been divided

    def levels(self, looks: LooksTaken) -> Array:
        """Calculate each look's one-sided nominal level."""
        if self.spending.kind == "haybittle_peto":
            interim = float(ndtr(-(self.spending.z or _HAYBITTLE_PETO_Z)))
            return last_spends_the_rest(looks, interim, self.alpha)
        unknown = [math.nan] * len(looks.events)
        return complete_plan(looks.information, unknown, self.allowed(looks).tolist())[0]

    def allowed(self, looks: LooksTaken) -> Array:
        """Calculate the error that may be spent by each look. The last spends all that is left."""
        spending, alpha, n_interim = self.spending, self.alpha, len(looks.events) - 1
        if spending.kind == "haybittle_peto":
            level, unknown = float(ndtr(-(spending.z or _HAYBITTLE_PETO_Z))), math.nan
            levels, totals = [*[level] * n_interim, unknown], [*[unknown] * n_interim, alpha]
            return np.minimum(complete_plan(looks.information, levels, totals)[1], alpha)
        if spending.kind == "given":
            given = looks.each(spending.totals(alpha * self.n_comparisons))
            return np.append(given[:n_interim] / self.n_comparisons, alpha)
        fractions = [*self.timing.spending_time(looks.progress)[:n_interim], 1.0]
        return np.array([spent(spending.kind, alpha, t, spending.parameter) for t in fractions])

    def in_words(self, error: str) -> str:
        """Say how the ``error`` is spent, in words that follow "Its level at each look"."""
        spending = self.spending
        if spending.kind == "haybittle_peto":
            z = number(spending.z or _HAYBITTLE_PETO_Z)
            return f"is Haybittle and Peto’s: z = {z}, and at the last what is left of {error}"
        text = f"spends {error} {function_in_words(spending, self.n_comparisons)}"
        if spending.information:
            text += f", read at the fractions {listed(map(number, spending.information))}"
        if spending.planned_events:
            text += f", against {number(spending.planned_events)} planned events"
        return text


def function_in_words(spending: Spending | BetaSpending, n_comparisons: int = 1) -> str:
    if spending.kind == "given" and 1 in spending.cumulative:
        return f"in the given running shares of {listed(map(number, spending.cumulative))}"
    if spending.kind == "given":
        totals = (number(total / n_comparisons) for total in spending.cumulative)
        return f"in the given running totals of {listed(totals)}"
    text = f"by the {_FUNCTIONS[spending.kind]} function"
    if spending.parameter is None:
        return text
    return f"{text} with parameter {number(spending.parameter)}"


class AlphaSpending(EfficacyBoundary):
    key = "spending"

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        spending = self.rule.spending
        assert spending
        self.spender = AlphaSpender(spending, comparison.alpha, self, comparison.n_comparisons)
        self.allows_extra_looks = spending.kind != "given"

    def draw(self, looks: LooksTaken) -> Table:
        return self.at_levels(self.spender.levels(looks))

    def sentence(self) -> str:
        spends = self.spender.in_words(self.error_in_words())
        return f"the {self.interval_in_words()}. Its level at each look {spends}"

    def cure_for_overspending(self) -> tuple[str, str]:
        return "spending.z", (
            "The interim looks alone spend more than that. Raise it: it is a z, usually 3, and "
            "not a p-value."
        )


class ExactAlphaSpending(AlphaSpending):
    """Each look has the largest count whose exact cumulative chance is within what is allowed."""

    key = "spending"
    on_counts = True

    def draw(self, looks: LooksTaken) -> Table:
        paths, bounds, so_far = Paths(self.comparison.null_share), [], 0.0
        for events, total in zip(looks.events, self.spender.allowed(looks), strict=True):
            paths.advance(events)
            bounds.append(paths.most_within(total - so_far))
            so_far += paths.stop_at_most(bounds[-1])
        return self.at_splits(bounds)

    def sentence(self) -> str:
        spends = self.spender.in_words(self.error_in_words())
        return (
            f"the exact binomial test shows that {claim_of(self.rule)}. Its case split at each "
            f"look, drawn for the planned allocation, {spends}"
        )
