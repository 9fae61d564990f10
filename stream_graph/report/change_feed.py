"""The lines of --changes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import to_numpy
from stream_graph.pipeline.events import Changes
from stream_graph.report.tables import TableWriter
from stream_graph.report.whole_numbers import LINE_BYTES, ChangeColumns, format_changes

HEADER = b"batch,analytic,vertex,old,new\n"
_ROWS_AT_ONCE = 1 << 15
_NUMBERS = {pa.float64(): np.float64, pa.int32(): np.int32, pa.int64(): np.int64}


class ChangeFormat:
    def __init__(self, writer: TableWriter) -> None:
        self._writer = writer
        self._text = np.empty(_ROWS_AT_ONCE * 2 * LINE_BYTES, np.uint8)

    def lines(self, batch: int, changes: Changes) -> Iterator[Any]:
        """Runs of whole lines, each good until the next is asked for."""
        for analytic, table in changes:
            prefix = f"{batch},{analytic},".encode()
            for block in table.to_batches(_ROWS_AT_ONCE):
                if len(block):
                    yield self._whole_numbers(prefix, *block.columns) or self._any_values(prefix, block)

    def _whole_numbers(self, prefix: bytes, vertices: Any, old: Any, new: Any) -> memoryview | None:
        if vertices.type != pa.int64() or old.type not in _NUMBERS or new.type not in _NUMBERS:
            return None
        columns = ChangeColumns(to_numpy(vertices, np.int64).copy(), _with_nans(old), _with_nans(new))
        start = format_changes(prefix, columns, self._text)
        return None if start < 0 else self._text.data[start:]

    def _any_values(self, prefix: bytes, block: Any) -> bytes:
        lines = self._writer.csv_rows(block)
        if lines.count(b"\n") == len(block):
            return prefix + lines.replace(b"\n", b"\n" + prefix, len(block) - 1)
        rows = (self._writer.csv_rows(block.slice(row, 1)) for row in range(len(block)))  # a name holds a line break
        return prefix + prefix.join(rows)


def _with_nans(column: Any) -> np.ndarray:
    values = to_numpy(column, _NUMBERS[column.type]).astype(np.float64)
    if column.null_count:
        valid = np.unpackbits(np.frombuffer(column.buffers()[0], np.uint8), bitorder="little")
        values[valid[column.offset : column.offset + len(values)] == 0] = np.nan
    return values
