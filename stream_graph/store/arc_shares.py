"""Deal the arcs of a frontier to workers in equal chunks, so that a hub is shared like any other work."""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.atomics import atomic_add
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.runtime.thread_pool import LINE
from stream_graph.store.adjacency import Adjacency, lower_bound

LARGEST_CHUNK = 1 << 14
_TAKEN, _TOTAL, _CHUNK = 0, LINE, LINE + 1
_ARCS_PER_WORKER = 256  # with fewer, a fork costs more than it saves
_LOOKAHEAD = 4


class ArcShares(NamedTuple):
    """The frontier's arcs are numbered in a row, those of its vertex i from `offsets[i]`."""

    offsets: np.ndarray  # int64
    counters: np.ndarray  # int64


def new_arc_shares(ids: int) -> ArcShares:
    return ArcShares(np.empty(ids + 1, np.int64), np.zeros(2 * LINE, np.int64))


@helper
def deal_arcs(graph: Adjacency, frontier: np.ndarray, shares: ArcShares, threads: int) -> tuple[int, int]:
    """Prepare a round. Returns its arcs, and the workers that it is worth."""
    total = 0
    for i in range(len(frontier)):
        shares.offsets[i] = total
        total += graph.degree[frontier[i]]
    shares.offsets[len(frontier)] = total
    workers = threads if total >= _ARCS_PER_WORKER * threads else 1
    shares.counters[_TAKEN], shares.counters[_TOTAL] = 0, total
    shares.counters[_CHUNK] = min(LARGEST_CHUNK, total // (2 * workers) + _ARCS_PER_WORKER // 2)
    return total, workers


@inline
def next_slots(
    graph: Adjacency, frontier: np.ndarray, shares: ArcShares, held: tuple[int, int, int]
) -> tuple[int, int, int, tuple[int, int, int]]:
    """A worker's next vertex, or -1; the slots of it to scan; and what to pass next time. Start with (0, 0, 0)."""
    i, low, high = held
    if low == high:
        chunk = shares.counters[_CHUNK]
        low = atomic_add(shares.counters, _TAKEN, chunk)
        high = min(low + chunk, shares.counters[_TOTAL])
        if low >= high:
            return -1, 0, 0, (0, 0, 0)
        i = lower_bound(shares.offsets, 0, len(frontier), low + 1) - 1
    i = non_negative(i)
    if i + 2 * _LOOKAHEAD < len(frontier):
        prefetch(graph.start, frontier[i + 2 * _LOOKAHEAD])
        prefetch(graph.targets, graph.start[frontier[i + _LOOKAHEAD]])
        prefetch(graph.weights, graph.start[frontier[i + _LOOKAHEAD]] if len(graph.weights) else 0)
    vertex = non_negative(frontier[i])
    base, end = graph.start[vertex] - shares.offsets[i], min(high, shares.offsets[i + 1])
    return vertex, non_negative(base + low), base + end, (i + 1, end, high)
