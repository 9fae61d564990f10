"""A union-find that threads share without locks. The root of a set is always its member of the lowest rank."""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.atomics import compare_and_swap
from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import non_negative


class Forest(NamedTuple):
    parents: np.ndarray  # int32
    ranks: np.ndarray  # int32, distinct


@inline
def root_of(forest: Forest, item: int) -> int:
    """Halves the path on its way. A race can only leave an item under another of its ancestors."""
    parents = forest.parents
    while parents[item] != item:
        above = non_negative(parents[non_negative(parents[item])])
        if above != parents[item]:
            parents[item] = above
        item = above
    return item


@inline
def unite(forest: Forest, one: int, other: int) -> None:
    while forest.parents[one] != forest.parents[other]:
        one, other = root_of(forest, one), root_of(forest, other)
        if forest.ranks[one] < forest.ranks[other]:
            one, other = other, one
        if one == other or compare_and_swap(forest.parents, one, one, other):
            return
