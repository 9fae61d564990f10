"""The triangles at each vertex, and its clustering coefficient. Direction, weights and loops are ignored."""

from typing import Any

import numpy as np
import pyarrow as pa

from ingest.wording import counted
from stream_graph.analytics.shared.contract import Framed, repair_of
from stream_graph.analytics.triangles.counting import count_triangles, plain_triangles
from stream_graph.analytics.triangles.repair import CLUSTERING, TRIANGLES, WIDTH, new_pairs, repair_triangles, with_room
from stream_graph.errors import VerificationError
from stream_graph.graph.hints import Name
from stream_graph.graph.queries import GraphView, checked_graph
from stream_graph.graph.tables import table_of, with_nulls
from stream_graph.graph.topology import Topology
from stream_graph.runtime.closures import Closure


class Triangles(Framed):
    """How many triangles each vertex is in, kept current. Direction, weights and loops are ignored.

    >>> from stream_graph import Graph
    >>> graph = Graph.from_edges([1, 2, 3], [2, 3, 4])
    >>> triangles = Triangles(graph)
    >>> _ = graph.add_edge(1, 3)
    >>> triangles.total, triangles.triangles(3), triangles.clustering(2), triangles.changed
    (1, 1, 1.0, [1, 2, 3])
    """

    _name = "triangles"
    _width = WIDTH
    _repair = repair_of(repair_triangles)
    _share = 2.0  # counting from scratch goes over each edge many times

    def __init__(self, graph: GraphView, *, recompute: bool = False) -> None:
        super().__init__(graph, recompute, new_pairs(checked_graph(graph).directed))

    @property
    def total(self) -> int:
        """How many triangles the graph has."""
        with self._current():
            return self._marks.figure

    def triangles(self, vertex: Name) -> int:
        return int(self._value_of(vertex, TRIANGLES))

    def clustering(self, vertex: Name) -> float:
        """The share of the pairs of its neighbours that are joined; 0 if it has fewer than two."""
        return self._value_of(vertex, CLUSTERING)

    def to_numpy(self) -> np.ndarray:
        """The counts of triangles, in the order of `graph.vertices()`."""
        return super().to_numpy().astype(np.int64)

    def _solve(self, topology: Topology) -> np.ndarray:
        counts, self._state.degrees[:] = count_triangles(topology)
        self._marks.figure = int(counts.sum()) // 3
        return _values_of(counts, self._state.degrees).ravel()

    def _step(self, topology: Topology, rows: int) -> Closure | None:
        self._state = with_room(self._state, rows)
        return super()._step(topology, rows)

    def _shown(self, topology: Topology, values: np.ndarray, given: np.ndarray, column: int) -> Any:
        return with_nulls(values.astype(np.int64) if column == TRIANGLES else values, given)

    def _verify(self, topology: Topology) -> None:
        counts, degrees = plain_triangles(topology)
        right = self._values.reshape(-1, WIDTH) == _values_of(counts, degrees)
        self._expect(topology, right[:, TRIANGLES], "count of triangles")
        self._expect(topology, right[:, CLUSTERING], "clustering")
        if 3 * self._marks.figure != counts.sum():
            raise VerificationError("triangles: the total is wrong")

    def _table(self, topology: Topology) -> pa.Table:
        vertices = topology.vertex_ids()
        counts, clustering = self._values.reshape(-1, WIDTH)[vertices].T.copy()
        names = topology.names.to_arrow(vertices)
        return table_of(vertex=names, triangles=counts.astype(np.int64), clustering=clustering)

    def _summary(self, topology: Topology) -> str:
        mean = self._values[CLUSTERING::WIDTH].sum() / max(topology.num_vertices, 1)
        return f"{counted(self.total, 'triangle')}, mean clustering {mean:.4f}"


def _values_of(counts: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    return np.column_stack([counts, 2 * counts / np.maximum(degrees * (degrees - 1.0), 1.0)])
