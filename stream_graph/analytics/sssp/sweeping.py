"""Find all distances again in one sweep, in the order of the old ones. It suits road maps.

A few new travel times there change most distances, but hardly their order. So each vertex in turn takes its best way
in from those that the sweep has passed. If it then improves one of them, a small Dijkstra among the passed vertices
corrects that. The distances are thus exact within the passed part of the graph at all times, whatever the order. With
a good order there is almost no queue, and the sweep is one loop over an `Itinerary`, with no branch to mispredict.
"""

import numpy as np

from stream_graph.analytics.sssp.dijkstra import dijkstra
from stream_graph.analytics.sssp.itinerary import LOOKAHEAD, Itinerary, Map, new_itinerary, rewrite
from stream_graph.analytics.sssp.tree import NO_PARENT, TOUCHED, UNREACHED, Moves, Tree
from stream_graph.runtime.heap import Heap
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.runtime.worklist import Worklist
from stream_graph.store.adjacency import VERTEX, Adjacency, out_slots, weight_at

NOT_PASSED = np.nan  # as a distance it improves nothing, and nothing improves it
_CARRY = np.array([0.0, np.nan])  # added to a running least or greatest, it keeps it, or makes the next value win
ITINERARY_COST = 1.5  # for each vertex, in arcs that corrections scan
_MOST_CORRECTED = 0.3  # of the arcs: past this, starting over is cheaper


@inline
def _take_best_way_in(incoming: Adjacency, tree: Tree, vertex: int) -> None:
    tree.distance[vertex], tree.parent[vertex] = UNREACHED, NO_PARENT
    for slot in out_slots(incoming, vertex):
        through = tree.distance[incoming.targets[slot]] + weight_at(incoming, slot)
        if through < tree.distance[vertex]:
            tree.distance[vertex], tree.parent[vertex] = through, incoming.targets[slot]


@inline
def _sweep_until_doubt(plan: Itinerary, tree: Tree, row: int) -> int:
    """Returns the last row of the first vertex that may improve an earlier one; or the rows' end."""
    end, best, enough, parent = plan.first_rows[-1], np.nan, np.nan, NO_PARENT
    while row < end:
        row = non_negative(row)
        prefetch(tree.distance, plan.vertices[row + LOOKAHEAD])
        prefetch(tree.parent, plan.vertices[row + LOOKAHEAD])
        vertex, earlier = plan.vertices[row], non_negative(plan.earlier[row])
        way_in, way_out = tree.distance[earlier] + plan.inward[row], tree.distance[earlier] - plan.outward[row]
        parent = earlier + (parent - earlier) * (best < way_in)
        best = best if best < way_in else way_in
        enough = enough if enough > way_out else way_out  # the vertex improves no earlier one if it lies beyond this
        is_reached = best < UNREACHED
        tree.distance[vertex], tree.parent[vertex] = best, NO_PARENT + (parent - NO_PARENT) * is_reached
        is_last = np.int64(plan.vertices[row + 1] != vertex)
        if is_last & is_reached & (best <= enough):
            break
        best, enough, row = best + _CARRY[is_last], enough + _CARRY[is_last], row + 1
    return row


@kernel
def follow_itinerary(graph: Map, plan: Itinerary, tree: Tree, touched: Worklist, heap: Heap, budget: int) -> int:
    """Returns what the corrections have left of `budget`, or less than 0 if it did not last."""
    row = 0
    while budget >= 0:
        row = _sweep_until_doubt(plan, tree, row)
        if row == plan.first_rows[-1]:
            break
        vertex = plan.vertices[row]
        _take_best_way_in(graph.incoming, tree, vertex)
        waiting, budget = dijkstra(graph.outgoing, tree, plan.vertices[row : row + 1], touched, heap, budget)
        row, budget = row + 1, -1 if waiting else budget - graph.incoming.degree[vertex]
    return budget


@kernel
def _list_moves(tree: Tree, vertices: np.ndarray, old: np.ndarray) -> int:
    count = 0
    for vertex in range(len(tree.distance)):
        vertices[non_negative(count)], old[non_negative(count)] = vertex, tree.old_distance[vertex]
        count += tree.distance[vertex] != tree.old_distance[vertex]
    return count


class Sweeper:
    """Keeps an itinerary until the corrections that it has caused have cost as much as a new one."""

    def __init__(self, tree: Tree, sources: np.ndarray, touched: Worklist, heap: Heap, stale: np.ndarray) -> None:
        """The tree must have no cutoff. `stale` marks, by id, the ends of the arcs that change between two sweeps."""
        self._tree, self._sources, self._touched, self._heap, self._stale = tree, sources, touched, heap, stale
        self._plan: Itinerary | None = None
        self._corrected = 0

    def sweep(self, graph: Map) -> Moves | None:
        """Trusts only the tree's distances. Returns None, with those as they were, if their order is of no use."""
        tree, plan, budget = self._tree, self._current_plan(graph), int(_MOST_CORRECTED * graph.arcs)
        vertices, old = np.empty(len(tree.distance), VERTEX), np.empty(len(tree.distance))
        tree.old_distance[:], left = tree.distance, -1
        try:
            tree.distance.fill(NOT_PASSED)
            tree.marks.fill(TOUCHED)  # so that nothing is recorded
            tree.distance[self._sources], self._touched.size[0] = 0.0, 0
            left = follow_itinerary(graph, plan, tree, self._touched, self._heap, budget)
        finally:
            tree.marks.fill(0)
            if left < 0:
                tree.distance[:] = tree.old_distance
        if left < 0:
            return None
        self._corrected += budget - left
        count = _list_moves(tree, vertices, old)
        return vertices[:count], old[:count]

    def _current_plan(self, graph: Map) -> Itinerary:
        if self._plan is None or self._corrected > ITINERARY_COST * len(self._stale):
            self._plan = None  # first, to give its memory back
            self._plan, self._corrected = new_itinerary(graph, self._tree.distance, self._sources), 0
        else:
            rewrite(graph, self._plan, np.flatnonzero(self._stale))
        self._stale.fill(False)
        return self._plan
