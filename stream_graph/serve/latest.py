"""The latest changes and rings, for the page. Rows are numbered as they come, and made only when they are shown."""

import json
import math
import threading
from collections import deque
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ingest.arrow_buffers import to_numpy
from stream_graph.pipeline.events import Step
from stream_graph.report.change_feed import iso_times

MOST_KEPT = 5000  # rows; but a step is kept whole
PAGE_ROWS = 50
RINGS = "cycles"  # what stands for a ring's analytic
Shown = dict[str, Any]


class _Part(NamedTuple):
    analytic: str
    table: Any
    batch: int  # the one that a row's `place` counts from
    times: Any  # by place, or None

    def batches(self) -> np.ndarray:
        if self.analytic == RINGS:
            return to_numpy(self.table["batch"].combine_chunks().cast("int64"), np.int64)
        if "place" not in self.table.schema.names:
            return np.full(len(self.table), self.batch)
        return self.batch + to_numpy(self.table["place"].combine_chunks(), np.int16).astype(np.int64)

    def row(self, at: int) -> Shown:
        (row,) = self.table.slice(at, 1).to_pylist()
        if self.analytic == RINGS:
            return shown_ring(row["batch"], _stamp(row["time"]), row["cycle"])
        place = row.get("place", 0)
        time = None if self.times is None else _stamp(self.times[place])
        shown = shown_change(self.batch + place, time, self.analytic, row["vertex"], row["old"], row["new"])
        return shown | {"is_text": isinstance(row["old"], str) or isinstance(row["new"], str)}


class _StepRows(Sequence[Shown]):
    """The newest batch first, and in each its rings before its changes."""

    def __init__(self, step: Step) -> None:
        batch, run = step.row["batch"], step.earlier
        self._parts = [] if step.rings is None else [_Part(RINGS, step.rings, 0, None)]
        self._parts += [_Part(name, table, batch, [step.time]) for name, table in step.changes]
        if run is not None:
            self._parts += [_Part(name, table, batch - run.batches, run.times) for name, table in run.changes]
        self._count = sum(len(part.table) for part in self._parts)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        at = int(self._order[index])
        for part in self._parts:
            if at < len(part.table):
                break
            at -= len(part.table)
        return part.row(at)

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(-np.concatenate([part.batches() for part in self._parts]), kind="stable")


class Latest:
    """The loop adds to it, and any thread reads it."""

    def __init__(self) -> None:
        self._lock, self._chunks = threading.Lock(), deque[Sequence[Shown]]()  # the newest first
        self._count = self._kept = 0

    def add_step(self, step: Step) -> None:
        if step.changes or step.earlier is not None or step.rings is not None:
            self.add(_StepRows(step))

    def add(self, rows: Sequence[Shown]) -> None:
        """The newest first."""
        if rows:
            with self._lock:
                self._chunks.appendleft(rows)
                self._count += len(rows)
                self._kept += len(rows)
                while self._kept - len(self._chunks[-1]) >= MOST_KEPT:
                    self._kept -= len(self._chunks.pop())

    def page(self, newest: int) -> dict[str, Any]:
        """The rows from the number `newest` down, or the nearest page that there is. The first row ever has 1."""
        with self._lock:
            chunks, count, kept = list(self._chunks), self._count, self._kept
        number = count
        newest = min(newest if newest > count - kept else count - kept + PAGE_ROWS, count)
        rows: list[Shown] = []
        for chunk in chunks:
            first = max(number - newest, 0)
            for at in range(first, min(first + PAGE_ROWS - len(rows), len(chunk))):
                rows.append(chunk[at] | {"number": number - at})
            if len(rows) == PAGE_ROWS:
                break
            number -= len(chunk)
        return {"count": count, "kept": kept, "size": PAGE_ROWS, "rows": rows}


def shown_change(batch: int, time: str | None, analytic: str, vertex: Any, old: Any, new: Any) -> Shown:
    values = {"old": _as_text(old), "new": _as_text(new)}
    return {"batch": batch, "time": time, "analytic": analytic, "vertex": str(vertex), **values}


def shown_ring(batch: int, time: str | None, cycle: str) -> Shown:
    return {"batch": batch, "time": time, "analytic": RINGS, "ring": list(map(str, json.loads(cycle)))}


def _as_text(value: Any) -> str | None:
    """As a feed file has it, which keeps every digit, and tells infinity from no value."""
    return None if value is None or (isinstance(value, float) and math.isnan(value)) else str(value)


def _stamp(milliseconds: Any) -> str | None:
    return None if milliseconds is None else iso_times([milliseconds])[0]
