"""The public face of core numbers."""

from typing import Any

import numpy as np
import pyarrow as pa

from ingest.wording import counted
from stream_graph.analytics.kcore.checking import first_fault
from stream_graph.analytics.kcore.simple_graph import Undirecting, follow_directed, simple_store
from stream_graph.analytics.kcore.solver import Solver
from stream_graph.analytics.shared.by_vertex import VertexAnalytic
from stream_graph.analytics.shared.search import leaders
from stream_graph.errors import VerificationError
from stream_graph.graph.columns import whole_number
from stream_graph.graph.hints import Name
from stream_graph.graph.queries import GraphView, checked_graph
from stream_graph.graph.tables import table_of
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import Delta
from stream_graph.runtime.closures import Closure
from stream_graph.store.packed_array import PackedArray


class CoreNumbers(VertexAnalytic):
    """Each vertex's core number, kept exact after every update. Direction, weights and self-loops are ignored.

    Args:
        recompute: Compute from scratch after every update, as a baseline.

    >>> from stream_graph import Graph
    >>> graph = Graph.from_edges([0, 1, 2], [1, 2, 3], directed=False)
    >>> cores = CoreNumbers(graph)
    >>> _ = graph.add_edge(2, 0)
    >>> cores.core(0), cores.changed, cores.k_core(2)
    (2, [0, 1, 2], [[0, 1, 2]])
    """

    _name = "kcore"
    _figure = "max_core"
    _defers_repair = True

    def __init__(self, graph: GraphView, *, recompute: bool = False) -> None:
        self._solver = Solver(checked_graph(graph).threads)
        self._simple: PackedArray | None = None  # of a directed graph
        self._undirecting = Undirecting()
        super().__init__(graph, recompute)

    @property
    def max_core(self) -> int:
        """The largest core number."""
        with self._current():
            return self._solver.max_core

    def core(self, vertex: Name) -> int:
        """The largest k such that `vertex` is in a subgraph where every vertex has k neighbours or more."""
        return self._value_of(vertex)

    def k_core(self, k: int) -> list[list[Name]]:
        """The connected components of the k-core, each sorted, in the order of their smallest vertices."""
        groups: dict[Any, list[Any]] = {}
        for vertex, leader in zip(*[column.to_pylist() for column in self.k_core_table(k).columns], strict=True):
            groups.setdefault(leader, []).append(vertex)
        return list(groups.values())

    def k_core_table(self, k: int) -> pa.Table:
        """The k-core as a table: each vertex, and as its component the smallest vertex that it is connected to."""
        k = whole_number(k, "k")
        with self._current() as topology:
            ids = topology.vertex_ids()
            ids = ids[self._values[ids] >= min(k, topology.ids)]
            components = leaders(self._store(topology).runs, ids)
            return table_of(vertex=topology.names.to_arrow(ids), component=topology.names.to_arrow(components))

    def _store(self, topology: Topology) -> PackedArray:
        if topology.directed and self._simple is None:
            self._simple = simple_store(topology.store)
        return self._simple or topology.store

    def _step(self, topology: Topology, rows: int) -> Closure | None:
        if self._simple is not None:
            self._simple = self._simple.with_ids(topology.ids)
        step = self._solver.step(topology.ids, self._store(topology).arcs, self._progress)
        self._values, self._log = self._solver.order.core, self._solver.log
        return step if self._simple is None else self._undirecting.step(self._simple, rows, step)

    def _follow(self, delta: Delta) -> None:
        if self._simple is not None:  # the step may have carried the changes over, and then this finds none
            topology = self._graph._state.topology
            self._simple = self._simple.with_ids(topology.ids)
            follow_directed(self._simple, topology.store, delta.arcs)
        super()._follow(delta)

    def _catch_up(self) -> None:
        if self._stale:
            self._simple = None
        super()._catch_up()

    def _renumbered(self, topology: Topology, new_ids: np.ndarray) -> dict[str, Any]:
        return super()._renumbered(topology, new_ids) | {"_solver": Solver(topology.threads), "_simple": None}

    def _compute(self, topology: Topology) -> None:
        store = self._store(topology)
        self._solver.compute(store.runs, has_loops=not topology.directed and store.arcs != 2 * topology.num_edges)
        self._values = self._solver.order.core

    def _verify(self, topology: Topology) -> None:
        store = simple_store(topology.store) if topology.directed else topology.store
        if (vertex := first_fault(store.runs, self._values, self._solver.order.label)) >= 0:
            name = topology.names.name(vertex)
            raise VerificationError(f"kcore: the core number {self._values[vertex]} of vertex {name!r} is not proved")
        if self._solver.max_core != self._values.max():
            raise VerificationError(f"kcore: the largest core number is not {self._solver.max_core}")

    def _table(self, topology: Topology) -> pa.Table:
        ids = topology.vertex_ids()
        return table_of(vertex=topology.names.to_arrow(ids), core=self._values[ids].astype(np.int64))

    def _metrics(self, topology: Topology) -> dict[str, Any]:
        return {"kcore_changed": len(self._changed_ids()), "max_core": self._solver.max_core}

    def _summary(self, topology: Topology) -> str:
        top = self._solver.max_core
        return describe_cores(top, int(np.count_nonzero((self._values == top) & topology.alive)))


def describe_cores(top: int, members: int) -> str:
    return f"the largest core number is {top:,}, at {counted(members, 'vertex', 'vertices')}"
