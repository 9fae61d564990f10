"""Scan a shard for its boundary: which ranks need a vertex's value, and how many edges are cut.

A vertex's readers are the owners of its neighbours. They are read off its run, so nothing has to be kept current, and
a hub's scan ends once all ranks are found.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.jit import kernel
from stream_graph.store.adjacency import Adjacency, out_slots


class EdgeCounts(NamedTuple):
    edges: int  # each is counted by the owner of its source, or if undirected of its end with the lower number
    crossing: int  # those of them that are cut
    arcs: int  # of the rank's own vertices


@kernel
def address(
    graph: Adjacency,
    owner: np.ndarray,
    rank: int,
    vertices: np.ndarray,
    last_for: np.ndarray,
    listed: np.ndarray,
    readers: np.ndarray,
) -> int:
    """Write each pair of a vertex and another rank that reads it to `listed` and `readers`; return how many."""
    count = 0
    for i, vertex in enumerate(vertices):
        last_for[rank], most = i, count + len(last_for) - 1
        for slot in out_slots(graph, vertex):
            if count == most:
                break
            reader = owner[graph.targets[slot]]
            if last_for[reader] != i:
                last_for[reader], listed[count], readers[count] = i, vertex, reader
                count += 1
    return count


@kernel
def count_own_edges(graph: Adjacency, mine: np.ndarray, numbers: np.ndarray, directed: bool) -> EdgeCounts:
    edges = crossing = arcs = 0
    for vertex in range(len(numbers)):
        if mine[vertex]:
            arcs += graph.degree[vertex]
            for slot in out_slots(graph, vertex):
                counted = directed or numbers[vertex] <= numbers[graph.targets[slot]]
                edges, crossing = edges + counted, crossing + (counted and not mine[graph.targets[slot]])
    return EdgeCounts(edges, crossing, arcs)
