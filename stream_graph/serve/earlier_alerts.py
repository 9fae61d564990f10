"""Read the last changes and rings that a resumed run had written before its checkpoint."""

import contextlib
import csv
import io
import os
from collections.abc import Iterator
from typing import Any

from ingest.arrow_buffers import strings_of
from ingest.formula_names import unescape_names
from stream_graph.pipeline.options.settings import Settings
from stream_graph.report.printing import is_standard_output
from stream_graph.serve.latest import MOST_KEPT, Shown, shown_change, shown_ring

_TAIL_BYTES = 1 << 20


def earlier_alerts(settings: Settings, marks: dict[str, Any], batch: int) -> list[Shown]:
    """The newest first. What cannot be read is left out here: it is for the files' writer to refuse."""
    rows: list[Shown] = []
    with contextlib.suppress(OSError, ValueError, TypeError, csv.Error):
        for number, time, *_, cycle in _last_rows(settings.cycles, marks.get("cycles")):
            rows.append(shown_ring(int(number), time or None, cycle))
    with contextlib.suppress(OSError, ValueError, csv.Error):
        for number, analytic, *cells in _last_rows(settings.changes, marks.get("changes")):
            if not settings.raw_names and any(cell.startswith("'") for cell in cells):
                cells = unescape_names(strings_of(cells)).to_pylist()
            vertex, old, new, time, *_ = *cells, ""
            rows.append(shown_change(int(number), time or None, analytic, vertex, old or None, new or None))
    return sorted((row for row in rows if row["batch"] <= batch), key=lambda row: -row["batch"])[:MOST_KEPT]


def _last_rows(path: str | None, mark: dict[str, int] | None) -> Iterator[list[str]]:
    if path is None or is_standard_output(path) or not os.path.isfile(path):
        return iter(())
    end = os.path.getsize(path) if mark is None else mark["bytes"]
    with open(path, "rb") as file:
        start = file.seek(max(end - _TAIL_BYTES, 0))
        lines = file.read(end - start).split(b"\n")[:-1]
    # The first line is the header or a part of a row. A name may hold line breaks, but a row has its quotes in pairs.
    first, quotes = 1, sum(line.count(b'"') for line in lines[1:])
    while quotes % 2:
        quotes -= lines[first].count(b'"')
        first += 1
    return csv.reader(io.StringIO(b"\n".join(lines[first:]).decode(), newline=""))
