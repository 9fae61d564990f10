"""Prove core numbers right from the order, by one scan that trusts none of the kept counts.

A vertex with k neighbours of core number k or more is in the k-core. And if, in an order along which core numbers
never fall, each vertex has at most its core number of later neighbours, peeling in that order shows none is too low.
"""

import numpy as np

from stream_graph.runtime.jit import kernel
from stream_graph.store.adjacency import Adjacency, out_slots


@kernel
def first_fault(graph: Adjacency, core: np.ndarray, label: np.ndarray) -> int:
    """A vertex at which the proof fails, or -1."""
    for vertex in range(len(graph.degree)):
        later = support = 0
        for slot in out_slots(graph, vertex):
            other = graph.targets[slot]
            if other != vertex and core[other] >= core[vertex]:
                support += 1
                later += core[other] > core[vertex] or label[other] >= label[vertex]
        if not later <= core[vertex] <= support:
            return vertex
    return -1
