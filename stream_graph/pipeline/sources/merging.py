"""Merge the updates of a topic's partitions by time, keeping the order within each.

A partition's *clock* is the newest time that it has given. Whatever it gives later is ranked no earlier than that, so
all updates up to the slowest clock can go. Only partitions with unread messages count: an idle one holds nothing up.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from ingest.batch import Batch
from stream_graph.pipeline.engine import NO_TIME
from stream_graph.pipeline.sources.base import NOTHING, joined


class Merger:
    def __init__(self, held: Mapping[str, Batch]) -> None:
        self.held: dict[str, Batch] = {}  # by partition, the updates that wait for a slower one
        self._ranks: dict[str, np.ndarray] = {}  # the partition's clock at each of them
        self._clocks: dict[str, int] = {}
        for partition, updates in held.items():
            self.add(partition, updates)

    def add(self, partition: str, updates: Batch) -> None:
        if not updates:
            return
        times = np.full(len(updates), NO_TIME) if updates.times is None else updates.times
        ranks = np.maximum(np.maximum.accumulate(times), self._clocks.get(partition, NO_TIME))
        self._clocks[partition] = int(ranks[-1])
        self._ranks[partition] = np.concatenate([self._ranks.get(partition, ranks[:0]), ranks])
        self.held[partition] = joined([self.held.get(partition, NOTHING), updates])

    def release(self, behind: Iterable[str]) -> Batch:
        """The updates that nothing unread in the partitions `behind` can come before."""
        slowest = min((self._clocks.get(partition, NO_TIME) for partition in behind), default=np.iinfo(np.int64).max)
        parts, ranks = [], []
        for partition in sorted(self.held):
            updates, own_ranks = self.held.pop(partition), self._ranks.pop(partition)
            end = int(own_ranks.searchsorted(slowest, "right"))
            if end:
                parts.append(updates[:end])
                ranks.append(own_ranks[:end])
            if end < len(updates):
                self.held[partition] = updates[end:]
                self._ranks[partition] = own_ranks[end:]
        merged = joined(parts)
        return merged.take(np.argsort(np.concatenate(ranks), kind="stable")) if len(parts) > 1 else merged
