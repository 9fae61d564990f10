"""Prove distances right without computing them: no arc is a shortcut, and tight arcs lead to every reached vertex."""

import numpy as np

from stream_graph.analytics.sssp.tree import UNREACHED, Tree, improves
from stream_graph.runtime.jit import kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import Adjacency, out_slots, weight_at


@kernel
def _first_fault(graph: Adjacency, tree: Tree, sources: np.ndarray, seen: np.ndarray, queue: np.ndarray) -> int:
    distance, parent, count, done = tree.distance, tree.parent, 0, 0
    for source in sources:
        if distance[source] != 0:
            return non_negative(source)
        if parent[source] < 0:  # else another source is no farther from it than it is itself
            seen[source], queue[count], count = True, source, count + 1
    while done < count:
        vertex, done = queue[done], done + 1
        for slot in out_slots(graph, vertex):
            target, through = non_negative(graph.targets[slot]), distance[vertex] + weight_at(graph, slot)
            if improves(tree, target, through):
                return target
            if parent[target] == vertex:
                if through != distance[target] or through > tree.cutoff:
                    return target
                seen[target], queue[count], count = True, target, count + 1
    for vertex in range(len(seen)):
        if not seen[vertex] and (distance[vertex] != UNREACHED or parent[vertex] >= 0):
            return vertex
    return -1


def first_fault(graph: Adjacency, tree: Tree, sources: np.ndarray) -> int:
    """A vertex whose distance or parent is wrong, or -1. `sources` are those that the graph has."""
    ids = len(graph.degree)
    return _first_fault(graph, tree, sources, np.zeros(ids, np.bool_), np.empty(ids, np.int32))
