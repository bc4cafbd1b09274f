"""The `trial` section: who is enrolled, when, and what happens to them."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from seqdesign.spec import limits
from seqdesign.spec.blocks import DEFAULT_AT_LEAST, block_counts, smallest_block
from seqdesign.spec.faults import Fault, clash
from seqdesign.spec.model import Model
from seqdesign.spec.values import (
    DISTINCT,
    NOT_EMPTY,
    ChangePoints,
    Count,
    Duration,
    Efficacy,
    Fraction,
    Many,
    Rate,
    Weeks,
    at_most,
    choice,
    number,
)
from seqdesign.timescale import DECIMALS, TOLERANCE, YEAR


def _one_for_each_period(key: str, values: Any, change_at: Any) -> Iterator[Fault]:
    if len(values) != len(change_at) + 1:
        yield clash(key, values, f"needs {len(change_at) + 1} values, one more than change_at.")


class VeProfile(Model):
    kind: Annotated[Literal["constant", "half", "steps"], choice("constant", "half", "steps")] = (
        Field(
            "constant",
            description="`constant`; `half`: half the full VE up to the first change point, full "
            "VE up to the second, so that VE averages `ve` there, and `ve` afterwards; "
            "or `steps`: `ve` times each multiplier.",
        )
    )
    change_at: ChangePoints = Field((), description="Follow-up times at which VE changes.")
    multipliers: Many[Annotated[float, number()]] = Field(
        (), description="For `steps`: one for each period."
    )

    def _check_shape(self) -> Iterator[Fault]:
        if self.kind == "steps":
            yield from _one_for_each_period("multipliers", self.multipliers, self.change_at)
        elif self.multipliers:
            yield clash("multipliers", self.multipliers, "goes with kind: steps. Set that kind.")
        elif self.kind == "half" and len(self.change_at) != 2:
            yield clash("change_at", self.change_at, "needs two times for half, as in [26, 78].")
        elif self.kind == "constant" and self.change_at:
            yield clash("change_at", self.change_at, "goes with kind: half or steps. Set one.")

    @property
    def factors(self) -> tuple[float, ...]:
        """What `ve` is multiplied by in each period."""
        if self.kind == "half" and len(self.change_at) == 2:
            halved_until, averaged_until = self.change_at
            full = averaged_until / (averaged_until - halved_until / 2)
            return (full / 2, full, 1.0)
        return self.multipliers or (1.0,)


class IncidenceProfile(Model):
    change_at: ChangePoints = Field((), description="Calendar times at which incidence changes.")
    multipliers: Annotated[Many[Rate], NOT_EMPTY] = Field(
        (1.0,), description="What `incidence` is multiplied by in each period."
    )
    repeat_every: Duration | None = Field(
        None, description="Start the pattern again after this long: `1 year` gives seasons."
    )

    def _check_shape(self) -> Iterator[Fault]:
        yield from _one_for_each_period("multipliers", self.multipliers, self.change_at)
        if self.repeat_every and self.change_at and self.repeat_every <= self.change_at[-1]:
            yield clash("repeat_every", self.repeat_every, "must be after the last change_at.")


class Enrollment(Model):
    duration: Duration = Field(description="Expected time to enroll everyone.")
    ramp: Weeks = Field(0.0, description="Length of a slower start.")
    ramp_rate: Rate = Field(
        0.5, description="Rate during the ramp, relative to the full rate; 0 is a delayed start."
    )
    change_at: ChangePoints = Field(
        (), description="Instead of a ramp: calendar times at which the rate changes."
    )
    rates: Many[Rate] = Field(
        (), description="The relative rate in each of those periods; 0 is a pause."
    )

    def _check_ramp(self) -> Iterator[Fault]:
        if self.ramp > self.duration or (self.ramp == self.duration and self.ramp_rate == 0):
            yield clash("ramp", self.ramp, f"must end before duration ({self.duration:g} weeks).")

    def _check_periods(self) -> Iterator[Fault]:
        if not (self.rates or self.change_at):
            return
        yield from _one_for_each_period("rates", self.rates, self.change_at)
        if self.ramp:
            yield clash("ramp", self.ramp, "cannot go with rates. Make it their first period.")
        if self.rates and self.rates[-1] == 0:
            yield clash("rates", self.rates, "must not end in 0, or enrollment might never finish.")
        if self.change_at and self.change_at[-1] >= self.duration:
            advice = f"must all be before duration ({self.duration:g} weeks)."
            yield clash("change_at", self.change_at, advice)

    def periods(self, n_participants: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The start of each period, and the people a week who enter in it."""
        starts, rates = (0.0, *self.change_at), self.rates or (1.0,)
        if self.ramp:
            starts, rates = (0.0, self.ramp), (self.ramp_rate, 1.0)
        spans = [end - start for start, end in pairwise((*starts, self.duration))]
        full = n_participants / sum(span * rate for span, rate in zip(spans, rates, strict=True))
        return starts, tuple(full * rate for rate in rates)


