"""Read from a DataFrame what a comparison of each arm with the control needs."""

import warnings
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seqdesign.adaptive import arguments
from seqdesign.adaptive.frames import categories_of, values_of
from seqdesign.inference.risk import risk_tables
from seqdesign.spec.faults import Caution
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE

_NUMBERS = "integer", "floating", "mixed-integer-float", "decimal", "boolean"
_MOST_ARMS = 255  # the next code is that of a missing arm


class Survival(NamedTuple):
    """Everyone with a known outcome, in order of stratum, and which two arms are compared."""

    rows: Array | slice  # of the data
    arm: Array
    time: Array
    event: Array
    offsets: Array  # where each stratum starts, and the last ends
    group_of_arm: Array  # 0 for the control, 1 for the arm, and 2 for the others

    @property
    def group(self) -> Array:
        return self.group_of_arm.take(self.arm)

    def risk_table(self, lag: float, horizon: float = np.inf) -> tuple[Array, Array]:
        """As ``fits`` takes it. Each stratum is passed as a trial whose people all entered at 0."""
        n = len(self.arm)
        strata, never, lags, horizons = _analyses(len(self.offsets) - 1, lag, horizon)
        rows, ends, _ = risk_tables(
            self.offsets, self.arm, np.zeros(n), self.time, self.event, np.zeros(n, np.uint16),
            np.inf, self.group_of_arm, 0, strata, never, lags, horizons, TOLERANCE,
        )  # fmt: skip
        return rows, ends if len(strata) == 1 else ends[[0, -1]]


@lru_cache(maxsize=64)
def _analyses(n: int, lag: float, horizon: float) -> tuple[Array, Array, Array, Array]:
    return np.arange(n), np.full(n, np.inf), np.full(n, float(lag)), np.full(n, float(horizon))


class Readouts(NamedTuple):
    """One arm and the control, without those whose value is missing."""

    rows: Array
    in_arm: Array
    values: Array

    @property
    def split(self) -> tuple[Array, Array]:
        return self.values[self.in_arm], self.values[~self.in_arm]


def survival(
    data: pd.DataFrame,
    endpoint: str,
    control: str,
    strata: Sequence[str] = (),
    lag: float = 0.0,
    null_ratio: float = 1.0,
) -> dict[str, Survival]:
    arguments.number("lag", lag, 0)
    arguments.positive("null_ratio", null_ratio)
    arm, groups = _arms(data, control)
    time = numbers(_column(data, endpoint, "endpoint"), endpoint)
    event = _column(data, f"{endpoint}_event", "time-to-event column")
    rows: Array | slice = slice(None)
    if not (isinstance(event, np.ndarray) and event.dtype == bool and time.min(initial=0) == 0):
        event = numbers(event, f"{endpoint}_event")
        rows = (~np.isnan(time) & ~np.isnan(event)).nonzero()[0]
        if not is_binary(event[rows]):
            raise ValueError(f"'{endpoint}_event' must be 1 for an event and 0 for censoring.")
        if (time < 0).any():
            raise ValueError(f"{endpoint!r} has a negative time. Give times since entry.")
        event = event == 1
    if null_ratio > 1 and "switched" in data.columns and data["switched"].any():
        warnings.warn(
            "null_ratio: a crossover makes the arms alike, so a test of non-inferiority on these "
            "data rejects too often. Use a lock from before the crossover.",
            Caution,
            stacklevel=3,
        )
    if strata := arguments.listed(strata):
        stratum = _strata(data, strata)[rows]
        rows = np.arange(len(arm))[rows][np.argsort(stratum, kind="stable")]
        offsets = np.append(0, np.bincount(stratum, minlength=1).cumsum())
    arm, time, event = arm[rows].copy(), time[rows].copy(), event[rows].copy()
    if not strata:
        offsets = np.array([0, len(arm)])
    return {name: Survival(rows, arm, time, event, offsets, g) for name, g in groups.items()}


def readouts(
    data: pd.DataFrame, endpoint: str, control: str, *, binary: bool = False
) -> dict[str, Readouts]:
    arm, groups = _arms(data, control)
    if f"{endpoint}_event" in data.columns:
        raise ValueError(f"{endpoint!r} is a time to event. Use logrank, cox or cuminc_ve.")
    values = numbers(_column(data, endpoint, "endpoint"), endpoint)
    seen = ~np.isnan(values)
    if binary and not is_binary(values[seen]):
        raise ValueError(f"{endpoint!r} has values other than 0 and 1. Use means(...).")
    pairs = {}
    for name, group_of_arm in groups.items():
        group = group_of_arm.take(arm)
        rows = ((group < 2) & seen).nonzero()[0]
        pairs[name] = Readouts(rows, group[rows] == 1, values[rows])
    return pairs


def is_binary(values: Array) -> bool:
    return bool(((values == 0) | (values == 1)).all())


