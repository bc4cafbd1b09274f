"""Simulate the participants of multi-arm time-to-event trials."""

import warnings

import numpy as np

from seqdesign.simulation import draws, luck
from seqdesign.simulation.rates import Hazards, Population, hazards, layout_of, population
from seqdesign.simulation.streams import second_words, seed_words
from seqdesign.spec.faults import Caution
from seqdesign.spec.replication import Replication
from seqdesign.spec.trial import Trial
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
    return draw_each(layout, people, seed, numbers, [infection])[0]


def draw_each(
    layout: Layout, people: Population, seed: int, numbers: range, models: list[Hazards | None]
) -> list[Trials]:
    """``draw`` for several models of infection, which share the work of dealing the luck."""
    words, lanes = seed_words(seed, numbers), min(luck.LANES, len(numbers))
    widths = {name: people.size * (name in layout.names) for name in COLUMNS | LABELS}
    drawn = [
        {name: np.empty((len(numbers), widths[name]), t) for name, t in (COLUMNS | LABELS).items()}
        for _ in models
    ]
    infected = any(model is not None for model in models)
    infections, kinds = (np.empty((lanes, n * infected)) for n in (people.size, widths["kind"]))
    for start in range(0, len(numbers), lanes):
        rows = slice(start, start + lanes)
        parts = [tuple(column[rows] for column in columns.values()) for columns in drawn]
        arm, entry, follow_up, _, doses, stratum, _ = parts[0]
        if layout.labels:
            luck.deal_labels(second_words(seed, numbers)[rows], people.strata, stratum, kinds)
        dealt = entry, follow_up, infections[: len(arm)], arm, doses
        luck.deal(words[rows], people, stratum, dealt)
        for part in parts[1:]:
            for column, first in zip(part, parts[0], strict=True):
                column[:] = first
        for part, model in zip(parts, models, strict=True):
            if model is not None:  # NumPy's logarithm, which a seed's trials are defined by
                np.log(np.subtract(1.0, part[1], out=part[1]), out=part[1])
            draws.fill_trials(people, model, infections, kinds, part)
    offsets = np.arange(len(numbers) + 1) * people.size
    return [
        Trials(layout, numbers.start, offsets, **{n: columns[n].ravel() for n in layout.names})
        for columns in drawn
    ]
