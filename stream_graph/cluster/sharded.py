"""The shape of an analytic that runs on all ranks at once. Every rank calls each method, in the same order."""

from typing import Any, ClassVar

import numpy as np

from stream_graph.cluster.shard import Shard
from stream_graph.graph.delta import NO_VERTICES, Delta
from stream_graph.runtime.arrays import grown
from stream_graph.runtime.jit import work_clock
from stream_graph.store.adjacency import VERTEX

CHANGE = np.dtype([("vertex", np.uint32), ("old", np.float64), ("new", np.float64)])


class ShardedAnalytic:
    """`values` is by local id, and holds for this rank's own vertices as of the last batch."""

    blank: ClassVar[Any]  # the value of an id that is no vertex

    def __init__(self, shard: Shard, recompute: bool) -> None:
        self._shard, self._always_recompute = shard, recompute
        self.values = np.full(0, self.blank)
        self.changed, self._old = NO_VERTICES, self.values  # own vertices, those that came or went included
        self.recomputed = True
        self.seconds = 0.0

    def follow(self, delta: Delta | None) -> None:
        """Catch up with a batch that the shard already holds, or with None compute for the first time."""
        began, shard = work_clock(), self._shard
        self.values = grown(self.values, shard.topology.ids, self.blank)
        delta = delta and self._prepare(delta)
        touched = None if delta is None or self._always_recompute else self._repair(delta)
        self.recomputed = touched is None
        if touched is None:
            self._compute()
            touched = [np.flatnonzero(shard.mine).astype(VERTEX)]
        ids = np.concatenate([NO_VERTICES, *touched])
        ids = ids[self._current(ids) != self.values[ids]]
        if delta is not None:
            self.changed = np.unique(np.concatenate([ids, delta.added, delta.removed]))
            self._old = self.values[self.changed]
        self.values[ids] = self._current(ids)
        self.seconds = work_clock() - began

    def changes(self) -> np.ndarray:
        records = np.empty(len(self.changed), CHANGE)
        records["vertex"] = self._shard.numbers(self.changed)
        records["old"], records["new"] = self._old, self.values[self.changed]
        return records

    def first_fault(self) -> int:
        """The local id of a vertex at which an independent proof of the result fails, or -1."""
        raise NotImplementedError

    def _prepare(self, delta: Delta) -> Delta:
        """What must be done for each batch, however it is met."""
        return delta

    def _compute(self) -> None:
        raise NotImplementedError

    def _repair(self, delta: Delta) -> list[np.ndarray] | None:
        """The own vertices that may have changed; or None on all ranks, to have `_compute` called."""
        raise NotImplementedError

    def _current(self, ids: np.ndarray) -> np.ndarray:
        raise NotImplementedError
