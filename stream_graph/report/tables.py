"""Write Arrow tables as CSV or Parquet, block by block. Arrow formats the rows, so no Python code runs for one."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from ingest.formula_names import escape_names
from stream_graph.pipeline.engine import Blocks
from stream_graph.report.atomic import atomic_path
from stream_graph.report.destinations import is_standard_output, writing

_CODECS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd"}
_ROWS_AT_ONCE = 1 << 18


class TableWriter:
    """Writes a run's tables, and counts the names that it had to protect from spreadsheets."""

    def __init__(self, raw_names: bool) -> None:
        self._raw_names = raw_names
        self.escaped = 0

    def write(self, path: str, blocks: Blocks) -> None:
        """A whole file or none, in the format that its name stands for."""
        suffix = Path(path).suffix.lower()
        with writing(path), _created(path) as file:
            if suffix == ".parquet":
                _write_parquet(file, blocks)
            elif suffix in _CODECS:
                with pa.CompressedOutputStream(file, _CODECS[suffix]) as compressed:
                    self._write_csv(compressed, blocks)
            else:
                self._write_csv(file, blocks)

    def csv_rows(self, table: pa.Table) -> bytes:
        """The rows, without a header. Text is always quoted, so a name like 007 stays text."""
        from pyarrow import csv

        for index, field in enumerate(table.schema):
            if not self._raw_names and field.type in (pa.large_string(), pa.string()) and len(table):
                names, count = escape_names(table.column(index))
                table = table.set_column(index, field.name, names)
                self.escaped += count
        sink = pa.BufferOutputStream()
        csv.write_csv(table, sink, csv.WriteOptions(include_header=False, batch_size=8192))
        return sink.getvalue().to_pybytes()

    def _write_csv(self, file: Any, blocks: Blocks) -> None:
        for index, block in enumerate(blocks):
            if not index:
                file.write(f"{','.join(block.column_names)}\n".encode())
            for first in range(0, len(block), _ROWS_AT_ONCE):
                file.write(self.csv_rows(block.slice(first, _ROWS_AT_ONCE)))


@contextlib.contextmanager
def _created(path: str) -> Iterator[Any]:
    if is_standard_output(path):
        with open(os.dup(sys.stdout.fileno()), "wb") as file:
            yield file
    else:
        with atomic_path(path) as temporary, open(temporary, "wb") as file:
            yield file


def _write_parquet(file: Any, blocks: Blocks) -> None:
    from pyarrow import parquet

    with contextlib.ExitStack() as stack:
        writer = None
        for block in blocks:
            writer = writer or stack.enter_context(parquet.ParquetWriter(file, block.schema))
            writer.write_table(block)
