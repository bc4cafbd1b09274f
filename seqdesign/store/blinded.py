"""Censored trials are not stored: their closing times are applied as participants are read."""

from collections.abc import Iterable, Iterator

from seqdesign.monitoring.censoring import close
from seqdesign.store.parquet import StoredFile
from seqdesign.store.participants import rows_of
from seqdesign.trials import Trials


def blind(batches: Iterable[Trials], closing: StoredFile) -> Iterator[tuple[Trials, Trials]]:
    """Each batch of trials, as simulated and as censored."""
    times, given = closing.read(), closing.about()["parameters"]
    options = "stage1", "min_at_risk", "stratified", "final_estimand"
    analysis = {name: given[name] for name in options if name in given}
    for trials in batches:
        yield trials, close(trials, rows_of(times, trials), **analysis)
