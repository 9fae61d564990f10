"""The names of a sharded graph's vertices, their owners, and which of them exist.

Names stay here, on the first rank. The ranks exchange only numbers, so text names cost them nothing, and any
partitioner is just a table.
"""

from typing import Any

import numpy as np

from ingest.batch import Batch
from stream_graph.cluster.transport.rows import RANK
from stream_graph.graph.names.integers import UNKNOWN
from stream_graph.graph.topology import Topology
from stream_graph.graph.updating import numbered
from stream_graph.store.adjacency import VERTEX
from stream_graph.store.sorting import Updates


class Directory(Topology):
    """A topology whose store stays empty. Its ids are the numbers by which all ranks know the vertices."""

    owners = np.empty(0, RANK)

    @property
    def ids(self) -> int:
        return len(self.alive)

    def enter(self, batch: Batch) -> Updates:
        """A checked batch on numbers. A name that has never existed, and is only deleted at or removed, is UNKNOWN."""
        self.accept_names(batch.sources)
        return numbered(self, batch)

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
