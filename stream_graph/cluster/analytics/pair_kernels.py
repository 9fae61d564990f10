"""The compiled steps of many breadth-first searches at once in a shard. `pair_search.py` gives the method.

Pair p has the searches 2p, from its source, and 2p + 1, from its target. A visit is `pack(search, vertex)`.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.routing.moves import low_half, pack
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import Adjacency, out_slots

ENDED, WAITING, ADVANCING = range(3)


class Searches(NamedTuple):
    outgoing: Adjacency
    incoming: Adjacency
    mine: np.ndarray
    parents: np.ndarray  # int32 [search, id]: the vertex that it was reached from, plus 1; or 0
    costs: np.ndarray  # by search: the vertices and arcs of its frontier here
    meetings: np.ndarray  # by pair: an own vertex that both of its searches have reached, or -1


@inline
def _enter(searches: Searches, search: int, vertex: int) -> None:
    """Count an own vertex into a search's frontier."""
    degrees = searches.incoming.degree if search & 1 else searches.outgoing.degree
    searches.costs[search] += 1 + degrees[vertex]
    if searches.parents[search ^ 1, vertex]:
        searches.meetings[search >> 1] = vertex


@kernel
def advance(
    searches: Searches, states: np.ndarray, frontier: np.ndarray, following: np.ndarray, leaving: np.ndarray
) -> tuple[int, int]:
    """Write the next frontier to `following`, and the visits to ghosts to `leaving`. Returns their lengths."""
    kept = sent = 0
    for visit in frontier:
        search, vertex = non_negative(visit >> 32), non_negative(low_half(visit))
        if states[search] == WAITING:
            following[non_negative(kept)], kept = visit, kept + 1
        elif states[search] == ADVANCING:
            graph, parents = searches.incoming if search & 1 else searches.outgoing, searches.parents[search]
            for slot in out_slots(graph, vertex):
                other = non_negative(graph.targets[slot])
                if parents[other]:
                    continue
                parents[other] = vertex + 1
                if searches.mine[other]:
                    _enter(searches, search, other)
                    following[non_negative(kept)], kept = pack(search, other), kept + 1
                else:
                    leaving[non_negative(sent)], sent = pack(search, other), sent + 1
    return kept, sent


@kernel
def arrive(searches: Searches, visits: np.ndarray, parents: np.ndarray) -> int:
    """Take visits to own vertices from elsewhere. Keep and count those that are the first."""
    kept = 0
    for i, visit in enumerate(visits):
        search, vertex = non_negative(visit >> 32), non_negative(low_half(visit))
        if not searches.parents[search, vertex]:
            searches.parents[search, vertex] = parents[i] + 1
            _enter(searches, search, vertex)
            visits[non_negative(kept)], kept = visit, kept + 1
    return kept
