"""Non-efficacy boundaries that spend the type II error over the looks."""

import numpy as np

from seqdesign.inference.binomial import Paths, active_share
from seqdesign.inference.spending import between_bounds, spent
from seqdesign.monitoring.boundaries.alpha_spending import function_in_words
from seqdesign.monitoring.boundaries.base import FutilityBoundary
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.spec.boundaries import BetaSpending
from seqdesign.table import Array, Table
from seqdesign.wording import percent, rate_of


class _SpendsBeta(FutilityBoundary):
    @property
    def spending(self) -> BetaSpending:
        assert self.rule.spending
        return self.rule.spending

    def allowed(self, looks: LooksTaken) -> list[float]:
        """Calculate the error that may have been spent by each look."""
        rule, total = self.spending, self.comparison.planned[-1]
        if rule.cumulative:
            return looks.each(rule.totals(rule.beta)).tolist()
        return [spent(rule.kind, rule.beta, n / total, rule.parameter) for n in looks.events]

    def efficacy_looks(self, looks: LooksTaken) -> LooksTaken:
        return looks.efficacy or LooksTaken.at(self.comparison.planned)

    def spends_in_words(self) -> str:
        beta = percent(self.spending.beta)
        return f"spends a type II error of {beta} {function_in_words(self.spending)}"


class BetaSpendingOnZ(_SpendsBeta):
    """Beta is spent under the drift at which the two boundaries meet at the last look."""

    key = "spending"

    def draw(self, looks: LooksTaken) -> Table:
        from scipy.optimize import brentq  # slow to import, and rarely needed

        allowed = dict(zip(looks.information, self.allowed(looks), strict=True))
        efficacy = self.efficacy_looks(looks)
        critical = self.efficacy.critical_values(efficacy)
        success = dict(zip(efficacy.information, critical, strict=True))
        information = np.array(sorted({*allowed, *success}))
        upper = np.array([success.get(n, np.inf) for n in information])
        lower = np.array([np.nan if n in allowed else -np.inf for n in information])
        totals, lower[-1] = np.array([allowed.get(n, 0.0) for n in information]), upper[-1]

        def under(drift: float) -> tuple[Array, Array, Array]:
            return between_bounds(information / information[-1], drift, lower, upper, totals)

        def excess(drift: float) -> float:
            return under(drift)[1][-1] - self.spending.beta

        ends = -10.0, 40.0  # the efficacy boundary may be out of all reach
        drift = ends[1] if excess(ends[1]) > 0 else brentq(excess, *ends)
        bounds, below, _ = under(drift)
        own = np.isin(information, looks.information)
        return self.with_conditions(looks, z_below=bounds[own], spent=below[own])

    def sentence(self) -> str:
        return (
            f"its z falls below a bound that {self.spends_in_words()}{self.on_cohorts(self.rule)}"
        )


class ExactBetaSpending(_SpendsBeta):
    """Each look has the smallest count whose exact cumulative chance under ``ve`` is allowed."""

    key = "spending"
    on_counts = True

    def draw(self, looks: LooksTaken) -> Table:
        assert self.spending.ve is not None
        allowed = dict(zip(looks.events, self.allowed(looks), strict=True))
        success = self.efficacy.success_counts(self.efficacy_looks(looks))
        paths = Paths(active_share(self.comparison.share, self.spending.ve))
        bounds, so_far = [], [0.0]
        for events in sorted({*allowed, *success}):
            paths.advance(events)
            paths.stop_at_most(success.get(events, -1))
            if events in allowed:
                least = paths.least_within(allowed[events] - so_far[-1])
                bounds.append(max(least, success.get(events, -1) + 1))
                so_far.append(so_far[-1] + paths.stop_at_least(bounds[-1]))
        least_in_arm = np.array(bounds, float)
        return self.with_conditions(looks, at_least=least_in_arm, spent=np.array(so_far[1:]))

    def sentence(self) -> str:
        assert self.spending.ve is not None
        effect = rate_of(self.comparison.efficacy, self.spending.ve)
        return f"it has too many of them. At {effect}, the exact bound {self.spends_in_words()}"
