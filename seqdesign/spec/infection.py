"""The keys of a trial that decide whether and when a participant is diagnosed."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field

from seqdesign.spec import limits
from seqdesign.spec.faults import Fault, clash
from seqdesign.spec.model import Model
from seqdesign.spec.rates import ExactRate, Incidence, each, one_or_each
from seqdesign.spec.respelled import Respelled
from seqdesign.spec.timing import IncidenceProfile, VeProfile, Visits
from seqdesign.spec.values import (
    NOT_EMPTY,
    Duration,
    Efficacy,
    Fraction,
    Many,
    Name,
    Rate,
    at_most,
    is_off,
)
from seqdesign.timescale import TOLERANCE, YEAR

_ROUNDING = 1e-9  # in a sum of shares such as thirds

Efficacies = Annotated[Many[Efficacy], NOT_EMPTY, at_most(limits.ACTIVE_ARMS)]


def _above_zero(share: float) -> float:
    if share == 0:
        raise ValueError("must be above 0. Give it a share, or remove it.")
    return share


Share = Annotated[Fraction, AfterValidator(_above_zero)]


class Stratum(Model):
    share: Share = Field(description="Its share of the participants. The shares add up to 1.")
    incidence: Incidence | None = Field(None, description="Its own, in place of the trial's.")
    ve: Efficacies | None = Field(
        None, description="Its own, for all active arms or for each, in place of the trial's."
    )


class CaseKind(Model):
    share: Share = Field(
        description="Its share of the control arm's infections. Kinds exclude each other."
    )
    ve: Efficacies | None = Field(
        None,
        description="VE against it, for all active arms or for each. By default the "
        "participant's own.",
    )


class Group(NamedTuple):
    """A stratum with its defaults filled in, or everyone in a trial without strata."""

    share: float
    incidence: float | ExactRate
    ve: tuple[tuple[float, ...], ...]  # by kind of case (no kind first) and active arm


def _no_profile(value: Any) -> Any:
    return {} if is_off(value) else value


class Infection(Respelled):
    respellings = {"ratio": ("ve", lambda ratios: [round(1 - r, 15) for r in ratios])}  # noqa: RUF012

    ve: Efficacies = Field(
        description="True VE, one for each active arm. Negative values mean harm."
    )
    ratio: Annotated[Many[Rate], NOT_EMPTY, at_most(limits.ACTIVE_ARMS)] | None = Field(
        None, description="Instead of `ve`: each active arm's true ratio to the control, 1 - VE."
    )
    ve_profile: Annotated[
        VeProfile | tuple[VeProfile, ...], one_or_each(VeProfile), BeforeValidator(_no_profile)
    ] = Field(
        default_factory=VeProfile,
        description="How VE changes with follow-up time: one profile, or a list with one for each "
        "active arm.",
    )
    incidence: Incidence | None = Field(
        description="Infections a person-year in the control arm, or an exact rate. Not needed if "
        "every stratum has its own."
    )
    incidence_profile: IncidenceProfile = Field(
        default_factory=IncidenceProfile, description="How incidence changes with calendar time."
    )
    follow_up: Duration = Field(
        description="How long each participant is followed. Not needed with `end`."
    )
    visits: Visits | None = Field(
        None,
        description="Follow-up times at which infection is tested for: times, series, or both. "
        "Without it, infection is diagnosed at once.",
    )
    strata: Annotated[dict[Name, Stratum], NOT_EMPTY, at_most(limits.STRATA)] | None = Field(
        None, description="Groups of participants, by name. Blocks are dealt within each."
    )
    case_kinds: Annotated[dict[Name, CaseKind], NOT_EMPTY, at_most(limits.CASE_KINDS)] | None = (
        Field(None, description="Kinds of case, by name, such as severe disease or a strain.")
    )

    @classmethod
    def _given(cls, data: Mapping[str, Any]) -> dict[str, Any]:
        given = super()._given(data)
        strata = given.get("strata")
        if isinstance(strata, Mapping) and strata:
            given.setdefault("incidence", None)  # `_check_incidence` names a stratum that lacks it
        return given

    def _check_incidence(self) -> Iterator[Fault]:
        for name, stratum in (self.strata or {}).items():
            if stratum.incidence is None and self.incidence is None:
                advice = "is missing. Add it, or give trial.incidence."
                yield clash(f"strata.{name}.incidence", None, advice)

    def _check_stratum_shares(self) -> Iterator[Fault]:
        total = sum(stratum.share for stratum in (self.strata or {}).values())
        if self.strata and abs(total - 1) > _ROUNDING:
            advice = f"has shares that add up to {total:.9g}. Make that 1; a third is 1/3."
            yield clash("strata", None, advice)

    def _check_kind_shares(self) -> Iterator[Fault]:
        if (total := sum(kind.share for kind in (self.case_kinds or {}).values())) > 1 + _ROUNDING:
            advice = (
                f"has shares that add up to {total:.9g}. Kinds exclude each other, so make that "
                "at most 1."
            )
            yield clash("case_kinds", None, advice)

    def _check_arm_counts(self) -> Iterator[Fault]:
        return self._miscounted()

    def _check_full_ve(self) -> Iterator[Fault]:
        for key, values in () if any(self._miscounted()) else self._efficacies():
            pairs = zip(each(values, len(self.ve)), self.ve_profiles, strict=True)
            full, peak = max((ve * f, f) for ve, profile in pairs for f in profile.factors)
            if full > 1 + 1e-12:
                most, high = math.trunc(1e4 / peak) / 1e4, peak > 0
                if key == "ve" and self.ratio:
                    key, values, most, high = "ratio", self.ratio, 1 - most, not high
                advice = (
                    f"would put VE above 1 in part of ve_profile. The {'high' if high else 'low'}"
                    f"est possible {key.rpartition('.')[2]} is {most:g}; for more, use a constant "
                    "profile."
                )
                yield clash(key, values, advice)

    def _check_weekly_risk(self) -> Iterator[Fault]:
        if any(self._miscounted()) or any(self._check_incidence()):
            return
        factors = [profile.factors for profile in self.ve_profiles]
        too_high = {}
        for name, group in zip(self.stratum_names or ("",), self.groups, strict=True):
            if isinstance(group.incidence, ExactRate):
                continue
            ratio = max(
                1 - ve[a] * f for ve in group.ve for a in range(len(ve)) for f in factors[a]
            )
            if max(1, ratio) * group.incidence * max(self.incidence_profile.multipliers) >= YEAR:
                own = self.strata and self.strata[name].incidence is not None
                too_high[f"strata.{name}.incidence" if own else "incidence"] = group.incidence
        for key, rate in too_high.items():
            advice = (
                "gives an arm a weekly risk of 1 or more. Lower it, raise ve, or write "
                f"{{hazard: {rate:g}}}."
            )
            yield clash(key, rate, advice)

    def _check_first_visit(self) -> Iterator[Fault]:
        if self.visits and not any(0 < t <= self.follow_up + TOLERANCE for t in self.visit_times):
            advice = "has no visit during follow-up, so nobody could be diagnosed. Add one."
            yield clash("visits", self.visits, advice)

    @property
    def visit_times(self) -> tuple[float, ...]:
        times = {series.time(k) for series in self.visits or () for k in range(series.count)}
        return tuple(sorted(times))

    @property
    def ve_profiles(self) -> tuple[VeProfile, ...]:
        """One for each active arm."""
        return each(self.ve_profile, len(self.ve))

    @property
    def stratum_names(self) -> tuple[str, ...]:
        """Sorted, as are the kinds, so that the order of a file's keys changes no trial."""
        return tuple(sorted(self.strata or ()))

    @property
    def kind_names(self) -> tuple[str, ...]:
        return tuple(sorted(self.case_kinds or ()))

    @property
    def kind_shares(self) -> tuple[float, ...]:
        """Of the control arm's infections: the share of no kind, then that of each kind."""
        shares = [kind.share for _, kind in sorted((self.case_kinds or {}).items())]
        rest = 1 - sum(shares)
        return (rest if rest > _ROUNDING else 0.0, *shares)

    @property
    def groups(self) -> tuple[Group, ...]:
        """One for each of ``stratum_names``, or one for everyone."""
        kinds = [kind for _, kind in sorted((self.case_kinds or {}).items())]

        def group(share: float, incidence: Any, ve: tuple[float, ...] | None) -> Group:
            own = ve or self.ve
            by_kind = (each(v or own, len(self.ve)) for v in (own, *(kind.ve for kind in kinds)))
            return Group(share, self.incidence if incidence is None else incidence, (*by_kind,))  # type: ignore[arg-type]

        if not self.strata:
            return (group(1.0, None, None),)
        return tuple(group(s.share, s.incidence, s.ve) for _, s in sorted(self.strata.items()))

    def _efficacies(self) -> Iterator[tuple[str, tuple[float, ...]]]:
        """Every VE that is given, with its key."""
        yield "ve", self.ve
        for section in ("strata", "case_kinds"):
            for name, part in (getattr(self, section) or {}).items():
                if part.ve:
                    yield f"{section}.{name}.ve", part.ve

    def _miscounted(self) -> Iterator[Fault]:
        for key, values in (("ve_profile", self.ve_profile), *self._efficacies()):
            if isinstance(values, tuple) and len(values) not in (1, len(self.ve)):
                advice = (
                    f"has {len(values)} values, but the trial has {len(self.ve)} active arm(s). "
                    "Give one for all, or one for each. To compare several, list them under grid."
                )
                yield clash(key, values, advice)
