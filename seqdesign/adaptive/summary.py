"""Reduce one adaptive scenario's per-trial results to its operating characteristics."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from seqdesign.characteristics.summary import Rows

_MOST_CATEGORIES = 20
INFINITE = "infinite"  # the detail of the share of a number's values that its mean leaves out


def summarize(results: pd.DataFrame) -> Rows:
    """Each column is summarized over the trials that have a value in it."""
    rows = Rows()
    for name, column in results.items():
        values = column.dropna()
        if pd.api.types.is_bool_dtype(values):
            rows.probability("", name, "", values.astype(bool))
        elif pd.api.types.is_numeric_dtype(values):
            rows.distribution("", name, "", values)
            if (infinite := np.isinf(values.to_numpy(float))).any():
                rows.probability("", name, INFINITE, infinite)
        else:
            for text in sorted(values.value_counts().index[:_MOST_CATEGORIES]):
                rows.probability("", name, text, values == text)
    return rows


def add_unseen_texts(summaries: Sequence[Rows]) -> None:
    """A text that only other scenarios saved has probability 0 here, which is not missing."""
    texts = dict.fromkeys(row[1:3] for rows in summaries for row in rows.characteristics if row[2])
    for rows in summaries:
        seen = [row[1:3] for row in rows.characteristics if row[2]]
        n_trials = {row[1]: row[-1] for row in rows.characteristics if row[2]}
        for name, text in texts:
            all_listed = 0 < sum(name == other for other, _ in seen) < _MOST_CATEGORIES
            if all_listed and (name, text) not in seen:
                rows.probability("", name, text, [False] * n_trials[name])
