"""What a run has done so far: its last row, its totals, and its last minutes second by second."""

import math
import operator
import threading
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from itertools import accumulate
from time import monotonic
from typing import Any

import numpy as np
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric

from ingest.source import IDLE_SECONDS, PATIENCE_SECONDS
from stream_graph.pipeline.engine import Row
from stream_graph.pipeline.events import Start, Step

SECONDS_KEPT = 300
_EFFECTS = ("inserted", "deleted", "reweighted", "ignored")
_BOUNDS_MS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000, 10_000, 30_000)
_LONGEST_GATHERING = PATIENCE_SECONDS + IDLE_SECONDS  # no update waits longer for its batch to be cut


class _Arrivals:
    """The updates of each second. A live stream's batch gathers them for seconds, so they are spread over that time."""

    def __init__(self, batch_size: int) -> None:
        self._batch_size, self._last = batch_size, 0.0
        self.seconds: deque[list[Any]] = deque(maxlen=SECONDS_KEPT + 10)  # each with its updates

    def add(self, updates: int, now: float, work_seconds: float) -> None:
        if not self.seconds and updates < self._batch_size:  # batch 0 has waited for these
            self._last = now - PATIENCE_SECONDS
        began, self._last = min(max(self._last, now - work_seconds - _LONGEST_GATHERING), now - 1e-6), now
        for second in range(math.floor(began), math.floor(now) + 1):
            if not self.seconds or self.seconds[-1][0] < second:
                self.seconds.append([second, 0.0])
            self.seconds[-1][1] += updates * (min(now, second + 1) - max(began, second)) / (now - began)

    def known_until(self, now: float) -> float:
        """Later updates may be waiting in the next batch."""
        return max(self._last, now - _LONGEST_GATHERING)


class Tally:
    """The loop adds to it, and any thread reads it. It is also a Prometheus collector."""

    def __init__(self, start: Start, batch_size: int) -> None:
        self._lock = threading.Lock()
        self._row: Row = {**start.row, "batch": start.position.batch}
        self._updates_before, self._source_status = start.position.updates, start.source_status
        self._arrivals = _Arrivals(batch_size)
        self._phases = [column for column in start.row if column.endswith("_ms") and column != "total_ms"]
        self._summed = ["updates", "total_ms", *self._phases, *_EFFECTS]
        self._summed += [column for column in ("expired", "late", "rejected", "cycles_found") if column in start.row]
        self._pick = operator.itemgetter(*self._summed)
        self._sums: list[float] = [0] * len(self._summed)
        if "rejected" in start.row and start.marks is None:  # the core graph's
            self._sums[self._summed.index("rejected")] = start.row["rejected"]
        self._durations = np.zeros(len(_BOUNDS_MS) + 1, np.int64)  # how many batches fell under each bound
        self._began = self._last_batch_at = monotonic()
        self._ended = False
        # For each second in which a batch ended, the last row and the sums by its end; and one entry from before them.
        self._seconds = deque([(-1, self._row, self._sums)], SECONDS_KEPT + 2)

    def add(self, step: Step) -> None:
        row, run, now = step.row, step.earlier, monotonic()
        sums, second = list(map(operator.add, self._sums, self._pick(row))), int(now - self._began)
        if run is not None:
            for at, column in enumerate(self._pick(run.columns)):
                sums[at] += column.sum().item() if np.ndim(column) else column * run.batches
        with self._lock:
            self._arrivals.add(int(sums[0] - self._sums[0]), now - self._began, (sums[1] - self._sums[1]) / 1000)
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

    @property
    def edges(self) -> int:
        return self._row["edges"]

    def status(self) -> dict[str, Any]:
        with self._lock:
            row, sums, ended = self._row, self._sums, self._ended
        status = {"batch": row["batch"], "updates": self._updates_before + int(sums[0])}
        status |= {"vertices": row["vertices"], "edges": row["edges"], "ended": ended, "report": row}
        if "rejected" in self._summed:
            status["rejected"] = int(sums[self._summed.index("rejected")])
        if (source := self._source_status()) is not None:
            status["source"] = source._asdict()
        return status

    def history(self) -> dict[str, Any]:
        """For the page: the seconds in which batches ended, after one that only gives the size before them."""
        with self._lock:
            entries, now = list(self._seconds), (self._last_batch_at if self._ended else monotonic()) - self._began
            rates = [(second, round(updates, 3)) for second, updates in self._arrivals.seconds]
            clock = {"now": now, "known": self._arrivals.known_until(now), "kept": SECONDS_KEPT}
        seconds = []
        for (_, row_before, sums_before), (second, row, sums) in zip([entries[0], *entries], entries, strict=False):
            _, _, *phases = map(operator.sub, sums[: 2 + len(self._phases)], sums_before)
            seconds.append([second, row["batch"] - row_before["batch"], row["vertices"], row["edges"], phases])
        names = [phase.removesuffix("_ms") for phase in self._phases]
        return clock | {"phases": names, "seconds": seconds, "rates": rates}

    def collect(self) -> Iterator[Metric]:
        with self._lock:
            row, durations = self._row, self._durations.tolist()
            sums, idle = dict(zip(self._summed, self._sums, strict=True)), monotonic() - self._last_batch_at
        for name, meaning, count in (
            ("batches", "Batches applied; the number of the last.", row["batch"]),
            ("updates", "Updates applied.", self._updates_before + sums["updates"]),
            ("expired_edges", "Edges that left the window.", sums.get("expired")),
            ("late_updates", "Updates that came after one with a later time.", sums.get("late")),
            ("rejected_rows", "Bad rows that were set aside.", sums.get("rejected")),
            ("rings", "Rings that were found.", sums.get("cycles_found")),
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
        yield from self._source_metrics()

    def _source_metrics(self) -> Iterator[Metric]:
        if (source := self._source_status()) is None:
            return
        yield GaugeMetricFamily("streamgraph_source_up", "0 while the source is in trouble.", source.trouble is None)
        if source.lag is not None:
            lag = GaugeMetricFamily("streamgraph_source_lag", "What the source holds unread.", labels=["unit"])
            lag.add_metric([source.unit], source.lag)
            yield lag
