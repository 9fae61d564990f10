"""The second half of a repair: raise the vertices that have more later neighbours than their core number.

This is order-based insertion (Zhang et al. 2017, as simplified by Guo and Sekerinski) for a whole batch, in one sweep
up the levels. Within a level it visits vertices in order. One with too many later neighbours leaves the list as a
candidate, and so becomes later than all the rest. Any other stays, and costs the candidates beside it a neighbour;
those that fall short go back in after it. The candidates that are left at the end move up a level.

A candidate records its links within its level and to the next, so that neither staying nor moving up has to scan a
run. Going back does scan it, which in a dense level is faster than to follow the links.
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
def _lose_neighbour(order: Order, journal: Journal, sweep: Sweep, vertex: int, level: int, evicted: int) -> int:
    """Returns the new count of the candidates that have fallen short. It has no branch to mispredict."""
    marks = journal.marks[vertex]
    order.later[vertex] -= marks & (CANDIDATE | WAITING) != 0  # unless it is settled
    sweep.evicted[non_negative(evicted)] = vertex
    return evicted + ((marks & CANDIDATE != 0) & (order.later[vertex] == level))


@inline
def _stay(graph: Adjacency, order: Order, journal: Journal, sweep: Sweep, vertex: int) -> None:
    """Settle a vertex in its place, and after it each candidate that thereby falls short."""
    level, link = non_negative(order.core[vertex]), sweep.first_in[vertex]
    done = evicted = 0
    while link != END:
        evicted = _lose_neighbour(order, journal, sweep, non_negative(sweep.links[link, _FROM]), level, evicted)
        link = sweep.links[link, _NEXT]
    sweep.first_in[vertex] = END
    while done < evicted:
        anchor, vertex = vertex, non_negative(sweep.evicted[done])
        done += 1
        journal.marks[vertex] &= ~CANDIDATE
        sweep.first_in[vertex] = END
        link_after(order, level, anchor, vertex)
        for other in journal.sifted[: sift_neighbours(graph, order, journal, vertex, level, level)[0]]:
            evicted = _lose_neighbour(order, journal, sweep, non_negative(other), level, evicted)


@inline
def _link_to_later(
    graph: Adjacency, order: Order, journal: Journal, sweep: Sweep, vertex: int, links: int, size: int
) -> tuple[int, int]:
    """A new candidate becomes later than its later neighbours in the level. Returns the links, and the heap's size."""
    level, sifted, kept = order.core[vertex], journal.sifted, 0
    for other in sifted[: sift_neighbours(graph, order, journal, vertex, level, level + 1)[0]]:
        sifted[non_negative(kept)] = other
        is_later = (order.label[other] > order.label[vertex]) & (journal.marks[other] & CANDIDATE == 0)
        kept += is_later | (order.core[other] > level)
    for other in sifted[:kept]:
        link = non_negative(links)
        sweep.links[link, _FROM], sweep.links[link, _TO] = vertex, other
        links += 1
        if order.core[other] > level:
            continue
        order.later[other] += 1
        sweep.links[link, _NEXT], sweep.first_in[other] = sweep.first_in[other], link
        if not journal.marks[other] & WAITING:
            size = _schedule(order, journal, size, non_negative(other))
    return links, size


@inline
def _raise(order: Order, journal: Journal, sweep: Sweep, vertex: int, links: int) -> None:
    """Move a candidate to the front of the next level: before those raised already, and after the rest.

    So far it has counted as later all its neighbours above its level, and all the candidates among them.
    """
    level, link = order.core[vertex] + 1, sweep.first_out[vertex]
    order.support[vertex] = order.later[vertex]
    while link < links and sweep.links[link, _FROM] == vertex:
        other = sweep.links[link, _TO]
        if journal.marks[other] & CANDIDATE:
            order.later[other] -= 1
        elif order.core[other] == level:
            order.support[other] += 1
        link += 1
    sweep.first_in[vertex] = END
    note_move(order, journal, vertex)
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
                _stay(graph, order, journal, sweep, vertex)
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
                _raise(order, journal, sweep, vertex, links)
                budget -= VERTEX_COST
        for i in range(candidates):
            vertex = non_negative(sweep.candidates[i])
            if marks[vertex] & CANDIDATE:
                marks[vertex] &= ~CANDIDATE
                if order.later[vertex] > level + 1:
                    size = _schedule(order, journal, size, vertex)
    return max(budget, 0)
