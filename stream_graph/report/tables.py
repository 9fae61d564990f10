"""Write Arrow tables as CSV or Parquet, block by block. Arrow formats the rows, so no Python code runs for one."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
from pyarrow import csv

from ingest.formula_names import escape_names
from stream_graph.pipeline.engine import Blocks
from stream_graph.report.atomic import atomic_path
from stream_graph.report.file_kinds import kind_and_codec, write_parquet
from stream_graph.report.printing import for_terminal, is_standard_output, writing

_ROWS_AT_ONCE = 1 << 18


class TableWriter:
    """Writes a run's tables, and counts the names that it had to protect from spreadsheets."""

    def __init__(self, raw_names: bool) -> None:
        self._raw_names = raw_names
        self.escaped = 0

    def write(self, path: str, blocks: Blocks) -> None:
        """A whole file or none, in the format that its name stands for."""
        kind, codec = kind_and_codec(path)
        delimiter = "\t" if kind == ".tsv" else ","
        with writing(path), _created(path) as file:
            if kind == ".parquet":
                write_parquet(file, blocks)
            elif codec:
                with pa.CompressedOutputStream(file, codec) as compressed:
                    self._write_csv(compressed, blocks, delimiter)
            else:
                self._write_csv(file, blocks, delimiter)

    def csv_rows(self, table: pa.Table, delimiter: str = ",") -> bytes:
        """The rows, without a header. Text is always quoted, so a name like 007 stays text."""
        for index, field in enumerate(table.schema):
            if not self._raw_names and field.type in (pa.large_string(), pa.string()) and len(table):
                names, count = escape_names(table.column(index))
                table = table.set_column(index, field.name, names)
                self.escaped += count
        sink = pa.BufferOutputStream()
        csv.write_csv(table, sink, csv.WriteOptions(include_header=False, batch_size=8192, delimiter=delimiter))
        return sink.getvalue().to_pybytes()

    def _write_csv(self, file: Any, blocks: Blocks, delimiter: str) -> None:
        for index, block in enumerate(blocks):
            if not index:
                file.write(f"{delimiter.join(block.column_names)}\n".encode())
            for first in range(0, len(block), _ROWS_AT_ONCE):
                lines = self.csv_rows(block.slice(first, _ROWS_AT_ONCE), delimiter)
                file.write(for_terminal(lines) if file.isatty() else lines)


@contextlib.contextmanager
def _created(path: str) -> Iterator[Any]:
    if is_standard_output(path):
        with open(os.dup(sys.stdout.fileno()), "wb") as file:
            yield file
    else:
        with atomic_path(path) as temporary, open(temporary, "wb") as file:
            yield file
