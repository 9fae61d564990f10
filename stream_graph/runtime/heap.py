"""A 4-ary heap of vertices that knows the place of each, so that a key can be lowered. The caller keeps its size."""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import non_negative

_ARITY = 4


class Heap(NamedTuple):
    keys: np.ndarray  # float64
    vertices: np.ndarray  # uint32
    place: np.ndarray  # int32, by vertex


def new_heap(ids: int) -> Heap:
    return Heap(np.empty(ids), np.empty(ids, np.uint32), np.empty(ids, np.int32))


@inline
def _put(heap: Heap, place: int, vertex: int, key: float) -> None:
    heap.keys[place], heap.vertices[place], heap.place[vertex] = key, vertex, place


@inline
def sift_up(heap: Heap, place: int, vertex: int, key: float) -> None:
    while place > 0:
        above = non_negative((place - 1) >> 2)
        if heap.keys[above] <= key:
            break
        _put(heap, non_negative(place), non_negative(heap.vertices[above]), heap.keys[above])
        place = above
    _put(heap, non_negative(place), vertex, key)


@inline
def remove_first(heap: Heap, size: int) -> None:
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
