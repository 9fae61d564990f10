"""The first half of a repair: count a batch into the order, and lower the vertices that lost their support.

It works on the graph after the whole batch. Afterwards no core number is too high, and one that is too low shows as
a vertex with more later neighbours than its core number.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.kcore.order import Order, link_after, precedes, prefetch_record, unlink
from stream_graph.analytics.shared.moves import MoveLog, log_if_moved
from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import lowest_bit, non_negative, prefetch, widened
from stream_graph.runtime.worklist import Worklist, append
from stream_graph.store.adjacency import Adjacency, prefetch_bounds
from stream_graph.store.arc_changes import INSERTED, REWEIGHTED, ArcChanges

MOVED, WAITING, CANDIDATE = 1, 2, 4
VERTEX_COST = 32  # moving a vertex costs about as much as scanning this many arcs
_LOOKAHEAD = 8
_SHORT_RUN = 8
_SLOTS_AHEAD = 384
_SLOTS_IN_LINE = 16  # of the cache


class Journal(NamedTuple):
    marks: np.ndarray  # uint8; all zero between batches
    old_core: np.ndarray  # of the MOVED vertices
    moved: Worklist
    waiting: np.ndarray  # uint32: a stack here, and a heap during promotion
    counts: np.ndarray  # int32; all zero between uses
    sifted: np.ndarray  # uint32: what `sift_neighbours` lists


@inline
def note_move(order: Order, journal: Journal, vertex: int) -> None:
    if not journal.marks[vertex] & MOVED:
        journal.marks[vertex] |= MOVED
        journal.old_core[vertex] = order.core[vertex]
        append(journal.moved, vertex)


@inline
def prefetch_move(graph: Adjacency, order: Order, vertex: int) -> None:
    prefetch(graph.targets, graph.start[vertex])
    prefetch_record(order, order.before[vertex])
    prefetch_record(order, order.after[vertex])


@inline
def sift_neighbours(
    graph: Adjacency, order: Order, journal: Journal, vertex: int, low: int, high: int
) -> tuple[int, int]:
    """List the neighbours with a core number from `low` to `high`. Returns how many, and how many lie above.

    A long run is first turned into bits, 64 at a time. That loop neither branches nor writes, so its reads overlap.
    """
    count = above = 0
    first = graph.start[vertex]
    end = first + graph.degree[vertex]
    if end - first <= _SHORT_RUN:
        for other in graph.targets[first:end]:
            journal.sifted[non_negative(count)] = other
            count += (low <= order.core[other]) & (order.core[other] <= high) & (other != vertex)
            above += order.core[other] > high
        return count, above
    fetched = first
    while first < end:
        while fetched < min(end, first + _SLOTS_AHEAD):
            prefetch(graph.targets, fetched)
            fetched += _SLOTS_IN_LINE
        bits = 0
        for i in range(min(64, end - first)):
            level = order.core[graph.targets[non_negative(first + i)]]
            bits |= widened((low <= level) & (level <= high)) << i
            above += level > high
        while bits:
            other = graph.targets[non_negative(first + lowest_bit(bits))]
            journal.sifted[non_negative(count)] = other
            count += other != vertex
            bits &= bits - 1
        first += 64
    return count, above


@inline
def _wait_if_unsupported(order: Order, journal: Journal, vertex: int, waiting: int) -> int:
    if order.support[vertex] >= order.core[vertex] or journal.marks[vertex] & WAITING:
        return waiting
    journal.marks[vertex] |= WAITING
    journal.waiting[non_negative(waiting)] = vertex
    return waiting + 1


@inline
def _supported_level(order: Order, counts: np.ndarray, vertex: int, neighbours: np.ndarray) -> int:
    """The highest h such that h neighbours have a core number of h or more. It is no lower than the support."""
    level, support = non_negative(order.core[vertex]), non_negative(order.support[vertex])
    lowest = support
    for other in neighbours:
        prefetch_record(order, other)
        counts[non_negative(order.core[other])] += 1
    counts[level] = counts[lowest] = 0
    best = lowest
    for below in range(level - 1, lowest, -1):
        support, counts[below] = support + counts[below], 0
        best = max(best, min(below, support))
    return best


@inline
def demote(graph: Adjacency, order: Order, journal: Journal, changes: ArcChanges, budget: int) -> int:
    """`changes` has each edge in both directions. Returns what is left of `budget`; if that is negative, it gave up."""
    core, waiting = order.core, 0
    for i in range(len(changes.kinds)):
        if i + _LOOKAHEAD < len(changes.kinds):
            prefetch_record(order, changes.targets[i + _LOOKAHEAD])
            prefetch_record(order, changes.sources[i + _LOOKAHEAD])
        vertex, other = non_negative(changes.sources[i]), non_negative(changes.targets[i])
        if vertex != other and changes.kinds[i] != REWEIGHTED and core[other] >= core[vertex]:
            step = 1 if changes.kinds[i] == INSERTED else -1
            order.support[vertex] += step
            order.later[vertex] += step if precedes(order, vertex, other) else 0
            waiting = _wait_if_unsupported(order, journal, vertex, waiting)
    while waiting and budget >= 0:
        waiting -= 1
        if waiting >= 4:  # these are next, unless this one starts a cascade
            prefetch_bounds(graph, journal.waiting[waiting - 4])
            prefetch_move(graph, order, journal.waiting[waiting - 2])
        vertex = non_negative(journal.waiting[non_negative(waiting)])
        journal.marks[vertex] &= ~WAITING
        old = core[vertex]
        if order.support[vertex] >= old:
            continue
        budget -= graph.degree[vertex] + VERTEX_COST
        count, later = sift_neighbours(graph, order, journal, vertex, order.support[vertex], old)
        new, support = _supported_level(order, journal.counts, vertex, journal.sifted[:count]), later
        for other in journal.sifted[:count]:
            support += core[other] >= new
            if core[other] > new:
                later += 1
                order.later[other] -= precedes(order, non_negative(other), vertex)
                order.support[other] -= 1
                waiting = _wait_if_unsupported(order, journal, non_negative(other), waiting)
        order.later[vertex], order.support[vertex] = later, support
        note_move(order, journal, vertex)
        unlink(order, vertex)
        link_after(order, new, order.last[new] + 0, vertex)
    return budget


@inline
def close_batch(order: Order, journal: Journal, log: MoveLog, count: int) -> int:
    """Clear the marks, and log after `count` the vertices whose core number changed. Returns the log's new length."""
    for vertex in journal.moved.items[: journal.moved.size[0]]:
        journal.marks[vertex] = 0
        count = log_if_moved(log, count, vertex, journal.old_core[vertex], order.core[vertex])
    journal.moved.size[0] = 0
    return count
