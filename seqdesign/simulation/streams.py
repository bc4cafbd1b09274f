"""Each trial's own random numbers, which depend on the seed and the trial's number alone."""

from functools import lru_cache

import numpy as np

from seqdesign.table import Array


def _sequence(seed: int, trial: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(trial,))


def trial_generator(seed: int, trial: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(_sequence(seed, trial)))


@lru_cache(maxsize=2**14)  # a size search asks for the same trials, in batches of other sizes
def _words(seed: int, trial: int) -> Array:
    return _sequence(seed, trial).generate_state(3, np.uint64)


@lru_cache(maxsize=512)  # every stage of every scenario asks for the same batches
def seed_words(seed: int, trials: range) -> Array:
    """For each trial, the words from which ``luck.deal`` takes that same stream."""
    return np.array([_words(seed, trial) for trial in trials])


@lru_cache(maxsize=512)
def second_words(seed: int, trials: range) -> Array:
    """The same for each trial's second stream, which decides strata and kinds of case."""
    sequences = (np.random.SeedSequence(seed, spawn_key=(trial, 0)) for trial in trials)
    return np.array([sequence.generate_state(3, np.uint64) for sequence in sequences])
