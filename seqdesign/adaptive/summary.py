"""Reduce one adaptive scenario's per-trial results to its operating characteristics."""

import pandas as pd

from seqdesign.characteristics.summary import Rows

_MOST_CATEGORIES = 20


def summarize(results: pd.DataFrame) -> Rows:
    """Each column is summarized over the trials that have a value in it."""
    rows = Rows()
    for name, column in results.items():
        values = column.dropna()
        if pd.api.types.is_bool_dtype(values):
            rows.probability("", name, "", values.astype(bool))
        elif pd.api.types.is_numeric_dtype(values):
            rows.distribution("", name, "", values)
        else:
            for text in sorted(values.value_counts().index[:_MOST_CATEGORIES]):
                rows.probability("", name, text, values == text)
    return rows
