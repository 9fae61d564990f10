"""What the analytics built on `edge_map` and `vertex_map` share. None of them looks at weights."""

from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import to_arrow
from stream_graph.analytics.shared.backoff import Backoff
from stream_graph.analytics.shared.base import VertexAnalytic
from stream_graph.errors import VerificationError
from stream_graph.frontier.workspace import Workspace, workspace_for
from stream_graph.graph.hints import Name
from stream_graph.graph.tables import table_of, with_nans, with_nulls
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.compacting import renumbered
from stream_graph.graph.update.delta import NO_VERTICES, Delta
from stream_graph.graph.view import GraphView
from stream_graph.runtime.arrays import grown
from stream_graph.runtime.jit import kernel
from stream_graph.store.adjacency import VERTEX

NOTHING = -1  # no level, no radius, no label


@kernel
def _accept(values: np.ndarray, before: np.ndarray, touched: np.ndarray, moved: np.ndarray, old: np.ndarray) -> int:
    """Copy the `touched` values to `before`, list those that differed with their old values, and count them."""
    count = 0
    for vertex in touched:
        moved[count], old[count] = vertex, before[vertex]
        count += values[vertex] != before[vertex]
        before[vertex] = values[vertex]
    return count


class UnweightedAnalytic(VertexAnalytic):
    """A whole number for each vertex. A repair overwrites `_values`, while `_before` keeps those of the last batch."""

    _blank: ClassVar[Any] = NOTHING
    _direction = "auto"  # benchmarks and tests set this to another of DIRECTIONS
    _budgeted: ClassVar[bool] = False  # whether a repair that gives up has cost much
    _least_budget = 4096  # arcs that a repair may scan in however small a graph
    _space: Workspace | None = None

    def __init__(self, graph: GraphView, recompute: bool) -> None:
        self._backoff = Backoff()
        super().__init__(graph, recompute)

    def _solve(self, topology: Topology) -> np.ndarray:
        """The values from scratch, by id, as int32."""
        raise NotImplementedError

    def _repair(self, topology: Topology, delta: Delta) -> np.ndarray | None:
        """Follow a batch that changed more than weights. Returns the ids that it wrote to, or None if it gave up."""
        return None

    def _compute(self, topology: Topology) -> None:
        values = self._solve(topology)
        self._values, self._before = values, values.copy()

    def _update(self, topology: Topology, delta: Delta) -> bool:
        self._values, self._before = (grown(array, topology.ids, NOTHING) for array in (self._values, self._before))
        size = delta.inserted + delta.deleted + len(delta.added) + len(delta.removed)
        if size and self._budgeted and not self._backoff.allows(size):
            return False
        touched = None
        try:
            touched = self._repair(topology, delta) if size else NO_VERTICES
        finally:
            if touched is None:  # `_compute` comes next, also after an exception, and its changes count from these
                self._values = self._before
        if size:
            self._backoff.record(size, touched is not None)
        if touched is not None:
            self._note_moves(touched)
        return touched is not None

    def _note_moves(self, touched: np.ndarray) -> None:
        moved, old = np.empty(len(touched), VERTEX), np.empty(len(touched), np.int32)
        count = _accept(self._values, self._before, touched.astype(VERTEX, copy=False), moved, old)
        self._moved = (moved[:count], old[:count])

    def _change_table(self, topology: Topology) -> pa.Table:
        """NOTHING is no value, so a vertex that comes or goes without one is no change."""
        table = super()._change_table(topology)
        if not len(table):
            return table
        old, new = (np.fmax(with_nans(table[side].chunk(0)), NOTHING).astype(np.int32) for side in ("old", "new"))
        table = table_of(vertex=table["vertex"], old=self._shown(topology, old), new=self._shown(topology, new))
        return table if (differ := old != new).all() else table.filter(to_arrow(differ))

    def _shown(self, topology: Topology, values: np.ndarray) -> Any:
        return with_nulls(values, values != NOTHING)

    def _workspace(self, topology: Topology) -> Workspace:
        if self._space is None or len(self._space.frontier.members) != topology.ids:
            self._space = workspace_for(topology)
        return self._space

    def _count_of(self, vertex: Any) -> int | None:
        value = self._value_of(vertex)
        return None if value == NOTHING else value

    def _expect(self, topology: Topology, right: np.ndarray, what: str) -> None:
        """Fail a verification at the first id that is not `right`."""
        if not right.all():
            vertex = int(right.argmin())
            name = repr(topology.names.name(vertex)) if vertex < topology.names.count else "that does not exist"
            raise VerificationError(f"{self._name}: the {what} of vertex {name} is wrong")


class Labelling(UnweightedAnalytic):
    """Splits the vertices into groups, each known by one of its vertices. `_values` holds that one's id."""

    _count: int | None = None  # kept current from when it is asked for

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
            if self._count is None:
                self._count = int(np.count_nonzero(self._values == np.arange(len(self._values), dtype=np.int32)))
            return self._count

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
        self._count = None
        super()._compute(topology)

    def _renumbered(self, topology: Topology, new_ids: np.ndarray) -> dict[str, Any]:
        return {"_values": renumbered(super()._renumbered(topology, new_ids)["_values"], new_ids)}

    def _note_moves(self, touched: np.ndarray) -> None:
        super()._note_moves(touched)
        if self._count is not None:
            ids, old = self._moved
            self._count += int(np.count_nonzero(self._values[ids] == ids) - np.count_nonzero(old == ids))

    def _shown(self, topology: Topology, values: np.ndarray) -> Any:
        return topology.names_or_nulls(values)

    def _label_table(self, topology: Topology, column: str) -> pa.Table:
        vertices, names = topology.vertex_ids(), topology.names
        return table_of(vertex=names.to_arrow(vertices), **{column: names.to_arrow(self._values[vertices])})

    def _label_of(self, vertex: Any) -> Any:
        with self._current() as topology:
            return topology.names.name(self._values[topology.id_of(vertex)])


def living_ids(topology: Topology) -> np.ndarray:
    """The ids of all vertices, in the order of memory."""
    return np.flatnonzero(topology.alive).astype(VERTEX)
