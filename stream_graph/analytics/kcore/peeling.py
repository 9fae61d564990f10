"""Core numbers from scratch: peel off all vertices of degree k or less, in rounds, for rising k.

The bucket for each k comes from one pass over the vertices that are left. A vertex is passed over at most its core
number of times, so that is linear in all (Kabir and Madduri 2017). The counts that maintenance starts from cost
nothing more: a vertex's degree is its support when its level begins, and the count of later neighbours at its turn.

Threads share out the ids, not the round. Each takes all the vertices of a round in order, and of each run only the
stretch that leads to its own ids. So no count needs an atomic, or moves between the caches of two cores.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.kcore.order import Order, prefetch_record
from stream_graph.runtime.arrays import filled
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.runtime.thread_pool import in_parallel
from stream_graph.runtime.worklist import Worklist, flush, push
from stream_graph.store.adjacency import VERTEX, Adjacency, find_slot, lower_bound, prefetch_bounds

_LOOKAHEAD = 8  # in vertices
_TARGETS_AHEAD = 256  # in slots
_PARALLEL_ARCS = 4096  # in a round
_ARCS_PER_SHARE = 2  # of each vertex in a round, or to find its stretches would cost more than to share them gains
_SLOTS_PER_THREAD = 1 << 15
_MOST_THREADS = 8


class Peeling(NamedTuple):
    degree: np.ndarray  # int32: in what is left of the graph. It goes on falling once a vertex is peeled.
    left: np.ndarray  # the vertices that were there when the level began; a thread's start at its first id
    left_degree: np.ndarray  # beside them: their degrees then
    first_id: np.ndarray  # by thread, and one more
    left_end: np.ndarray  # by thread
    lowest: np.ndarray  # by thread: the lowest degree among its vertices that are left
    peeled: Worklist


def new_peeling(graph: Adjacency, peeled: Worklist, threads: int) -> Peeling:
    ids, slots = len(graph.degree), len(graph.targets)
    threads = max(1, min(threads, _MOST_THREADS, slots // _SLOTS_PER_THREAD))
    first_id = np.array([0, *np.searchsorted(graph.start[:ids], np.arange(1, threads) * slots // threads), ids])
    degree, left = filled(ids, graph.degree, np.int32), np.arange(ids, dtype=VERTEX)
    return Peeling(degree, left, np.empty(ids, np.int32), first_id, first_id[1:].copy(), first_id[1:].copy(), peeled)


@kernel
def discount_loops(graph: Adjacency, degrees: np.ndarray) -> None:
    for vertex in range(len(degrees)):
        degrees[vertex] -= find_slot(graph, vertex, vertex) >= 0


@helper
def _begin_level(worker: int, workers: int, order: Order, peeling: Peeling, last_level: int, level: int) -> None:
    """Drop the vertices that the last level has peeled, and list those of this one's first round."""
    kept, lowest = peeling.first_id[worker], len(peeling.degree)
    for i in range(kept, peeling.left_end[worker]):
        vertex = peeling.left[non_negative(i)]
        degree = peeling.degree[vertex]
        if degree <= last_level:
            order.core[vertex], order.support[vertex] = last_level, peeling.left_degree[non_negative(i)]
            continue
        peeling.left[non_negative(kept)], peeling.left_degree[non_negative(kept)] = vertex, degree
        kept += 1
        lowest = min(lowest, degree)
        if degree <= level:
            push(peeling.peeled, worker, vertex)
    peeling.left_end[worker], peeling.lowest[worker] = kept, lowest
    flush(peeling.peeled, worker)


@inline
def _look_ahead(
    graph: Adjacency, order: Order, peeling: Peeling, vertices: np.ndarray, i: int, low: int, high: int
) -> None:
    if i + 2 * _LOOKAHEAD < len(vertices):
        prefetch_bounds(graph, vertices[i + 2 * _LOOKAHEAD])
        vertex = vertices[i + _LOOKAHEAD]
        first, degree = graph.start[vertex], graph.degree[vertex]
        for step in range(5):
            prefetch(graph.targets, first + (step * degree >> 2))
        own = min(max(vertex, low), high - 1)
        prefetch_record(order, own)
        prefetch(peeling.degree, own)


@helper
def _peel_round(
    worker: int, workers: int, graph: Adjacency, order: Order, peeling: Peeling, vertices: np.ndarray, level: int
) -> None:
    degree, targets, is_last = peeling.degree, graph.targets, worker == workers - 1
    low, high = peeling.first_id[worker], len(degree) if is_last else peeling.first_id[worker + 1]
    for i, vertex in enumerate(vertices):
        _look_ahead(graph, order, peeling, vertices, i, low, high)
        if low <= vertex < high:
            order.later[vertex] = degree[vertex]
        slot = graph.start[vertex]
        end = slot + graph.degree[vertex]
        if worker:
            slot = lower_bound(targets, slot, end, low)
        if not is_last:
            end = lower_bound(targets, slot, end, high)
        while slot < end:
            prefetch(targets, slot + _TARGETS_AHEAD)
            other = targets[non_negative(slot)]
            degree[other] -= 1
            if degree[other] == level:
                push(peeling.peeled, worker, other)
            slot += 1
    flush(peeling.peeled, worker)


@inline
def _least(numbers: np.ndarray) -> int:
    least = numbers[0]
    for number in numbers:
        least = min(least, number)
    return least


@kernel
def peel(graph: Adjacency, order: Order, peeling: Peeling) -> None:
    """Fill the order's counts, and `peeling.peeled`."""
    peeled, threads = peeling.peeled, len(peeling.lowest)
    last_level, level, done = -1, 0, 0
    while True:
        in_parallel(_begin_level, threads, (order, peeling, last_level, level))
        if done == len(peeling.degree):
            return
        is_empty = done == peeled.size[0]
        while done < peeled.size[0]:
            vertices, arcs = peeled.items[done : peeled.size[0]], 0
            for vertex in vertices:
                arcs += graph.degree[vertex]
            is_shared = arcs >= max(_PARALLEL_ARCS, _ARCS_PER_SHARE * threads * len(vertices))
            in_parallel(_peel_round, threads if is_shared else 1, (graph, order, peeling, vertices, level))
            done += len(vertices)
        last_level, level = level, _least(peeling.lowest) if is_empty else level + 1