class Covariates:
    """Columns of numbers enter a model as they are, and any other as a factor."""

    def __init__(self, data: pd.DataFrame, names: Sequence[str], endpoint: str) -> None:
        self._columns: list[tuple[Array, bool]] = []
        for name in arguments.listed(names):
            if name in ("arm", endpoint, f"{endpoint}_event", "switched", "switched_at"):
                raise ValueError(f"covariates: {name!r} is not known before assignment. Remove it.")
            column = _complete(data, name, "covariate")
            if pd.api.types.infer_dtype(column) not in _NUMBERS:
                self._columns.append((pd.factorize(column)[0], True))
            elif np.isfinite(values := numbers(column, name)).all():
                self._columns.append((values, False))
            else:
                raise ValueError(f"covariates: {name!r} has an infinite value.")

    def __bool__(self) -> bool:
        return bool(self._columns)

    def varying(self, pair: Readouts) -> Readouts:
        """Without the levels in which everyone has the same outcome."""
        for values, is_factor in self._columns:
            levels, level = np.unique(values[pair.rows], return_inverse=True)
            if is_factor or len(levels) <= 2:
                share = (np.bincount(level, pair.values) / np.bincount(level))[level]
                if not (kept := (share > 0) & (share < 1)).all():
                    return self.varying(Readouts(*(column[kept] for column in pair)))
        return pair

    def terms(self, rows: Array) -> tuple[Array, Array]:
        """Uncorrelated columns of variance 1 that span the covariates, and a typical person's row.

        That person has each number at its mean, and weighs the levels of each factor, or of a
        number with two values, equally.
        """
        columns, typical = [np.empty((len(rows), 0))], []
        for values, is_factor in self._columns:
            levels = np.unique(values := values[rows])
            if is_factor or len(levels) <= 2:
                columns.append(values[:, None] == levels[1:])
                typical += [1 / len(levels)] * (len(levels) - 1)
            else:
                columns.append(values[:, None])
                typical.append(values.mean())
        matrix = np.hstack(columns)
        centre, spread = matrix.mean(axis=0), matrix.std(axis=0)
        matrix = (matrix - centre) / spread
        variances, directions = np.linalg.eigh(matrix.T @ matrix / len(rows))
        basis = directions[:, variances > 1e-10] / np.sqrt(variances[variances > 1e-10])
        return matrix @ basis, (np.array(typical) - centre) / spread @ basis


def _arms(data: pd.DataFrame, control: str) -> tuple[Array, dict[str, Array]]:
    """Each row's arm as a number; and for each arm but the control, the group of each number."""
    if not isinstance(data, pd.DataFrame):
        raise ValueError("The data must be a DataFrame, such as trial.locked_data('final').")
    labels = _column(data, "arm", "column")
    labels = labels if isinstance(labels, pd.Categorical) else pd.Categorical(labels)
    return labels.codes.astype(np.uint8), _groups(categories_of(labels), control)


@lru_cache(maxsize=64)
def _groups(names: tuple[str, ...], control: str) -> dict[str, Array]:
    arguments.choice("arm", control, names)
    arguments.number("the number of arms", len(names), 1, _MOST_ARMS)
    groups = {name: np.full(_MOST_ARMS + 1, 2) for name in names if name != control}
    for name, group in groups.items():
        group[[names.index(control), names.index(name)]] = 0, 1
    return groups


def _column(data: pd.DataFrame, name: str, what: str) -> Any:
    if name not in data.columns:
        raise arguments.unknown(what, name, data.columns)
    return values_of(data, name)


def numbers(column: Any, name: str) -> Array:
    if isinstance(column, np.ndarray) and column.dtype != object:
        return np.asarray(column, float)
    try:
        return pd.Series(column).to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The column {name!r} must hold numbers, with 1 for yes and 0 for no ({error})."
        ) from None


def _strata(data: pd.DataFrame, names: Sequence[str]) -> Array:
    """A number for each combination of levels, in the smallest type, which sorts fastest."""
    stratum, count = np.zeros(len(data), np.int64), 1
    for name in names:
        column = _complete(data, name, "stratum column")
        is_factor = isinstance(column, pd.Categorical)
        codes, levels = (column.codes, column.categories) if is_factor else pd.factorize(column)
        stratum, count = stratum * len(levels) + codes, count * len(levels)
        if count > len(data):
            stratum, count = pd.factorize(stratum)[0], len(data)
    return stratum.astype(np.min_scalar_type(count))


def _complete(data: pd.DataFrame, name: str, what: str) -> Any:
    column = _column(data, name, what)
    if pd.isna(column).any():
        raise ValueError(
            f"The {what} {name!r} has missing values. Fill them in, or leave those rows out with "
            f"data.dropna(subset={name!r})."
        )
    return column
