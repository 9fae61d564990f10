"""Give the arcs their weights, row by row from the lowest up.

An arc weighs the least of its own edge and of its lower triangles, the ways through one vertex below both its ends.
"""

import numpy as np

from stream_graph.analytics.index.hierarchy import DOWN, UP, Hierarchy, Tree, at, span
from stream_graph.graph.paths.parents import UNREACHED
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch, widened
from stream_graph.store.adjacency import Adjacency, out_slots, prefetch_bounds, weight_at

_TRIANGLES_PER_CALL = 1 << 26  # Ctrl-C is noticed between two calls
_AHEAD = 8  # vertices


@inline
def _enter_edges(tree: Tree, graph: Adjacency, side: int, vertex: int, best: np.ndarray) -> None:
    """A lower neighbour is deeper than any head of the row, so what is written for it is never read."""
    for slot in out_slots(graph, widened(tree.ids[vertex])):
        best[at(tree.depth[tree.rank[graph.targets[slot]]], side)] = weight_at(graph, slot)


@inline
def weigh_row(hierarchy: Hierarchy, outgoing: Adjacency, incoming: Adjacency, vertex: int, best: np.ndarray) -> int:
    """Returns how many triangles that took. `best` is scratch space, `at` depth and direction."""
    depths, weights = hierarchy.head_depths, hierarchy.weights
    for arc in span(hierarchy.first, vertex):
        best[at(depths[arc], UP)] = best[at(depths[arc], DOWN)] = UNREACHED
    _enter_edges(hierarchy.tree, outgoing, UP, vertex, best)
    _enter_edges(hierarchy.tree, incoming, DOWN, vertex, best)
    triangles = 0
    for place in span(hierarchy.first_below, vertex):
        leg, end = widened(hierarchy.arcs_below[place]), widened(hierarchy.first[hierarchy.tails_below[place] + 1])
        ascent, descent = weights[at(leg, UP)], weights[at(leg, DOWN)]
        triangles += end - leg
        arc = leg + 1
        while arc < end:
            depth = depths[non_negative(arc)]
            upward = min(best[at(depth, UP)], descent + weights[at(arc, UP)])
            downward = min(best[at(depth, DOWN)], ascent + weights[at(arc, DOWN)])
            best[at(depth, UP)], best[at(depth, DOWN)] = upward, downward
            arc += 1
    for arc in span(hierarchy.first, vertex):
        weights[at(arc, UP)], weights[at(arc, DOWN)] = best[at(depths[arc], UP)], best[at(depths[arc], DOWN)]
    return triangles


@inline
def _prefetch_edges(graph: Adjacency, ids: np.ndarray, vertex: int) -> None:
    if vertex + 2 * _AHEAD < len(ids):
        prefetch_bounds(graph, widened(ids[vertex + 2 * _AHEAD]))
        prefetch(graph.targets, graph.start[ids[vertex + _AHEAD]])
        prefetch(graph.weights, graph.start[ids[vertex + _AHEAD]] if len(graph.weights) else 0)


@kernel
def weigh_from(
    hierarchy: Hierarchy, outgoing: Adjacency, incoming: Adjacency, best: np.ndarray, costs: np.ndarray, vertex: int
) -> int:
    """Weigh some rows from that of `vertex` on, note their triangles in `costs`, and return the next vertex."""
    work = 0
    while vertex < len(hierarchy.tree.ids) and work < _TRIANGLES_PER_CALL:
        _prefetch_edges(outgoing, hierarchy.tree.ids, vertex)
        _prefetch_edges(incoming, hierarchy.tree.ids, vertex)
        triangles = weigh_row(hierarchy, outgoing, incoming, non_negative(vertex), best)
        costs[vertex] = triangles
        work += triangles
        vertex += 1
    return vertex
