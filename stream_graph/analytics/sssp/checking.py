"""Prove distances right without computing them: no arc is a shortcut, and tight arcs lead to every reached vertex."""

import numpy as np

from stream_graph.runtime.jit import kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import Adjacency, out_slots, weight_at


@kernel
def _first_fault(
    graph: Adjacency, distance: np.ndarray, parent: np.ndarray, source: int, seen: np.ndarray, queue: np.ndarray
) -> int:
    count = done = 0
    if source >= 0:
        if distance[source] != 0 or parent[source] >= 0:
            return source
        seen[source], queue[0], count = True, source, 1
    while done < count:
        vertex, done = queue[done], done + 1
        for slot in out_slots(graph, vertex):
            target, through = non_negative(graph.targets[slot]), distance[vertex] + weight_at(graph, slot)
            if through < distance[target] or (parent[target] == vertex and through != distance[target]):
                return target
            if parent[target] == vertex:
                seen[target], queue[count], count = True, target, count + 1
    for vertex in range(len(seen)):
        if not seen[vertex] and (distance[vertex] != np.inf or parent[vertex] >= 0):
            return vertex
    return -1


def first_fault(graph: Adjacency, distance: np.ndarray, parent: np.ndarray, source: int) -> int:
    """A vertex whose distance or parent is wrong, or -1. `source` is -1 if the graph lacks it."""
    ids = len(graph.degree)
    return _first_fault(graph, distance, parent, source, np.zeros(ids, np.bool_), np.empty(ids, np.int32))
