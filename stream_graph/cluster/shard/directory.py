"""The names of a sharded graph's vertices, their owners, and which of them exist.

Names stay here, on the first rank. The ranks exchange only numbers, so text names cost them nothing, and any
partitioner is just a table.
"""

from typing import Any

import numpy as np

from ingest.batch import OP_ADD_VERTEX, OP_INSERT, Batch
from stream_graph.cluster.transport.rows import RANK
from stream_graph.graph.names.integers import UNKNOWN
from stream_graph.graph.topology import Topology
from stream_graph.store.adjacency import NO_WEIGHTS, VERTEX
from stream_graph.store.sorting import ALL_INSERTIONS, Updates


class Directory(Topology):
    """A topology whose store stays empty. Its ids are the numbers by which all ranks know the vertices."""

    owners = np.empty(0, RANK)

    @property
    def ids(self) -> int:
        return len(self.alive)

    def enter(self, batch: Batch) -> Updates:
        """A checked batch on numbers. A name that has never existed, and is only deleted at or removed, is UNKNOWN."""
        self.accept_names(batch.sources)
        ops = ALL_INSERTIONS if batch.ops is None else batch.ops
        (sources, lacks_source), (targets, lacks_target) = map(self.names.look_up, (batch.sources, batch.targets))
        if lacks_source or lacks_target:
            creates = np.isin(ops, (OP_INSERT, OP_ADD_VERTEX)) if len(ops) else True
            creating = Batch(batch.sources, batch.targets).take(creates & (np.maximum(sources, targets) == UNKNOWN))
            self.add_names(creating.sources, creating.targets)
            sources, targets = (self.names.look_up(names)[0] for names in (batch.sources, batch.targets))
        return Updates(sources, targets, ops, NO_WEIGHTS if batch.weights is None else batch.weights)

    def begin_batch(self, updates: Updates) -> None:
        """Note what a search without a source asks of a topology."""
        ops = updates.inserts
        self.counts.first_created = -1
        if not self.num_vertices:
            creating = updates.sources[np.isin(ops, (OP_INSERT, OP_ADD_VERTEX))] if len(ops) else updates.sources
            self.counts.first_created = creating[0] if len(creating) else -1
        self.counts.version += 1

    def numbers_of(self, names: Any) -> np.ndarray:
        """The numbers of a checked column of names, vertices or not; UNKNOWN for a name that has none."""
        if not self.names.count:
            return np.full(len(names), UNKNOWN, VERTEX)
        return self.names.look_up(names)[0]

    def mark(self, added: np.ndarray, removed: np.ndarray) -> None:
        """Note the vertices that a rank says came and went."""
        self.alive[added], self.alive[removed] = True, False
        self.counts.vertices += len(added) - len(removed)

    def _grow_ids(self, ids: int) -> None:
        self.vertices = self._vertices_for(ids)
