"""Build Arrow tables of results, without the pandas import that pyarrow's own constructors bring."""

from typing import Any

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import to_arrow, to_numpy


def table_of(**columns: Any) -> pa.Table:
    """A table of numpy or Arrow arrays."""
    arrays = [to_arrow(column) if isinstance(column, np.ndarray) else column for column in columns.values()]
    return pa.Table.from_arrays(arrays, names=list(columns))


def with_nulls(values: Any, valid: np.ndarray) -> Any:
    """A numpy array, or an Arrow array that starts at its buffers' start, made null where `valid` is false."""
    array = to_arrow(values) if isinstance(values, np.ndarray) else values
    if valid.all():
        return array
    mask = pa.py_buffer(np.packbits(valid, bitorder="little"))
    return pa.Array.from_buffers(array.type, len(array), [mask, *array.buffers()[1:]])


def with_nans(values: Any) -> np.ndarray:
    """An Arrow array of numbers as float64, NaN where it is null."""
    numbers = to_numpy(values, str(values.type)).astype(np.float64)
    if values.null_count:
        valid = np.unpackbits(np.frombuffer(values.buffers()[0], np.uint8), bitorder="little")
        numbers[valid[values.offset : values.offset + len(numbers)] == 0] = np.nan
    return numbers


def is_given(column: Any) -> np.ndarray:
    """Which items of an Arrow array are not null."""
    if not column.null_count:
        return np.ones(len(column), np.bool_)
    bits = np.frombuffer(column.buffers()[0], np.uint8)[column.offset // 8 :]
    skipped = column.offset % 8
    return np.unpackbits(bits, count=skipped + len(column), bitorder="little")[skipped:].view(np.bool_)
