"""Locked data as a DataFrame, which is made often enough for pandas's own checks to matter."""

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
    columns: dict[str, Any] = {name: values.copy() for name, values in data.items()}
    for name, levels in categories.items():
        columns[name] = pd.Categorical.from_codes(data[name], dtype=_kind(levels), validate=False)
    index = pd.Index(columns.pop("participant"), name="participant", copy=False)
    if create_dataframe_from_blocks is None:
        return pd.DataFrame(columns, index, copy=False)
    blocks = [
        (values if name in categories else values[None], np.array([place]))
        for place, (name, values) in enumerate(columns.items())
    ]
    return create_dataframe_from_blocks(blocks, index, _header(*columns).view())


@lru_cache(maxsize=64)
def _kind(levels: tuple[str, ...]) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(levels)


@lru_cache(maxsize=64)
def _header(*names: str) -> pd.Index:
    return pd.Index(names)
