"""Analytics that give each vertex a whole number or none: a count of hops, or the id of another vertex."""

from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from stream_graph.analytics.shared.contract import Cells, Framed
from stream_graph.frontier.workspace import Workspace, workspace_for
from stream_graph.graph.hints import Name
from stream_graph.graph.tables import table_of
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.compacting import renumbered
from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import widened
from stream_graph.store.adjacency import VERTEX

NOTHING = -1  # no level, no radius, no label


class Counting(Framed):
    """Its values are int32. It has room for `edge_map` and `vertex_map`."""

    _blank = NOTHING
    _direction = "auto"  # benchmarks and tests set this to another of DIRECTIONS
    _space: Workspace | None = None

    def _is_value(self, values: np.ndarray) -> Any:
        return values != NOTHING

    def _workspace(self, topology: Topology) -> Workspace:
        if self._space is None or len(self._space.frontier.members) != topology.ids:
            self._space = workspace_for(topology)
        return self._space

    def _count_of(self, vertex: Any) -> int | None:
        value = self._value_of(vertex)
        return None if value == NOTHING else value


@inline
def recount_labels(cells: Cells) -> None:
    """The last thing that the repair of a `Labelling` does."""
    for row in range(cells.marks.first, cells.marks.end):
        vertex = cells.log.cells[row]
        cells.marks.figure += widened(cells.values[vertex] == vertex) - widened(cells.log.old[row] == vertex)


class Labelling(Counting):
    """Splits the vertices into groups, each known by one of its vertices. `_values` holds that one's id."""

    def to_numpy(self) -> np.ndarray:
        """The name of each vertex's label, in the order of `graph.vertices()`."""
        with self._current() as topology:
            labels = self._values[topology.vertex_ids()]
            if topology.names.is_text:
                return np.array(topology.names.to_list(labels), object)
            return topology.names.take(labels)

    @property
    def count(self) -> int:
        """How many groups there are."""
        with self._current():
            return self._marks.figure

    def groups(self) -> list[list[Name]]:
        """The vertices of each group, sorted; the groups in the order of their labels."""
        with self._current() as topology:
            vertices = topology.vertex_ids()
            labels = topology.name_ranks()[self._values[vertices]]
            order = np.argsort(labels, kind="stable")
            names = topology.names.to_list(vertices[order])
            starts = np.flatnonzero(np.diff(labels[order], prepend=-1, append=-1)).tolist()
        return [names[first:end] for first, end in pairwise(starts)]

    def _compute(self, topology: Topology) -> None:
        super()._compute(topology)
        self._marks.figure = int(np.count_nonzero(self._values == np.arange(len(self._values), dtype=np.int32)))

    def _renumbered(self, topology: Topology, new_ids: np.ndarray) -> dict[str, Any]:
        return {"_values": renumbered(super()._renumbered(topology, new_ids)["_values"], new_ids)}

    def _shown(self, topology: Topology, values: np.ndarray, given: np.ndarray, column: int) -> Any:
        return topology.names_or_nulls(np.where(given, values, NOTHING))

    def _label_table(self, topology: Topology, column: str) -> pa.Table:
        vertices, names = topology.vertex_ids(), topology.names
        return table_of(vertex=names.to_arrow(vertices), **{column: names.to_arrow(self._values[vertices])})

    def _label_of(self, vertex: Any) -> Any:
        with self._current() as topology:
            return topology.names.name(self._values[topology.id_of(vertex)])


def living_ids(topology: Topology) -> np.ndarray:
    """The ids of all vertices, in the order of memory."""
    return np.flatnonzero(topology.alive).astype(VERTEX)
