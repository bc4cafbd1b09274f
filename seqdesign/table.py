"""A light table of NumPy columns, so that workflow jobs need not import pandas."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

Array = NDArray[Any]


class Table(dict[str, Array]):
    """Columns of equal length, by name."""

    @classmethod
    def of(cls, **columns: Any) -> Self:
        """Make a table from arrays and scalars; a scalar fills its column."""
        arrays = {name: np.asarray(values) for name, values in columns.items()}
        shape = np.broadcast_shapes(*{array.shape for array in arrays.values()})
        return cls({k: v if v.shape == shape else np.full(shape, v) for k, v in arrays.items()})

    @classmethod
    def stack(cls, tables: Iterable[Mapping[str, Array]]) -> Self:
        """Join one or more tables with the same columns, end to end."""
        parts = list(tables)
        return cls({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})

    @property
    def n_rows(self) -> int:
        return len(next(iter(self.values())))

    def take(self, rows: Array) -> Self:
        """Select rows by mask or by position."""
        return type(self)({name: column[rows] for name, column in self.items()})

    def row(self, position: int) -> dict[str, Any]:
        return {name: column[position] for name, column in self.items()}

    def sorted_by(self, *names: str) -> Self:
        """Sort stably by the named columns, the first one varying slowest."""
        return self.take(np.lexsort([self[name] for name in reversed(names)]))

    def to_pandas(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(dict(self))
