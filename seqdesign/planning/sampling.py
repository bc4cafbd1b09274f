"""Simulate trials in memory, keeping only what is wanted of each."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from seqdesign.simulation.generator import generate
from seqdesign.spec.trial import Trial
from seqdesign.table import Table
from seqdesign.trials import Trials, batch_ranges


def sample(trial: Trial, seed: int, numbers: range, reduce: Callable[[Trials], Table]) -> Table:
    # The compiled loops release the interpreter's lock, so threads use several cores.
    with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
        batches = batch_ranges(numbers, sum(trial.sizes))
        return Table.stack(pool.map(lambda batch: reduce(generate(trial, seed, batch)), batches))
