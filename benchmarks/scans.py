"""Two plain loops over every edge: one bound by memory bandwidth, and one by random reads, as analytics are."""

import numpy as np

from stream_graph.runtime.jit import kernel
from stream_graph.store.adjacency import Adjacency, out_slots


@kernel
def sum_neighbours(graph: Adjacency) -> int:
    total = 0
    for vertex in range(len(graph.degree)):
        for slot in out_slots(graph, vertex):
            total += graph.targets[slot]
    return total


@kernel
def gather_neighbours(values: np.ndarray, graph: Adjacency) -> int:
    total = 0
    for vertex in range(len(graph.degree)):
        for slot in out_slots(graph, vertex):
            total += values[graph.targets[slot]]
    return total
