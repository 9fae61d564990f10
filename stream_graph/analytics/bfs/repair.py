"""Find where a batch disturbs the levels of a search, so that the search can be taken up again from just there.

A vertex keeps its level as long as some in-neighbour is one level up, so most deletions cost one short scan.

Ramalingam and Reps, "On the computational complexity of dynamic graph problems", TCS 1996.
"""

import numpy as np

from stream_graph.runtime.jit import inline, kernel
from stream_graph.store.adjacency import Adjacency, out_slots
from stream_graph.store.arc_changes import DELETED, INSERTED, ArcChanges

GAVE_UP = _UNREACHED = -1
_VERTEX_COST = 16  # in arcs: to start on a run is a cache miss


@inline
def _unreach_if_orphan(
    incoming: Adjacency, levels: np.ndarray, vertex: int, orphans: np.ndarray, count: int
) -> tuple[int, int]:
    """Unreach a vertex that has no in-neighbour one level up, and list it. Returns the new count, and the cost."""
    for slot in out_slots(incoming, vertex):
        if levels[incoming.targets[slot]] == levels[vertex] - 1:
            return count, _VERTEX_COST + slot - incoming.start[vertex]
    levels[vertex], orphans[count] = _UNREACHED, vertex
    return count + 1, _VERTEX_COST + incoming.degree[vertex]


@kernel
def unreach_orphans(
    outgoing: Adjacency,
    incoming: Adjacency,
    arcs: ArcChanges,
    before: np.ndarray,
    levels: np.ndarray,
    orphans: np.ndarray,
    budget: int,
) -> int:
    """Unreach and list the vertices that have no path of their level's length left. Returns how many, or GAVE_UP."""
    count = done = 0
    for i, head in enumerate(arcs.targets):
        if arcs.kinds[i] == DELETED and levels[head] > 0 and levels[head] == before[arcs.sources[i]] + 1:
            count, cost = _unreach_if_orphan(incoming, levels, head, orphans, count)
            budget -= cost
            if budget < 0:
                return GAVE_UP
    while done < count:
        orphan = orphans[done]
        done += 1
        budget -= 2 * _VERTEX_COST + outgoing.degree[orphan] + incoming.degree[orphan]  # its seeding included
        for slot in out_slots(outgoing, orphan):
            if budget < 0:
                return GAVE_UP
            child = outgoing.targets[slot]
            if levels[child] == before[orphan] + 1:
                count, cost = _unreach_if_orphan(incoming, levels, child, orphans, count)
                budget -= cost
    return count


@inline
def _lower(levels: np.ndarray, tail: int, head: int) -> bool:
    if levels[tail] != _UNREACHED and np.uint32(levels[head]) > levels[tail] + 1:
        levels[head] = levels[tail] + 1
        return True
    return False


@kernel
def find_seeds(
    incoming: Adjacency, arcs: ArcChanges, orphans: np.ndarray, levels: np.ndarray, seeds: np.ndarray
) -> int:
    """Lower the orphans and the heads of new arcs as far as one arc can, list those that moved, and count them."""
    count = 0
    for orphan in orphans:
        for slot in out_slots(incoming, orphan):
            _lower(levels, incoming.targets[slot], orphan)
        seeds[count] = orphan
        count += levels[orphan] != _UNREACHED
    for i, head in enumerate(arcs.targets):
        if arcs.kinds[i] == INSERTED and _lower(levels, arcs.sources[i], head):
            seeds[count] = head
            count += 1
    return count