class VisitSeries(Model):
    start: Weeks = Field(alias="from", description="The first visit of a series.")
    to: Weeks = Field(description="No visit of the series is later than this.")
    every: Duration = Field(1.0, description="Time between its visits.")

    def _check_order(self) -> Iterator[Fault]:
        if self.to < self.start:
            yield clash("to", self.to, f"is before from ({self.start:g} weeks). Swap them.")

    @property
    def count(self) -> int:
        return math.floor((self.to - self.start + TOLERANCE) / self.every) + 1

    def time(self, position: int) -> float:
        return round(self.start + position * self.every, DECIMALS)


class _OneVisit(Model):
    time: Weeks


def _as_series(value: Any) -> Any:
    if isinstance(value, Mapping | VisitSeries):
        return value
    try:
        time = _OneVisit.parse({"time": value}).time
    except ValueError:
        raise ValueError("is not a visit. Write a time, or {from: 0, to: 52, every: 4}.") from None
    return {"from": time, "to": time}


def _in_order(visits: tuple[VisitSeries, ...]) -> tuple[VisitSeries, ...]:
    if sum(series.count for series in visits) > limits.VISITS:
        raise ValueError(
            f"has more than the limit of {limits.VISITS:,} visits. "
            "Leave visits out to diagnose infections at once."
        )
    for earlier, later in pairwise(visits):
        last = earlier.time(earlier.count - 1)
        if later.start < last - TOLERANCE:
            raise ValueError(
                f"is out of order: week {later.start:g} follows week {last:g}. "
                "List the visits from first to last."
            )
    return visits


Visits = Annotated[
    Many[Annotated[VisitSeries, BeforeValidator(_as_series)]], NOT_EMPTY, AfterValidator(_in_order)
]


class PerProtocol(Model):
    cutoff: Weeks = Field(description="Per-protocol participants are followed beyond this time.")
    missed_dose: Annotated[
        Many[Fraction], NOT_EMPTY, DISTINCT, at_most(limits.MISSED_DOSE_VALUES)
    ] = Field((0.0,), description="Probabilities of missing a dose; each gives one cohort.")


class Infection(Model):
    """The keys that decide whether and when a participant is diagnosed."""

    ve: Annotated[Many[Efficacy], NOT_EMPTY, at_most(limits.ACTIVE_ARMS)] = Field(
        description="True VE, one for each active arm. Negative values mean harm."
    )
    ve_profile: VeProfile = Field(
        default_factory=VeProfile, description="How VE changes with follow-up time."
    )
    incidence: Rate = Field(description="Infections a person-year in the control arm.")
    incidence_profile: IncidenceProfile = Field(
        default_factory=IncidenceProfile, description="How incidence changes with calendar time."
    )
    follow_up: Duration = Field(description="How long each participant is followed.")
    visits: Visits | None = Field(
        None,
        description="Follow-up times at which infection is tested for: times, series, or both. "
        "Without it, infection is diagnosed at once.",
    )

    def _check_full_ve(self) -> Iterator[Fault]:
        factors = self.ve_profile.factors
        if max(ve * factor for ve in self.ve for factor in factors) > 1 + 1e-12:
            peak = max(factors) if max(self.ve) * max(factors) > 1 else min(factors)
            most = math.trunc(1e4 / peak) / 1e4
            advice = (
                f"would put VE above 1 in part of ve_profile. The {'high' if peak > 0 else 'low'}"
                f"est possible ve is {most:g}; for more, use a constant profile."
            )
            yield clash("ve", self.ve, advice)

    def _check_weekly_risk(self) -> Iterator[Fault]:
        ratio = max(1 - ve * f for ve in (0, *self.ve) for f in self.ve_profile.factors)
        if ratio * self.incidence * max(self.incidence_profile.multipliers) >= YEAR:
            advice = "gives an arm a weekly risk of 1 or more. Lower it, or raise ve."
            yield clash("incidence", self.incidence, advice)

    def _check_first_visit(self) -> Iterator[Fault]:
        if self.visits and not any(0 < t <= self.follow_up + TOLERANCE for t in self.visit_times):
            advice = "has no visit during follow-up, so nobody could be diagnosed. Add one."
            yield clash("visits", self.visits, advice)

    @property
    def visit_times(self) -> tuple[float, ...]:
        times = {series.time(k) for series in self.visits or () for k in range(series.count)}
        return tuple(sorted(times))


