"""Simulate the participants of multi-arm time-to-event trials."""

import warnings

import numpy as np

from seqdesign.simulation import draws
from seqdesign.simulation.rates import Pieces, hazards, weekly_hazard
from seqdesign.simulation.streams import seed_words
from seqdesign.spec.blocks import block_counts
from seqdesign.spec.replication import Replication
from seqdesign.spec.trial import Trial
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import COLUMNS, Layout, Trials


def simulate(trial: Trial, n_trials: int, seed: int, *, first_trial: int = 0) -> Trials:
    """Simulate trials, with nobody's follow-up cut short by monitoring.

    Parameters
    ----------
    trial
        A scenario's ``trial``.
    n_trials
        How many to simulate. They are held in memory, at 20 bytes a participant.
    seed
        Trial i depends on the design, the seed and i alone.
    first_trial
        The number of the first one, for simulating a long run in parts.
    """
    run = Replication.parse({"seed": seed, "n_trials": n_trials})
    if first_trial < 0:
        raise ValueError(f"first_trial = {first_trial}: must be at least 0.")
    for caution in trial.cautions():
        warnings.warn(caution, stacklevel=2)
    return generate(trial, run.seed, range(first_trial, first_trial + run.n_trials))


def layout_of(trial: Trial) -> Layout:
    cohorts = trial.per_protocol
    cutoff, missed_dose = (cohorts.cutoff, cohorts.missed_dose) if cohorts else (0.0, ())
    return Layout(trial.sizes, trial.follow_up, trial.ve, cutoff, missed_dose)


def generate(trial: Trial, seed: int, numbers: range) -> Trials:
    """``simulate`` for a caller that has checked the arguments and shown the cautions."""
    layout, size = layout_of(trial), sum(trial.sizes)
    enrollment = Pieces.of(*trial.enrollment.periods(size))
    counts = block_counts(trial.sizes, trial.block_size)
    block = np.repeat(np.arange(len(counts), dtype=np.uint8), counts)
    infection, dropout = hazards(trial), float(weekly_hazard(trial.dropout))
    cutoff, missed_dose = layout.cutoff + TOLERANCE, np.array(layout.missed_dose, float)

    columns: list[Array] = [np.empty((len(numbers), size), dtype) for dtype in COLUMNS.values()]
    u = np.empty((draws.DOSE + 1, size))
    for words, arm, entry, follow_up, event, flags in zip(
        seed_words(seed, numbers), *columns, strict=True
    ):
        draws.fill_uniforms(words, u)
        draws.poisson_entries(u[draws.GAP], enrollment, entry)
        draws.permuted_blocks(u[draws.ASSIGNMENT], block, arm)
        draws.diagnosis_times(u[draws.INFECTION], entry, arm, infection, follow_up)
        draws.end_follow_up(u[draws.DROPOUT], dropout, trial.follow_up, follow_up, event)
        draws.flag_cohorts(u[draws.DOSE], follow_up, cutoff, missed_dose, flags)
    offsets = np.arange(len(numbers) + 1) * size
    return Trials(layout, numbers.start, offsets, *(column.ravel() for column in columns))
