"""The rates of a design, laid out for the kernels in ``draws``."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seqdesign.spec.blocks import block_counts
from seqdesign.spec.trial import Infection, Trial
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE, YEAR


class Pieces(NamedTuple):
    """A rate that is constant between change points, with its integral up to each."""

    starts: Array
    rates: Array
    totals: Array

    @classmethod
    def of(cls, starts: Sequence[float], rates: Sequence[float]) -> "Pieces":
        begin, rate = np.array(starts, float), np.array(rates, float)
        return cls(begin, rate, np.append(0.0, np.cumsum(rate[:-1] * np.diff(begin))))


class Population(NamedTuple):
    """All of a design but its infections: who enters when, in which arm, and who drops out.

    Stored results hold these values and draw the participants again, so what they mean to
    ``draws.fill_trials`` is part of the stored format. A field that is added needs a default.
    """

    size: int
    starts: Array  # these three are the enrollment's ``Pieces``
    rates: Array
    totals: Array
    block: Array  # the arm of each place in a randomization block
    dropout: float  # the weekly hazard
    follow_up: float
    cutoff: float
    missed_dose: Array


class Hazards(NamedTuple):
    """Infection and its diagnosis."""

    weekly: Array  # by arm, follow-up period and calendar period
    risk_at_most: Array  # by arm: no participant's chance of infection is higher
    period_ends: Array  # on the follow-up scale
    calendar_ends: Array  # within one cycle; the last is the cycle's length, or infinity
    visits: Array  # those during follow-up; none means diagnosis at once
    follow_up: float


def weekly_hazard(yearly_rate: Array | float) -> Array:
    """The hazard at which the chance in one week is the yearly rate over 52."""
    return -np.log1p(-np.asarray(yearly_rate) / YEAR)


def population(trial: Trial) -> Population:
    size, cohorts = sum(trial.sizes), trial.per_protocol
    counts = block_counts(trial.sizes, trial.block_size)
    return Population(
        size,
        *Pieces.of(*trial.enrollment.periods(size)),
        block=np.repeat(np.arange(len(counts), dtype=np.uint8), counts),
        dropout=float(weekly_hazard(trial.dropout)),
        follow_up=float(trial.follow_up),
        cutoff=(cohorts.cutoff if cohorts else 0.0) + TOLERANCE,
        missed_dose=np.array(cohorts.missed_dose if cohorts else (), float),
    )


def hazards(model: Infection) -> Hazards:
    """The control's hazards, then those of each active arm."""
    calendar = model.incidence_profile
    ratios = np.maximum(0, 1 - np.outer((0, *model.ve), model.ve_profile.factors))
    weekly = weekly_hazard(np.multiply.outer(ratios, calendar.multipliers) * model.incidence)
    ends = np.minimum((*model.ve_profile.change_at, np.inf), model.follow_up)
    highest = (weekly.max(axis=2) * np.diff(ends, prepend=0)).sum(axis=1)
    visits = np.array(model.visit_times, float)
    return Hazards(
        weekly,
        -np.expm1(-highest),
        ends,
        np.array((*calendar.change_at, calendar.repeat_every or np.inf)),
        np.minimum(visits[(visits > 0) & (visits <= model.follow_up + TOLERANCE)], model.follow_up),
        model.follow_up,
    )
