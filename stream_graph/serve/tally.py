"""What a run has done so far: its last row, its totals, and its last minutes second by second."""

import operator
import threading
import time
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric

from stream_graph.pipeline.engine import Row
from stream_graph.pipeline.events import Start, Step

SECONDS_KEPT = 300
_EFFECTS = ("inserted", "deleted", "reweighted", "ignored")
_BOUNDS_MS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000, 10_000, 30_000)


class Tally:
    """The loop adds to it, and any thread reads it. It is also a Prometheus collector."""

    def __init__(self, start: Start) -> None:
        self._lock = threading.Lock()
        self._row: Row = {**start.row, "batch": start.position.batch}
        self._updates_before = start.position.updates
        self._phases = [column for column in start.row if column.endswith("_ms") and column != "total_ms"]
        self._summed = ["updates", "total_ms", *self._phases, *_EFFECTS]
        self._summed += [column for column in ("expired", "late") if column in start.row]
        self._pick = operator.itemgetter(*self._summed)
        self._sums: list[float] = [0] * len(self._summed)
        self._durations = np.zeros(len(_BOUNDS_MS) + 1, np.int64)  # how many batches fell under each bound
        self._began = self._last_batch_at = time.monotonic()
        self._ended = False
        # For each second in which a batch ended, the last row and the sums by its end; and one entry from before them.
        self._seconds = deque([(-1, self._row, self._sums)], SECONDS_KEPT + 2)

    def add(self, step: Step) -> None:
        row, run, now = step.row, step.earlier, time.monotonic()
        sums, second = list(map(operator.add, self._sums, self._pick(row))), int(now - self._began)
        if run is not None:
            for at, column in enumerate(self._pick(run.columns)):
                sums[at] += column.sum().item() if np.ndim(column) else column * run.batches
        with self._lock:
            self._row, self._sums, self._last_batch_at = row, sums, now
            self._durations[bisect_left(_BOUNDS_MS, row["total_ms"])] += 1
            if run is not None:
                buckets = np.searchsorted(_BOUNDS_MS, run.columns["total_ms"])
                self._durations += np.bincount(buckets, minlength=len(self._durations))
            if self._seconds[-1][0] == second:
                self._seconds.pop()
            self._seconds.append((second, row, sums))

    def end(self) -> None:
        self._ended = True

    def status(self) -> dict[str, Any]:
        with self._lock:
            row, updates, ended = self._row, self._updates_before + int(self._sums[0]), self._ended
        sizes = {"vertices": row["vertices"], "edges": row["edges"]}
        return {"batch": row["batch"], "updates": updates, **sizes, "ended": ended, "report": row}

    def history(self) -> dict[str, Any]:
        """For the page: the seconds in which batches ended, after one that only gives the size before them."""
        with self._lock:
            entries, now = list(self._seconds), self._last_batch_at if self._ended else time.monotonic()
        seconds = []
        for (_, row_before, sums_before), (second, row, sums) in zip([entries[0], *entries], entries, strict=False):
            updates, _, *phases = map(operator.sub, sums[: 2 + len(self._phases)], sums_before)
            batches = row["batch"] - row_before["batch"]
            seconds.append([second, batches, updates, row["vertices"], row["edges"], phases])
        names = [phase.removesuffix("_ms") for phase in self._phases]
        return {"now": now - self._began, "kept": SECONDS_KEPT, "phases": names, "seconds": seconds}

    def collect(self) -> Iterator[Metric]:
        with self._lock:
            row, durations = self._row, self._durations.tolist()
            sums, idle = dict(zip(self._summed, self._sums, strict=True)), time.monotonic() - self._last_batch_at
        for name, meaning, count in (
            ("batches", "Batches applied; the number of the last.", row["batch"]),
            ("updates", "Updates applied.", self._updates_before + sums["updates"]),
            ("expired_edges", "Edges that left the window.", sums.get("expired")),
            ("late_updates", "Updates that came after one with a later time.", sums.get("late")),
        ):
            if count is not None:
                yield CounterMetricFamily(f"streamgraph_{name}", meaning, count)
        for name, meaning, value in (
            ("vertices", "Vertices in the graph.", row["vertices"]),
            ("edges", "Edges in the graph.", row["edges"]),
            ("idle_seconds", "Time since the last batch ended.", idle),
            ("input_ended", "1 once the input has ended.", self._ended),
        ):
            yield GaugeMetricFamily(f"streamgraph_{name}", meaning, value)
        effects = CounterMetricFamily("streamgraph_effects", "The net effect of the batches.", labels=["effect"])
        for effect in _EFFECTS:
            effects.add_metric([effect], sums[effect])
        phases = CounterMetricFamily("streamgraph_phase_seconds", "Time in each phase of a batch.", labels=["phase"])
        for phase in self._phases:
            phases.add_metric([phase.removesuffix("_ms")], sums[phase] / 1000)
        last = GaugeMetricFamily("streamgraph_last_batch", "The last report row's counts.", labels=["column"])
        for column, cell in row.items():
            if not column.endswith(("_ms", "_method")) and cell is not None:
                last.add_metric([column], cell)
        bounds = [*(f"{bound / 1000:g}" for bound in _BOUNDS_MS), "+Inf"]
        buckets = list(zip(bounds, accumulate(durations), strict=True))
        yield from (effects, phases, last)
        yield HistogramMetricFamily("streamgraph_batch_seconds", "Time a batch.", buckets, sums["total_ms"] / 1000)
