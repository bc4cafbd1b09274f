"""What every boundary must know: its table, its sentence, and whether it is on counts."""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import ClassVar

import numpy as np

from seqdesign.inference.intervals import critical_z
from seqdesign.monitoring.case_splits import crossing_counts, nominal_levels
from seqdesign.monitoring.cohorts import cohort_in_words
from seqdesign.monitoring.comparison import Comparison
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.spec.respelled import one_sided
from seqdesign.spec.rules import Criterion, Rule
from seqdesign.table import Array, Table
from seqdesign.wording import listed, number, percent, plural

# By the section of the study file, the key in it, and whether the boundary is on counts.
BOUNDARIES: dict[tuple[str, str, bool], type] = {}


class Boundary(ABC):
    """Where one rule's line is. A subclass that sets ``key`` is registered under it."""

    section: ClassVar[str]  # efficacy, non_efficacy, high_efficacy or also
    key: ClassVar[str]  # by which the study file chooses it
    on_counts: ClassVar[bool] = False  # it is judged on how the counted events split
    follows_information: ClassVar[bool] = True  # or else only the number of looks matters

    def __init_subclass__(cls) -> None:
        if "key" in vars(cls):
            BOUNDARIES[cls.section, cls.key, cls.on_counts] = cls

    def __init__(self, comparison: Comparison) -> None:
        self.comparison = comparison

    @lru_cache(maxsize=25_000)  # noqa: B019  (compiled plans are few, and are kept anyway)
    def table(self, looks: LooksTaken) -> Table:
        """Give the boundary at these looks. The table is shared, so do not change it."""
        return self.applied(looks)

    def applied(self, looks: LooksTaken) -> Table:
        """Add to ``draw`` what holds for every boundary of the section."""
        return self.draw(looks)

    @abstractmethod
    def draw(self, looks: LooksTaken) -> Table:
        """Calculate the boundary at these looks."""

    @abstractmethod
    def sentence(self) -> str:
        """Say when it is crossed, in words that complete "an arm stops if ..."."""

    def on_cohorts(self, rule: Rule) -> str:
        """Say which events a rule analyses, unless that is all of them."""
        if rule.cohorts == ("all",):
            return ""
        plan = self.comparison.monitoring
        return f", {listed(f'on {cohort_in_words(plan, name)}' for name in rule.cohorts)}"


class EfficacyBoundary(Boundary):
    section = "efficacy"
    sets_its_own_error: ClassVar[bool] = False  # or else it is drawn to spend the rule's alpha
    allows_extra_looks = False  # a real trial may hold more looks than were planned

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(comparison)
        self.rule = comparison.efficacy

    def applied(self, looks: LooksTaken) -> Table:
        line = self.draw(looks)
        return line if self.rule.min_ve is None else Table.of(**line, ve_at_least=self.rule.min_ve)

    def at_levels(self, levels: Array | list[float]) -> Table:
        """Make the table of a boundary on the lower confidence limit."""
        return Table.of(level=levels, lower_above=self.rule.ve)

    def at_splits(self, most_in_arm: Array | list[int]) -> Table:
        """Make the table of a boundary on counts."""
        return Table.of(at_most=np.array(most_in_arm, float), level=self.comparison.alpha)

    def critical_values(self, looks: LooksTaken) -> Array:
        """Give the z that succeeds at each look; for a case split, that of its exact level."""
        events = np.array(looks.events)
        return critical_z(nominal_levels(self.comparison, self.table(looks), events))

    def success_counts(self, looks: LooksTaken) -> dict[int, int]:
        """For each look's events, give the most in the arm that succeed, or -1."""
        line, counts = self.table(looks), {}
        for k, events in enumerate(looks.events):
            crossing = crossing_counts(self.comparison, line.row(k), events)
            counts[events] = int(np.flatnonzero(crossing).max(initial=-1))
        return counts

    def spending_time(self, progress: tuple[int, ...]) -> list[float]:
        """Give the fraction at which a spending function is read at each look."""
        looks, spending = self.rule.looks, self.rule.spending
        assert looks
        if spending and spending.information:
            return np.interp(progress, (0, *looks.counts), (0, *spending.information)).tolist()
        total = (spending and spending.planned_events) or looks.counts[-1]
        return [count / total for count in progress]

    def interval_in_words(self) -> str:
        """Say where the interval must lie, in words that follow "the"."""
        if self.rule.margin:
            claim = f"for the ratio lies below the margin of {number(self.rule.margin)}"
        else:
            claim = f"for VE lies above {percent(self.rule.ve)}"
        return f"interval {claim}{self.on_cohorts(self.rule)}"

    def error_in_words(self) -> str:
        return f"a nominal one-sided error of {percent(self.comparison.alpha)}"

    def cure_for_overspending(self) -> tuple[str, str]:
        """Give the key to change and the advice, if it is drawn to spend more than alpha."""
        return self.key, "Make it stricter, or state the error that is meant in alpha."


class FutilityBoundary(Boundary):
    """A boundary for non-efficacy. It never binds the efficacy boundary."""

    section = "non_efficacy"
    tests_own_value: ClassVar[bool] = False  # or else it is read on the efficacy test's scale

    def __init__(self, comparison: Comparison, efficacy: EfficacyBoundary) -> None:
        super().__init__(comparison)
        assert comparison.monitoring.non_efficacy
        self.rule, self.efficacy = comparison.monitoring.non_efficacy, efficacy

    def applied(self, looks: LooksTaken) -> Table:
        planned = self.rule.looks.fixed if self.follows_information else ()
        if looks.places or planned in ((), looks.events):
            return self.draw(looks)
        # The line was drawn for a count that follow-up ended short of, so it is not applied.
        line = self.table(LooksTaken.at(planned)).take(np.arange(len(looks.events)))
        for name in line.keys() - {"level"}:
            line[name][-1] = np.nan
        return line

    def with_conditions(self, looks: LooksTaken, **conditions: Array) -> Table:
        levels = looks.each(self.rule.levels or one_sided(self.rule.confidence))
        return Table.of(level=levels, **conditions)


class CriterionBoundary(Boundary):
    """One of the further criteria under ``efficacy.also``."""

    section = "also"

    def __init__(self, criterion: Criterion, efficacy: EfficacyBoundary) -> None:
        super().__init__(efficacy.comparison)
        self.criterion, self.efficacy = criterion, efficacy
        self.alpha = one_sided(criterion.confidence)

    def at_levels(self, levels: Array) -> Table:
        given = {
            "lower_above": self.criterion.ve,
            "ve_at_least": self.criterion.min_ve,
            "min_events": self.criterion.min_events,
            "min_control_events": self.criterion.min_control_events,
        }
        conditions = {name: value for name, value in given.items() if value is not None}
        return Table.of(level=levels, **conditions)

    def needs_in_words(self, interval: str) -> str:
        """List all that the criterion needs, given the words for its ``interval``."""
        criterion, needs = self.criterion, []
        if criterion.min_events:
            needs.append(f"at least {plural(criterion.min_events, 'event')}")
        if criterion.min_control_events:
            needs.append(f"at least {plural(criterion.min_control_events, 'control-arm event')}")
        if criterion.min_ve is not None:
            needs.append(f"an estimated VE of at least {percent(criterion.min_ve)}")
        if criterion.ve is not None:
            needs.append(f"{interval} for VE above {percent(criterion.ve)}")
        return listed(needs)
