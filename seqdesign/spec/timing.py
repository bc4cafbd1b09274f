"""The parts of a trial that run over time: profiles, enrollment, visits and the end."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from seqdesign.spec import limits
from seqdesign.spec.faults import Fault, clash
from seqdesign.spec.model import Model
from seqdesign.spec.values import (
    NOT_EMPTY,
    ChangePoints,
    Duration,
    Many,
    Rate,
    Weeks,
    choice,
    number,
)
from seqdesign.timescale import DECIMALS, TOLERANCE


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


class End(Model):
    at: Duration | None = Field(None, description="The calendar time at which all follow-up ends.")
    after_decision: Weeks | None = Field(
        None, description="Enrollment and follow-up end this long after the last arm's decision."
    )

    def _check_given(self) -> Iterator[Fault]:
        if self.at is None and self.after_decision is None:
            yield clash("", None, "needs at, after_decision or both, as in {at: 3 years}.")
