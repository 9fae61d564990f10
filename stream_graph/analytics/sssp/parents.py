"""The parents that users see. They depend on the graph alone, and not on threads, ranks or the order of updates.

A vertex's parent is its smallest-named tight in-neighbour that is strictly nearer. Where there are only ties at equal
distance, it is the smallest-named of those that lie the fewest ties from a vertex of the first kind.
"""

import numpy as np

from stream_graph.analytics.sssp.tree import NO_PARENT, UNREACHED
from stream_graph.runtime.jit import kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import Adjacency, out_slots, weight_at

_NO_ROUND = 1 << 30


@kernel
def _choose_parents(
    graph: Adjacency, distance: np.ndarray, keys: np.ndarray, parent: np.ndarray, rounds: np.ndarray, queue: np.ndarray
) -> None:
    """`rounds` is 0 for the source. The first sweep goes over all vertices, the rest over those in `queue`."""
    ids, count, done = len(keys), 0, 0
    ties = False
    for step in range(ids):
        for slot in out_slots(graph, step):
            target = graph.targets[slot]
            if distance[step] + weight_at(graph, slot) == distance[target] and distance[target] < UNREACHED:
                if distance[step] == distance[target]:
                    ties = True
                elif parent[target] == NO_PARENT or keys[step] < keys[parent[target]]:
                    parent[target], rounds[target] = step, 0
    for vertex in range(ids if ties else 0):
        if rounds[vertex] == 0:
            queue[count], count = vertex, count + 1
    while done < count:
        vertex, done = non_negative(queue[done]), done + 1
        for slot in out_slots(graph, vertex):
            target = graph.targets[slot]
            if rounds[target] > rounds[vertex] and distance[vertex] + weight_at(graph, slot) == distance[target]:
                if distance[target] == UNREACHED:
                    continue
                if rounds[target] == _NO_ROUND:
                    queue[count], count = target, count + 1
                    parent[target], rounds[target] = vertex, rounds[vertex] + 1
                elif keys[vertex] < keys[parent[target]]:
                    parent[target] = vertex


def choose_parents(outgoing: Adjacency, distance: np.ndarray, keys: np.ndarray, source: int) -> np.ndarray:
    """All parents, by id. `keys` sort the ids as their names do."""
    parent, rounds = np.full(len(distance), NO_PARENT, np.int32), np.full(len(distance), _NO_ROUND, np.int32)
    if source >= 0:
        rounds[source] = 0
        _choose_parents(outgoing, distance, keys, parent, rounds, np.empty(len(distance), np.uint32))
    return parent


@kernel
def climb(incoming: Adjacency, distance: np.ndarray, keys: np.ndarray, vertex: int, path: np.ndarray) -> int:
    """Write a reached vertex and its ancestors to `path`, as far as they are strictly nearer, and return how many.

    It also stops at a tie that `keys` is too short to settle.
    """
    count = 0
    while vertex != NO_PARENT and count < len(path):
        path[count], count = vertex, count + 1
        own, parent = distance[vertex], NO_PARENT
        for slot in out_slots(incoming, vertex):
            other = non_negative(incoming.targets[slot])
            tight = distance[other] < own and distance[other] + weight_at(incoming, slot) == own
            if tight and parent != NO_PARENT and other >= len(keys):  # a run ascends, so `parent` is the lower id
                return count
            if tight and (parent == NO_PARENT or keys[other] < keys[parent]):
                parent = other
        vertex = parent
    return count
