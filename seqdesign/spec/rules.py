"""The rules by which an arm stops. Each has looks, and one kind of boundary."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

from pydantic import Field

from seqdesign.spec import limits
from seqdesign.spec.bound_values import Delta, PValues, Thresholds, ZValues
from seqdesign.spec.boundaries import (
    BetaSpending,
    ConditionalPower,
    Posterior,
    PredictivePower,
    Spending,
    Sprt,
)
from seqdesign.spec.faults import Fault, clash
from seqdesign.spec.looks import Looks
from seqdesign.spec.model import Model
from seqdesign.spec.respelled import Tested, one_sided
from seqdesign.spec.values import (
    DISTINCT,
    NOT_EMPTY,
    CountOrZero,
    Efficacy,
    Level,
    Many,
    Name,
    number,
    whole,
)

ExactCount = Annotated[int, whole(1, limits.EXACT_EVENTS)]


class Harm(Model):
    first_event: ExactCount = Field(10, description="The first event at which harm is tested.")
    alpha: Level = Field(0.05, description="The most a safe arm may risk being stopped for harm.")
    spend_by_event: ExactCount = Field(
        100,
        description="`alpha` is spent by this event, unless the first non-efficacy look is at a "
        "known count of the same events. Without a non-efficacy rule, testing ends here.",
    )
    level: Level | None = Field(
        None, description="The one-sided level of each test, instead of finding it from `alpha`."
    )
    counted_in: Name = Field("all", description="The cohort whose events are tested.")

    def _check_range(self) -> Iterator[Fault]:
        if self.spend_by_event < self.first_event:
            advice = f"must be at least first_event ({self.first_event}). Raise it."
            yield clash("spend_by_event", self.spend_by_event, advice)


class Rule(Tested):
    """What the rules that are applied at looks have in common."""

    # The keys that each give a boundary, and the dotted keys that may have a value for each look.
    boundary_keys: ClassVar[tuple[str, ...]] = ()
    look_keys: ClassVar[tuple[str, ...]] = ()

    looks: Looks | None = Field(None, description="When the rule is applied.")
    cohorts: Annotated[Many[Name], NOT_EMPTY, DISTINCT] = Field(
        ("all",), description="The criterion must hold in each of these cohorts."
    )

    @property
    def counted(self) -> str:
        """The cohort whose events its looks count; without looks, the first that it analyses."""
        return self.looks.counted_in if self.looks else self.cohorts[0]

    @property
    def boundary(self) -> str:
        """The key that gives the boundary, or "interval" if it is that at `confidence`."""
        return next(iter(self._boundaries_given()), "interval")

    def _boundaries_given(self) -> list[str]:
        return [key for key in self.boundary_keys if getattr(self, key) not in (None, ())]

    def _check_fkg(self) -> Iterator[Fault]:
        if self.looks and self.looks.start == "fkg" and not isinstance(self, NonEfficacy):
            yield clash("looks.start", "fkg", "is for non_efficacy only. Give a number of events.")

    def _check_one_boundary(self) -> Iterator[Fault]:
        if len(given := self._boundaries_given()) > 1:
            yield clash(given[1], getattr(self, given[1]), f"cannot go with {given[0]}. Keep one.")

    def _check_one_for_each_look(self) -> Iterator[Fault]:
        n_looks = len(self.looks.listed) if self.looks else 0
        for key in self.look_keys:
            values: Any = self
            for part in key.split("."):
                values = values and getattr(values, part)
            if self.looks and isinstance(values, tuple) and len(values) not in (0, n_looks):
                advice = f"needs one value for each of {n_looks} looks."
                if n_looks == 1:
                    advice = "needs one value, since there is one look."
                yield clash(
                    key, values, advice if n_looks else "needs listed looks. Give one value."
                )

    def _check_case_split(self) -> Iterator[Fault]:
        if not (counts := getattr(self, "case_split", ())):
            return
        if not self.looks or not (events := self.looks.fixed):
            advice = "needs looks at given counts. Add looks: {events: [...]}."
            yield clash("case_split", counts, advice)
        elif len(counts) != len(events):
            yield clash("case_split", counts, f"needs one count for each of {len(events)} looks.")
        elif any(count > n for count, n in zip(counts, events, strict=True)):
            yield clash(
                "case_split", counts, "exceeds the events at a look. Count the active arm's."
            )


class NonEfficacy(Rule):
    boundary_keys = (
        "upper_ve",
        "estimate_below",
        "z_below",
        "p_above",
        "case_split",
        "spending",
        "conditional_power",
        "predictive_power",
    )
    look_keys = (
        "upper_ve",
        "lower_ve",
        "levels",
        "estimate_below",
        "z_below",
        "p_above",
        "spending.cumulative",
        "conditional_power.below",
        "predictive_power.below",
    )

    looks: Looks = Field(description="When the rule is applied.")
    upper_ve: Thresholds | None = Field(
        None, description="Stop if the upper limit is below this: one value, or one a look."
    )
    lower_ve: Thresholds | None = Field(
        None, description="Stop only if the lower limit is also below this."
    )
    levels: Many[Level] = Field(
        (), description="The one-sided level of those limits at each look, instead of `confidence`."
    )
    estimate_below: Thresholds | None = Field(
        None, description="Or stop if the estimated VE is below this: one value, or one a look."
    )
    z_below: ZValues | None = Field(
        None,
        description="Or stop if the efficacy test's z, which is positive where it favours the arm, "
        "is below this: one value, or one a look. `cohorts` then defaults to that test's.",
    )
    p_above: PValues | None = Field(
        None, description="Or likewise if its one-sided p-value is above this."
    )
    case_split: Many[CountOrZero] = Field(
        (), description="Or stop if the arm has at least so many of each look's events."
    )
    spending: BetaSpending | None = Field(
        None, description="Or spend the type II error over the looks."
    )
    conditional_power: ConditionalPower | None = Field(
        None, description="Or stop if the chance of final success, at an assumed VE, is low."
    )
    predictive_power: PredictivePower | None = Field(
        None, description="Or stop if that chance, averaged over the posterior, is low."
    )

    @property
    def ruled_out(self) -> Any:
        """The VE that a start at `fkg` rules out."""
        return self.looks.fkg_ve or self.upper_ve

    def _check_criterion(self) -> Iterator[Fault]:
        if self.boundary == "interval":
            others = ", ".join(self.boundary_keys[1:])
            yield clash("upper_ve", None, f"is missing. Add it, or give one of: {others}.")
        elif self.upper_ve is None and (self.lower_ve is not None or self.levels):
            key = "levels" if self.levels else "lower_ve"
            yield clash(key, getattr(self, key), f"goes with upper_ve, not {self.boundary}.")
        elif self.looks.start == "fkg" and self.ruled_out is None:
            yield clash("looks.fkg_ve", None, "is missing. Add it, or start at a count.")
        elif (
            self.looks.start == "fkg" and isinstance(ve := self.ruled_out, float) and not 0 < ve < 1
        ):
            advice = "must be between 0 and 1 for start: fkg. Change it, or start at a count."
            yield clash("upper_ve", self.upper_ve, advice)
        elif self.spending and not self.looks.fixed:
            yield clash(
                "spending", None, "needs looks at given counts. Add looks: {events: [...]}."
            )


class HighEfficacy(Rule):
    looks: Looks | None = Field(
        None,
        description="These may fall in either stage. By default, those of `non_efficacy`, or else "
        "those of `efficacy`.",
    )
    ve: Efficacy = Field(description="Stop if the lower limit, on all follow-up, is above this.")


class Criterion(Tested):
    cohort: Name = Field(description="The cohort in which this must hold.")
    ve: Efficacy | None = Field(None, description="The lower limit must be above this.")
    min_ve: Efficacy | None = Field(None, description="The estimated VE must be at least this.")
    min_events: CountOrZero = Field(0, description="Events needed in the two arms together.")
    min_control_events: CountOrZero = Field(0, description="Events needed in the control arm.")
    spending: Spending | None = Field(
        None,
        description="Spend this criterion's error over the efficacy looks, at their fractions, so "
        "it takes no `information` or `planned_events`. Without it, the criterion is tested at its "
        "full level at every look.",
    )

    @property
    def boundary(self) -> str:
        """The key that gives the boundary, or "interval" if it is that at `confidence`."""
        return "spending" if self.spending else "interval"

    def _check_something(self) -> Iterator[Fault]:
        if self.ve is self.min_ve is None and not (self.min_events or self.min_control_events):
            yield clash("", None, "asks for nothing. Add ve, min_ve or min_events.")


class EfficacyRule(Rule):
    respellings = {"margin": ("ve", lambda margin: round(1 - margin, 15))}  # noqa: RUF012
    boundary_keys = ("spending", "levels", "case_split", "posterior", "sprt", "wang_tsiatis")
    look_keys = ("levels", "spending.cumulative", "posterior.above")

    looks: Looks | None = Field(
        None,
        description="They need a last one. Without looks: one test at the end of Stage 1.",
    )
    ve: Efficacy = Field(0.0, description="Efficacy is shown if the lower limit is above this.")
    margin: Annotated[float, number(0, 100, strict=True)] | None = Field(
        None, description="Or non-inferiority is shown if the ratio's upper limit is below this."
    )
    min_ve: Efficacy | None = Field(
        None, description="The estimated VE must also be at least this."
    )
    also: Many[Criterion] = Field((), description="Further criteria, to be met at the same look.")
    spending: Spending | None = Field(
        None, description="Spend one-sided (1 − `confidence`)/2 over the looks."
    )
    levels: Many[Level] = Field((), description="Or give each look's one-sided nominal level.")
    wang_tsiatis: Delta | None = Field(
        None,
        description="Or use the bounds z = c t^(Δ − ½): give Δ, or `obrien_fleming` (0) or "
        "`pocock` (0.5) for those classical designs.",
    )
    case_split: Many[CountOrZero] = Field(
        (), description="Or succeed if the arm has at most so many of each look's events."
    )
    posterior: Posterior | None = Field(
        None, description="Or succeed if VE is above `ve` with enough posterior probability."
    )
    sprt: Sprt | None = Field(None, description="Or use a sequential probability ratio test.")

    @property
    def has_fractions(self) -> bool:
        """Whether each look has a fraction at which a spending function can be read."""
        planned = self.spending and self.spending.planned_events
        return bool(self.looks and (self.looks.counts or planned))

    def _check_looks(self) -> Iterator[Fault]:
        if self.looks and not self.looks.listed and self.looks.start != "fkg":
            advice = "has no last look. List events or times, or add every_events and last."
            yield clash("looks.start", self.looks.start, advice)
        elif self.looks and len(self.looks.listed) > 1 and self.boundary == "interval":
            advice = "needs a level for each look. Add spending: {kind: obrien_fleming}, or levels."
            yield clash("", None, advice)
        elif self.boundary not in ("interval", "case_split") and not self.looks:
            given = getattr(self, self.boundary)
            yield clash(self.boundary, given, "needs looks. Add them, or remove it.")

    def _check_spending(self) -> Iterator[Fault]:
        if not (self.spending and self.looks):
            return
        information, planned = self.spending.information, self.spending.planned_events
        counts, alpha = self.looks.counts, one_sided(self.confidence)
        if not counts and not planned and self.spending.follows_information:
            yield clash("spending.planned_events", None, "is missing. Calendar looks need it.")
        if not counts and information:
            advice = "cannot go with calendar looks, where it follows the events. Remove it."
            yield clash("spending.information", information, advice)
        if counts and planned:
            advice = "is for calendar looks; here the last count is the total. Remove it."
            yield clash("spending.planned_events", planned, advice)
        if counts and information and len(information) != len(counts):
            advice = f"needs one fraction for each of {len(counts)} looks."
            yield clash("spending.information", information, advice)
        totals = self.spending.totals(alpha)
        if totals and not math.isclose(totals[-1], alpha):
            advice = f"must end at the rule's one-sided alpha ({alpha:.6g}), or at 1 for shares."
            yield clash("spending.cumulative", self.spending.cumulative, advice)

    def _check_wang_tsiatis(self) -> Iterator[Fault]:
        if (
            self.wang_tsiatis is not None
            and self.looks
            and self.looks.times
            and not self.looks.counts
        ):
            advice = "needs looks at planned counts. For calendar looks, use spending."
            yield clash("wang_tsiatis", self.wang_tsiatis, advice)

    def _check_spending_of_criteria(self) -> Iterator[Fault]:
        for position, criterion in enumerate(self.also, start=1):
            if criterion.spending:
                yield from (
                    fault.under("also", position - 1) for fault in self._spending_faults(criterion)
                )

    def _spending_faults(self, criterion: Criterion) -> Iterator[Fault]:
        spending, alpha = criterion.spending, one_sided(criterion.confidence)
        assert spending
        if criterion.ve is None:
            yield clash("spending", None, "has no test to spend on. Add ve, or remove it.")
        if not self.looks:
            yield clash("spending", None, "needs efficacy looks. Add them, or remove it.")
            return
        if len(self.looks.listed) > limits.CRITERION_LOOKS:
            advice = (
                f"is worked out anew in each trial, and is limited to {limits.CRITERION_LOOKS} "
                "looks. Have fewer, or remove it and give the criterion a smaller alpha."
            )
            yield clash("spending", None, advice)
        for key in ("information", "planned_events"):
            if given := getattr(spending, key):
                advice = (
                    "belongs to the efficacy rule's own spending, whose fractions a criterion "
                    "shares. Remove it here; for shares of your own, use kind: given."
                )
                yield clash(f"spending.{key}", given, advice)
        if spending.follows_information and not self.has_fractions:
            advice = (
                "has no fractions to be read at. Give the efficacy rule spending with "
                "planned_events, or use kind: given."
            )
            yield clash("spending", None, advice)
        totals, n_looks = spending.totals(alpha), len(self.looks.listed)
        if totals and (len(totals) != n_looks or not math.isclose(totals[-1], alpha)):
            advice = (
                f"needs one value for each of {n_looks} looks, and must end at the criterion's "
                f"one-sided alpha ({alpha:.6g}), or at 1 for shares."
            )
            yield clash("spending.cumulative", spending.cumulative, advice)

    def _check_sprt(self) -> Iterator[Fault]:
        if self.sprt and self.sprt.ve <= self.ve:
            yield clash("sprt.ve", self.sprt.ve, f"must be above the rule's ve ({self.ve:g}).")
