"""Breadth-first search: each vertex's level, and its parent.

Parents are derived from the levels when they are asked for, so the tree depends on the graph alone.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ingest.wording import counted
from stream_graph.analytics.shared.contract import Cells, repair_of
from stream_graph.analytics.shared.counting import NOTHING, Counting
from stream_graph.analytics.shared.levels import levels_from
from stream_graph.analytics.shared.monotone import NO_SOURCES, SOURCE, Spread, repair_spread, spread_of
from stream_graph.analytics.shared.plain import plain_levels
from stream_graph.analytics.shared.source import Source
from stream_graph.frontier.traversal import Pool, vertex_map
from stream_graph.frontier.workspace import edges_of
from stream_graph.graph.hints import Name
from stream_graph.graph.names.columns import Column
from stream_graph.graph.queries import GraphView, checked_graph
from stream_graph.graph.tables import table_of, with_nulls
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import Delta
from stream_graph.graph.update.steps import Update
from stream_graph.runtime.closures import Closure
from stream_graph.runtime.jit import inline, kernel
from stream_graph.store.adjacency import Adjacency, out_slots


class Level(NamedTuple):
    blank: int

    @inline
    def start(self, vertex: int) -> float:
        return 0.0

    @inline
    def extend(self, value: float, weight: float) -> float:
        return value + 1

    @inline
    def better(self, names: Column, value: float, other: float) -> bool:
        return value >= 0 and (other < 0 or value < other)


def _repair_levels(update: Update, cells: Cells, spread: Spread, budget: int) -> bool:
    return repair_spread(update, cells, spread, budget)


class ChooseParent(NamedTuple):
    incoming: Adjacency
    levels: np.ndarray
    ranks: np.ndarray
    parents: np.ndarray

    @inline
    def visit(self, vertex: int) -> int:
        best = NOTHING
        for slot in out_slots(self.incoming, vertex):
            other = self.incoming.targets[slot]
            if self.levels[other] == self.levels[vertex] - 1 and (best < 0 or self.ranks[other] < self.ranks[best]):
                best = other
        self.parents[vertex] = best
        return 0


@kernel
def _choose_parents(pool: Pool, rule: ChooseParent, vertices: np.ndarray) -> None:
    vertex_map(pool, rule, vertices)


class BreadthFirstSearch(Counting):
    """The hops from `source` to every vertex, kept current. The default source is the vertex with the most out-edges.

    >>> from stream_graph import Graph
    >>> graph = Graph.from_edges([0, 0, 1, 2], [1, 2, 3, 3])
    >>> search = BreadthFirstSearch(graph, source=0)
    >>> search.level(3), search.parent(3)
    (2, 1)
    >>> _ = graph.remove_edge(0, 1)
    >>> search.level(1), search.path(3)
    (None, [0, 2, 3])
    """

    _name = "bfs"
    _repair = repair_of(_repair_levels)

    def __init__(self, graph: GraphView, source: Name | None = None, *, recompute: bool = False) -> None:
        with checked_graph(graph)._state.lock:
            self._source = Source(graph._state.topology, source)
            super().__init__(graph, recompute, spread_of(Level(NOTHING), NO_SOURCES))

    @property
    def source(self) -> Name | None:
        """Where the search starts. While the graph lacks this vertex, nothing is reachable."""
        with self._current():
            return self._source.name

    def level(self, vertex: Name) -> int | None:
        """The fewest edges on a path from the source, or None if there is no path."""
        return self._count_of(vertex)

    def parent(self, vertex: Name) -> Name | None:
        """The smallest vertex of the level above with an edge to this one; None for the source and the unreachable."""
        with self._current() as topology:
            child = topology.id_of(vertex)
            return topology.names.name(self._parent_of(topology, child)) if self._values[child] > 0 else None

    def path(self, vertex: Name) -> list[Name] | None:
        """The vertices from the source to this one, by their parents; None if there is no path."""
        with self._current() as topology:
            path = [topology.id_of(vertex)]
            while self._values[path[-1]] > 0:
                path.append(self._parent_of(topology, path[-1]))
            return None if self._values[path[0]] == NOTHING else topology.names.to_list(np.array(path[::-1]))

    def _parent_of(self, topology: Topology, vertex: int) -> int:
        runs = topology.incoming
        others = runs.targets[runs.start[vertex] :][: runs.degree[vertex]]
        return int(topology.by_name(others[self._values[others] == self._values[vertex] - 1])[0])

    def _solve(self, topology: Topology) -> np.ndarray:
        roots = self._source.ids(topology)
        self._state = self._state._replace(sources=self._source.column)
        self._state.flags[roots] = SOURCE
        return levels_from(self._workspace(topology), edges_of(topology, self._direction), roots)

    def _step(self, topology: Topology, rows: int) -> Closure | None:
        return None if self._source.name is None else super()._step(topology, rows)

    def _is_untouched_by(self, delta: Delta) -> bool:
        return self._source.name is not None and super()._is_untouched_by(delta)

    def _verify(self, topology: Topology) -> None:
        self._expect(topology, self._values == plain_levels(topology, self._source.find(topology)), "level")

    def _table(self, topology: Topology) -> pa.Table:
        vertices, parents = topology.vertex_ids(), np.full(topology.ids, NOTHING, np.int32)
        levels = self._values[vertices]
        rule = ChooseParent(topology.incoming, self._values, topology.name_ranks(), parents)
        _choose_parents(self._workspace(topology).pool, rule, vertices[levels > 0])
        return table_of(
            vertex=topology.names.to_arrow(vertices),
            level=with_nulls(levels.astype(np.int64), levels != NOTHING),
            parent=topology.names_or_nulls(parents[vertices]),
        )

    def _summary(self, topology: Topology) -> str:
        if not (reached := np.count_nonzero(self._values != NOTHING)):
            return "no source" if self._source.name is None else f"the source {self._source.name!r} is not in the graph"
        vertices = counted(topology.num_vertices, "vertex", "vertices")
        return f"{reached:,} of {vertices} within {counted(self._values.max(), 'hop')} of {self._source.name!r}"
