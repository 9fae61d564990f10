"""Data frames: read one as updates, and give a table as one."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import to_arrow
from ingest.batch import Batch
from ingest.options import ReadOptions
from stream_graph.errors import ArgumentError
from stream_graph.graph.interop import needed
from stream_graph.graph.topology import Topology

if TYPE_CHECKING:
    import pandas as pd


def is_frame(value: object) -> bool:
    return hasattr(value, "columns") or isinstance(value, Mapping)


def as_table(frame: Any) -> pa.Table:
    try:
        if hasattr(frame, "iloc"):  # pandas: only an index that has a name is a column
            return pa.Table.from_pandas(frame, preserve_index=any(frame.index.names))
        return pa.table(frame)
    except (pa.ArrowException, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise ArgumentError(f"expected an Arrow table or a data frame, not {type(frame).__name__}: {error}") from None


def updates_in(frame: Any, topology: Topology) -> Batch:
    """All rows of a frame, its columns told apart as those of an update file for this graph would be."""
    from ingest.table_reader import TableReader

    table, names = as_table(frame), topology.names
    options = ReadOptions(
        text_names=bool(names.count) and names.is_text,
        integer_names=bool(names.count) and not names.is_text,
        core_weighted=topology.weighted if topology.num_edges else None,
        core_keyed=topology.keyed,
        needs_times=True if topology.rules.window else None,
        _window=topology.rules.window or None,
        _undirected=not topology.directed,
    )
    with TableReader([table], options, joins_tables=True) as reader:
        batch = _all_rows(reader, len(table))
        for note in reader.summary.notes:
            warnings.warn(note, stacklevel=3)
    return batch


def to_pandas(table: pa.Table) -> "pd.DataFrame":
    """Integers with gaps become pandas' Int64. As floats they would lose digits above 2^53."""
    pandas = needed("pandas")
    frame = table.to_pandas()
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.null_count and pa.types.is_integer(column.type):
            frame[name] = column.cast(pa.int64()).to_pandas(types_mapper=lambda _: pandas.Int64Dtype())
    return frame


def times_in(frame: Any, column: str) -> Any:
    """A column's times in milliseconds, read as those of an update file are."""
    from ingest.table_reader import TableReader

    table = as_table(frame)
    if not isinstance(column, str) or table.column_names.count(column) != 1:
        raise ArgumentError(f"the table needs one column {column!r}; its columns are {table.column_names}")
    rows = to_arrow(np.arange(len(table)))
    events = pa.table({"source": rows, "target": rows, "time": table[column]})
    with TableReader([events], ReadOptions(needs_times=True), joins_tables=True) as reader:
        return _all_rows(reader, len(table)).times


def _all_rows(reader: Any, count: int) -> Batch:
    blocks = []
    while block := reader.read(count + 1):  # the read after a short one raises if a row was bad
        blocks.append(block)
    return Batch.concat(blocks)
