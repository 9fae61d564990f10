"""What the terminal remembers of a run, in bounded memory: recent rows, totals, and a sample for percentiles."""

import math
import operator
import random
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from stream_graph.pipeline.engine import Row, Run

RECENT_ROWS = 8
SAMPLE_ROWS = 10_000
_COUNTS = ("updates", "inserted", "deleted", "reweighted", "ignored", "expired", "rejected")


class History:
    """Percentiles are exact up to SAMPLE_ROWS batches, and from a uniform sample of that many beyond."""

    def __init__(self, first: Row) -> None:
        self.first = first
        self.phases = sorted((column for column in first if column.endswith("_ms")), key="total_ms".__eq__)
        self.recent: deque[Row] = deque(maxlen=RECENT_ROWS)
        self.batches = 0
        self._columns = [*self.phases, *(column for column in _COUNTS if column in first)]
        self._pick = operator.itemgetter(*self._columns)
        self._sums: list[float] = [0] * len(self._columns)
        self._peaks = self._sums
        self._sample = np.zeros((SAMPLE_ROWS, len(self._columns)))
        self._random = random.Random(0)

    def add(self, row: Row) -> None:
        values, seen = self._pick(row), self.batches
        if (place := seen if seen < SAMPLE_ROWS else int(self._random.random() * (seen + 1))) < SAMPLE_ROWS:
            self._sample[place] = values
        self._count(1, values, values)
        self.recent.append(row)

    def add_run(self, run: Run) -> None:
        columns = [
            each if isinstance(each, np.ndarray) else np.full(run.batches, each) for each in self._pick(run.columns)
        ]
        seen = np.arange(self.batches, self.batches + run.batches)
        draws = np.frombuffer(self._random.randbytes(4 * run.batches), np.uint32) / 2**32
        places = np.where(seen < SAMPLE_ROWS, seen, draws * (seen + 1))
        kept = np.flatnonzero(places < SAMPLE_ROWS)
        self._sample[places[kept].astype(np.int64)] = np.transpose([column[kept] for column in columns])
        self._count(run.batches, [each.sum().item() for each in columns], [each.max().item() for each in columns])
        self.recent.extend(run.rows(max(run.batches - RECENT_ROWS, 0)))

    def _count(self, batches: int, sums: Iterable[float], peaks: Iterable[float]) -> None:
        self._sums = list(map(operator.add, self._sums, sums))
        self._peaks = list(map(max, self._peaks, peaks))
        self.batches += batches

    def total(self, column: str) -> Any:
        """Milliseconds as a float, or a count as an int."""
        total = self._sums[self._columns.index(column)] if column in self._columns else 0
        return total if column in self.phases else round(total)

    def peak(self, column: str) -> float:
        return self._peaks[self._columns.index(column)]

    def percentiles(self, column: str, *percents: int) -> list[float]:
        """By nearest rank, so each is the time of a real batch."""
        values = np.sort(self._sample[: self.batches, self._columns.index(column)])
        return [float(values[math.ceil(percent * len(values) / 100) - 1]) for percent in percents]
