"""Breadth-first search: each vertex's level, and its parent.

The middle levels of a small-world graph go bottom-up, where a vertex stops at the first neighbour that it finds in
the frontier. Parents are not recorded but derived from the levels when asked for, so the search needs no atomics of
its own, and the tree depends neither on the threads nor on the direction. After a batch the same search
runs on from the few vertices that the batch disturbed.

Beamer, Asanović and Patterson, "Direction-optimizing breadth-first search", SC 2012.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ingest.batch import Batch
from ingest.wording import counted
from stream_graph.analytics.bfs.repair import GAVE_UP, find_seeds, unreach_orphans
from stream_graph.analytics.shared.plain import plain_levels
from stream_graph.analytics.shared.source import Source
from stream_graph.analytics.shared.unweighted import NOTHING, UnweightedAnalytic
from stream_graph.frontier.sets import SIZE, clear, contains, list_members
from stream_graph.frontier.traversal import Edges, Pool, add_vertex, edge_map, vertex_map
from stream_graph.frontier.workspace import Workspace, edges_of
from stream_graph.graph.tables import table_of, with_nulls
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import NO_VERTICES, Delta
from stream_graph.graph.view import GraphView, Name, checked_graph
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import copy_items, non_negative
from stream_graph.store.adjacency import VERTEX, Adjacency, out_slots

_CHANGE_COST = 8  # of looking at a changed arc, in arcs scanned


class Discover(NamedTuple):
    levels: np.ndarray
    level: int

    @inline
    def cond(self, target: int) -> Any:
        return np.uint32(self.levels[target]) > self.level  # as an unsigned number, NOTHING is the highest level

    @inline
    def update(self, source: int, target: int, weight: float) -> bool:
        self.levels[target] = self.level  # threads that race here all write the same
        return True


@kernel
def _search(
    space: Workspace, edges: Edges, seeds: np.ndarray, starts: np.ndarray, levels: np.ndarray, visited: np.ndarray
) -> int:
    """Search from `seeds`, each of which joins at its level in the ascending `starts`, unless it was reached sooner.

    Unless `visited` is empty, it lists there the vertices that it visits, and returns how many.
    """
    pool, frontier, reached = space
    clear(frontier)
    level = done = count = 0
    while frontier.tally[SIZE] or done < len(seeds):
        level = level if frontier.tally[SIZE] else starts[done]
        while done < len(seeds) and starts[done] == level:
            if levels[seeds[done]] == level and not contains(frontier, seeds[done]):
                add_vertex(edges, frontier, non_negative(seeds[done]))
            done += 1
        if len(visited):
            copy_items(visited, count, frontier.members, 0, list_members(frontier))
            count += frontier.tally[SIZE]
        level += 1
        edge_map(pool, edges, Discover(levels, level), frontier, reached)
        frontier, reached = reached, frontier
    return count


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


class BreadthFirstSearch(UnweightedAnalytic):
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
    _budgeted = True
    _lists = np.empty((2, 0), VERTEX)  # room for the orphans of a repair, and for the vertices that it visits

    def __init__(self, graph: GraphView, source: Name | None = None, *, recompute: bool = False) -> None:
        with checked_graph(graph)._lock:
            self._source = Source(graph._topology, source)
            super().__init__(graph, recompute)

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

    def _admit(self, batch: Batch) -> None:
        self._source.watch(batch)

    def _solve(self, topology: Topology) -> np.ndarray:
        levels, self._root = np.full(topology.ids, NOTHING, np.int32), self._source.find(topology)
        if self._root >= 0:
            levels[self._root] = 0
            self._spread(topology, levels, np.array([self._root], VERTEX), NO_VERTICES)
        return levels

    def _spread(self, topology: Topology, levels: np.ndarray, seeds: np.ndarray, visited: np.ndarray) -> np.ndarray:
        seeds = seeds[np.argsort(levels[seeds])]
        space, edges = self._workspace(topology), edges_of(topology, self._direction)
        return visited[: _search(space, edges, seeds, levels[seeds], levels, visited)]

    def _repair(self, topology: Topology, delta: Delta) -> np.ndarray | None:
        arcs, levels = delta.arcs, self._values
        # A recompute visits the vertices that have edges, and sweeps all ids.
        recompute_cost = max(min(topology.num_vertices, topology.store.arcs // 2), topology.ids // 2)
        budget = max(self._least_budget, recompute_cost) - _CHANGE_COST * len(arcs.kinds)
        if budget < 0 or self._source.find(topology) != self._root:
            return None
        if self._lists.shape[1] != topology.ids:
            self._lists = np.empty((2, topology.ids), VERTEX)
        orphans, visited = self._lists
        count = unreach_orphans(topology.outgoing, topology.incoming, arcs, self._before, levels, orphans, budget)
        if count == GAVE_UP:
            return None
        orphans, seeds = orphans[:count], np.empty(count + len(arcs.kinds), VERTEX)
        seeds = seeds[: find_seeds(topology.incoming, arcs, orphans, levels, seeds)]
        if not len(seeds):
            return orphans
        visited = self._spread(topology, levels, seeds, visited)
        if len(visited) > topology.ids // 16:  # a sweep is then faster than jumping about
            return np.flatnonzero(levels != self._before)
        return np.concatenate([visited, orphans])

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
