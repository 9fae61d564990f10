"""A union-find on an int32 array of parents, which threads share without locks. A set's root is its lowest item."""

import numpy as np

from stream_graph.graph.names.columns import Column, compare
from stream_graph.runtime.atomics import compare_and_swap
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import non_negative


@inline
def root_of(parents: np.ndarray, item: int) -> int:
    """Halves the path on its way. A race can only leave an item under another of its ancestors."""
    while parents[item] != item:
        above = non_negative(parents[non_negative(parents[item])])
        if above != parents[item]:
            parents[item] = above
        item = above
    return item


@inline
def unite(parents: np.ndarray, one: int, other: int) -> None:
    while parents[one] != parents[other]:
        one, other = root_of(parents, one), root_of(parents, other)
        one, other = max(one, other), min(one, other)
        if one == other or compare_and_swap(parents, one, one, other):
            return


@kernel
def label_by_lowest_name(names: Column, vertices: np.ndarray, labels: np.ndarray, scratch: np.ndarray) -> None:
    """Each of `vertices` has the id of some member of its group as its label. Give it the one with the lowest name."""
    for vertex in vertices:
        scratch[vertex] = vertex
    for vertex in vertices:
        if compare(names, vertex, names, scratch[labels[vertex]]) < 0:
            scratch[labels[vertex]] = vertex
    for vertex in vertices:
        labels[vertex] = scratch[labels[vertex]]
