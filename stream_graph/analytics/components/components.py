"""Weakly connected components, by a union-find that threads share.

Linking each vertex to just two neighbours already gathers most of the largest component, whose other edges then need
no look. After a batch, searches find the pieces that broke off, and only labels are merged over the new edges.

Sutton, Ben-Nun and Barak, "Optimizing parallel graph connectivity computation via subgraph sampling", IPDPS 2018.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ingest.wording import counted
from stream_graph.analytics.components.lowest import lowest_named
from stream_graph.analytics.components.relabel import Relabelling, Scratch, has_in_edges, scratch_for
from stream_graph.analytics.shared.plain import plain_components
from stream_graph.analytics.shared.union_find import root_of, unite
from stream_graph.analytics.shared.unweighted import NOTHING, Labelling, living_ids
from stream_graph.frontier.traversal import Edges, Pool, degree_of, push_from, vertex_map
from stream_graph.frontier.workspace import Workspace, edges_of
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import Delta
from stream_graph.graph.view import GraphView, Name
from stream_graph.runtime.jit import inline, kernel
from stream_graph.store.adjacency import Adjacency

_SAMPLED = 2
_LEAST_SEARCH = 128  # about the arcs that two searches cost when they meet at once
_IDS_PER_ARC = 4  # above this most ids have no edges, and a search of all the edges costs less than a recompute


class Link(NamedTuple):
    outgoing: Adjacency
    parents: np.ndarray

    @inline
    def visit(self, vertex: int) -> int:
        first = self.outgoing.start[vertex]
        for slot in range(first, first + min(_SAMPLED, self.outgoing.degree[vertex])):
            unite(self.parents, vertex, self.outgoing.targets[slot])
        return 0

    @inline
    def cond(self, target: int) -> bool:
        return True

    @inline
    def update(self, source: int, target: int, weight: float) -> bool:
        unite(self.parents, source, target)
        return False


class Flatten(NamedTuple):
    parents: np.ndarray
    roots: np.ndarray  # apart from the parents, where another thread's halving could undo a finished vertex

    @inline
    def visit(self, vertex: int) -> int:
        self.roots[vertex] = root_of(self.parents, vertex)
        return 0


@kernel
def _link_samples(pool: Pool, rule: Link, vertices: np.ndarray) -> None:
    vertex_map(pool, rule, vertices)


@kernel
def _link_all(space: Workspace, edges: Edges, rule: Link, vertices: np.ndarray) -> None:
    arcs = 0
    for vertex in vertices:
        arcs += degree_of(edges, vertex)
    push_from(space.pool, edges, rule, vertices, arcs, space.reached)


@kernel
def _flatten(pool: Pool, rule: Flatten, vertices: np.ndarray) -> None:
    vertex_map(pool, rule, vertices)


class Components(Labelling):
    """The connected components, direction ignored, kept current. Each is labelled by its smallest vertex.

    >>> from stream_graph import Graph
    >>> graph = Graph.from_edges([1, 3], [2, 4])
    >>> components = Components(graph)
    >>> components.count, components.component(4)
    (2, 3)
    >>> _ = graph.add_edge(4, 2)
    >>> components.groups(), components.changed
    ([[1, 2, 3, 4]], [3, 4])
    """

    _name = "components"
    _budgeted = True
    _scratch: Scratch | None = None

    def __init__(self, graph: GraphView, *, recompute: bool = False) -> None:
        super().__init__(graph, recompute)

    def component(self, vertex: Name) -> Name:
        """The smallest vertex that this one is connected to."""
        return self._label_of(vertex)

    def _solve(self, topology: Topology) -> np.ndarray:
        space, vertices = self._workspace(topology), living_ids(topology)
        parents, roots = np.arange(topology.ids, dtype=np.int32), np.full(topology.ids, NOTHING, np.int32)
        link, flatten = Link(topology.outgoing, parents), Flatten(parents, roots)
        _link_samples(space.pool, link, vertices)
        rest, follow = vertices, "out"
        if has_in_edges(topology):  # an edge out of the largest component is then seen from its other end
            _flatten(space.pool, flatten, vertices)
            rest, follow = vertices[roots[vertices] != roots[topology.outgoing.degree.argmax()]], "both"
        _link_all(space, edges_of(topology, "top-down", follow), link, rest)
        _flatten(space.pool, flatten, vertices)
        if not topology.names.in_order:  # else the root, which is the lowest id, has the lowest name too
            roots[vertices] = lowest_named(topology, vertices, roots[vertices], parents)
        return roots

    def _repair(self, topology: Topology, delta: Delta) -> np.ndarray | None:
        arcs, changes = topology.store.arcs, len(delta.arcs.kinds)
        budget = max(self._least_budget, (arcs + 4 * min(topology.num_vertices, 2 * arcs)) // 32)
        small = max(changes, delta.deleted * _LEAST_SEARCH) <= budget
        mostly_isolated = topology.ids > _IDS_PER_ARC * (arcs + changes)
        if mostly_isolated:
            _ = topology.incoming  # built for so few edges, where it spares every later batch a sweep of all ids
        elif not small or (delta.deleted and not has_in_edges(topology)):
            return None
        if self._scratch is None or len(self._scratch.parents) != topology.ids:
            self._scratch = scratch_for(topology.ids)
        relabelling = Relabelling(topology, delta, self._values, self._before, self._scratch)
        if not (small and relabelling.merge_and_split(self._workspace(topology), budget)):
            if not mostly_isolated:
                return None
            relabelling.search_touched_components()
        return relabelling.finish()

    def _verify(self, topology: Topology) -> None:
        self._expect(topology, self._values == plain_components(topology), "component")

    def _table(self, topology: Topology) -> pa.Table:
        return self._label_table(topology, "component")

    def _summary(self, topology: Topology) -> str:
        largest = int(np.bincount(self._values[topology.alive]).max(initial=0))
        return f"{counted(self.count, 'component')}, the largest of {counted(largest, 'vertex', 'vertices')}"
