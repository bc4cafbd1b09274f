"""An efficacy boundary that is given as each look's nominal level."""

import math

from seqdesign.inference.spending import complete_plan
from seqdesign.monitoring.boundaries.base import EfficacyBoundary
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.table import Array, Table
from seqdesign.wording import listed, number


class GivenLevels(EfficacyBoundary):
    """A plan at given counts that ends at another spends what is left of its levels' own error."""

    key = "levels"
    sets_its_own_error = True

    @property
    def levels(self) -> tuple[float, ...]:
        return tuple(level / self.comparison.n_comparisons for level in self.rule.levels)

    def draw(self, looks: LooksTaken) -> Table:
        planned, levels = self.comparison.planned, self.levels
        if planned in ((), looks.events):
            return self.at_levels(looks.ending_with_last(levels))
        error = complete_plan(planned, levels, [math.nan] * len(planned))[1][-1]
        return self.at_levels(last_spends_the_rest(looks, levels, error))

    def sentence(self) -> str:
        levels = listed(map(number, self.levels))
        return f"the {self.interval_in_words()}, at one-sided levels of {levels}"

    def cure_for_overspending(self) -> tuple[str, str]:
        return self.key, (
            "Each level is spent anew at its look. Use spending: {kind: obrien_fleming}, lower the "
            "levels, or state the error that is meant in alpha."
        )


def last_spends_the_rest(
    looks: LooksTaken, levels: float | tuple[float, ...], error: float
) -> Array:
    """Keep the interim looks' planned levels, and give the last what is left of ``error``."""
    interim = looks.each(levels)[: len(looks.events) - 1].tolist()
    totals = [*[math.nan] * len(interim), error]
    return complete_plan(looks.information, [*interim, math.nan], totals)[0]
