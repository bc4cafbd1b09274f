"""Short ways into and out of a DataFrame. pandas's usual ones would take most of a trial's time."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from seqdesign.table import Table

try:
    from pandas.api.internals import create_dataframe_from_blocks
except ImportError:  # before pandas 3
    create_dataframe_from_blocks = None


def frame_of(data: Table, categories: Mapping[str, tuple[str, ...]]) -> pd.DataFrame:
    """A copy, indexed by participant. The columns in ``categories`` hold positions in them."""
    rows, columns = data["participant"], {n: v for n, v in data.items() if n != "participant"}
    if len(rows) and rows[-1] == len(rows) - 1:
        index = pd.RangeIndex(len(rows), name="participant")
    else:
        index = pd.Index(rows, name="participant", copy=True)
    labels = {
        name: pd.Categorical.from_codes(data[name].copy(), dtype=_kind(levels), validate=False)
        for name, levels in categories.items()
    }
    if create_dataframe_from_blocks is None:
        return pd.DataFrame(columns | labels, index, copy=True)
    blocks, arrays = [], list(columns.values())
    places: dict[np.dtype, list[int]] = {}
    for place, (name, values) in enumerate(columns.items()):
        if name in labels:
            blocks.append((labels[name], np.array([place])))
        else:
            places.setdefault(values.dtype, []).append(place)
    blocks += [(np.array([arrays[k] for k in alike]), np.array(alike)) for alike in places.values()]
    return create_dataframe_from_blocks(blocks, index, _header(*columns).view())


def values_of(data: pd.DataFrame, name: str) -> Any:
    """A column's own array, which must not be changed, without making a Series of it."""
    place, direct = data.columns.get_loc(name), getattr(data, "_get_column_array", None)
    return direct(place) if direct and isinstance(place, int) else data[name].array


def categories_of(labels: pd.Categorical) -> tuple[Any, ...]:
    return _listed(_ByIdentity(labels.categories))


class _ByIdentity:
    """A cache key for an Index, which never changes but has no hash."""

    def __init__(self, index: pd.Index) -> None:
        self.index = index

    def __hash__(self) -> int:
        return id(self.index)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.index is self.index


@lru_cache(maxsize=64)
def _listed(key: _ByIdentity) -> tuple[Any, ...]:
    return tuple(key.index.tolist())


@lru_cache(maxsize=64)
def _kind(levels: tuple[str, ...]) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(levels)


@lru_cache(maxsize=64)
def _header(*names: str) -> pd.Index:
    return pd.Index(names)
