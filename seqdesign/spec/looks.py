"""When a monitoring rule looks at the data."""

from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, TypeAdapter, model_serializer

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
    choice,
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
    control_events: Annotated[Many[Count], INCREASING, at_most(limits.LOOKS)] = Field(
        (), description="Or at these numbers of events in the control arm alone."
    )
    times: Annotated[Many[Duration], INCREASING, at_most(limits.LOOKS)] = Field(
        (), description="Or look at these calendar times."
    )
    whichever: Annotated[Literal["first", "last"] | None, choice("first", "last")] = Field(
        None,
        description="With both counts and `times`: hold each look at whichever comes `first`, or "
        "`last`. If there are fewer times, they belong to the last looks.",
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
    last: Count | None = Field(None, description="With `every_events`: the last look's count.")
    fkg_ve: Annotated[float, number(0, 1, strict=True)] | None = Field(
        None, description="The VE that `fkg` rules out, if not `upper_ve`."
    )
    counted_in: Name = Field("all", description="The cohort whose events are counted.")

    @model_serializer(mode="wrap")
    def _as_given(self, handler: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
        """Writing `counted_in: all` says that it is meant, so it is never filled in."""
        data = handler(self)
        if "counted_in" not in self.model_fields_set:
            data.pop("counted_in", None)
        return data

    def _check_one_kind(self) -> Iterator[Fault]:
        counts = self.events or self.control_events
        if sum(map(bool, (self.events, self.control_events, self.start))) != 1 and (
            counts or self.start or not self.times
        ):
            yield clash("", None, "needs exactly one of events, control_events, times and start.")
        elif self.times and self.start:
            yield clash("times", self.times, "cannot go with start. Keep one.")
        elif self.times and counts and not self.whichever:
            yield clash("", None, "has counts and times. Add whichever: first, or last.")
        elif self.whichever and not (self.times and counts):
            yield clash("whichever", self.whichever, "needs both counts and times. Add them.")
        elif counts and len(self.times) > len(counts):
            yield clash("times", self.times, f"has more times than the {len(counts)} looks.")
        elif self.every_events and self.every_weeks:
            yield clash("every_weeks", self.every_weeks, "cannot go with every_events. Keep one.")
        elif (self.every_events or self.every_weeks) and not self.start:
            key = "every_events" if self.every_events else "every_weeks"
            yield clash(key, getattr(self, key), "goes with start. Remove it, or use start.")
        elif self.fkg_ve and self.start != "fkg":
            yield clash("fkg_ve", self.fkg_ve, "goes with start: fkg. Remove it.")

    def _check_last(self) -> Iterator[Fault]:
        if self.last and not self.every_events:
            yield clash("last", self.last, "goes with start and every_events. Add them.")
        elif self.last and self.every_events and isinstance(self.start, int):
            if self.last < self.start:
                yield clash("last", self.last, f"must be at least start ({self.start}).")
            elif (self.last - self.start) / self.every_events > limits.RUNNING_LOOKS:
                advice = f"makes more than the limit of {limits.RUNNING_LOOKS:,} looks. Raise it."
                yield clash("every_events", self.every_events, advice)

    @property
    def counts(self) -> tuple[int, ...]:
        """The planned count of each look, in the control arm if those are what is counted."""
        if self.last and self.every_events and isinstance(self.start, int):
            return (*range(self.start, self.last, self.every_events), self.last)
        return self.events or self.control_events

    @property
    def fixed(self) -> tuple[int, ...]:
        """The events in both arms at each look, if the plan alone decides them."""
        return () if self.times or self.control_events else self.counts

    @property
    def listed(self) -> tuple[float, ...]:
        """The counts or times of the looks, or nothing if they run on without a last one."""
        return self.counts or self.times
