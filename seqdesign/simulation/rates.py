"""The rates of a design, laid out for the kernels in ``draws``."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from seqdesign.spec.blocks import block_counts
from seqdesign.spec.infection import Infection
from seqdesign.spec.rates import ExactRate
from seqdesign.spec.trial import Trial
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE, YEAR
from seqdesign.trials import Layout


class Pieces(NamedTuple):
    """A rate that is constant between change points, with its integral up to each."""

    starts: Array
    rates: Array
    totals: Array

    @classmethod
    def of(cls, starts: Sequence[float], rates: Sequence[float]) -> "Pieces":
        begin, rate = np.array(starts, float), np.array(rates, float)
        return cls(begin, rate, np.append(0.0, np.cumsum(rate[:-1] * np.diff(begin))))

    def total_by(self, time: Any) -> Any:
        """The integral of the rate up to a time, or up to each of several."""
        k = np.maximum(0, self.starts.searchsorted(time, "right") - 1)
        return self.totals[k] + self.rates[k] * (time - self.starts[k])


class Population(NamedTuple):
    """All of a design but its infections: who enters when, in which arm, and who drops out.

    Stored results hold these values and draw the participants again, so what they mean to
    ``generator.draw`` is part of the stored format. A field that is added needs a default.
    """

    size: int
    starts: Array  # these three are the enrollment's ``Pieces``
    rates: Array
    totals: Array
    block: Array  # the arm of each place in a randomization block
    dropout: float  # the control's weekly hazard
    follow_up: float
    cutoff: float
    missed_dose: Array
    arm_dropout: Array = np.empty(0)  # each arm's, if they differ
    strata: Array = np.empty(0)  # the running total of their shares, if there are any
    end: float = 0.0  # the calendar time at which follow-up is cut, if there is one


class Hazards(NamedTuple):
    """Infection and its diagnosis."""

    weekly: Array  # by stratum, arm, follow-up period and calendar period
    by_kind: Array  # the same, and then by kind of case, with no kind first
    risk_at_most: Array  # by stratum and arm: no participant's chance of infection is higher
    period_ends: Array  # on the follow-up scale
    calendar_ends: Array  # within one cycle; the last is the cycle's length, or infinity
    visits: Array  # those during follow-up; none means diagnosis at once
    follow_up: float


def weekly_hazard(rate: float | ExactRate, times: Array | float = 1.0) -> Array:
    """An exact rate's hazard is multiplied. A plain yearly rate over 52 is the chance in a week."""
    if isinstance(rate, ExactRate):
        return np.asarray(times) * rate.weekly
    return -np.log1p(-(np.asarray(times) * rate) / YEAR)


def layout_of(trial: Trial) -> Layout:
    cohorts = trial.per_protocol
    cutoff, missed_dose = (cohorts.cutoff, cohorts.missed_dose) if cohorts else (0.0, ())
    return Layout(
        trial.sizes,
        trial.follow_up,
        overall_ve(trial),
        cutoff,
        missed_dose,
        strata=trial.stratum_names,
        kinds=trial.kind_names,
        ends_at=trial.end.at if trial.end else None,
        after_decision=trial.end.after_decision if trial.end else None,
    )


def overall_ve(trial: Trial) -> tuple[float, ...]:
    """Each arm's VE, averaged over the control arm's cases in all strata and of all kinds.

    Profiles that differ between arms are averaged over follow-up, so that the arms compare.
    """
    groups, ve = trial.groups, np.array(trial.ve)
    if any(values != trial.ve for group in groups for values in group.ve):
        cases = np.array([group.share * weekly_hazard(group.incidence) for group in groups])
        by_stratum = np.array(trial.kind_shares) @ np.array([group.ve for group in groups])
        ve = np.average(by_stratum, axis=0, weights=cases if cases.any() else None)
    if len(set(trial.ve_profiles)) > 1:
        changes, factors = _profiles(trial)
        longest = min(trial.follow_up, trial.ends_at)
        if trial.endless:  # follow_up is then only a bound
            longest = 2 * max(changes, default=1.0)
        ve = ve * (factors @ np.diff(np.minimum((0, *changes, np.inf), longest))) / longest
    return tuple(ve.tolist())


def population(trial: Trial) -> Population:
    size, cohorts = sum(trial.sizes), trial.per_protocol
    counts = block_counts(trial.sizes, trial.block_size)
    dropout = [float(weekly_hazard(rate)) for rate in trial.dropouts]
    return Population(
        size,
        *Pieces.of(*trial.enrollment.periods(size)),
        block=np.repeat(np.arange(len(counts), dtype=np.uint8), counts),
        dropout=dropout[0],
        follow_up=float(trial.follow_up),
        cutoff=(cohorts.cutoff if cohorts else 0.0) + TOLERANCE,
        missed_dose=np.array(cohorts.missed_dose if cohorts else (), float),
        arm_dropout=np.array(dropout if len(set(dropout)) > 1 else (), float),
        strata=np.cumsum([group.share for group in trial.groups] if trial.strata else ()),
        end=trial.ends_at if trial.ends_at < np.inf else 0.0,
    )


def hazards(model: Infection) -> Hazards:
    """The control's hazards come first, then those of each active arm."""
    calendar, (changes, factors) = model.incidence_profile, _profiles(model)
    strata = []
    for group in model.groups:
        ve = np.transpose(group.ve)[:, None, :] * factors[:, :, None]  # by arm, period and kind
        ratios = np.maximum(0, 1 - np.concatenate([np.zeros_like(ve[:1]), ve]))
        times = ratios[:, :, None, :] * np.array(calendar.multipliers)[:, None]
        strata.append(weekly_hazard(group.incidence, times))
    alone = np.array(strata)  # as if every case were of that kind
    by_kind = np.ascontiguousarray(alone * model.kind_shares)
    # Kinds that only label the cases must not change even the last bit of their times.
    weekly = np.where((alone == alone[..., :1]).all(axis=-1), alone[..., 0], by_kind.sum(axis=-1))
    ends = np.minimum((*changes, np.inf), model.follow_up)
    highest = (weekly.max(axis=-1) * np.diff(ends, prepend=0)).sum(axis=-1)
    visits = np.array(model.visit_times, float)
    return Hazards(
        np.ascontiguousarray(weekly),
        by_kind,
        np.ascontiguousarray(-np.expm1(-highest)),
        ends,
        np.array((*calendar.change_at, calendar.repeat_every or np.inf)),
        np.minimum(visits[(visits > 0) & (visits <= model.follow_up + TOLERANCE)], model.follow_up),
        model.follow_up,
    )


def _profiles(model: Infection) -> tuple[list[float], Array]:
    """The change points of all arms, and each active arm's factor in the periods between them."""
    changes = sorted({time for profile in model.ve_profiles for time in profile.change_at})
    factors = [
        np.array(profile.factors)[np.searchsorted(profile.change_at, (0, *changes), "right")]
        for profile in model.ve_profiles
    ]
    return changes, np.array(factors)