class Trial(Infection):
    control_size: Count = Field(description="Participants in the control arm.")
    arm_size: Annotated[Many[Count], NOT_EMPTY] = Field(
        description="Participants in every active arm, or one size for each."
    )
    block_size: Count | None = Field(
        None,
        description="Places in a randomization block. By default, the smallest block of 10 or "
        "more that holds the arms in their exact ratio.",
    )
    dropout: Fraction = Field(0.0, description="Dropouts a person-year.")
    enrollment: Enrollment = Field(description="Poisson entry, until everyone is enrolled.")
    per_protocol: PerProtocol | None = Field(None, description="The per-protocol cohorts.")

    def _check_sizes(self) -> Iterator[Fault]:
        if len(self.arm_size) not in (1, len(self.ve)):
            advice = (
                f"has {len(self.arm_size)} sizes, but ve has {len(self.ve)} active arm(s). "
                "Give one size for all, or one for each."
            )
            yield clash("arm_size", self.arm_size, advice)
        elif sum(self.sizes) > limits.PARTICIPANTS:
            advice = (
                f"makes {sum(self.sizes):,} participants in all, above the limit of "
                f"{limits.PARTICIPANTS:,}. Use smaller arms."
            )
            yield clash("arm_size", self.arm_size, advice)

    def _check_block(self) -> Iterator[Fault]:
        if self.block_size is None:
            return
        # With a bad `ve` the number of arms is unknown; one size is then taken as one arm.
        sizes = self.sizes if hasattr(self, "ve") else (self.control_size, *self.arm_size)
        counts = block_counts(sizes, self.block_size)
        if sum(counts) != self.block_size or min(counts) == 0:
            advice = (
                f"cannot hold arms of {', '.join(map(str, sizes))} in proportion. Use "
                f"{smallest_block(sizes, DEFAULT_AT_LEAST)}, or leave block_size out."
            )
            yield clash("block_size", self.block_size, advice)

    def _check_cutoff(self) -> Iterator[Fault]:
        if self.per_protocol and self.per_protocol.cutoff >= self.follow_up:
            advice = f"must be before the end of follow_up ({self.follow_up:g} weeks)."
            yield clash("per_protocol.cutoff", self.per_protocol.cutoff, advice)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The planned size of each arm, the control first."""
        repeats = len(self.ve) if len(self.arm_size) == 1 else 1
        return (self.control_size, *self.arm_size * repeats)

    def cautions(self) -> Iterator[str]:
        """Settings that can be simulated but may not be what was meant."""
        counts, total = block_counts(self.sizes, self.block_size), sum(self.sizes)
        if any(c * total != s * sum(counts) for c, s in zip(counts, self.sizes, strict=True)):
            yield (
                f"trial.block_size = {self.block_size} allocates {':'.join(map(str, counts))}, "
                f"about {', '.join(str(round(total * c / sum(counts))) for c in counts)} "
                f"participants, not the {', '.join(map(str, self.sizes))} asked for."
            )
        if self.incidence > 1:
            yield (
                f"trial.incidence = {self.incidence:g} means {self.incidence:g} infections a "
                f"person-year. For {self.incidence:g}%, write {self.incidence:g}%."
            )
        if (ve := min(self.ve)) <= -10:
            yield f"trial.ve = {ve:g} means {1 - ve:g} times the risk. For {ve:g}%, write {ve:g}%."
