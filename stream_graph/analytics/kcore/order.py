"""The peeling order: a linked list for each core number, with integer labels that compare two vertices in O(1).

Where labels run out of room, the shortest stretch that is sparse enough is spread out (Dietz and Sleator 1987).
"""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch

# What a move reads and writes at a vertex shares one cache line. Core numbers, which scans read, are kept apart.
_FIELDS = ("later", "support", "before", "after", "first_in", "old_core")
RECORD = np.dtype([("label", np.int64), *[(name, np.int32) for name in _FIELDS]])
END = -1
LABEL_GAP = 1 << 24
_LOOKAHEAD = 16
_RECORD_WORDS = RECORD.itemsize // 8


class Order(NamedTuple):
    """Between batches, `later[v] <= core[v] <= support[v]` for every id, which proves the core numbers right."""

    core: np.ndarray  # int32, as is all but `label`
    later: np.ndarray  # how many neighbours come later in the order
    support: np.ndarray  # how many have a core number at least as high
    label: np.ndarray  # int64, ascending along a list
    before: np.ndarray
    after: np.ndarray
    first: np.ndarray  # by core number
    last: np.ndarray


@inline
def prefetch_record(order: Order, vertex: int) -> None:
    prefetch(order.label, vertex * (_RECORD_WORDS))  # `prefetch` counts in items, not in strides
    prefetch(order.core, vertex)


@inline
def precedes(order: Order, one: int, other: int) -> bool:
    if order.core[one] != order.core[other]:
        return order.core[one] < order.core[other]
    return order.label[one] < order.label[other]


@inline
def _join(order: Order, level: int, left: int, right: int) -> None:
    if left == END:
        order.first[level] = right
    else:
        order.after[left] = right
    if right == END:
        order.last[level] = left
    else:
        order.before[right] = left


@inline
def unlink(order: Order, vertex: int) -> None:
    _join(order, order.core[vertex], order.before[vertex], order.after[vertex])


@inline
def _spread_after(order: Order, anchor: int) -> None:
    count, end = 1, order.after[anchor]
    while end != END and order.label[end] - order.label[anchor] <= 64 * count * count:
        count, end = count + 1, order.after[end]
    step = LABEL_GAP if end == END else (order.label[end] - order.label[anchor]) // count
    while order.after[anchor] != end:
        order.label[order.after[anchor]] = order.label[anchor] + step
        anchor = order.after[anchor]


@helper
def link_after(order: Order, level: int, anchor: int, vertex: int) -> None:
    """Put a vertex that is in no list into that of `level`, after `anchor`; at the front if that is END."""
    following = order.first[level] if anchor == END else order.after[anchor]
    if anchor == END:
        order.label[vertex] = 0 if following == END else order.label[following] - LABEL_GAP
    elif following == END:
        order.label[vertex] = order.label[anchor] + LABEL_GAP
    else:
        if order.label[following] - order.label[anchor] < 8:
            _spread_after(order, anchor)
        # Near the anchor, as the next to come usually follows this one.
        order.label[vertex] = order.label[anchor] + ((order.label[following] - order.label[anchor]) >> 3)
    order.core[vertex] = level
    _join(order, level, anchor, vertex)
    _join(order, level, vertex, following)


@kernel
def link_all(order: Order, first_in: np.ndarray, vertices: np.ndarray) -> None:
    """Append each of `vertices`, which are in no list, to that of its core number, and reset its `first_in`."""
    for i, vertex in enumerate(vertices):
        if i + _LOOKAHEAD < len(vertices):
            prefetch_record(order, vertices[i + _LOOKAHEAD])
        first_in[vertex] = END
        level = non_negative(order.core[vertex])
        last = order.last[level]
        order.label[vertex] = 0 if last == END else order.label[last] + LABEL_GAP
        _join(order, level, last, non_negative(vertex))
        _join(order, level, non_negative(vertex), END)
