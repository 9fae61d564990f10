"""Dijkstra's algorithm from one end, for the rows of a matrix and for all that lies within a distance."""

from typing import NamedTuple

import numpy as np

from stream_graph.graph.paths.avoiding import NONE_CLOSED
from stream_graph.graph.paths.bidirectional import LABELLED, Side, Space, start_side
from stream_graph.graph.paths.parents import UNREACHED
from stream_graph.runtime.atomics import atomic_add
from stream_graph.runtime.heap import remove_first, sift_up
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.runtime.thread_pool import in_parallel
from stream_graph.store.adjacency import Adjacency, out_slots, prefetch_bounds, weight_at


class Rows(NamedTuple):
    sources: np.ndarray  # int32
    targets: np.ndarray
    distances: np.ndarray  # a row for each source
    taken: np.ndarray  # how many rows the workers have begun
    limit: float  # no vertex that is farther is labelled
    most: int  # a search gives up once it has labelled more vertices than this


@inline
def _spread(side: Side, rows: Rows) -> None:
    """Search until all targets are settled; if there are none, as far as the limits allow."""
    graph, distances, labelled, heap, counts, _ = side
    waiting, settled_targets = 1, 0
    while waiting:
        nearest, distance = non_negative(heap.vertices[0]), heap.keys[0]
        while settled_targets < len(rows.targets) and distances[rows.targets[settled_targets]] <= distance:
            settled_targets += 1
        if settled_targets and settled_targets == len(rows.targets):
            return
        waiting = non_negative(waiting - 1)
        remove_first(heap, waiting)
        prefetch(graph.targets, graph.start[heap.vertices[0]])
        prefetch(graph.weights, graph.start[heap.vertices[0]] if len(graph.weights) else 0)
        for slot in out_slots(graph, nearest):
            target, through = non_negative(graph.targets[slot]), distance + weight_at(graph, slot)
            if through < distances[target] and through <= rows.limit:
                place = heap.place[target]
                if distances[target] == UNREACHED:
                    place = waiting
                    waiting += 1
                    labelled[non_negative(counts[LABELLED])] = target
                    counts[LABELLED] += 1
                    if counts[LABELLED] > rows.most:
                        return
                    prefetch_bounds(graph, target)
                distances[target] = through
                sift_up(heap, place, target, through)


@helper
def _search_share(worker: int, workers: int, graph: Adjacency, space: Space, rows: Rows, closed: np.ndarray) -> None:
    while True:
        row = atomic_add(rows.taken, 0, 1)
        if row >= len(rows.sources):
            return
        side = start_side(graph, closed, space, worker, rows.sources[row])
        _spread(side, rows)
        for column in range(len(rows.targets)):
            rows.distances[row, column] = side.distance[rows.targets[column]]


@kernel
def _search_rows(graph: Adjacency, space: Space, rows: Rows, closed: np.ndarray, workers: int) -> None:
    in_parallel(_search_share, workers, (graph, space, rows, closed))


def search_rows(graph: Adjacency, space: Space, rows: Rows, workers: int) -> None:
    """Fill in `rows.distances`. Worker w leaves its last labels in row w of `space`."""
    _search_rows(graph, space, rows, NONE_CLOSED, workers)
