"""Gather blocks into whole columns without holding everything twice.

Each block is copied to its final place and dropped. Room is reserved from the share of the file read so far, and
generously, since pages that are never written cost nothing. A column moves as soon as its room looks too small, while
there is little to copy.
"""

from typing import Any

import numpy as np

from ingest.arrow_buffers import string_buffers, strings_from
from ingest.batch import Batch, Op
from ingest.reading import EdgeStream

_MAX_FORESIGHT = 1000  # how many times the data so far an estimate may be


class _Numbers:
    def __init__(self, dtype: Any) -> None:
        self._values = np.empty(0, dtype)
        self._has_room = True
        self.size = 0

    def add(self, values: np.ndarray, progress: float | None) -> None:
        end = self.size + len(values)
        expected = end * min(1.25 / progress, _MAX_FORESIGHT) if progress and self._has_room else end
        if expected > len(self._values):
            try:
                grown = np.empty(int(2 * expected), self._values.dtype)
            except MemoryError:  # address space is limited
                self._has_room = False
                grown = np.empty(end + end // 4, self._values.dtype)
            grown[: self.size] = self._values[: self.size]
            self._values = grown
        self._values[self.size : end] = values
        self.size = end

    def column(self) -> np.ndarray:
        return self._values[: self.size]


class _Strings:
    def __init__(self) -> None:
        self._offsets, self._characters = _Numbers(np.int64), _Numbers(np.uint8)
        self._offsets.add(np.zeros(1, np.int64), None)

    def add(self, strings: Any, progress: float | None) -> None:
        offsets, characters = string_buffers(strings)
        self._offsets.add(offsets[1:] + (self._characters.size - offsets[0]), progress)
        self._characters.add(characters[offsets[0] : offsets[-1]], progress)

    def column(self) -> Any:
        return strings_from(self._offsets.column(), self._characters.column())


class Gatherer:
    """The blocks of one stream, as one Batch."""

    def __init__(self, stream: EdgeStream) -> None:
        self._size = 0
        self._keys: list[Any] = []
        self._columns: dict[str, _Numbers | _Strings] = {
            name: _Strings() if stream.text_names else _Numbers(np.int64) for name in ("sources", "targets")
        }
        if stream.weighted:
            self._columns["weights"] = _Numbers(np.float64)
        if stream.has_times:
            self._columns["times"] = _Numbers(np.int64)

    def add(self, batch: Batch, progress: float | None) -> None:
        if batch.ops is not None and "ops" not in self._columns:
            self._columns["ops"] = _Numbers(np.uint8)
            self._columns["ops"].add(np.full(self._size, Op.INSERT, np.uint8), None)
        if batch.times is None:
            self._columns.pop("times", None)
        if batch.keys is not None:
            self._keys.append(batch.keys)
        for name, column in self._columns.items():
            values = getattr(batch, name)
            column.add(np.full(len(batch), Op.INSERT, np.uint8) if values is None else values, progress)
        self._size += len(batch)

    def batch(self) -> Batch:
        keys = None
        if self._keys:
            import pyarrow as pa

            keys = pa.concat_arrays(self._keys)
        return Batch(keys=keys, **{name: column.column() for name, column in self._columns.items()})
