"""Core numbers from scratch: peel off all vertices of degree k or less, in rounds, for rising k.

The bucket for each k comes from one pass over the vertices that are left. A vertex is passed over at most its core
number of times, so that is linear in all (Kabir and Madduri 2017). A peeled vertex's degree is replaced by its place
in the order, so a single read for each arc also gives the counts that maintenance starts from.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_graph.analytics.kcore.order import Order, prefetch_record
from stream_graph.runtime.atomics import atomic_add
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.runtime.thread_pool import in_parallel
from stream_graph.runtime.worklist import Worklist, append, flush, push
from stream_graph.store.adjacency import Adjacency, find_slot, out_slots, prefetch_bounds

_CHUNK = 16
_LOOKAHEAD = 4


class Peeling(NamedTuple):
    state: np.ndarray  # int32: a vertex's remaining degree, or ~place once it is in a round
    left: np.ndarray  # uint32: the vertices not yet peeled
    peeled: Worklist
    taken: np.ndarray  # one counter


@inline
def _peel_vertex(
    graph: Adjacency, order: Order, peeling: Peeling, place: int, level: int, level_start: int, worker: int
) -> None:
    """`worker` is -1 where no other is at work, and the counts need no atomics."""
    state, vertex = peeling.state, non_negative(peeling.peeled.items[place])
    later: Any = 0
    support: Any = 0
    for slot in out_slots(graph, vertex):
        other = non_negative(graph.targets[slot])
        seen = state[other]
        later += np.uint32(~seen) > np.uint32(place)  # a degree turns into a place beyond all
        support += (np.uint32(~seen) >= np.uint32(level_start)) & (other != vertex)
        if worker < 0:
            state[other] = seen - (seen > level)
            if seen == level + 1:
                append(peeling.peeled, other)
        elif seen > level and atomic_add(state, other, -1) == level + 1:
            push(peeling.peeled, worker, other)
    order.core[vertex], order.later[vertex], order.support[vertex] = level, later, support


@helper
def _peel_share(
    worker: int, workers: int, graph: Adjacency, order: Order, peeling: Peeling, end: int, level: int, level_start: int
) -> None:
    while True:
        first = atomic_add(peeling.taken, 0, _CHUNK)
        if first >= end:
            break
        for place in range(first, min(first + _CHUNK, end)):
            _peel_vertex(graph, order, peeling, non_negative(place), level, level_start, non_negative(worker))
    flush(peeling.peeled, worker)


@kernel
def discount_loops(graph: Adjacency, degrees: np.ndarray) -> None:
    for vertex in range(len(degrees)):
        degrees[vertex] -= find_slot(graph, vertex, vertex) >= 0


@kernel
def peel(graph: Adjacency, order: Order, peeling: Peeling, threads: int, parallel_arcs: int) -> None:
    """Fill the order's counts, and `peeling.peeled`. Rounds of `parallel_arcs` or more are shared among the threads."""
    state, left, peeled = peeling.state, peeling.left, peeling.peeled
    remaining, level, done = len(left), 0, 0
    while remaining:
        level_start, kept, lowest = done, 0, len(state)
        for i in range(remaining):
            vertex = non_negative(left[i])
            degree = state[vertex]
            if degree > level:
                left[non_negative(kept)], kept, lowest = vertex, kept + 1, min(lowest, degree)
            elif degree >= 0:
                append(peeled, vertex)
        remaining = kept
        while done < peeled.size[0]:
            end, arcs = peeled.size[0], 0
            for place in range(non_negative(done), end):
                state[peeled.items[place]] = ~place
                arcs += graph.degree[peeled.items[place]]
            if arcs >= parallel_arcs:
                peeling.taken[0] = done
                in_parallel(_peel_share, threads, (graph, order, peeling, end, level, level_start))
            else:
                for place in range(non_negative(done), end):
                    if place + 2 * _LOOKAHEAD < end:
                        prefetch_bounds(graph, peeled.items[place + 2 * _LOOKAHEAD])
                        prefetch_record(order, peeled.items[place + _LOOKAHEAD])
                        prefetch(graph.targets, graph.start[peeled.items[place + _LOOKAHEAD]])
                    _peel_vertex(graph, order, peeling, place, level, level_start, -1)
            done = end
        level = level + 1 if done > level_start else lowest
