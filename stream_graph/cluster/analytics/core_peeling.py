"""The compiled steps of peeling across shards, which gives core numbers and their order from scratch.

At level k a rank peels its own vertices that have k neighbours left or fewer, for as long as there are any. A ghost
counts as a neighbour until its owner says that it is peeled. So a vertex has at most k neighbours that go later.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.cluster.analytics.core_labels import Labels, core_of, count_neighbours, label_of, time_of
from stream_graph.runtime.atomics import atomic_add
from stream_graph.runtime.jit import helper, kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.runtime.thread_pool import in_parallel, share_of
from stream_graph.runtime.worklist import Worklist, append, flush, push
from stream_graph.store.adjacency import Adjacency
from stream_graph.store.arc_shares import ArcShares, deal_arcs, next_slots


class Peeling(NamedTuple):
    remaining: np.ndarray  # int32: an own vertex's neighbours that are left; 0 for a ghost
    peeled: Worklist  # ghosts too
    shares: ArcShares


@kernel
def open_level(peeling: Peeling, left: np.ndarray, level: int) -> int:
    """List those of `left` that go at once. Keep and count the ones that stay for now."""
    kept = 0
    for vertex in left:
        if peeling.remaining[vertex] > level:
            left[non_negative(kept)], kept = vertex, kept + 1
        elif peeling.remaining[vertex] == level:  # with fewer it went at the level before
            append(peeling.peeled, vertex)
    return kept


@helper
def _discount_share(
    worker: int, workers: int, graph: Adjacency, peeling: Peeling, frontier: np.ndarray, level: int
) -> None:
    remaining = peeling.remaining
    vertex, first, end, held = next_slots(graph, frontier, peeling.shares, (0, 0, 0))
    while vertex >= 0:
        for slot in range(first, end):
            other = non_negative(graph.targets[slot])
            count = remaining[other]
            if workers == 1:
                remaining[other] = count - (count > level)
            elif count > level:
                count = atomic_add(remaining, other, -1)
            if count == level + 1:
                push(peeling.peeled, worker, other)
        vertex, first, end, held = next_slots(graph, frontier, peeling.shares, held)
    flush(peeling.peeled, worker)


@kernel
def peel_on(graph: Adjacency, labels: Labels, peeling: Peeling, level: int, threads: int) -> None:
    """Peel the listed vertices, and list and peel all that follow them at this level. Ghosts come with their labels."""
    done = 0
    while done < peeling.peeled.size[0]:
        frontier, clock = peeling.peeled.items[done : peeling.peeled.size[0]], labels.clock[0]
        for vertex in frontier:
            if labels.mine[vertex]:
                labels.label[vertex] = label_of(level, clock + 1)
            clock = max(clock, time_of(labels.label[vertex]))
        labels.clock[0], done = clock, done + len(frontier)
        _, workers = deal_arcs(graph, frontier, peeling.shares, threads)
        in_parallel(_discount_share, workers, (graph, peeling, frontier, level))


@helper
def _count_share(worker: int, workers: int, graph: Adjacency, labels: Labels) -> None:
    first, end = share_of(len(labels.mine), worker, workers)
    for vertex in range(non_negative(first), end):
        if labels.mine[vertex]:
            label = labels.label[vertex]
            support, later = count_neighbours(graph, labels.label, vertex, label)
            labels.spare[vertex], labels.room[vertex] = support - core_of(label), core_of(label) - later


@kernel
def count_all(graph: Adjacency, labels: Labels, threads: int) -> None:
    """Set the counts that a repair starts from."""
    in_parallel(_count_share, threads, (graph, labels))
