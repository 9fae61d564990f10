"""A set of vertex ids for compiled code: always a bitmap, and a list as well whenever one is needed."""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import lowest_bit, non_negative
from stream_graph.store.adjacency import VERTEX

SIZE, ARCS, LISTED = range(3)


class Frontier(NamedTuple):
    members: np.ndarray  # uint32, in no order; the first SIZE are valid if LISTED
    bits: np.ndarray  # uint64
    tally: np.ndarray  # int64: SIZE; ARCS, the edges that leave the set; LISTED


def empty_frontier(ids: int) -> Frontier:
    return Frontier(np.empty(ids, VERTEX), np.zeros(-(-ids // 64), np.uint64), np.array([0, 0, 1], np.int64))


@inline
def word_of(vertex: int) -> int:
    return non_negative(vertex >> 6)


@inline
def bit_of(vertex: int) -> np.uint64:
    return np.uint64(1) << np.uint64(vertex & 63)


@inline
def contains(frontier: Frontier, vertex: int) -> bool:
    return (frontier.bits[word_of(vertex)] & bit_of(vertex)) != 0


@helper
def clear(frontier: Frontier) -> None:
    """Empty the set, in time that follows its size."""
    members, bits, tally = frontier
    if tally[LISTED] and tally[SIZE] < len(bits) // 8:
        for i in range(tally[SIZE]):
            bits[word_of(members[i])] = 0
    else:
        for word in range(len(bits)):
            bits[word] = 0
    tally[SIZE], tally[ARCS], tally[LISTED] = 0, 0, 1


@helper
def list_members(frontier: Frontier) -> int:
    """Make `members` valid, and return how many there are."""
    members, bits, tally = frontier
    if not tally[LISTED]:
        count = 0
        for word in range(len(bits)):
            left = bits[word]
            while left:
                members[count] = word * 64 + lowest_bit(left)
                left &= left - np.uint64(1)
                count += 1
        tally[LISTED] = 1
    return tally[SIZE]
