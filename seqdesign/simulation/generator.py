"""Simulate the participants of multi-arm time-to-event trials."""

import warnings

import numpy as np

from seqdesign.simulation import draws, luck
from seqdesign.simulation.rates import Hazards, Population, hazards, layout_of, population
from seqdesign.simulation.streams import second_words, seed_words
from seqdesign.spec.faults import Caution
from seqdesign.spec.replication import Replication
from seqdesign.spec.trial import Trial
from seqdesign.table import Array
from seqdesign.trials import COLUMNS, LABELS, Layout, Trials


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
        warnings.warn(caution, Caution, stacklevel=2)
    return generate(trial, run.seed, range(first_trial, first_trial + run.n_trials))


def generate(trial: Trial, seed: int, numbers: range) -> Trials:
    """``simulate`` for a caller that has checked the arguments and shown the cautions."""
    people = population(trial)
    return enrolled(draw(layout_of(trial), people, seed, numbers, hazards(trial)), people)


def enrolled(trials: Trials, people: Population) -> Trials:
    """Without those who would have entered after the trial's end."""
    return trials.where(trials.entry < people.end) if people.end else trials


def draw(
    layout: Layout, people: Population, seed: int, numbers: range, infection: Hazards | None = None
) -> Trials:
    """Without ``infection`` nobody has an event, and every machine draws the very same bits."""
    shape, words = (len(numbers), people.size), seed_words(seed, numbers)
    columns: dict[str, Array] = {name: np.empty(shape, dtype) for name, dtype in COLUMNS.items()}
    for name, dtype in LABELS.items():
        columns[name] = np.empty(shape if name in layout.labels else (len(numbers), 0), dtype)
    lanes, infected = min(luck.LANES, len(numbers)), infection is not None
    infections = np.empty((lanes, people.size * infected))
    kinds = np.empty((lanes, columns["kind"].shape[1] * infected))
    for start in range(0, len(numbers), lanes):
        rows = slice(start, start + lanes)
        arm, entry, follow_up, _, doses, stratum, _ = part = tuple(
            c[rows] for c in columns.values()
        )
        if layout.labels:
            luck.deal_labels(second_words(seed, numbers)[rows], people.strata, stratum, kinds)
        luck.deal(
            words[rows], people, stratum, (entry, follow_up, infections[: len(arm)], arm, doses)
        )
        if infected:  # NumPy's logarithm, which a seed's trials are defined by
            np.log(np.subtract(1.0, entry, out=entry), out=entry)
        draws.fill_trials(people, infection, infections, kinds, part)
    offsets = np.arange(len(numbers) + 1) * people.size
    return Trials(layout, numbers.start, offsets, **{n: columns[n].ravel() for n in layout.names})
