"""Weakly connected components, by a union-find that threads share.

Linking each vertex to just two neighbours already gathers most of the largest component, whose other edges then need
no look. After a batch, the smallest name spreads along the edges as any monotone value does.

Sutton, Ben-Nun and Barak, "Optimizing parallel graph connectivity computation via subgraph sampling", IPDPS 2018.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ingest.wording import counted
from stream_graph.analytics.shared.contract import Cells, repair_of
from stream_graph.analytics.shared.counting import NOTHING, Labelling, living_ids, recount_labels
from stream_graph.analytics.shared.levels import levels_from
from stream_graph.analytics.shared.monotone import Spread, repair_spread, spread_of
from stream_graph.analytics.shared.plain import plain_components
from stream_graph.analytics.shared.union_find import label_by_lowest_name, root_of, unite
from stream_graph.frontier.traversal import Edges, Pool, degree_of, push_from, vertex_map
from stream_graph.frontier.workspace import Workspace, edges_of
from stream_graph.graph.hints import Name
from stream_graph.graph.names.columns import Column, compare
from stream_graph.graph.queries import GraphView, checked_graph
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.steps import Update
from stream_graph.runtime.closures import Closure
from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.jit import inline, kernel
from stream_graph.store.adjacency import Adjacency
from stream_graph.store.arc_changes import DELETED

_SAMPLED = 2


@counters
class Depths(Counters):
    """Only deletions need them, and they cost a search of the graph, so they are measured when they are missed."""

    are_known: int
    are_wanted: int


class Label(NamedTuple):
    blank: int
    depths: Depths

    @inline
    def start(self, vertex: int) -> float:
        return float(vertex)

    @inline
    def extend(self, value: float, weight: float) -> float:
        return value

    @inline
    def better(self, names: Column, value: float, other: float) -> bool:
        return value >= 0 and (other < 0 or compare(names, int(value), names, int(other)) < 0)


def _repair_labels(update: Update, cells: Cells, spread: Spread, budget: int) -> bool:
    depths, deletes = spread.rule.depths, False
    for kind in update.changes.kinds:
        deletes |= kind == DELETED
    depths.are_wanted |= deletes
    if (deletes and not depths.are_known) or not repair_spread(update, cells, spread, budget):
        return False
    recount_labels(cells)
    return True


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
    _share = 0.3  # starting afresh takes a search for the depths too
    _repair = repair_of(_repair_labels)

    def __init__(self, graph: GraphView, *, recompute: bool = False) -> None:
        self._depths = Depths(are_wanted=True)
        spread = spread_of(Label(NOTHING, self._depths), None, both_ways=checked_graph(graph).directed)
        super().__init__(graph, recompute, spread)

    def component(self, vertex: Name) -> Name:
        """The smallest vertex that this one is connected to."""
        return self._label_of(vertex)

    def _solve(self, topology: Topology) -> np.ndarray:
        self._depths.are_known = False
        space, vertices = self._workspace(topology), living_ids(topology)
        parents, roots = np.arange(topology.ids, dtype=np.int32), np.full(topology.ids, NOTHING, np.int32)
        link, flatten = Link(topology.outgoing, parents), Flatten(parents, roots)
        _link_samples(space.pool, link, vertices)
        rest, follow = vertices, "out"
        if topology.has_in_edges:  # an edge out of the largest component is then seen from its other end
            _flatten(space.pool, flatten, vertices)
            rest, follow = vertices[roots[vertices] != roots[topology.outgoing.degree.argmax()]], "both"
        _link_all(space, edges_of(topology, "top-down", follow), link, rest)
        _flatten(space.pool, flatten, vertices)
        if not topology.names.in_order:  # else the root, which is the lowest id, has the lowest name too
            label_by_lowest_name(topology.names.column, vertices, roots, parents)
        return roots

    def _step(self, topology: Topology, rows: int) -> Closure | None:
        step = super()._step(topology, rows)
        if self._depths.are_wanted and not self._depths.are_known:
            labels = np.flatnonzero(self._values == np.arange(topology.ids, dtype=np.int32))
            self._state.depths[:] = levels_from(self._workspace(topology), edges_of(topology, "auto", "both"), labels)
            self._depths.are_known, self._depths.are_wanted = True, False
        return step

    def _verify(self, topology: Topology) -> None:
        self._expect(topology, self._values == plain_components(topology), "component")

    def _table(self, topology: Topology) -> pa.Table:
        return self._label_table(topology, "component")

    def _summary(self, topology: Topology) -> str:
        largest = int(np.bincount(self._values[topology.alive]).max(initial=0))
        return f"{counted(self.count, 'component')}, the largest of {counted(largest, 'vertex', 'vertices')}"
