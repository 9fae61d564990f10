"""Dijkstra's algorithm from any number of seeds, on one thread.

It relaxes on strict improvement only, so that no cycle of zero weight can enter the tree.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.sssp.tree import NEAR, TOUCHED, UNREACHED, Tree
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.runtime.worklist import Worklist, append
from stream_graph.store.adjacency import Adjacency, out_slots, prefetch_bounds, weight_at

_ARITY = 4


class Heap(NamedTuple):
    """Of the vertices marked NEAR."""

    keys: np.ndarray  # float64
    vertices: np.ndarray  # uint32
    place: np.ndarray  # int32, by vertex


def new_heap(ids: int) -> Heap:
    return Heap(np.empty(ids), np.empty(ids, np.uint32), np.empty(ids, np.int32))


@inline
def _put(heap: Heap, place: int, vertex: int, key: float) -> None:
    heap.keys[place], heap.vertices[place], heap.place[vertex] = key, vertex, place


@inline
def _sift_up(heap: Heap, place: int, vertex: int, key: float) -> None:
    while place > 0:
        above = non_negative((place - 1) >> 2)
        if heap.keys[above] <= key:
            break
        _put(heap, non_negative(place), non_negative(heap.vertices[above]), heap.keys[above])
        place = above
    _put(heap, non_negative(place), vertex, key)


@inline
def _remove_first(heap: Heap, size: int) -> None:
    """`size` is the size afterwards."""
    vertex, key, place = non_negative(heap.vertices[size]), heap.keys[size], 0
    while _ARITY * place + 1 < size:
        first = non_negative(_ARITY * place + 1)
        least, least_key = first, heap.keys[first]
        for other in range(first + 1, min(first + _ARITY, size)):
            least = other if heap.keys[other] < least_key else least
            least_key = min(least_key, heap.keys[other])
        if key <= least_key:
            break
        _put(heap, non_negative(place), non_negative(heap.vertices[non_negative(least)]), least_key)
        place = least
    _put(heap, non_negative(place), vertex, key)


@helper
def dijkstra(graph: Adjacency, tree: Tree, seeds: np.ndarray, touched: Worklist, heap: Heap, budget: int) -> int:
    """Relax from distinct, TOUCHED `seeds`. Stops after `budget` arcs; returns how many `heap.vertices` wait."""
    size = 0
    for vertex in seeds:
        if tree.distance[vertex] < UNREACHED:
            tree.marks[vertex] |= NEAR
            _sift_up(heap, size, non_negative(vertex), tree.distance[vertex])
            size += 1
    while size and graph.degree[heap.vertices[0]] <= budget:
        nearest, distance = non_negative(heap.vertices[0]), heap.keys[0]
        size = non_negative(size - 1)
        _remove_first(heap, size)
        prefetch(graph.targets, graph.start[heap.vertices[0]])
        prefetch(graph.weights, graph.start[heap.vertices[0]] if len(graph.weights) else 0)
        tree.marks[nearest] &= ~NEAR
        budget -= graph.degree[nearest]
        for slot in out_slots(graph, nearest):
            target, through = non_negative(graph.targets[slot]), distance + weight_at(graph, slot)
            if through < tree.distance[target]:
                marks = tree.marks[target]
                if not marks & TOUCHED:
                    tree.old_distance[target] = tree.distance[target]
                    append(touched, target)
                tree.distance[target], tree.parent[target], tree.marks[target] = through, nearest, TOUCHED | NEAR
                prefetch_bounds(graph, target)
                _sift_up(heap, heap.place[target] if marks & NEAR else size, target, through)
                size += not marks & NEAR
    return size
