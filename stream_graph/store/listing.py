"""Copy edges out of a store, as columns."""

import numpy as np

from stream_graph.runtime.jit import kernel
from stream_graph.store.adjacency import NO_WEIGHTS, VERTEX, Adjacency, lower_bound
from stream_graph.store.sorting import ALL_INSERTIONS, Updates


@kernel
def _list_arcs(graph: Adjacency, vertices: np.ndarray, upward_only: bool, into: Updates) -> int:
    count = 0
    for vertex in vertices:
        first, end = graph.start[vertex], graph.start[vertex] + graph.degree[vertex]
        for slot in range(lower_bound(graph.targets, first, end, vertex) if upward_only else first, end):
            into.sources[count], into.targets[count] = vertex, graph.targets[slot]
            if len(graph.weights):
                into.weights[count] = graph.weights[slot]
            count += 1
    return count


def first_negative_arc(graph: Adjacency) -> tuple[int, int] | None:
    arcs = list_arcs(graph)
    negative = np.flatnonzero(arcs.weights < 0)
    return (int(arcs.sources[negative[0]]), int(arcs.targets[negative[0]])) if len(negative) else None


def list_arcs(graph: Adjacency, vertices: np.ndarray | None = None, upward_only: bool = False) -> Updates:
    """The out-arcs of `vertices` (by default all) as insertions. `upward_only` leaves out those to a lower id."""
    vertices = np.arange(len(graph.degree), dtype=VERTEX) if vertices is None else vertices.astype(VERTEX)
    room = int(graph.degree[vertices].sum(dtype=np.int64))
    weights = np.empty(room) if len(graph.weights) else NO_WEIGHTS
    arcs = Updates(np.empty(room, VERTEX), np.empty(room, VERTEX), ALL_INSERTIONS, weights)
    count = _list_arcs(graph, vertices, upward_only, arcs)
    return Updates(*[column[:count] for column in arcs])
