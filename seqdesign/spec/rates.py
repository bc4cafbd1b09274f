"""Rates of infection and dropout: a plain yearly number, or a form that sets the hazard exactly."""

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter

from seqdesign.spec.faults import Fault, clash
from seqdesign.spec.model import Model
from seqdesign.spec.values import Bounded, Duration, Fraction, YearlyRate, as_list, read_yearly_rate
from seqdesign.timescale import MONTH, YEAR


class ExactRate(Model):
    risk: Fraction | None = Field(None, description="The chance of the event within `in`.")
    period: Duration | None = Field(None, alias="in", description="The time that `risk` is over.")
    median: Duration | None = Field(None, description="Or the median time to the event.")
    hazard: YearlyRate | None = Field(None, description="Or the hazard, a year.")

    def _check_one_form(self) -> Iterator[Fault]:
        if sum(value is not None for value in (self.risk, self.median, self.hazard)) != 1:
            advice = "needs one of {risk: 1%, in: 6 months}, {median: 20 months} and {hazard: 0.5}."
            yield clash("", None, advice)
        elif self.risk is not None and self.period is None:
            yield clash("in", None, "is missing. Give the time that the risk is over: 6 months.")
        elif self.risk is None and self.period is not None:
            yield clash("in", self.period, "goes with risk. Remove it.")
        elif self.risk == 1:
            yield clash(
                "risk", self.risk, "must be below 100%, which no hazard gives. For 1%, write 1%."
            )

    @property
    def weekly(self) -> float:
        """The hazard a week."""
        if self.risk and self.period:
            return -math.log1p(-self.risk) / self.period
        return math.log(2) / self.median if self.median else (self.hazard or 0.0) / YEAR


def in_words(rate: float | ExactRate) -> str:
    """As it was given: "4% a year", or "0.75% in 6 months"."""
    if not isinstance(rate, ExactRate):
        return f"{100 * rate:.6g}% a year"
    if rate.risk is not None and rate.period:
        return f"{100 * rate.risk:.6g}% in {_span(rate.period)}"
    return f"50% in {_span(rate.median)}" if rate.median else f"a hazard of {rate.hazard:g} a year"


def _span(weeks: float) -> str:
    for unit, length in (("year", YEAR), ("month", MONTH)):
        if math.isclose(count := round(weeks / length), weeks / length):
            return f"{count} {unit}{'s' * (count != 1)}"
    if not weeks.is_integer() and math.isclose(days := round(7 * weeks), 7 * weeks):
        return "1 day" if days == 1 else f"{days} days"
    return f"{weeks:.4g} week{'s' * (weeks != 1)}"


def _rate(value: Any) -> float | ExactRate:
    if isinstance(value, Mapping | ExactRate):
        return ExactRate.parse(value)
    return read_yearly_rate(value)


def _at_most_one(rate: float | ExactRate) -> float | ExactRate:
    return rate if isinstance(rate, ExactRate) else Bounded(0, 1, strict=False)(rate)


Incidence = Annotated[YearlyRate | ExactRate, BeforeValidator(_rate)]
Dropout = Annotated[Incidence, AfterValidator(_at_most_one)]


def one_or_each(item: Any) -> Any:
    """Reads one value for all arms, which stays as it is, or a list with one for each."""

    @cache
    def reader(several: bool) -> TypeAdapter[Any]:
        return TypeAdapter(tuple[item, ...] if several else item)

    def read(value: Any) -> Any:
        values = as_list(value)
        return reader(len(values) != 1).validate_python(values[0] if len(values) == 1 else values)

    return BeforeValidator(read)


def each(values: Any, n_arms: int) -> tuple[Any, ...]:
    """One value for each arm, from one for all or one for each."""
    values = values if isinstance(values, tuple) else (values,)
    return values * n_arms if len(values) == 1 else values
