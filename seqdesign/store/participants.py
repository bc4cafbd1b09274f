"""The stored form of simulated participants: one row group for each batch of trials.

Drawing a trial's population is faster than reading it. So a file holds the values to draw it from,
and only the participants who differ from that draw: those with an event, and the rare one whose
time has another last bit. The draw uses arithmetic alone, so it is the same on every machine, and a
fingerprint of each batch makes sure of that. Format 1 holds every participant.
"""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from seqdesign.compiled import kernel
from seqdesign.simulation.generator import draw, draw_each, enrolled
from seqdesign.simulation.rates import Population, hazards, layout_of, population
from seqdesign.spec.trial import Trial
from seqdesign.store.parquet import StoredFile
from seqdesign.table import Array, Table
from seqdesign.trials import Layout, Trials

# Chosen by measuring: these files are most of a study's size, and every stage reads them.
_OPTIONS = {
    "use_dictionary": ["follow_up", "arm", "per_protocol", "stratum", "kind"],
    "dictionary_pagesize_limit": 4096,  # times are few if there are visits, and else all distinct
    "write_batch_size": 1024,
    "column_encoding": {
        "trial": "DELTA_BINARY_PACKED",
        "participant": "DELTA_BINARY_PACKED",
        "entry": "BYTE_STREAM_SPLIT",
    },
}


def stored_trials(
    file: StoredFile, about: dict[str, Any], trial: Trial, seed: int, batches: Iterable[range]
) -> Iterator[Trials]:
    """Simulate the trials with these numbers and store them, giving each batch as it is stored."""
    layout, people, infection = layout_of(trial), population(trial), hazards(trial)
    stored_layout = asdict(layout)
    del stored_layout["final_estimand"]  # censoring sets it, and it is no part of the format
    about = {**about, "seed": seed, "population": _described(people), "layout": stored_layout}
    about["batches"] = []
    with file.writer(about, **_OPTIONS) as append:
        for numbers in batches:
            trials, drawn = draw_each(layout, people, seed, numbers, [infection, None])
            differs = trials.event.copy()
            for name in ("entry", "follow_up", "per_protocol"):  # the rest are dealt, or a case's
                differs |= getattr(trials, name) != getattr(drawn, name)
            rows = np.flatnonzero(differs)
            number, participant = np.divmod(rows.astype(np.int32), people.size)
            columns = {name: getattr(trials, name)[rows] for name in layout.names}
            append(Table(trial=number + trials.first, participant=participant, **columns))
            trials = enrolled(trials, people)
            about["batches"].append([len(trials), _fingerprint(trials, layout.names)])
            yield trials


def read_trials(file: StoredFile) -> Iterator[Trials]:
    """Each batch, with every participant."""
    about = file.about()
    if about["format_version"] == 1:
        yield from _read_format_1(file, about)
        return
    layout, people = _layout(about), _population(about["population"])
    for numbers, stored, fingerprint in _batches(file, about):
        trials = draw(layout, people, about["seed"], numbers)
        rows = (stored["trial"] - np.int64(numbers.start)) * people.size + stored["participant"]
        names = [name for name in stored if name in layout.names]
        for name in names:
            _writable(getattr(trials, name))[rows] = stored[name]
        trials = enrolled(trials, people)
        if _fingerprint(trials, names) != fingerprint:
            raise RuntimeError(
                f"{file.path} is whole, but this installation draws other participants than the "
                f"one that wrote it ({about.get('packages')}). Open it with that one, or make it "
                "again with `seqdesign run STUDY.yaml --forcerun simulate`."
            )
        yield trials


def read_cases(file: StoredFile) -> Iterator[Trials]:
    """Each batch, with only the participants who have an event. This draws nothing."""
    about = file.about()
    layout = _layout(about)
    for numbers, stored, _ in _batches(file, about):
        cases = stored if stored["event"].all() else stored.take(stored["event"])
        offsets = np.searchsorted(cases["trial"], np.arange(numbers.start, numbers.stop + 1))
        columns = {name: cases[name] for name in layout.names}
        yield Trials(layout, numbers.start, offsets, **columns)


def rows_of(table: Table, trials: Trials) -> Table:
    """The rows of a table, in order of trial, that belong to a batch."""
    start, stop = np.searchsorted(table["trial"], (trials.first, trials.first + len(trials)))
    return table.take(np.arange(start, stop))


def _batches(file: StoredFile, about: dict[str, Any]) -> Iterator[tuple[range, Table, str]]:
    first = about["trials"][0]
    for (n_trials, fingerprint), stored in zip(about["batches"], file.row_groups(), strict=True):
        yield range(first, first + n_trials), stored, fingerprint
        first += n_trials


def _read_format_1(file: StoredFile, about: dict[str, Any]) -> Iterator[Trials]:
    layout, first = _layout(about), about["trials"][0]
    for table in file.row_groups(["arm", "entry", "follow_up", "event", "per_protocol"]):
        trials = Trials(layout, first, np.arange(0, table.n_rows + 1, sum(layout.sizes)), **table)
        first += len(trials)
        yield trials


def _layout(about: dict[str, Any]) -> Layout:
    fields: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in about["layout"].items()
    }
    return Layout(**fields)


def _described(population: Population) -> dict[str, Any]:
    """As JSON, which keeps every bit of a float."""
    return {
        name: {"dtype": value.dtype.name, "values": value.tolist()}
        if isinstance(value, np.ndarray)
        else value
        for name, value in population._asdict().items()
    }


def _population(described: dict[str, Any]) -> Population:
    fields: dict[str, Any] = {
        name: np.array(value["values"], value["dtype"]) if isinstance(value, dict) else value
        for name, value in described.items()
    }
    return Population(**fields)


def _writable(column: Array) -> Array:
    view = column.view()
    view.flags.writeable = True
    return view


def _fingerprint(trials: Trials, names: Iterable[str]) -> str:
    total = 0
    for name in names:
        raw = getattr(trials, name).view(np.uint8)
        whole = len(raw) - len(raw) % 8
        rest = int.from_bytes(raw[whole:], "little")
        total = (total * 1_000_003 + int(_mixed_sum(raw[:whole].view("<u8"))) + rest) % 2**64
    return f"{total:016x}"


@kernel
def _mixed_sum(words: Array) -> np.uint64:
    """Changes with any word and with their order. A library's hash would double the cost."""
    total = np.uint64(0)
    for i in range(len(words)):
        total += (words[i] ^ (words[i] >> np.uint64(32))) * np.uint64(2 * i + 1)
    return total
