"""The one view of a store that every reader uses: plain CSR, but for a gap after each vertex's run."""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import non_negative, prefetch

VERTEX = np.uint32
MAX_VERTICES = 1 << 30
NO_WEIGHTS = np.empty(0, np.float64)


class Adjacency(NamedTuple):
    """Vertex v's neighbours are `targets[start[v] : start[v] + degree[v]]`, ascending; its gap ends at `start[v + 1]`.

    Ids run up to `len(degree)`. Those of removed vertices, and those not given out yet, have no edges.
    """

    start: np.ndarray  # int64
    degree: np.ndarray  # int32
    targets: np.ndarray  # uint32
    weights: np.ndarray  # float64; empty if the graph is unweighted


@inline
def out_slots(graph: Adjacency, vertex: int) -> range:
    """The slots of a vertex's edges."""
    first = non_negative(graph.start[vertex])
    return range(first, first + non_negative(graph.degree[vertex]))


@inline
def weight_at(graph: Adjacency, slot: int) -> float:
    return graph.weights[slot] if len(graph.weights) else 1.0


@inline
def prefetch_bounds(graph: Adjacency, vertex: int) -> None:
    prefetch(graph.start, vertex)
    prefetch(graph.degree, vertex)


@inline
def lower_bound(targets: np.ndarray, low: int, high: int, target: int) -> int:
    """The first slot of `low:high` whose target is not below `target`, or `high`."""
    while low < high:
        middle = non_negative((low + high) >> 1)
        below = targets[middle] < target
        low = middle + 1 if below else low
        high = high if below else middle
    return low


@inline
def find_slot(graph: Adjacency, source: int, target: int) -> int:
    """The slot of an edge, or -1."""
    end = graph.start[source] + graph.degree[source]
    slot = lower_bound(graph.targets, graph.start[source], end, target)
    return slot if slot < end and graph.targets[slot] == target else -1
