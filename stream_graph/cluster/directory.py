"""The names of a sharded graph's vertices, their owners, and which of them exist.

Names stay here, on the first rank. The ranks exchange only numbers, so text names cost them nothing, and any
partitioner is just a table.
"""

import numpy as np

from ingest.batch import Batch
from stream_graph.cluster.rows import RANK
from stream_graph.graph.topology import Topology
from stream_graph.graph.updating import known_rows, numbered
from stream_graph.store.sorting import Updates


class Directory(Topology):
    """A topology whose store stays empty. Its ids are the numbers by which all ranks know the vertices."""

    owners = np.empty(0, RANK)

    @property
    def ids(self) -> int:
        return len(self.alive)

    def enter(self, batch: Batch) -> Updates:
        """A checked batch on numbers, less the rows that remove what has never existed."""
        self.accept_names(batch.sources)
        return known_rows(numbered(self, batch))

    def mark(self, added: np.ndarray, removed: np.ndarray) -> None:
        """Note the vertices that a rank says came and went."""
        self.alive[added], self.alive[removed] = True, False
        self.census.vertices += len(added) - len(removed)

    def _grow_ids(self, ids: int) -> None:
        self.vertices = self._vertices_for(ids)
