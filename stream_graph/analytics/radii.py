"""Estimate how far each vertex is from the farthest other, by 64 searches at once.

Each search is one bit of a word, so a single pass over an edge carries them all.

Shun, "An evaluation of parallel eccentricity estimation algorithms on undirected real-world graphs", KDD 2015.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ingest.wording import counted
from stream_graph.analytics.shared.counting import NOTHING, Counting, living_ids
from stream_graph.analytics.shared.draws import uniform_draws
from stream_graph.analytics.shared.plain import plain_levels
from stream_graph.frontier.sets import SIZE, bit_of, clear, list_members
from stream_graph.frontier.traversal import Edges, add_vertex, edge_map, vertex_map
from stream_graph.frontier.workspace import Workspace, edges_of
from stream_graph.graph.columns import whole_number
from stream_graph.graph.hints import Name
from stream_graph.graph.queries import GraphView
from stream_graph.graph.tables import table_of, with_nulls
from stream_graph.graph.topology import Topology
from stream_graph.runtime.atomics import atomic_or
from stream_graph.runtime.jit import inline, kernel

_SEARCHES = 64


class Spread(NamedTuple):
    seen: np.ndarray  # by vertex, the searches that reached it before this round
    seeing: np.ndarray  # and with this round's
    running: np.ndarray  # one word: the searches that have a frontier
    radii: np.ndarray
    hops: int

    @inline
    def visit(self, vertex: int) -> int:
        arrived = self.seeing[vertex] & ~self.seen[vertex]
        if arrived & ~self.running[0]:
            atomic_or(self.running, 0, arrived)
        self.seen[vertex], self.radii[vertex] = self.seeing[vertex], self.hops
        return 0

    @inline
    def cond(self, target: int) -> bool:
        return (self.running[0] & ~self.seeing[target]) != 0

    @inline
    def update(self, source: int, target: int, weight: float) -> bool:
        arriving = self.seen[source] & ~self.seeing[target]
        if arriving:
            atomic_or(self.seeing, target, arriving)
        return arriving != 0


@kernel
def _search(space: Workspace, edges: Edges, sources: np.ndarray, rule: Spread) -> None:
    pool, frontier, reached = space
    clear(frontier)
    for i, source in enumerate(sources):
        rule.seeing[source] = bit_of(i)
        add_vertex(edges, frontier, source)
    while frontier.tally[SIZE]:
        rule.running[0] = 0
        vertex_map(pool, rule, frontier.members[: list_members(frontier)])
        edge_map(pool, edges, rule, frontier, reached)
        frontier, reached = reached, frontier
        rule = Spread(rule.seen, rule.seeing, rule.running, rule.radii, rule.hops + 1)


class Radii(Counting):
    """Each vertex's greatest distance in hops from any of 64 random sources that reaches it, kept current.

    That is a lower bound on its eccentricity. In a graph of up to 64 vertices all are sources, and it is exact.

    >>> from stream_graph import Graph
    >>> radii = Radii(Graph.from_edges([0, 1, 2], [1, 2, 3], directed=False))
    >>> radii.radius(1), radii.estimate
    (2, 3)
    """

    _name = "radii"

    def __init__(self, graph: GraphView, *, seed: int = 0, recompute: bool = False) -> None:
        self._seed = whole_number(seed, "seed")
        super().__init__(graph, recompute)

    @property
    def sources(self) -> list[Name]:
        """Where the searches start, sorted. A source stays one until it is removed or a new vertex draws lower."""
        with self._current() as topology:
            return topology.names.to_list(topology.by_name(self._sources))

    @property
    def estimate(self) -> int:
        """The largest radius: a lower bound on the graph's diameter."""
        with self._current():
            return int(self._values.max(initial=0))

    def radius(self, vertex: Name) -> int | None:
        """None if no source reaches the vertex."""
        return self._count_of(vertex)

    def _solve(self, topology: Topology) -> np.ndarray:
        sources = living_ids(topology)
        if len(sources) > _SEARCHES:
            draws = uniform_draws(topology, sources, self._seed)
            lowest = draws <= np.partition(draws, _SEARCHES - 1)[_SEARCHES - 1]
            sources = topology.by_name(sources[lowest])[:_SEARCHES]  # equal draws go by name
        seen, seeing = np.zeros((2, topology.ids), np.uint64)
        rule = Spread(seen, seeing, np.zeros(1, np.uint64), np.full(topology.ids, NOTHING, np.int32), 0)
        _search(self._workspace(topology), edges_of(topology, self._direction), sources, rule)
        self._sources = sources
        return rule.radii

    def _verify(self, topology: Topology) -> None:
        expected = np.full(topology.ids, NOTHING, np.int32)
        for source in self._sources:
            np.maximum(expected, plain_levels(topology, source), out=expected)
        self._expect(topology, self._values == expected, "radius")

    def _table(self, topology: Topology) -> pa.Table:
        vertices = topology.vertex_ids()
        radii = self._values[vertices].astype(np.int64)
        return table_of(vertex=topology.names.to_arrow(vertices), radius=with_nulls(radii, radii != NOTHING))

    def _summary(self, topology: Topology) -> str:
        return f"largest radius {self.estimate:,}, from {counted(len(self._sources), 'source')}"
