"""Censored trials are not stored: their closing times are applied as participants are read."""

from collections.abc import Iterator

from seqdesign.monitoring.censoring import close
from seqdesign.store.parquet import StoredFile
from seqdesign.store.participants import read_trials, rows_of
from seqdesign.trials import Trials


def read_blinded(participants: StoredFile, closing: StoredFile) -> Iterator[tuple[Trials, Trials]]:
    """Each batch of trials, as simulated and as censored."""
    times, stage1 = closing.read(), closing.about()["parameters"]["stage1"]
    for trials in read_trials(participants):
        yield trials, close(trials, rows_of(times, trials), stage1)
