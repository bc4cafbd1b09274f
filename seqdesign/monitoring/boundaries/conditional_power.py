"""A non-efficacy boundary on the chance of final success at an assumed VE."""

import numpy as np

from seqdesign.inference.conditional import drift_per_event, z_for
from seqdesign.inference.intervals import critical_z
from seqdesign.monitoring.boundaries.base import FutilityBoundary
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.table import Table
from seqdesign.wording import in_turn, rate_of


class LowConditionalPower(FutilityBoundary):
    """It is the z below which the last test's power is too low (Lan and Wittes, 1988)."""

    key = "conditional_power"

    def draw(self, looks: LooksTaken) -> Table:
        power, total = self.rule.conditional_power, self.comparison.monitoring.planned_events
        assert power and total
        fraction = np.array(looks.events) / total
        drift = None  # as observed
        if not isinstance(power.ve, str):
            null_ratio = 1 - self.comparison.efficacy.ve
            drift = drift_per_event(self.comparison.share, 1 - power.ve, null_ratio)
        z = z_for(looks.each(power.below), self._last_critical(total), fraction, drift, total)
        applies = (fraction > 0) & (fraction < 1)
        return self.with_conditions(looks, z_below=np.where(applies, z, -np.inf))

    def _last_critical(self, total: int) -> float:
        """Where the data decide the efficacy looks' counts, these keep step with the plan."""
        looks = self.comparison.efficacy.looks
        if looks is None:
            return float(critical_z(self.comparison.alpha))
        events = tuple(round(total * value / looks.listed[-1]) for value in looks.listed)
        return float(self.efficacy.critical_values(LooksTaken(events, looks.counts or events))[-1])

    def sentence(self) -> str:
        power = self.rule.conditional_power
        assert power
        assumed = "the effect seen so far"
        if not isinstance(power.ve, str):
            assumed = rate_of(self.comparison.efficacy, power.ve)
        return (
            f"its conditional power, assuming {assumed}, is below {in_turn(power.below)}"
            f"{self.on_cohorts(self.rule)}"
        )
