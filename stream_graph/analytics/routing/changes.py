"""What a batch's arcs mean for a plan, each in one pass over them with no arrays in between."""

import numpy as np

from stream_graph.analytics.routing.bookings import HEAD, TAIL
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import Adjacency, find_slot
from stream_graph.store.arc_changes import DELETED, INSERTED, ArcChanges


@inline
def _bucket(suspect: np.ndarray, tail: int, head: int) -> int:
    return non_negative(non_negative(tail) * 40503 + non_negative(head) & len(suspect) - 1)


@kernel
def count_gaps(
    graph: Adjacency,
    arcs: ArcChanges,
    rows: np.ndarray,
    first: np.ndarray,
    hops: np.ndarray,
    suspect: np.ndarray,
    gaps: np.ndarray,
) -> int:
    """Count by package, and in all, the moves along deleted arcs. `suspect` is an empty filter of 2^n flags."""
    for i in range(len(arcs.kinds)):
        suspect[_bucket(suspect, arcs.sources[i], arcs.targets[i])] |= arcs.kinds[i] == DELETED
    total = 0
    for package in range(len(hops)):
        for row in range(first[package], first[package] + hops[package]):
            tail, head = non_negative(rows[row, TAIL]), non_negative(rows[row, HEAD])
            if suspect[_bucket(suspect, tail, head)] and find_slot(graph, tail, head) < 0:
                gaps[package] += 1
                total += 1
    return total


@kernel
def excess_rise(arcs: ArcChanges, heights: np.ndarray) -> int:
    """The sum of what the inserted arcs rise by beyond 1."""
    total = 0
    for i in range(len(arcs.kinds)):
        if arcs.kinds[i] == INSERTED:
            total += max(heights[arcs.targets[i]] - heights[arcs.sources[i]] - 1, 0)
    return total


@kernel
def touches(arcs: ArcChanges, tails: np.ndarray, heads: np.ndarray) -> bool:
    """Whether an inserted arc starts at a vertex flagged in `tails`, or ends at one flagged in `heads`."""
    found = False
    for i in range(len(arcs.kinds)):
        found |= (arcs.kinds[i] == INSERTED) & (tails[arcs.sources[i]] | heads[arcs.targets[i]])
    return found
