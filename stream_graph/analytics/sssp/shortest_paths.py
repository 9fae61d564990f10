"""The public face of shortest paths."""

import math
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.batch import Batch
from stream_graph.analytics.shared.negative import refuse_negative_edges, refuse_negative_rows
from stream_graph.analytics.shared.source import Source
from stream_graph.analytics.shared.stepped import SteppedAnalytic
from stream_graph.analytics.sssp.checking import first_fault
from stream_graph.analytics.sssp.solver import SMALL_GRAPH, STRATEGIES, Solver
from stream_graph.analytics.sssp.tree import NO_PARENT, UNREACHED
from stream_graph.errors import VerificationError
from stream_graph.graph.columns import flag, one_of
from stream_graph.graph.delta import NO_VERTICES, Delta
from stream_graph.graph.paths.parents import choose_forest, climb
from stream_graph.graph.tables import table_of
from stream_graph.graph.topology import Topology
from stream_graph.graph.view import GraphView, Name, Snapshot, checked_graph
from stream_graph.runtime.closures import Closure

_NEEDS = "shortest paths need"


class ShortestPaths(SteppedAnalytic):
    """Distances and paths from one vertex, repaired after every update. Weights must not be negative.

    Args:
        source: By default the vertex with the most out-edges, or in an empty graph the first to arrive. While it is
            removed, nothing is reachable.
        strategy: "serial" (Dijkstra), "parallel" (buckets, in rounds), "async" (buckets, each thread running ahead),
            or "auto", which chooses by the work that it sees and alone may start from scratch.
        recompute: Compute from scratch after every update, as a baseline.

    >>> from stream_graph import Graph
    >>> graph = Graph.from_edges([0, 1, 0], [1, 2, 2], weights=[1, 1, 5])
    >>> paths = ShortestPaths(graph, source=0)
    >>> paths.distance(2), paths.path(2)
    (2.0, [0, 1, 2])
    >>> _ = graph.remove_edge(1, 2)
    >>> paths.distance(2), paths.changed
    (5.0, [2])
    """

    _name = "sssp"
    _blank = UNREACHED
    _parents: tuple[int, np.ndarray] | None  # those that users see, once asked for, and the graph's version then

    def __init__(
        self, graph: GraphView, source: Name | None = None, *, strategy: str = "auto", recompute: bool = False
    ) -> None:
        with checked_graph(graph)._lock:
            topology = graph._topology
            self._solver = Solver(one_of(strategy, "strategy", STRATEGIES), topology.threads)
            self._source = Source(topology, source)
            refuse_negative_edges(topology, _NEEDS)
            self._repairs = not flag(recompute, "recompute") and not isinstance(graph, Snapshot)
            super().__init__(graph, recompute)

    @property
    def source(self) -> Name | None:
        """The source; None until an empty graph gets its first vertex."""
        with self._current():
            return self._source.name

    def distance(self, vertex: Name) -> float:
        """The length of a shortest path to `vertex`; inf if there is none."""
        return self._value_of(vertex)

    def parent(self, vertex: Name) -> Name | None:
        """The vertex before `vertex` on its path; None for the source and for an unreachable vertex."""
        with self._current() as topology:
            ancestry = self._ancestry(topology, topology.id_of(vertex), 2)
            return topology.names.name(ancestry[1]) if len(ancestry) > 1 else None

    def path(self, vertex: Name) -> list[Any] | None:
        """A shortest path from the source to `vertex`, both included; None if there is none."""
        with self._current() as topology:
            ancestry = self._ancestry(topology, topology.id_of(vertex), topology.num_vertices)
            return topology.names.to_list(ancestry[::-1]) if len(ancestry) else None

    def _ancestry(self, topology: Topology, vertex: int, limit: int) -> np.ndarray:
        """Up to `limit` vertices, from `vertex` toward the source."""
        if self._values[vertex] == UNREACHED:
            return np.empty(0, np.uint32)
        if not self._has_parents(topology) and (topology.reverse is not None or not topology.directed):
            path = np.empty(limit, np.uint32)
            for keys in (topology.names.known_sort_keys, topology.names.sort_keys):  # the second may sort all names
                count = climb(topology.incoming, self._values, keys(), vertex, path)
                if count == limit or path[count - 1] == self._root:
                    return path[:count]
        parents, ancestry = self._all_parents(topology).data, [vertex]
        while len(ancestry) < limit and parents[ancestry[-1]] != NO_PARENT:
            ancestry.append(parents[ancestry[-1]])
        return np.array(ancestry, np.uint32)

    def _has_parents(self, topology: Topology) -> bool:
        return self._parents is not None and self._parents[0] == topology.census.version

    def _all_parents(self, topology: Topology) -> np.ndarray:
        if self._parents is None or not self._has_parents(topology):
            sources, reached = np.array([self._root] * (self._root >= 0), int), np.flatnonzero(self._values < UNREACHED)
            parents = choose_forest(
                topology.outgoing, self._values, topology.names.sort_keys(), sources, reached
            ).parent
            parents[self._values == UNREACHED] = NO_PARENT
            self._parents = (topology.census.version, parents)
        return self._parents[1]

    def _admit(self, batch: Batch) -> None:
        refuse_negative_rows(batch, _NEEDS)
        self._source.watch(batch)

    def _compute(self, topology: Topology) -> None:
        self._root = self._source.find(topology)
        self._parents = None
        if self._repairs:
            _ = topology.incoming  # now, so that no batch has to wait for it
        solver, arcs = self._solver, topology.store.arcs
        if topology.weighted or solver.strategy == "serial" or arcs <= SMALL_GRAPH or self._root < 0:
            solver.compute(topology.outgoing, arcs, self._root)
        else:
            from stream_graph.analytics.sssp.levels import search_levels

            solver.compute(topology.outgoing, arcs, source=-1)
            search_levels(topology, solver.tree, self._root)
        self._values = solver.tree.distance

    def _step(self, topology: Topology, rows: int) -> Closure | None:
        if not self._repairs or self._source.name is None:
            return None
        step = self._solver.step(topology.outgoing, topology.store.arcs, self._root, self._progress)
        self._values, self._log = self._solver.tree.distance, self._solver.log
        return step

    def _update(self, topology: Topology, delta: Delta) -> bool:
        """Nothing is reachable while the source is away. Any other batch that comes here needs a fresh start."""
        if self._root >= 0 or self._source.find(topology) >= 0:
            return False
        self._solver.reserve(topology.ids)
        self._values, self._moved = self._solver.tree.distance, (NO_VERTICES, np.empty(0))
        return True

    def _verify(self, topology: Topology) -> None:
        source = topology.find(self._source.name)
        for parents in (self._solver.tree.parent, self._all_parents(topology)):
            if (vertex := first_fault(topology.outgoing, self._values, parents, source)) >= 0:
                name, distance = topology.names.name(vertex), self._values[vertex]
                raise VerificationError(f"sssp: the distance {distance} or the parent of vertex {name!r} is wrong")

    def _table(self, topology: Topology) -> pa.Table:
        ids = topology.vertex_ids()
        parents = topology.names_or_nulls(self._all_parents(topology)[ids])
        return table_of(vertex=topology.names.to_arrow(ids), distance=self._values[ids], parent=parents)

    def _metrics(self, topology: Topology) -> dict[str, Any]:
        return {"sssp_changed": len(self._changed_ids())}

    def _run_metrics(self, changed: np.ndarray) -> dict[str, Any]:
        return {"sssp_changed": changed}

    def _summary(self, topology: Topology) -> str:
        return describe_distances(self._values, topology.num_vertices, self._source.name)


def describe_distances(distances: np.ndarray, vertices: int, source: Name | None) -> str:
    reached = distances[distances < math.inf]
    if not len(reached):
        return "no source yet" if source is None else f"source {source!r} is not in the graph"
    return f"{len(reached):,} of {vertices:,} vertices reached from {source!r}, the farthest at {reached.max():g}"
