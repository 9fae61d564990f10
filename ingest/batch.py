"""A run of edges or updates, held as columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np


class Op(IntEnum):
    """What an update does."""

    DELETE = 0
    INSERT = 1
    ADD_VERTEX = 2
    REMOVE_VERTEX = 3


# The same as plain integers, for compiled code and for numpy, which compares with an enum several times slower.
OP_DELETE, OP_INSERT, OP_ADD_VERTEX, OP_REMOVE_VERTEX = map(int, Op)


@dataclass(frozen=True, eq=False)
class Batch:
    """Updates in order, as columns of equal length. It only holds them: the graph validates what it is given.

    From the readers, `sources` and `targets` are int64 arrays, or Arrow large_string arrays for text names; a
    vertex operation has its vertex in both. `ops` holds `Op` values as uint8, and None means all insertions.
    `weights` is float64 with NaN where a line gives none. `times` is int64 milliseconds since 1970. `keys` tells
    parallel edges apart: an Arrow large_string array, with null where a row has no key.

    >>> batch = Batch([0, 1, 2], [1, 2, 0], ops=[Op.INSERT, Op.INSERT, Op.DELETE])
    >>> len(batch), batch[1:].sources
    (3, [1, 2])
    """

    sources: Any
    targets: Any
    ops: Any = None
    weights: Any = None
    times: Any = None
    keys: Any = None

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, rows: slice) -> "Batch":
        if not isinstance(rows, slice):
            raise TypeError("a Batch is indexed by a slice, as in batch[3:4]")
        return Batch(*[None if column is None else column[rows] for column in self._columns()])

    def take(self, indices: Any) -> "Batch":
        """The updates at `indices`, in that order."""
        rows = np.asarray(indices)
        rows = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows.astype(np.int64, copy=False)
        return Batch(*[None if column is None else _take(column, rows) for column in self._columns()])

    @staticmethod
    def concat(batches: Sequence["Batch"]) -> "Batch":
        """The batches one after another. Where only some have `ops`, `weights` or `keys`, the rest get defaults."""
        batches = [batch for batch in batches if len(batch)] or batches[:1]
        if not batches:
            return Batch(np.empty(0, np.int64), np.empty(0, np.int64))
        if len(batches) == 1:
            return batches[0]
        if len({batch.times is None for batch in batches}) > 1:
            raise ValueError("batches with times cannot be joined to batches without")

        def join(name: str, default: Any = None) -> Any:
            parts = [getattr(batch, name) for batch in batches]
            if all(part is None for part in parts):
                return None
            sized = zip(parts, map(len, batches), strict=True)
            return _join([np.full(size, default) if part is None else part for part, size in sized])

        ops, weights = join("ops", np.uint8(Op.INSERT)), join("weights", np.nan)
        return Batch(join("sources"), join("targets"), ops, weights, join("times"), _join_keys(batches))

    def _columns(self) -> tuple[Any, ...]:
        return self.sources, self.targets, self.ops, self.weights, self.times, self.keys


def _is_arrow(column: Any) -> bool:
    return hasattr(column, "buffers")


def _take(column: Any, rows: np.ndarray) -> Any:
    if _is_arrow(column):
        from ingest.arrow_buffers import to_arrow

        return column.take(to_arrow(rows))
    if isinstance(column, list | tuple):
        return [column[row] for row in rows.tolist()]
    return np.asarray(column)[rows]


def _join_keys(batches: Sequence[Batch]) -> Any:
    if all(batch.keys is None for batch in batches):
        return None
    import pyarrow as pa

    return _join([pa.nulls(len(batch), pa.large_string()) if batch.keys is None else batch.keys for batch in batches])


def _join(parts: list[Any]) -> Any:
    if all(_is_arrow(part) for part in parts):
        import pyarrow as pa

        return pa.concat_arrays(parts)
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.concatenate(parts)
    return [value for part in parts for value in (part.to_pylist() if _is_arrow(part) else part)]
