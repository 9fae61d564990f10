"""A copy of a weighted graph's arcs in the order of a sweep, so that the sweep reads memory front to back.

Each vertex has a run of rows, one for each arc between it and a vertex that comes earlier. Sources come before all
others, and have no rows. A run that has become too short for its vertex is marked, and the sweep then looks that
vertex up in the store.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.sssp.tree import prefetch_run
from stream_graph.runtime.arrays import aligned
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.store.adjacency import VERTEX, Adjacency, out_slots, prefetch_bounds

LOOKAHEAD = 16
_NO_WAY_IN = np.inf
_NO_WAY_OUT = np.finfo(np.float64).max  # finite, because it is subtracted from distances that may be infinite
_LOOK_IT_UP = -np.inf  # as both weights of a row, it makes the sweep doubt the vertex


class Map(NamedTuple):
    """A weighted graph, as a search from the sources meets it."""

    outgoing: Adjacency
    incoming: Adjacency
    directed: bool
    arcs: int


class Itinerary(NamedTuple):
    vertices: np.ndarray  # uint32, by row; LOOKAHEAD more follow the last row
    earlier: np.ndarray  # uint32, by row: the arc's other end
    inward: np.ndarray  # by row: the weight from the earlier vertex
    outward: np.ndarray  # and that back to it; the same array if the graph is undirected
    places: np.ndarray  # int32, by id: the place in the order, or -1 for a source
    first_rows: np.ndarray  # int64, by place
    source: int  # any one; a row without an arc names it as the other end


@inline
def _put(plan: Itinerary, row: int, vertex: int, earlier: int, inward: float, outward: float) -> None:
    row = non_negative(row)
    plan.vertices[row], plan.earlier[row] = vertex, earlier
    plan.outward[row] = outward
    plan.inward[row] = inward  # last, as it may be the same array


@helper
def _write_run(graph: Map, plan: Itinerary, vertex: int, row: int, end: int) -> int:
    """Write a vertex's rows from `row` on, as far as they fit before `end`. Returns where they all would end."""
    for slot in out_slots(graph.incoming, vertex):
        if plan.places[graph.incoming.targets[slot]] < plan.places[vertex]:
            if row < end:
                _put(plan, row, vertex, graph.incoming.targets[slot], graph.incoming.weights[slot], _NO_WAY_OUT)
            row += 1
    if graph.directed:
        for slot in out_slots(graph.outgoing, vertex):
            if plan.places[graph.outgoing.targets[slot]] < plan.places[vertex]:
                if row < end:
                    _put(plan, row, vertex, graph.outgoing.targets[slot], _NO_WAY_IN, graph.outgoing.weights[slot])
                row += 1
    return row


@kernel
def _write_all(graph: Map, plan: Itinerary, order: np.ndarray) -> None:
    row = 0
    for place in range(len(order)):
        if place + LOOKAHEAD < len(order):
            prefetch_bounds(graph.incoming, order[place + LOOKAHEAD])
            prefetch(plan.places, order[place + LOOKAHEAD])
            prefetch_run(graph.incoming, order[place + LOOKAHEAD // 2])
        vertex, plan.first_rows[place] = non_negative(order[place]), row
        _put(plan, row, vertex, plan.source, _NO_WAY_IN, _NO_WAY_OUT)  # every vertex has at least one row
        row = max(row + 1, _write_run(graph, plan, vertex, row, len(plan.earlier)))
    plan.first_rows[len(order)] = row


@kernel
def rewrite(graph: Map, plan: Itinerary, vertices: np.ndarray) -> None:
    """Bring the rows of vertices whose arcs have changed up to date."""
    for vertex in vertices:  # these reads miss the cache, and overlap only in a loop of their own
        first = plan.first_rows[max(0, plan.places[vertex])]
        prefetch_run(graph.incoming, vertex)
        prefetch(plan.vertices, first)
        prefetch(plan.earlier, first)
        prefetch(plan.inward, first)
    for vertex in vertices:
        place = plan.places[vertex]
        if place >= 0:
            first, end = plan.first_rows[place], plan.first_rows[place + 1]
            written = _write_run(graph, plan, vertex, first, end)
            for row in range(written, end):
                _put(plan, row, vertex, plan.source, _NO_WAY_IN, _NO_WAY_OUT)
            if written > end:
                _put(plan, first, vertex, plan.source, _LOOK_IT_UP, _LOOK_IT_UP)


def new_itinerary(
    graph: Map, distance: np.ndarray, sources: np.ndarray, left_out: np.ndarray | None = None
) -> Itinerary:
    """In the order of `distance`. There must be a source. No row names an id that the mask `left_out` has."""
    order, places = _nearly_sorted(distance), np.zeros(len(distance), np.int32)
    if left_out is not None:
        places[left_out] = len(distance)
    places[sources] = -1
    order = order[places[order] == 0]
    places[order] = np.arange(len(order), dtype=np.int32)
    room = graph.arcs + len(order) + LOOKAHEAD  # the system lends only the pages that are written
    inward, first_rows = aligned(room, np.float64), aligned(len(order) + 1, np.int64)
    outward = aligned(room, np.float64) if graph.directed else inward
    plan = Itinerary(aligned(room, VERTEX), aligned(room, VERTEX), inward, outward, places, first_rows, int(sources[0]))
    _write_all(graph, plan, order)
    plan.vertices[first_rows[-1] :][:LOOKAHEAD] = plan.source
    return plan


def _nearly_sorted(distance: np.ndarray) -> np.ndarray:
    """All ids by the upper 32 bits of their distances. numpy sorts 16 bits by radix, which is several times faster."""
    bits = distance.view(np.uint64)
    order = np.argsort((bits >> np.uint64(32)).astype(np.uint16), kind="stable")
    return order[np.argsort((bits >> np.uint64(48)).astype(np.uint16)[order], kind="stable")].astype(VERTEX)
