"""The sections that say where a rule's boundary comes from."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import AfterValidator, Field, WrapValidator

from seqdesign.spec.faults import Fault, clash
from seqdesign.spec.model import Model
from seqdesign.spec.numerals import bare
from seqdesign.spec.values import (
    AS_IT_IS,
    INCREASING,
    NOT_EMPTY,
    ONE_OR_EACH,
    Confidence,
    Count,
    Efficacy,
    Fraction,
    Level,
    Many,
    choice,
    number,
)

_KINDS = ("obrien_fleming", "pocock", "hwang_shih_decani", "power", "given", "haybittle_peto")
# The key that each kind needs, and what to write for it.
_PARAMETERS = {
    "hwang_shih_decani": ("gamma", "-4 resembles O'Brien-Fleming"),
    "power": ("rho", "3 resembles O'Brien-Fleming"),
    "given": ("cumulative", "the error spent by each look"),
}


def _two(prior: tuple[float, ...]) -> tuple[float, ...]:
    if len(prior) != 2:
        raise ValueError("must be the two parameters of a beta distribution, as in [0.7, 1].")
    return prior


Chances = Annotated[Many[Confidence], NOT_EMPTY, ONE_OR_EACH, AS_IT_IS]
Prior = Annotated[Many[Annotated[float, number(0, 1e6, strict=True)]], AfterValidator(_two)]


class _Function(Model):
    kind: Annotated[str, choice(*_KINDS)] = Field(
        description="`obrien_fleming` or `pocock` (both Lan-DeMets), `hwang_shih_decani`, `power` "
        "or `given`; for efficacy also `haybittle_peto`."
    )
    gamma: Annotated[float, number(-40, 40)] | None = Field(
        None, description="The parameter of `hwang_shih_decani`."
    )
    rho: Annotated[float, number(0, 40, strict=True)] | None = Field(
        None, description="The exponent of `power`."
    )
    cumulative: Many[Fraction] = Field(
        (), description="For `given`: the error spent by each look, or its share if the last is 1."
    )

    def _check_parameter(self) -> Iterator[Fault]:
        for kind, (key, hint) in _PARAMETERS.items():
            given = getattr(self, key) not in (None, ())
            if self.kind == kind and not given:
                yield clash(key, None, f"is missing. Add it: {hint}.")
            elif self.kind != kind and given:
                yield clash(key, getattr(self, key), f"goes with kind: {kind}. Remove it.")
        if list(self.cumulative) != sorted(self.cumulative):
            yield clash("cumulative", self.cumulative, "must not fall. Give running totals.")

    @property
    def parameter(self) -> float | None:
        return self.gamma if self.rho is None else self.rho

    def totals(self, error: float) -> tuple[float, ...]:
        """``cumulative`` as errors, where the whole is ``error``."""
        return (
            tuple(error * v for v in self.cumulative) if 1 in self.cumulative else self.cumulative
        )


class Spending(_Function):
    z: Annotated[float, number(0, 10, strict=True)] | None = Field(
        None,
        description="For `haybittle_peto`: the bound at each interim look, by default 3. The last "
        "look spends what is left.",
    )
    information: Annotated[Many[Fraction], INCREASING] = Field(
        (),
        description="The fraction at which the function is read at each look; by default, the "
        "look's share of the events. The events always set the correlation between looks.",
    )
    planned_events: Count | None = Field(
        None, description="With calendar looks: the events that make up full information."
    )

    def _check_z(self) -> Iterator[Fault]:
        if self.z and self.kind != "haybittle_peto":
            yield clash("z", self.z, "goes with kind: haybittle_peto. Remove it.")

    def _check_information(self) -> Iterator[Fault]:
        if self.information and (self.information[0] == 0 or self.information[-1] != 1):
            yield clash("information", self.information, "must start above 0 and end at 1.")
        elif self.information and not self.follows_information:
            yield clash("information", self.information, f"is not used by {self.kind}. Remove it.")

    @property
    def follows_information(self) -> bool:
        return self.kind not in ("given", "haybittle_peto")


class BetaSpending(_Function):
    beta: Level = Field(description="The type II error that is spent: 0.1 for 90% power.")
    ve: Efficacy | None = Field(None, description="With `test: exact`: the VE that has this power.")

    def _check_kind(self) -> Iterator[Fault]:
        if self.kind == "haybittle_peto":
            yield clash("kind", self.kind, "is for efficacy only. Choose a spending function.")
        if self.cumulative and self.totals(self.beta)[-1] > self.beta:
            yield clash("cumulative", self.cumulative, f"must stay within beta ({self.beta:g}).")


class Posterior(Model):
    above: Chances = Field(
        description="The posterior probability of VE above `ve` that is needed: one, or one a look."
    )
    prior: Prior = Field(
        (1.0, 1.0), description="The beta prior on the active arm's share of the events."
    )


class Sprt(Model):
    ve: Annotated[float, number(high=1, strict=True)] = Field(
        description="The VE that is tested against the rule's own."
    )
    power: Confidence = Field(0.9, description="The likelihood ratio must reach this over alpha.")


def _observed(value: Any, handler: Any) -> Any:
    return "observed" if isinstance(value, str) and bare(value) == "observed" else handler(value)


class ConditionalPower(Model):
    below: Chances = Field(description="The threshold: one, or one a look.")
    ve: Annotated[float, number(high=1, strict=True), WrapValidator(_observed), AS_IT_IS] = Field(
        description="The VE assumed for the events to come, or `observed`."
    )
    planned_events: Count | None = Field(
        None, description="The events at the last efficacy test, if its looks do not say."
    )


class PredictivePower(Model):
    below: Chances = Field(description="The threshold: one, or one a look.")
    prior: Prior | None = Field(
        None, description="By default that of the efficacy rule's `posterior`, or else `[1, 1]`."
    )
