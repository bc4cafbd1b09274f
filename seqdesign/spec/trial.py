"""The `trial` section: who is enrolled, when, and what happens to them."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, model_validator

from seqdesign.spec import limits
from seqdesign.spec.blocks import DEFAULT_AT_LEAST, block_counts, smallest_block
from seqdesign.spec.faults import Fault, StudyError, clash
from seqdesign.spec.infection import Infection
from seqdesign.spec.model import Model
from seqdesign.spec.rates import Dropout, ExactRate, each, one_or_each
from seqdesign.spec.timing import End, Enrollment
from seqdesign.spec.values import (
    DISTINCT,
    NOT_EMPTY,
    Count,
    Fraction,
    Many,
    Weeks,
    at_most,
    is_off,
)
from seqdesign.timescale import TOLERANCE, YEAR


class PerProtocol(Model):
    cutoff: Weeks = Field(description="Per-protocol participants are followed beyond this time.")
    missed_dose: Annotated[
        Many[Fraction], NOT_EMPTY, DISTINCT, at_most(limits.MISSED_DOSE_VALUES)
    ] = Field((0.0,), description="Probabilities of missing a dose; each gives one cohort.")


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
    dropout: Annotated[Dropout | tuple[Dropout, ...], one_or_each(Dropout)] = Field(
        0.0,
        description="Dropouts a person-year, or an exact rate: one for all, or a list with one for "
        "each arm, the control first.",
    )
    enrollment: Enrollment = Field(description="Poisson entry, until everyone is enrolled.")
    per_protocol: PerProtocol | None = Field(None, description="The per-protocol cohorts.")
    end: End | None = Field(None, description="A common end to everyone's follow-up.")

    _open_ended: bool = PrivateAttr(False)

    @model_validator(mode="wrap")
    @classmethod
    def _follow_to_the_end(cls, data: Any, handler: Callable[[Any], Self]) -> Self:
        if (
            not isinstance(data, Mapping)
            or data.get("follow_up") is not None
            or is_off(data.get("end"))
        ):
            return handler(data)
        longest: float = limits.WEEKS
        with suppress(StudyError):  # the key's own validation will name the fault
            longest = End.parse(data["end"]).at or longest
        trial = handler({**data, "follow_up": longest})
        trial._open_ended = True
        return trial

    def _check_dropouts(self) -> Iterator[Fault]:
        if isinstance(self.dropout, tuple) and len(self.dropout) != len(self.ve) + 1:
            advice = (
                f"has {len(self.dropout)} values, but the trial has {len(self.ve) + 1} arms. Give "
                "one for all, or one for each, the control first. To compare several, list them "
                "under grid."
            )
            yield clash("dropout", self.dropout, advice)

    def _check_end(self) -> Iterator[Fault]:
        if self.ends_at < self.enrollment.duration - TOLERANCE:
            advice = (
                f"is before the end of enrollment.duration ({self.enrollment.duration:g} weeks). "
                "End later, or enroll faster."
            )
            yield clash("end.at", self.ends_at, advice)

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
        longest = min(self.follow_up, self.ends_at)
        if self.per_protocol and self.per_protocol.cutoff >= longest:
            advice = f"must be before the end of follow_up ({longest:g} weeks)."
            yield clash("per_protocol.cutoff", self.per_protocol.cutoff, advice)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The planned size of each arm, the control first."""
        repeats = len(self.ve) if len(self.arm_size) == 1 else 1
        return (self.control_size, *self.arm_size * repeats)

    @property
    def dropouts(self) -> tuple[float | ExactRate, ...]:
        """One for each arm, the control first."""
        return each(self.dropout, len(self.ve) + 1)

    @property
    def ends_at(self) -> float:
        """The calendar time at which all follow-up is cut, or infinity."""
        return (self.end and self.end.at) or math.inf

    @property
    def open_ended(self) -> bool:
        """Whether ``follow_up`` was left out, and now only bounds what is simulated."""
        return self._open_ended

    @property
    def endless(self) -> bool:
        """Whether only its decision ends it."""
        return self.open_ended and self.ends_at == math.inf

    def cautions(self) -> Iterator[str]:
        """Settings that can be simulated but may not be what was meant."""
        counts, total = block_counts(self.sizes, self.block_size), sum(self.sizes)
        if any(c * total != s * sum(counts) for c, s in zip(counts, self.sizes, strict=True)):
            yield (
                f"trial.block_size: {self.block_size} allocates {':'.join(map(str, counts))}, "
                f"about {', '.join(str(round(total * c / sum(counts))) for c in counts)} "
                f"participants, not the {', '.join(map(str, self.sizes))} asked for. Leave it out."
            )
        for name, group in zip(self.stratum_names or ("",), self.groups, strict=True):
            if isinstance(rate := group.incidence, float) and rate > 1:
                own = self.strata and self.strata[name].incidence is not None
                ve = self.ve[0]
                hazard, treated = (
                    -YEAR * math.log1p(-min(r / YEAR, 0.999)) for r in (rate, rate * (1 - ve))
                )
                yield (
                    f"trial.{f'strata.{name}.' if own else ''}incidence: {rate:g} means {rate:g} "
                    f"infections a person-year. It is read as a weekly risk of {rate:g}/52, which "
                    f"is a hazard of {hazard:.3g} a year, and turns VE {100 * ve:g}% into "
                    f"{100 * (1 - treated / hazard):.1f}%. For exactly that rate, write "
                    f"{{hazard: {rate:g}}}; for {rate:g}%, write {rate:g}%."
                )
        if (ve := min(self.ve)) <= -10 and not self.ratio:
            yield f"trial.ve: {ve:g} means {1 - ve:g} times the risk. For {ve:g}%, write {ve:g}%."
