"""Move columns between NumPy and Arrow through their buffers.

``pyarrow.array`` and ``to_numpy`` import pandas, which takes longer than most jobs' work.
"""

import numpy as np
import pyarrow as pa

from seqdesign.table import Array, Table


def to_arrow(table: Table) -> pa.Table:
    """Text becomes a dictionary column."""
    return pa.Table.from_arrays([_column(values) for values in table.values()], list(table))


def from_arrow(table: pa.Table) -> Table:
    """Numeric columns are views of Arrow's memory. Nulls are not expected."""
    whole = (c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns)
    return Table(zip(table.column_names, map(_values, whole), strict=True))


def _column(values: Array) -> pa.Array:
    if values.dtype.kind == "U":
        return _dictionary(values)
    data = np.packbits(values, bitorder="little") if values.dtype == bool else values
    buffer = pa.py_buffer(np.ascontiguousarray(data))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def _dictionary(values: Array) -> pa.Array:
    # Labels come in long runs, so only the first of each run needs sorting.
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1])[: len(values)])
    labels, codes = np.unique(values[starts], return_inverse=True)
    codes = np.repeat(codes.astype(np.int32), np.diff(np.append(starts, len(values))))
    encoded = [label.encode() for label in labels.tolist()]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    words = pa.Array.from_buffers(pa.string(), len(encoded), buffers)
    return pa.DictionaryArray.from_arrays(_column(codes), words)


def _values(column: pa.Array) -> Array:
    if pa.types.is_dictionary(column.type):
        return np.array(column.dictionary.to_pylist(), str)[_values(column.indices)]
    stop, data = column.offset + len(column), column.buffers()[1] or b""
    if pa.types.is_boolean(column.type):
        bits = np.unpackbits(np.frombuffer(data, np.uint8), count=stop, bitorder="little")
        return bits[column.offset :].view(bool)
    dtype = str(column.type).replace("double", "float64")
    return np.frombuffer(data, dtype, stop)[column.offset :]
