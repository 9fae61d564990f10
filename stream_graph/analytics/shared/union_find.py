"""A union-find on an int32 array of parents, which threads share without locks. A set's root is its lowest item."""

import numpy as np

from stream_graph.runtime.atomics import compare_and_swap
from stream_graph.runtime.jit import inline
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
