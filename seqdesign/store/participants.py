"""The stored form of simulated participants: one row group for each batch of trials."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from seqdesign.store.parquet import StoredFile
from seqdesign.table import Table
from seqdesign.trials import COLUMNS, Layout, Trials

# Chosen by measuring: these files are most of a study's size and much of its time.
_OPTIONS = {
    "use_dictionary": False,
    "write_statistics": False,
    "write_batch_size": 65536,
    "compression": "lz4",
    "column_encoding": {
        "trial": "DELTA_BINARY_PACKED",
        "arm": "DELTA_BINARY_PACKED",
        "entry": "BYTE_STREAM_SPLIT",
        "per_protocol": "DELTA_BINARY_PACKED",
    },
}


def write_trials(
    file: StoredFile, about: dict[str, Any], layout: Layout, batches: Iterable[Trials]
) -> None:
    with file.writer({**about, "layout": asdict(layout)}, **_OPTIONS) as append:
        for trials in batches:
            numbers = np.repeat(trials.numbers.astype(np.int32), np.diff(trials.offsets))
            append(Table(trial=numbers, **{name: getattr(trials, name) for name in COLUMNS}))


def read_trials(file: StoredFile) -> Iterator[Trials]:
    about = file.about()
    fields: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in about["layout"].items()
    }
    layout, first = Layout(**fields), about["trials"][0]
    for table in file.row_groups(list(COLUMNS)):
        # Every simulated trial has its planned size, so the `trial` column need not be read.
        trials = Trials(layout, first, np.arange(0, table.n_rows + 1, sum(layout.sizes)), **table)
        first += len(trials)
        yield trials


def rows_of(table: Table, trials: Trials) -> Table:
    """The rows of a table, in order of trial, that belong to a batch."""
    start, stop = np.searchsorted(table["trial"], (trials.first, trials.first + len(trials)))
    return table.take(np.arange(start, stop))
