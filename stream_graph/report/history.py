"""What the terminal remembers of a run, in bounded memory: recent rows, totals, and a sample for percentiles."""

import math
import operator
import random
from collections import deque

from stream_graph.pipeline.engine import Row

RECENT_ROWS = 8
SAMPLE_ROWS = 10_000
_COUNTS = ("updates", "inserted", "deleted", "reweighted", "ignored", "expired")


class History:
    """Percentiles are exact up to SAMPLE_ROWS batches, and from a uniform sample of that many beyond."""

    def __init__(self, first: Row) -> None:
        self.first = first
        self.phases = sorted((column for column in first if column.endswith("_ms")), key="total_ms".__eq__)
        self.recent: deque[Row] = deque(maxlen=RECENT_ROWS)
        self.batches = 0
        self._columns = [*self.phases, *(column for column in _COUNTS if column in first)]
        self._pick = operator.itemgetter(*self._columns)
        self._sums = self._peaks = [0] * len(self._columns)
        self._sample: list[tuple[float, ...]] = []
        self._random = random.Random(0)

    def add(self, row: Row) -> None:
        values = self._pick(row)
        self.recent.append(row)
        self.batches += 1
        self._sums = list(map(operator.add, self._sums, values))
        self._peaks = list(map(max, self._peaks, values))
        if self.batches <= SAMPLE_ROWS:
            self._sample.append(values)
        elif (place := int(self._random.random() * self.batches)) < SAMPLE_ROWS:
            self._sample[place] = values

    def total(self, column: str) -> int:
        return self._sums[self._columns.index(column)] if column in self._columns else 0

    def peak(self, column: str) -> float:
        return self._peaks[self._columns.index(column)]

    def percentiles(self, column: str, *percents: int) -> list[float]:
        """By nearest rank, so each is the time of a real batch."""
        values = sorted(map(operator.itemgetter(self._columns.index(column)), self._sample))
        return [values[math.ceil(percent * len(values) / 100) - 1] for percent in percents]
