"""The parents that users see. They depend on the graph alone, and not on threads, ranks or the order of updates.

An arc is tight if its weight is just what the distances of its ends differ by. A vertex belongs to the smallest-named
source from which tight arcs lead to it. Its parent is its smallest-named tight in-neighbour that belongs to the same
source and is strictly nearer. Where there are only ties at equal distance, it is the smallest-named of those that lie
the fewest ties from a vertex of the first kind.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import VERTEX, Adjacency, out_slots, weight_at

UNREACHED = np.inf
NO_PARENT = -1
_LEFT_OUT, _FIRST_ROUND, _NO_ROUND = 0, 1, 1 << 30


class Forest(NamedTuple):
    """By id; NO_PARENT where there is none. `nearest` is empty if there is only one source to belong to."""

    parent: np.ndarray  # int32
    nearest: np.ndarray  # int32

    def ancestry(self, vertex: int, limit: int) -> np.ndarray:
        """Up to `limit` vertices, from `vertex` toward its source."""
        parent, found = self.parent.data, [vertex]
        while len(found) < limit and parent[found[-1]] != NO_PARENT:
            found.append(parent[found[-1]])
        return np.array(found, VERTEX)


@inline
def _is_tight(graph: Adjacency, distance: np.ndarray, rounds: np.ndarray, vertex: int, slot: int) -> bool:
    target = graph.targets[slot]
    return distance[vertex] + weight_at(graph, slot) == distance[target] and rounds[target] != _LEFT_OUT


@inline
def _share_a_source(forest: Forest, one: int, other: int) -> bool:
    return not len(forest.nearest) or forest.nearest[one] == forest.nearest[other]


@kernel
def _claim(
    graph: Adjacency, distance: np.ndarray, sources: np.ndarray, forest: Forest, rounds: np.ndarray, stack: np.ndarray
) -> None:
    """Each source in turn takes what its tight arcs lead to, and no earlier one has taken."""
    for source in sources:
        if forest.nearest[source] != NO_PARENT:
            continue
        forest.nearest[source], stack[0], count = source, source, 1
        while count:
            vertex, count = non_negative(stack[count - 1]), count - 1
            for slot in out_slots(graph, vertex):
                target = graph.targets[slot]
                if _is_tight(graph, distance, rounds, vertex, slot) and forest.nearest[target] == NO_PARENT:
                    forest.nearest[target], stack[count], count = source, target, count + 1


@kernel
def _choose_nearer(
    graph: Adjacency, distance: np.ndarray, keys: np.ndarray, vertices: np.ndarray, forest: Forest, rounds: np.ndarray
) -> bool:
    """Choose the parents that are strictly nearer. Returns whether some tight arc joins equal distances."""
    parent, ties = forest.parent, False
    for vertex in vertices:
        for slot in out_slots(graph, vertex):
            target = graph.targets[slot]
            if _is_tight(graph, distance, rounds, vertex, slot) and _share_a_source(forest, vertex, target):
                if distance[vertex] == distance[target]:
                    ties = True
                elif parent[target] == NO_PARENT or keys[vertex] < keys[parent[target]]:
                    parent[target], rounds[target] = vertex, _FIRST_ROUND
    return ties


@kernel
def _choose_across_ties(
    graph: Adjacency, distance: np.ndarray, keys: np.ndarray, forest: Forest, rounds: np.ndarray, queue: np.ndarray
) -> None:
    """Search breadth first from the vertices of the first round. `queue` comes with all vertices in it."""
    parent, count, done = forest.parent, 0, 0
    for vertex in queue:
        if rounds[vertex] == _FIRST_ROUND:
            queue[count], count = vertex, count + 1
    while done < count:
        vertex, done = queue[done], done + 1
        for slot in out_slots(graph, vertex):
            target = graph.targets[slot]
            tight = rounds[target] > rounds[vertex] and _is_tight(graph, distance, rounds, vertex, slot)
            if tight and _share_a_source(forest, vertex, target):
                if rounds[target] == _NO_ROUND:
                    queue[count], count = target, count + 1
                    parent[target], rounds[target] = vertex, rounds[vertex] + 1
                elif keys[vertex] < keys[parent[target]]:
                    parent[target] = vertex


def choose_forest(
    outgoing: Adjacency, distance: np.ndarray, keys: np.ndarray, sources: np.ndarray, vertices: np.ndarray
) -> Forest:
    """The forest of some reached `vertices`, which must include their ancestors. For other ids it is not filled in.

    `keys` sort the ids as their names do.
    """
    ids, vertices, rounds = len(distance), vertices.astype(VERTEX), np.zeros(len(distance), np.int32)
    rounds[vertices] = _NO_ROUND
    sources = sources[rounds[sources] != _LEFT_OUT].astype(VERTEX)
    forest = Forest(np.empty(ids, np.int32), np.empty(ids * (len(sources) > 1), np.int32))
    forest.parent[vertices] = NO_PARENT
    if len(sources) > 1:
        forest.nearest[vertices] = NO_PARENT
        _claim(outgoing, distance, sources[np.argsort(keys[sources])], forest, rounds, np.empty_like(vertices))
        sources = sources[forest.nearest[sources] == sources]
    rounds[sources] = _FIRST_ROUND
    if _choose_nearer(outgoing, distance, keys, vertices, forest, rounds):
        _choose_across_ties(outgoing, distance, keys, forest, rounds, vertices)
    return forest


@kernel
def _list_ancestors(incoming: Adjacency, distance: np.ndarray, vertex: int, seen: np.ndarray, found: np.ndarray) -> int:
    seen[vertex], found[0], count, done = True, vertex, 1, 0
    while done < count:
        child, done = found[done], done + 1
        for slot in out_slots(incoming, child):
            other = incoming.targets[slot]
            if distance[other] + weight_at(incoming, slot) == distance[child] and not seen[other]:
                seen[other], found[count], count = True, other, count + 1
    return count


def ancestors_of(incoming: Adjacency, distance: np.ndarray, vertex: int) -> np.ndarray:
    """A reached vertex, and all that lie on any shortest path to it."""
    found = np.empty(len(distance), VERTEX)
    return found[: _list_ancestors(incoming, distance, vertex, np.zeros(len(distance), np.bool_), found)]


def keys_among(topology: Topology, vertices: np.ndarray) -> np.ndarray:
    """Sort keys that hold at least for `vertices`, found without sorting all names."""
    if len(keys := topology.names.known_sort_keys()) == topology.names.count:
        return keys
    keys = np.empty(topology.ids, np.int64)
    keys[topology.by_name(vertices)] = np.arange(len(vertices))
    return keys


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
