"""Weakly connected components, by a union-find that threads share.

Linking each vertex to just two neighbours already gathers most of the largest component, whose other edges then need
no look. The smaller name always becomes the root, so the roots are the labels, whatever the threads do.

Sutton, Ben-Nun and Barak, "Optimizing parallel graph connectivity computation via subgraph sampling", IPDPS 2018.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ingest.wording import counted
from stream_graph.analytics.components.pieces import GAVE_UP, find_pieces, room_for_pieces
from stream_graph.analytics.components.relabel import relabel
from stream_graph.analytics.shared.plain import plain_components
from stream_graph.analytics.shared.union_find import Forest, root_of, unite
from stream_graph.analytics.shared.unweighted import NOTHING, Labelling, living_ids
from stream_graph.frontier.traversal import Crew, Edges, degree_of, push_from, vertex_map
from stream_graph.frontier.workspace import Workspace, edges_of
from stream_graph.graph.delta import Delta
from stream_graph.graph.topology import Topology
from stream_graph.graph.view import GraphView, Name
from stream_graph.runtime.jit import inline, kernel
from stream_graph.store.adjacency import Adjacency
from stream_graph.store.arc_changes import DELETED, INSERTED

_SAMPLED = 2
_LEAST_SEARCH = 128  # about the arcs that two searches cost when they meet at once


class Link(NamedTuple):
    outgoing: Adjacency
    forest: Forest

    @inline
    def visit(self, vertex: int) -> int:
        first = self.outgoing.start[vertex]
        for slot in range(first, first + min(_SAMPLED, self.outgoing.degree[vertex])):
            unite(self.forest, vertex, self.outgoing.targets[slot])
        return 0

    @inline
    def cond(self, target: int) -> bool:
        return True

    @inline
    def update(self, source: int, target: int, weight: float) -> bool:
        unite(self.forest, source, target)
        return False


class Flatten(NamedTuple):
    forest: Forest
    roots: np.ndarray  # apart from the parents, where another thread's halving could undo a finished vertex

    @inline
    def visit(self, vertex: int) -> int:
        self.roots[vertex] = root_of(self.forest, vertex)
        return 0


@kernel
def _link_samples(crew: Crew, rule: Link, vertices: np.ndarray) -> None:
    vertex_map(crew, rule, vertices)


@kernel
def _link_all(space: Workspace, edges: Edges, rule: Link, vertices: np.ndarray) -> None:
    arcs = 0
    for vertex in vertices:
        arcs += degree_of(edges, vertex)
    push_from(space.crew, edges, rule, vertices, arcs, space.reached)


@kernel
def _flatten(crew: Crew, rule: Flatten, vertices: np.ndarray) -> None:
    vertex_map(crew, rule, vertices)


def _has_in_edges(topology: Topology) -> bool:
    """They are used if they are there, but are not worth a second store."""
    return not topology.directed or topology.reverse is not None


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

    def __init__(self, graph: GraphView, *, recompute: bool = False) -> None:
        self._pieces = room_for_pieces(0)
        super().__init__(graph, recompute)

    def component(self, vertex: Name) -> Name:
        """The smallest vertex that this one is connected to."""
        return self._label_of(vertex)

    def _compute(self, topology: Topology) -> None:
        space, vertices = self._workspace(topology), living_ids(topology)
        forest = Forest(np.arange(topology.ids, dtype=np.int32), topology.name_ranks())
        link, roots = Link(topology.outgoing, forest), np.full(topology.ids, NOTHING, np.int32)
        _link_samples(space.crew, link, vertices)
        rest, follow = vertices, "out"
        if _has_in_edges(topology):  # an edge out of the largest component is then seen from its other end
            _flatten(space.crew, Flatten(forest, roots), vertices)
            rest, follow = vertices[roots[vertices] != roots[topology.outgoing.degree.argmax()]], "both"
        _link_all(space, edges_of(topology, "top-down", follow), link, rest)
        _flatten(space.crew, Flatten(forest, roots), vertices)
        self._values = roots

    def _repair(self, topology: Topology, delta: Delta) -> bool:
        tails, heads, kinds = delta.arcs[:3]
        budget = max(self._least_budget, (topology.store.arcs + 4 * topology.num_vertices) // 32)
        if len(kinds) > budget or delta.deleted * _LEAST_SEARCH > budget:
            return False
        once = (tails < heads) | topology.directed
        lost, new = (np.flatnonzero(once & (kinds == kind)) for kind in (DELETED, INSERTED))
        if len(self._pieces.members) != topology.ids:
            self._pieces = room_for_pieces(topology.ids)
        count, pieces = 0, self._pieces
        if len(lost):
            if not _has_in_edges(topology):
                return False
            edges = edges_of(topology, "top-down", "both")
            count = find_pieces(edges, self._workspace(topology)[1:], tails[lost], heads[lost], pieces, budget)
            if count == GAVE_UP:
                return False
        new_edges, cut_off = np.stack([tails[new], heads[new]]), (pieces.members[:count], pieces.numbers[:count])
        self._note_moves(*relabel(topology, self._values, delta, new_edges, *cut_off))
        return True

    def _verify(self, topology: Topology) -> None:
        self._expect(topology, self._values == plain_components(topology), "component")

    def _table(self, topology: Topology) -> pa.Table:
        return self._label_table(topology, "component")

    def _summary(self, topology: Topology) -> str:
        largest = np.bincount(self._values[topology.alive]).max(initial=0)
        return f"{counted(self.count, 'component')}, the largest of {counted(largest, 'vertex', 'vertices')}"
