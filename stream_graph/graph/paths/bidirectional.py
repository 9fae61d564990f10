"""The distance between two vertices, by Dijkstra's algorithm from both ends at once (Pohl 1971).

The side with the smaller heap moves. Neither labels a vertex that cannot lie on a path as short as the best one seen:
the other side bounds what is left of the way from below. Once the two have met for good, the forward side goes on to
the target through what that bound lets pass, which is little more than the shortest paths themselves. The distance is
then summed from the source, and equals that of a plain Dijkstra bit for bit.

A search clears only the labels of the one before it, so it costs nothing for the vertices that it does not visit.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.graph.paths.avoiding import is_closed
from stream_graph.graph.paths.parents import UNREACHED
from stream_graph.runtime.arrays import filled
from stream_graph.runtime.atomics import atomic_add
from stream_graph.runtime.heap import Heap, remove_first, sift_up
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.runtime.thread_pool import LINE, in_parallel
from stream_graph.store.adjacency import VERTEX, Adjacency, out_slots, prefetch_bounds, weight_at

_SLACK = 1 + 2.0**-22  # two sums of one path, of up to 2^30 edges, differ by a smaller factor
_DROPPED = -1  # as a place in the heap
LABELLED, _WAITING = range(2)


class Space(NamedTuple):
    """Scratch arrays, by id. Worker w has row 2w of each for its forward side, and the next for its backward side."""

    distance: np.ndarray
    labelled: np.ndarray
    heaps: Heap
    counts: np.ndarray


class Pairs(NamedTuple):
    sources: np.ndarray  # int32
    targets: np.ndarray
    distances: np.ndarray
    taken: np.ndarray  # how many of them the workers have begun
    counts_hops: bool  # all edges weigh 1 and no path is wanted, so the sides need only meet
    closed: np.ndarray  # the keys of arcs to avoid
    closed_backward: np.ndarray


class Side(NamedTuple):
    graph: Adjacency
    distance: np.ndarray
    labelled: np.ndarray  # the vertices whose distance is finite
    heap: Heap
    counts: np.ndarray  # how many are labelled, and how many wait in the heap
    closed: np.ndarray


def new_space(ids: int, rows: int) -> Space:
    shape = (rows, ids)
    heaps = Heap(np.empty(shape), np.empty(shape, VERTEX), np.empty(shape, np.int32))
    distance = filled(rows * ids, UNREACHED, np.float64).reshape(shape)
    return Space(distance, np.empty(shape, VERTEX), heaps, np.zeros((rows, LINE), np.int64))


@inline
def start_side(graph: Adjacency, closed: np.ndarray, space: Space, row: int, end: int) -> Side:
    heap = Heap(space.heaps.keys[row], space.heaps.vertices[row], space.heaps.place[row])
    side = Side(graph, space.distance[row], space.labelled[row], heap, space.counts[row], closed)
    for vertex in side.labelled[: side.counts[LABELLED]]:
        side.distance[vertex] = UNREACHED
    side.distance[end], side.labelled[0], side.counts[LABELLED], side.counts[_WAITING] = 0.0, end, 1, 1
    sift_up(heap, 0, non_negative(end), 0.0)
    return side


@inline
def _radius(side: Side) -> float:
    """No vertex that the side has yet to settle is nearer than this."""
    return side.heap.keys[0] if side.counts[_WAITING] else UNREACHED


@inline
def _settle_next(side: Side, other: Side, best: float) -> float:
    """Relax the arcs of a side's nearest vertex, and return the length of the best path seen."""
    graph, distances, labelled, heap, counts, closed = side
    nearest, distance, beyond = non_negative(heap.vertices[0]), heap.keys[0], _radius(other)
    waiting = non_negative(counts[_WAITING] - 1)
    remove_first(heap, waiting)
    prefetch(graph.targets, graph.start[heap.vertices[0]])
    prefetch(graph.weights, graph.start[heap.vertices[0]] if len(graph.weights) else 0)
    for slot in out_slots(graph, nearest):
        target, through = non_negative(graph.targets[slot]), distance + weight_at(graph, slot)
        if through < distances[target] and through + min(other.distance[target], beyond) <= best * _SLACK:
            if len(closed) and is_closed(closed, nearest, target):
                continue
            best = min(best, through + other.distance[target])
            place = _DROPPED if distances[target] == UNREACHED else heap.place[target]
            if distances[target] == UNREACHED:
                labelled[non_negative(counts[LABELLED])] = target
                counts[LABELLED] += 1
                prefetch_bounds(graph, target)
            distances[target] = through
            sift_up(heap, waiting if place == _DROPPED else place, target, through)
            waiting += place == _DROPPED
    counts[_WAITING] = waiting
    return best


@inline
def _drop_hopeless(side: Side, other: Side, best: float) -> None:
    heap, kept, beyond = side.heap, 0, _radius(other)
    for place in range(side.counts[_WAITING]):
        vertex, key = non_negative(heap.vertices[place]), heap.keys[place]
        heap.place[vertex] = _DROPPED
        if key + min(other.distance[vertex], beyond) <= best * _SLACK:
            sift_up(heap, kept, vertex, key)
            kept += 1
    side.counts[_WAITING] = kept


@inline
def _distance(forward: Side, backward: Side, target: int, counts_hops: bool) -> float:
    """Unless it `counts_hops`, it leaves the true forward distance on every vertex of every shortest path."""
    best = forward.distance[target]
    while forward.counts[_WAITING] and backward.counts[_WAITING]:
        span = _radius(forward) + _radius(backward)
        if counts_hops and span + 1 >= best:
            return best
        if span > best * _SLACK:
            break
        if forward.counts[_WAITING] <= backward.counts[_WAITING]:
            best = _settle_next(forward, backward, best)
        else:
            best = _settle_next(backward, forward, best)
    if counts_hops or best == UNREACHED:
        return best
    _drop_hopeless(forward, backward, best)
    while forward.counts[_WAITING]:
        best = _settle_next(forward, backward, best)
    return forward.distance[target]


@helper
def _search_share(
    worker: int, workers: int, outgoing: Adjacency, incoming: Adjacency, space: Space, pairs: Pairs
) -> None:
    while True:
        pair = atomic_add(pairs.taken, 0, 1)
        if pair >= len(pairs.sources):
            return
        forward = start_side(outgoing, pairs.closed, space, 2 * worker, pairs.sources[pair])
        backward = start_side(incoming, pairs.closed_backward, space, 2 * worker + 1, pairs.targets[pair])
        pairs.distances[pair] = _distance(forward, backward, pairs.targets[pair], pairs.counts_hops)


@kernel
def search_pairs(outgoing: Adjacency, incoming: Adjacency, space: Space, pairs: Pairs, workers: int) -> None:
    """Fill in `pairs.distances`."""
    in_parallel(_search_share, workers, (outgoing, incoming, space, pairs))
