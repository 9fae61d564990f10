"""Continue a report whose columns differ: only ranks have those on traffic, and only --on-error skip has `rejected`."""

import contextlib
import os
from typing import Any

from stream_graph.pipeline.engine import Row, Run
from stream_graph.report.journal import RowFormat

_TRAFFIC = {"rounds", "bytes_exchanged", "communication_ms", "computation_ms"}
_MAY_DIFFER = (_TRAFFIC, {"rejected"}, _TRAFFIC | {"rejected"})
_LONGEST_HEADER = 1 << 12


class _KeptColumns(RowFormat):
    """A column that the rows lack is filled with 0."""

    def __init__(self, columns: list[str]) -> None:
        self._columns = columns
        super().__init__(dict.fromkeys(columns))

    def line(self, row: Row) -> bytes:
        return super().line(self._fitted(row))

    def lines(self, run: Run) -> Any:
        return b"".join(map(self.line, run.rows()))

    def _fitted(self, row: Row) -> Row:
        return {column: row.get(column, 0) for column in self._columns}


def continued_format(first: Row, path: str | None) -> RowFormat:
    """For a resumed run. The journal refuses a file that does not fit in any other way."""
    columns = list(first)
    if path is not None and os.path.isfile(path):
        with contextlib.suppress(OSError), open(path, errors="replace", encoding="ascii") as file:
            columns = file.readline(_LONGEST_HEADER).strip().split(",")
    return _KeptColumns(columns) if (set(columns) ^ set(first)) in _MAY_DIFFER else RowFormat(first)
