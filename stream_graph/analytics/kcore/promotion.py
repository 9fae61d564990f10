"""The second half of a repair: raise the vertices that have more later neighbours than their core number.

This is order-based insertion (Zhang et al. 2017, as simplified by Guo and Sekerinski) for a whole batch, in one sweep
up the levels. Within a level it visits vertices in order. One with too many later neighbours leaves the list as a
candidate, and so becomes later than all the rest. Any other stays, and costs the candidates beside it a neighbour;
those that fall short go back in after it. The candidates that are left at the end move up a level.

A candidate records its links within the level, so that neither staying nor going back has to scan a run.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.kcore.demotion import (
    CANDIDATE,
    VERTEX_COST,
    WAITING,
    Journal,
    note_move,
    prefetch_move,
    sift_neighbours,
)
from stream_graph.analytics.kcore.order import END, Order, link_after, precedes, unlink
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import Adjacency, prefetch_bounds

_FROM, _TO, _NEXT = range(3)
_LINK_COST = 4


class Sweep(NamedTuple):
    links: np.ndarray  # int32 rows: from a candidate, to a later vertex, and the next link to that vertex
    first_in: np.ndarray  # by vertex: its newest link in; END between uses
    first_out: np.ndarray  # by candidate: its links out follow one another from here
    candidates: np.ndarray  # uint32
    evicted: np.ndarray  # uint32


@helper
def _schedule(order: Order, journal: Journal, size: int, vertex: int) -> int:
    """Add a vertex to the heap unless it is there. Relabelling keeps the order, and so keeps the heap."""
    if journal.marks[vertex] & WAITING:
        return size
    journal.marks[vertex] |= WAITING
    heap, place = journal.waiting, size
    while place > 0 and precedes(order, vertex, non_negative(heap[(place - 1) >> 1])):
        heap[place], place = heap[(place - 1) >> 1], (place - 1) >> 1
    heap[place] = vertex
    return size + 1


@inline
def _remove_first(order: Order, heap: np.ndarray, size: int) -> None:
    """`size` is the size afterwards."""
    vertex, place = non_negative(heap[size]), 0
    while 2 * place + 1 < size:
        child = non_negative(2 * place + 1)
        child += child + 1 < size and precedes(order, non_negative(heap[child + 1]), non_negative(heap[child]))
        if precedes(order, vertex, non_negative(heap[child])):
            break
        heap[place], place = heap[child], child
    heap[place] = vertex


@inline
def _stay(order: Order, journal: Journal, sweep: Sweep, vertex: int, links: int) -> None:
    """Settle a vertex in its place, and after it each candidate that thereby falls short."""
    level, marks = non_negative(order.core[vertex]), journal.marks
    done = count = 0
    link_out = links  # the first vertex was no candidate, and has no links out
    while True:
        link_in = sweep.first_in[vertex]
        while link_in != END or (link_out < links and sweep.links[link_out, _FROM] == vertex):
            if link_in != END:
                other, link_in = sweep.links[link_in, _FROM], sweep.links[link_in, _NEXT]
            else:
                other, link_out = sweep.links[link_out, _TO], link_out + 1
            if marks[other] & (CANDIDATE | WAITING):  # not yet settled
                order.later[other] -= 1
                if marks[other] & CANDIDATE and order.later[other] == level:
                    sweep.evicted[count], count = other, count + 1
        sweep.first_in[vertex] = END
        if done == count:
            return
        anchor, vertex, done = vertex, non_negative(sweep.evicted[done]), done + 1
        marks[vertex] &= ~CANDIDATE
        link_after(order, level, anchor, vertex)
        link_out = sweep.first_out[vertex]


@inline
def _link_to_later(
    graph: Adjacency, order: Order, journal: Journal, sweep: Sweep, vertex: int, links: int, size: int
) -> tuple[int, int]:
    """A new candidate becomes later than its later neighbours in the level. Returns the links, and the heap's size."""
    level, sifted, kept = order.core[vertex], journal.sifted, 0
    for other in sifted[: sift_neighbours(graph, order, journal, vertex, level, level)[0]]:
        sifted[non_negative(kept)] = other
        kept += (order.label[other] > order.label[vertex]) & (journal.marks[other] & CANDIDATE == 0)
    for other in sifted[:kept]:
        order.later[other] += 1
        link = non_negative(links)
        sweep.links[link, _FROM], sweep.links[link, _TO] = vertex, other
        sweep.links[link, _NEXT], sweep.first_in[other] = sweep.first_in[other], link
        links += 1
        if not journal.marks[other] & WAITING:
            size = _schedule(order, journal, size, non_negative(other))
    return links, size


@inline
def _raise(graph: Adjacency, order: Order, journal: Journal, vertex: int) -> None:
    """Move a candidate to the front of the next level: before those raised already, and after the rest."""
    level = order.core[vertex] + 1
    count, above = sift_neighbours(graph, order, journal, vertex, level, level)
    for other in journal.sifted[:count]:
        order.support[other] += 1
    order.later[vertex] = order.support[vertex] = count + above
    note_move(order, journal, vertex)
    journal.marks[vertex] &= ~CANDIDATE
    link_after(order, level, END, vertex)


@inline
def promote(graph: Adjacency, order: Order, journal: Journal, sweep: Sweep, ends: np.ndarray, budget: int) -> int:
    """`ends` are those of the changed edges. Returns what is left of `budget`; if that is negative, it gave up."""
    core, marks, heap = order.core, journal.marks, journal.waiting
    size = 0
    for vertex in ends:
        if order.later[vertex] > core[vertex]:
            prefetch_bounds(graph, vertex)
            size = _schedule(order, journal, size, non_negative(vertex))
    while size:
        level, candidates, links = core[heap[0]], 0, 0
        while size and core[heap[0]] == level:
            vertex, size = non_negative(heap[0]), size - 1
            _remove_first(order, heap, size)
            prefetch_move(graph, order, heap[0])
            marks[vertex] &= ~WAITING
            budget -= VERTEX_COST
            if order.later[vertex] <= level:
                _stay(order, journal, sweep, vertex, links)
                continue
            if budget < 0 or links + order.later[vertex] > len(sweep.links):
                return -1
            sweep.first_out[vertex] = links
            links, size = _link_to_later(graph, order, journal, sweep, vertex, links, size)
            budget -= graph.degree[vertex] + _LINK_COST * (links - sweep.first_out[vertex])
            marks[vertex] |= CANDIDATE
            sweep.candidates[candidates], candidates = vertex, candidates + 1
            unlink(order, vertex)
        for i in range(candidates - 1, -1, -1):
            vertex = non_negative(sweep.candidates[i])
            if marks[vertex] & CANDIDATE:
                sweep.first_in[vertex] = END
                _raise(graph, order, journal, vertex)
                budget -= graph.degree[vertex] + VERTEX_COST
                if order.later[vertex] > level + 1:
                    size = _schedule(order, journal, size, vertex)
    return max(budget, 0)
