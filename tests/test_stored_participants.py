"""Participants come back from their sparse files bit for bit, or not at all."""

import math

import numpy as np
import pyarrow.parquet as pq
import pytest
from builders import SMALL, scenario

from seqdesign.pipeline import last_shard
from seqdesign.simulation import draws, generator
from seqdesign.simulation.generator import generate
from seqdesign.spec.trial import Trial
from seqdesign.store import participants
from seqdesign.store.formats import DamagedFileError
from seqdesign.store.parquet import StoredFile
from seqdesign.trials import COLUMNS

BATCHES = (range(3, 7), range(7, 8))


def stored(folder, changes=None):
    trial, file = scenario(changes).trial, StoredFile(folder / "shard.parquet", "key")
    batches = [generator.generate(trial, 5, numbers) for numbers in BATCHES]
    list(participants.stored_trials(file, {"trials": [3, 7]}, trial, 5, BATCHES))
    return file, batches


def assert_same(batches, expected):
    for found, wanted in zip(batches, expected, strict=True):
        assert (found.layout, found.first) == (wanted.layout, wanted.first)
        for ours, theirs in zip(found.columns, wanted.columns, strict=True):
            assert ours.tobytes() == theirs.tobytes()
        assert found.to_pandas().equals(wanted.to_pandas())


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"trial.visits": None, "trial.dropout": 0.9, "trial.ve": [0.5, -1], "trial.arm_size": 77},
        {"trial.incidence": 1e-9, "trial.dropout": 0},
        {
            "trial.strata": {"a": {"share": 0.4, "ve": 0}, "b": {"share": 0.6}},
            "trial.case_kinds": {"severe": {"share": 0.3, "ve": 0.9}},
            "trial.dropout": [0, 0.9],
            "trial.end": {"at": 26, "after_decision": 4},
        },
    ],
)
def test_every_participant_comes_back_from_little_more_than_the_events(tmp_path, changes):
    file, batches = stored(tmp_path, changes)
    assert_same(participants.read_trials(file), batches)
    events = sum(batch.event.sum() for batch in batches)
    assert events <= pq.read_metadata(file.path).num_rows <= events + 0.2 * 5 * 304
    for cases, batch in zip(participants.read_cases(file), batches, strict=True):
        expected = batch.to_pandas().query("event").reset_index(drop=True)
        assert cases.to_pandas().equals(expected)


def test_a_file_from_a_machine_with_another_logarithm_opens_whole(tmp_path, monkeypatch):
    log = np.log
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(np, "log", lambda x, out: np.multiply(log(x), 1 + 1e-9, out=out))
        file, batches = stored(tmp_path)
    here = generator.generate(scenario().trial, 5, BATCHES[0])
    assert 0 < (here.entry != batches[0].entry).mean() < 0.1
    assert_same(participants.read_trials(file), batches)


@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_stragglers_are_those_of_the_machine_that_wrote_the_file(tmp_path, monkeypatch, factor):
    log = np.log
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(np, "log", lambda x, out: np.multiply(log(x), factor, out=out))
        file, batches = stored(tmp_path, {"trial.end": {"at": 26}})
    assert_same(participants.read_trials(file), batches)


def test_a_changed_generator_is_refused_and_never_gives_other_participants(tmp_path, monkeypatch):
    file, _ = stored(tmp_path)
    words = generator.seed_words
    monkeypatch.setattr(generator, "seed_words", lambda seed, trials: words(seed + 1, trials))
    with pytest.raises(RuntimeError, match="draws other participants"):
        next(participants.read_trials(file))


@pytest.mark.parametrize("name", COLUMNS)
def test_the_fingerprint_sees_one_bit_of_any_column(name):
    trials = generator.generate(scenario({"trial.arm_size": 151}).trial, 1, range(1))
    before = participants._fingerprint(trials, COLUMNS)
    for place in (0, 100, -1):
        raw = participants._writable(getattr(trials, name)).view(np.uint8)
        raw[place] ^= 1
        assert participants._fingerprint(trials, COLUMNS) != before
        raw[place] ^= 1


def test_the_portable_logarithm_is_within_a_last_bit_of_the_c_librarys():
    uniforms = np.append(np.random.default_rng(1).random(20_000), [0, 2.0**-53, 0.5, 1 - 2.0**-53])
    logs = np.empty_like(uniforms)
    draws.portable_logs(uniforms, logs)
    np.testing.assert_array_max_ulp(logs, np.array([math.log1p(-u) for u in uniforms]), 1)


def test_a_flipped_bit_anywhere_in_a_file_is_found(tmp_path):
    file, _ = stored(tmp_path)
    file.verify()
    good = file.path.read_bytes()
    for place in (*range(0, len(good), 37), len(good) - 1, len(good) - 6):
        file.path.write_bytes(good[:place] + bytes([good[place] ^ 4]) + good[place + 1 :])
        with pytest.raises(DamagedFileError):
            file.verify()


def test_a_worker_keeps_a_small_shard_only_while_its_file_is_unchanged(tmp_path):
    trial = Trial.parse(SMALL["trial"])
    file, batches = tmp_path / "shard", [generate(trial, 1, range(2))]
    file.write_text("one")
    assert list(last_shard.keeping(file, 2, batches)) == last_shard.recall(file) == batches
    file.write_text("another")
    assert last_shard.recall(file) is None
    assert list(last_shard.keeping(file, 10**7, batches)) == batches
    assert last_shard.recall(file) is None
