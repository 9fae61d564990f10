"""The public face of shortest paths."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.wording import counted
from stream_graph.analytics.shared.source import HasSources, Sources, chosen_sources
from stream_graph.analytics.shared.stepping import update_of
from stream_graph.analytics.sssp.checking import first_fault
from stream_graph.analytics.sssp.lineage import Lineage, onward_arcs
from stream_graph.analytics.sssp.solver import SMALL_GRAPH, STRATEGIES, Roots, Solver
from stream_graph.analytics.sssp.tree import NO_PARENT, UNREACHED
from stream_graph.errors import ArgumentError, VerificationError
from stream_graph.graph.columns import finite_number, flag, one_of
from stream_graph.graph.hints import Name
from stream_graph.graph.names.columns import Column
from stream_graph.graph.queries import GraphView, checked_graph
from stream_graph.graph.tables import table_of
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import Delta
from stream_graph.runtime.closures import Closure, Kept
from stream_graph.store.adjacency import Adjacency


class ShortestPaths(HasSources):
    """Distances and paths from one vertex or the nearest of several, repaired after every update.

    Weights must not be negative. A source may be removed, and counts again when it comes back.

    Args:
        source: By default the vertex with the most out-edges, or in an empty graph the first to arrive.
        sources: Several, in place of `source`.
        reverse: Measure the distances to the sources, and not from them.
        cutoff: Whatever is farther than this counts as unreachable.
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
    _refusal = "shortest paths need"
    _last_lineage: Lineage | None

    def __init__(
        self,
        graph: GraphView,
        source: Name | None = None,
        *,
        sources: Iterable[Name] | None = None,
        reverse: bool = False,
        cutoff: float | None = None,
        strategy: str = "auto",
        recompute: bool = False,
    ) -> None:
        with checked_graph(graph)._state.lock:
            topology, strategy = graph._state.topology, one_of(strategy, "strategy", STRATEGIES)
            self._solver = Solver(strategy, topology.threads, _checked_cutoff(cutoff), flag(reverse, "reverse"))
            self._source = chosen_sources(topology, source, sources)
            self._bound_roots, self._defers_repair = Kept(), strategy == "auto"
            super().__init__(graph, recompute)

    def distance(self, vertex: Name) -> float:
        """The length of a shortest path to `vertex`, or with `reverse` from it; inf if there is none."""
        return self._value_of(vertex)

    def nearest(self, vertex: Name) -> Name | None:
        """The source nearest to `vertex`, the smallest-named of equals; None for an unreachable vertex."""
        with self._current() as topology:
            root = self._lineage(topology).root_of(topology, topology.id_of(vertex))
            return None if root == NO_PARENT else topology.names.name(root)

    def parent(self, vertex: Name) -> Name | None:
        """The neighbour of `vertex` on its `path`; None if the path has no other vertex, or if there is none."""
        with self._current() as topology:
            ancestry = self._lineage(topology).ancestry(topology, topology.id_of(vertex), 2)
            return topology.names.name(ancestry[1]) if len(ancestry) > 1 else None

    def path(self, vertex: Name) -> list[Name] | None:
        """A shortest path from the `nearest` source to `vertex`, or with `reverse` from `vertex` to it; or None."""
        with self._current() as topology:
            ancestry = self._lineage(topology).ancestry(topology, topology.id_of(vertex), topology.num_vertices)
            return topology.names.to_list(ancestry if self._solver.reverse else ancestry[::-1]) or None

    def _lineage(self, topology: Topology) -> Lineage:
        if self._last_lineage is None or self._last_lineage.version != topology.counts.version:
            self._last_lineage = Lineage(self._values, self._roots, self._solver.reverse, topology.counts.version)
        return self._last_lineage

    def _onward(self, topology: Topology) -> Adjacency:
        return onward_arcs(topology, self._solver.reverse)

    def _compute(self, topology: Topology) -> None:
        self._roots = self._source.ids(topology)
        self._last_lineage = None
        if self._can_change and not self._always_recompute:
            _ = topology.incoming  # now, so that no batch has to wait for it
        solver, arcs, roots = self._solver, topology.store.arcs, self._roots
        if topology.weighted or solver.strategy == "serial" or arcs <= SMALL_GRAPH or not len(roots):
            solver.compute(self._onward(topology), arcs, roots)
        else:
            from stream_graph.analytics.sssp.levels import search_levels

            solver.compute(topology.outgoing, arcs, -1)
            search_levels(topology, solver.tree, roots, solver.reverse)
        self._values = solver.tree.distance

    def _step(self, topology: Topology, rows: int) -> Closure | None:
        if not self._has_source:
            return None
        roots = self._bound_roots.of(self._roots_among, self._roots, topology.names.column)
        step = self._solver.step(self._onward(topology), topology.store.arcs, roots, self._progress)
        self._values, self._log = self._solver.tree.distance, self._solver.log
        return step

    def _repair_sources(self, topology: Topology, came: np.ndarray, went: np.ndarray) -> bool:
        if self._always_recompute or self._starts_afresh:
            return False
        backward = onward_arcs(topology, not self._solver.reverse)
        self._moved = self._solver.move_sources(self._onward(topology), backward, topology.store.arcs, came, went)
        self._values, self._roots, self._last_lineage = self._solver.tree.distance, self._source.ids(topology), None
        self._now_current(topology, recomputed=False)
        return True

    def _roots_among(self, ids: np.ndarray, names: Column) -> Roots:
        return Roots(ids, self._source.column, names)

    def _update(self, topology: Topology, delta: Delta) -> bool:
        """The step has declined. If a source has come or gone, that takes a fresh start."""
        if not np.array_equal(self._source.ids(topology), self._roots) or not len(self._roots):
            return False
        moves = self._solver.sweep(update_of(topology, delta), topology.directed)
        if moves is not None:
            self._moved = moves
        return moves is not None

    def _verify(self, topology: Topology) -> None:
        tree, sources = self._solver.tree._replace(distance=self._values), self._source.ids(topology)
        for parents in (tree.parent, self._lineage(topology).whole(topology).parent):
            if (vertex := first_fault(self._onward(topology), tree._replace(parent=parents), sources)) >= 0:
                name, distance = topology.names.name(vertex), self._values[vertex]
                raise VerificationError(f"sssp: the distance {distance} or the parent of vertex {name!r} is wrong")

    def _table(self, topology: Topology) -> pa.Table:
        ids, lineage = topology.vertex_ids(), self._lineage(topology)
        named = {"parent": lineage.whole(topology).parent[ids]}
        if isinstance(self._source, Sources):
            named["nearest"] = lineage.roots_of(topology, ids)
        columns = {column: topology.names_or_nulls(vertices) for column, vertices in named.items()}
        return table_of(vertex=topology.names.to_arrow(ids), distance=self._values[ids], **columns)

    def _metrics(self, topology: Topology) -> dict[str, Any]:
        return {"sssp_changed": len(self._changed_ids())}

    def _summary(self, topology: Topology) -> str:
        source = self._source.names if isinstance(self._source, Sources) else self._source.name
        solver = self._solver
        return describe_distances(self._values, topology.num_vertices, source, solver.reverse, solver.tree.cutoff)


def _checked_cutoff(cutoff: Any) -> float:
    if cutoff is None or (isinstance(cutoff, float) and cutoff == math.inf):
        return math.inf
    if isinstance(cutoff, bool) or finite_number(cutoff, "cutoff") < 0:
        raise ArgumentError(f"cutoff must be a distance of 0 or more, not {cutoff!r}")
    return float(cutoff)


def describe_distances(
    distances: np.ndarray,
    vertices: int,
    source: Name | list[Name] | None,
    reverse: bool = False,
    cutoff: float = math.inf,
) -> str:
    """`source` is a list if there may be several."""
    reached = distances[distances < math.inf]
    if not len(reached) and isinstance(source, list):
        return "no source is in the graph"
    if not len(reached):
        return "no source yet" if source is None else f"source {source!r} is not in the graph"
    origin = counted(len(source), "source") if isinstance(source, list) else repr(source)
    way = ("reach " if reverse else "reached from ") + origin + (f" within {cutoff:g}" if cutoff < math.inf else "")
    return f"{len(reached):,} of {vertices:,} vertices {way}, the farthest at {reached.max():g}"
