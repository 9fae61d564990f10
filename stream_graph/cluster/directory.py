"""The names of a sharded graph's vertices, and which of them exist."""

from stream_graph.graph.topology import Topology
from stream_graph.runtime.arrays import grown


class Directory(Topology):
    """A topology whose store stays empty. Its ids are the numbers by which all ranks know the vertices."""

    @property
    def ids(self) -> int:
        return len(self.alive)

    def _reserve_ids(self, count: int) -> None:
        self.alive = grown(self.alive, count + count // 8, False)
