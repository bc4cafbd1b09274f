"""The results of adaptive trials, in the long form that is stored and the wide one that is read.

Trials need not all save the same names, so the stored table has a row for each value.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from seqdesign.table import Table

Saved = bool | int | float | str | None
Row = tuple[int, str, str, float, str]  # trial, name, kind, value, text


def built_in_columns(milestones: Sequence[str], hypotheses: Sequence[str]) -> list[str]:
    tests = [*(f"rejected_{h}" for h in hypotheses), "family_wise_error"] if hypotheses else []
    times, missed = ([f"{word}_{name}" for name in milestones] for word in ("time", "unreached"))
    return [*times, *missed, "stopped", *tests, "trial"]


def rows_of(trial: int, values: Mapping[str, Saved]) -> list[Row]:
    def row(name: str, value: Saved) -> Row:
        if value is None or isinstance(value, str):
            return trial, name, "none" if value is None else "text", math.nan, value or ""
        return trial, name, "truth" if isinstance(value, bool) else "number", float(value), ""

    return [row(name, value) for name, value in values.items()]


def to_long(rows: Sequence[Row]) -> Table:
    columns = zip(("trial", "name", "kind", "value", "text"), zip(*rows, strict=True), strict=True)
    return Table({name: np.array(values) for name, values in columns})


def to_wide(long: pd.DataFrame) -> pd.DataFrame:
    """A row for each trial. Where a trial did not save a name, its value is missing."""
    (place, numbers), columns = pd.factorize(long["trial"].to_numpy()), {}
    (name_of, names), (kind_of, kinds) = pd.factorize(long["name"]), pd.factorize(long["kind"])
    kind, value = np.asarray(kinds, object).astype(str)[kind_of], long["value"].to_numpy()
    trials, given = pd.Index(numbers, name="trial"), kind != "none"
    for code, name in enumerate(names):
        rows = ((name_of == code) & given).nonzero()[0]
        values = pd.Series(value[rows], trials[place[rows]])
        if (is_text := kind[rows] == "text").any():
            texts = long["text"].iloc[rows].astype(str).set_axis(values.index)
            values = texts if is_text.all() else texts.where(is_text, values.map("{:g}".format))
        values = values.reindex(trials)
        if len(rows) and (kind[rows] == "truth").all():
            values = values.astype("boolean" if len(rows) < len(trials) else bool)
        columns[name] = values
    return pd.DataFrame(columns, trials)
