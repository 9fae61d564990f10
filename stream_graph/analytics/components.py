"""Weakly connected components, by a union-find that threads share.

Linking each vertex to just two neighbours already gathers most of the largest component, whose other edges then need
no look. The smaller name always becomes the root, so the roots are the labels, whatever the threads do.

Sutton, Ben-Nun and Barak, "Optimizing parallel graph connectivity computation via subgraph sampling", IPDPS 2018.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ingest.jit import inline, kernel
from stream_graph.analytics.plain import plain_components
from stream_graph.analytics.unweighted import NOTHING, Labelling, counted, living_ids
from stream_graph.frontier.traversal import Crew, Edges, push_from, vertex_map
from stream_graph.frontier.workspace import Workspace, edges_of
from stream_graph.graph.topology import Topology
from stream_graph.graph.view import GraphView, Name
from stream_graph.runtime.atomics import compare_and_swap
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import Adjacency

_SAMPLED = 2


@inline
def _root(parents: np.ndarray, vertex: int) -> int:
    """Halves the path on its way. A race can only leave a vertex under another of its ancestors."""
    while parents[vertex] != vertex:
        above = non_negative(parents[non_negative(parents[vertex])])
        if above != parents[vertex]:
            parents[vertex] = above
        vertex = above
    return vertex


class Link(NamedTuple):
    outgoing: Adjacency
    parents: np.ndarray
    ranks: np.ndarray

    @inline
    def visit(self, vertex: int) -> int:
        first = self.outgoing.start[vertex]
        for slot in range(first, first + min(_SAMPLED, self.outgoing.degree[vertex])):
            _unite(self, vertex, self.outgoing.targets[slot])
        return 0

    @inline
    def cond(self, target: int) -> bool:
        return True

    @inline
    def update(self, source: int, target: int, weight: float) -> bool:
        _unite(self, source, target)
        return False


@inline
def _unite(forest: Link, one: int, other: int) -> None:
    while forest.parents[one] != forest.parents[other]:
        one, other = _root(forest.parents, one), _root(forest.parents, other)
        if forest.ranks[one] < forest.ranks[other]:
            one, other = other, one
        if one == other or compare_and_swap(forest.parents, one, one, other):
            return


class Flatten(NamedTuple):
    parents: np.ndarray
    roots: np.ndarray  # apart from the parents, where another thread's halving could undo a finished vertex

    @inline
    def visit(self, vertex: int) -> int:
        self.roots[vertex] = _root(self.parents, vertex)
        return 0


@kernel
def _link_samples(crew: Crew, rule: Link, vertices: np.ndarray) -> None:
    vertex_map(crew, rule, vertices)


@kernel
def _link_all(space: Workspace, edges: Edges, rule: Link, vertices: np.ndarray) -> None:
    push_from(space.crew, edges, rule, vertices, len(vertices), space.reached)


@kernel
def _flatten(crew: Crew, rule: Flatten, vertices: np.ndarray) -> None:
    vertex_map(crew, rule, vertices)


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

    def __init__(self, graph: GraphView, *, recompute: bool = False) -> None:
        super().__init__(graph, recompute)

    def component(self, vertex: Name) -> Name:
        """The smallest vertex that this one is connected to."""
        return self._label_of(vertex)

    def _compute(self, topology: Topology) -> None:
        space, vertices = self._workspace(topology), living_ids(topology)
        parents = np.arange(topology.ids, dtype=np.int32)
        link = Link(topology.outgoing, parents, topology.name_ranks())
        _link_samples(space.crew, link, vertices)
        roots = np.full(topology.ids, NOTHING, np.int32)
        _flatten(space.crew, Flatten(parents, roots), vertices)
        rest, follow = vertices, "out"
        if not topology.directed or topology.reverse is not None:  # an edge out of the largest is seen from its head
            rest, follow = vertices[roots[vertices] != roots[topology.outgoing.degree.argmax()]], "both"
        _link_all(space, edges_of(topology, "top-down", follow), link, rest)
        _flatten(space.crew, Flatten(parents, roots), vertices)
        self._values = roots

    def _verify(self, topology: Topology) -> None:
        self._expect(topology, self._values == plain_components(topology), "component")

    def _table(self, topology: Topology) -> pa.Table:
        return self._label_table(topology, "component")

    def _summary(self, topology: Topology) -> str:
        largest = np.bincount(self._values[topology.alive]).max(initial=0)
        return f"{counted(self.count, 'component')}, the largest of {counted(largest, 'vertex', 'vertices')}"
