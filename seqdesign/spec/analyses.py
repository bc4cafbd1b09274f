"""The `analyses` section: what is computed from the monitored trials."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from seqdesign.spec import limits
from seqdesign.spec.faults import Fault, clash
from seqdesign.spec.model import Model
from seqdesign.spec.monitoring import Monitoring
from seqdesign.spec.respelled import Tested
from seqdesign.spec.values import (
    DISTINCT,
    INCREASING,
    NOT_EMPTY,
    Count,
    Duration,
    Efficacy,
    Many,
    Name,
    Weeks,
    as_pairs,
    at_most,
    whole,
)


def _window(times: tuple[float, ...]) -> tuple[float, ...]:
    if len(times) != 2 or times[0] >= times[1]:
        raise ValueError("must be a start and a later end, as in [26, 78].")
    return times


def _comparison(sides: tuple[Any, ...]) -> tuple[Any, ...]:
    if len(sides) != 2 or set(sides[0]) & set(sides[1]):
        raise ValueError("must be two different arms, [1, 2], or pools, [[1, 2], [3, 4]].")
    return sides


Pool = Annotated[Many[Annotated[int, whole(1, limits.ACTIVE_ARMS)]], NOT_EMPTY, DISTINCT]
Comparison = Annotated[Many[Pool], AfterValidator(_comparison)]
Window = Annotated[Many[Weeks], AfterValidator(_window)]


class Power(Tested):
    null_ve: Annotated[Many[Efficacy], NOT_EMPTY, DISTINCT] = Field(
        (0.0,), description="Power is found against each of these."
    )
    cohorts: Annotated[Many[Name], DISTINCT] = Field(
        (), description="Find it in these cohorts too, on the data at each arm's decision."
    )

    def needs_trials(self, plan: Monitoring) -> bool:
        """Whether the outcomes alone cannot tell: a score interval needs the risk sets."""
        reported = plan.efficacy.confidence if plan.efficacy else Power().confidence
        return bool(self.cohorts) or (plan.estimand == "cox" and self.confidence != reported)


class PerProtocolPower(Tested):
    null_ve: Efficacy = Field(0.0, description="The lower limit must be above this.")


class Ranking(Tested):
    null_ve: Efficacy = Field(0.0, description="A selected arm's lower limit must be above this.")
    head_to_head: Annotated[
        tuple[Comparison, ...], BeforeValidator(as_pairs), DISTINCT, at_most(limits.LOOKS)
    ] = Field(
        (),
        description="Comparisons, the better side first: `[1, 2]` for arms, `[[1, 2], [3, 4]]` "
        "for pools. Each is made in the scenarios that have its arms.",
    )


class EventTiming(Model):
    counts: Annotated[Many[Count], INCREASING, at_most(limits.LOOKS)] = Field(
        (), description="Report the time to reach each of these numbers of events."
    )
    times: Annotated[Many[Duration], INCREASING, at_most(limits.LOOKS)] = Field(
        (), description="Report the events reached by each of these calendar times."
    )
    counted_in: Name | None = Field(
        None, description="The cohort counted; by default, that of the efficacy looks."
    )

    def _check_something(self) -> Iterator[Fault]:
        if not (self.counts or self.times):
            yield clash("", None, "asks for nothing. Add counts or times.")


class Analyses(Model):
    power: Power | None = Field(None, description="Unconditional power, from each arm's final VE.")
    per_protocol: PerProtocolPower | None = Field(
        None, description="Power in each per-protocol cohort."
    )
    ranking: Ranking | None = Field(
        None, description="Selection and comparisons, in scenarios with two or more active arms."
    )
    event_windows: Annotated[
        tuple[Window, ...], BeforeValidator(as_pairs), DISTINCT, at_most(limits.LOOKS)
    ] = Field(
        (), description="Count active-arm events in these `[after, through]` follow-up times."
    )
    event_timing: EventTiming | None = Field(
        None,
        description="How fast events accrue if no arm stops. The counts or times of the efficacy "
        "looks are always reported.",
    )

    def cohorts_used(self) -> Iterator[tuple[str, str]]:
        yield from (("power.cohorts", name) for name in (self.power.cohorts if self.power else ()))
        if self.event_timing and self.event_timing.counted_in:
            yield "event_timing.counted_in", self.event_timing.counted_in
