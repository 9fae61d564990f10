"""Read updates from tables in memory. Their columns get their roles as those of a Parquet file do."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from ingest.batch import Batch
from ingest.formats.columnar import record_blocks, record_layout
from ingest.options import ReadOptions
from ingest.reading import EdgeStream
from ingest.update_reader import UpdateReader
from ingest.versions import in_version_order


class _TableSource:
    """Stands in for a `Source`. The end of each table is a tick."""

    path, is_pipe, progress, interrupted, first_arrival = "the tables", False, None, False, 0.0

    def __init__(self, joins_tables: bool) -> None:
        self._joins_tables = joins_tables

    def overdue(self, waiting_since: float) -> bool:
        return not self._joins_tables

    def close(self) -> None: ...


class TableReader(UpdateReader):
    """Takes an Arrow table only when a read needs it. Unless it `joins_tables`, a read ends with its table."""

    def __init__(self, tables: Iterable[Any], options: ReadOptions, joins_tables: bool) -> None:
        self._tables = tables
        self._begin(_TableSource(joins_tables), options)
        self._stream = EdgeStream(self._table_blocks())
        self.summary.format, self.summary.unit = "Arrow", "row"

    def _table_blocks(self) -> Iterator[Batch | None]:
        reading, layout, names = self._reading, None, None
        for number, table in enumerate(self._tables, 1):
            if not len(table):
                continue
            records, self._source.path = table.combine_chunks().to_batches(), f"table {number}"
            if layout is None or table.column_names != names:
                layout, names = record_layout(reading, table.schema, records[0]), table.column_names
                is_text = layout.text_names
                reading.options = replace(reading.options, text_names=is_text, integer_names=not is_text)
                if not reading.options._core_roles:  # a later table may have the same columns in another order
                    roles = tuple(zip(reading.names, layout.roles, strict=False))
                    reading.options = replace(reading.options, _core_roles=roles)
            blocks = record_blocks(reading, layout, iter(records))
            yield from blocks if layout.version is None else in_version_order(reading, blocks)
            yield None
