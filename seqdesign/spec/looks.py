"""When a monitoring rule looks at the data."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, TypeAdapter

from seqdesign.spec import limits
from seqdesign.spec.faults import Fault, clash
from seqdesign.spec.model import Model
from seqdesign.spec.values import (
    INCREASING,
    Count,
    CountOrZero,
    Duration,
    Fraction,
    Many,
    Name,
    Weeks,
    at_most,
    number,
)


class LateEvents(Model):
    after: Weeks = Field(description="A follow-up time.")
    at_least: CountOrZero = Field(description="Events needed later than it.")


class LateShare(Model):
    after: Weeks = Field(description="A follow-up time.")
    at_least: Fraction = Field(description="Share of events needed later than it.")


class StartRule(Model):
    min_events: Count = Field(1, description="Start no earlier than this event.")
    late_events: Many[LateEvents] = Field((), description="Wait for these numbers of late events.")
    late_share: LateShare | None = Field(None, description="Wait for this share of late events.")
    max_events: Count | None = Field(None, description="Start at this event at the latest.")

    def _check_order(self) -> Iterator[Fault]:
        if self.max_events and self.max_events < self.min_events:
            yield clash("max_events", self.max_events, "must be at least min_events.")


def _start(value: Any) -> Any:
    if isinstance(value, Mapping | StartRule):
        return StartRule.parse(value)
    if str(value).strip().lower() == "fkg":
        return "fkg"
    try:
        return TypeAdapter(Count).validate_python(value)
    except ValueError:
        raise ValueError(
            "must be fkg, a number of events, or conditions such as {min_events: 50}."
        ) from None


class Looks(Model):
    events: Annotated[Many[Count], INCREASING, at_most(limits.LOOKS)] = Field(
        (), description="Look at these numbers of events in the arm and the control together."
    )
    times: Annotated[Many[Duration], INCREASING, at_most(limits.LOOKS)] = Field(
        (), description="Or look at these calendar times."
    )
    start: Annotated[Literal["fkg"] | int | StartRule | None, BeforeValidator(_start)] = Field(
        None,
        description="Or look first at this event: a number; `fkg`, the count at which an "
        "estimated VE of 0 rules out `upper_ve`; or the first that meets conditions.",
    )
    every_events: Count | None = Field(
        None, description="After `start`, look every so many events."
    )
    every_weeks: Duration | None = Field(
        None, description="Or look this often after `start`, up to the last event."
    )
    fkg_ve: Annotated[float, number(0, 1, strict=True)] | None = Field(
        None, description="The VE that `fkg` rules out, if not `upper_ve`."
    )
    counted_in: Name = Field("all", description="The cohort whose events are counted.")

    def _check_one_kind(self) -> Iterator[Fault]:
        if sum(map(bool, (self.events, self.times, self.start))) != 1:
            yield clash("", None, "needs exactly one of events, times and start.")
        elif self.every_events and self.every_weeks:
            yield clash("every_weeks", self.every_weeks, "cannot go with every_events. Keep one.")
        elif (self.every_events or self.every_weeks) and not self.start:
            key = "every_events" if self.every_events else "every_weeks"
            yield clash(key, getattr(self, key), "goes with start. Remove it, or use start.")
        elif self.fkg_ve and self.start != "fkg":
            yield clash("fkg_ve", self.fkg_ve, "goes with start: fkg. Remove it.")

    @property
    def listed(self) -> tuple[float, ...]:
        """The counts or times of the looks, or nothing if they run on from a start."""
        return self.events or self.times
