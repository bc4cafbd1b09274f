"""Between seqDesign's lists of data frames and the engine's trials."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from seqdesign.compat.arguments import scalar, vector
from seqdesign.spec import limits
from seqdesign.table import Array, Table
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Layout, Trials, from_records

_NEEDED = ("trt", "entry", "exit", "event")


def simulated_trials(data: Any, follow_up: float) -> tuple[Trials, list[str]]:
    """The trials of a result of ``simTrial``, and the names of its per-protocol columns."""
    fields = ("trialData", "nArms", "trtAssgnProbs")
    if not isinstance(data, Mapping):
        raise ValueError(f"dataFile must be a result of simTrial: a dict with {', '.join(fields)}.")
    if missing := [field for field in fields if field not in data]:
        raise ValueError(f"dataFile has no {' or '.join(missing)}. Pass a result of simTrial.")
    n_arms, shares = int(scalar("nArms", data["nArms"])), data["trtAssgnProbs"]
    shares = list(shares.values()) if isinstance(shares, Mapping) else shares
    shares = vector("trtAssgnProbs", shares, n_arms)
    if n_arms < 2 or not all(0 < share < np.inf for share in shares):
        raise ValueError("trtAssgnProbs must be above 0 for the control and for each active arm.")
    records, cohorts = _records("trialData", data["trialData"], n_arms - 1)
    if (backwards := records["exit"] < records["entry"] - TOLERANCE).any():
        trial, entry, exit_ = (records[name][backwards][0] for name in ("trial", "entry", "exit"))
        raise ValueError(
            f"trialData[{trial}] has an exit ({exit_:g}) before its entry ({entry:g}). Both are "
            "calendar times: exit is entry plus follow-up. Censored data cannot be monitored."
        )
    # Only the ratios of the planned sizes are ever used.
    sizes = tuple(round(1e15 * share / sum(shares)) for share in shares)
    return _trials(Layout(sizes, follow_up), len(data["trialData"]), records, cohorts), cohorts


def censored_trials(name: str, frames: Any, stage1: float, follow_up: float) -> Trials:
    """seqDesign keeps those who enter after censoring, with exit before entry; they are skipped."""
    records, cohorts = _records(name, frames, limits.ACTIVE_ARMS)
    # The planned sizes are not given. They matter only when one group has all the events.
    counts = np.zeros((len(frames), max(2, records["arm"].max(initial=0) + 1)), int)
    np.add.at(counts, (records["trial"], records["arm"]), 1)
    layout = Layout(tuple(np.maximum(1, counts.max(axis=0)).tolist()), follow_up, stage1=stage1)
    kept = records.take(records["exit"] >= records["entry"] - TOLERANCE)
    return _trials(layout, len(frames), kept, cohorts)


def to_frames(trials: Trials, cohorts: Sequence[str]) -> list[pd.DataFrame]:
    columns = {
        "trt": trials.arm.astype(np.int32),
        "entry": trials.entry,
        "exit": trials.entry + trials.follow_up,
        "event": trials.event.astype(np.int32),
        **{n: (trials.per_protocol >> bit & 1).astype(np.int32) for bit, n in enumerate(cohorts)},
    }
    return [
        pd.DataFrame({name: values[start:stop] for name, values in columns.items()})
        for start, stop in pairwise(trials.offsets)
    ]


def _trials(layout: Layout, n_trials: int, records: Table, cohorts: list[str]) -> Trials:
    layout = replace(
        layout, missed_dose=tuple(range(len(cohorts)))
    )  # labels; the values are unknown
    return from_records(layout, n_trials, records, [records[name] for name in cohorts])


def _records(name: str, frames: Any, highest_arm: int) -> tuple[Table, list[str]]:
    if not (
        isinstance(frames, Sequence)
        and len(frames)
        and all(isinstance(frame, pd.DataFrame) for frame in frames)
    ):
        raise ValueError(f"{name} must be a list of DataFrames, one for each trial.")
    flags = (str(column) for column in frames[0].columns if re.fullmatch(r"pp\d+", str(column)))
    cohorts = sorted(flags, key=lambda column: int(column[2:]))
    if len(cohorts) > limits.MISSED_DOSE_VALUES:
        raise ValueError(f"{name} has more than {limits.MISSED_DOSE_VALUES} per-protocol columns.")
    highest = {"trt": highest_arm, **dict.fromkeys(("event", *cohorts), 1)}
    records = Table.stack(
        Table.of(
            trial=trial,
            **{
                c: _column(f"{name}[{trial}]", frame, c, highest.get(c))
                for c in (*_NEEDED, *cohorts)
            },
        )
        for trial, frame in enumerate(frames)
    )
    records["arm"] = records.pop("trt").astype(int)
    return records, cohorts


def _column(where: str, frame: pd.DataFrame, column: str, highest: int | None) -> Array:
    if column not in frame.columns:
        raise ValueError(f"{where} has no column {column!r}. It needs {', '.join(_NEEDED)}.")
    given = frame[column]
    if not pd.api.types.is_numeric_dtype(given):
        given = pd.to_numeric(given.astype(object), errors="coerce")
    values = given.to_numpy(float, na_value=np.nan)
    good = np.isfinite(values) & (values >= 0)
    if highest is not None:
        good &= (values <= highest) & (values == np.round(values))
    if not good.all():
        wanted = "a time of 0 or more" if highest is None else f"a whole number from 0 to {highest}"
        found = frame[column].iloc[int(np.argmin(good))]
        raise ValueError(f"{where} has {column} = {found}; each must be {wanted}.")
    return values
