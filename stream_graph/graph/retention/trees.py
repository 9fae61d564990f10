"""The parts of one edge as a treap, in order of arrival, whose root holds their combined weight.

Adding or removing a part combines only the nodes above it afresh, so nothing is ever subtracted and nothing drifts. A
part's priority is a hash of its serial number, so the tree, and with it any rounding, depends only on which parts are
live. Sums are carried in two floats, which hold about 32 digits.

Seidel and Aragon, "Randomized search trees", Algorithmica 1996.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.hashing import mix
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import widened

LAST, MIN, MAX, SUM, COUNT = range(5)  # the places in COMBINES
NONE = 0  # no entry; in `children`, the parent of the root
DEEPEST = 512  # hashed priorities keep a tree of a billion parts about 90 deep
_LEFT, _RIGHT = 0, 1


class Parts(NamedTuple):
    """By entry of the log. An edge's only part writes to no array but the first two, so the rest take no memory."""

    weights: np.ndarray
    serials: np.ndarray  # uint32
    rests: np.ndarray  # what rounding left of a weight that is a sum
    children: np.ndarray  # int32 pairs; empty if no edge can have two parts
    totals: np.ndarray  # pairs: the weight of a subtree and its rest, for an entry that has children
    keys: np.ndarray  # int32; empty if there are none
    by_key: np.ndarray  # a hash table of the entries that a later row can replace
    path: np.ndarray  # room for the nodes above one
    method: int


@inline
def combined(method: int, early: float, early_rest: float, late: float, late_rest: float) -> tuple[float, float]:
    if method < SUM:
        return late if method == LAST else min(early, late) if method == MIN else max(early, late), 0.0
    rounded = early + late
    from_late = rounded - early
    rest = (early - (rounded - from_late)) + (late - from_late) + (early_rest + late_rest)
    total = rounded + rest
    return total, rest - (total - rounded)


@inline
def _has_children(parts: Parts, entry: int) -> bool:
    return len(parts.children) > 0 and (parts.children[entry, _LEFT] | parts.children[entry, _RIGHT]) != NONE


@inline
def total_of(parts: Parts, entry: int) -> tuple[float, float]:
    if _has_children(parts, entry):
        return parts.totals[entry, 0], parts.totals[entry, 1]
    return parts.weights[entry], parts.rests[entry]


@inline
def _outranks(parts: Parts, one: int, other: int) -> bool:
    rank, other_rank = mix(widened(parts.serials[one])), mix(widened(parts.serials[other]))
    return rank > other_rank or (rank == other_rank and one < other)


@helper
def _combine_path(parts: Parts, depth: int) -> int:
    """Combine the nodes on the path afresh, the lowest first. Returns the root."""
    for entry in parts.path[:depth][::-1]:
        total, rest = parts.weights[entry], parts.rests[entry]
        left, right = parts.children[entry, _LEFT], parts.children[entry, _RIGHT]
        if left != NONE:
            early, early_rest = total_of(parts, left)
            total, rest = combined(parts.method, early, early_rest, total, rest)
        if right != NONE:
            late, late_rest = total_of(parts, right)
            total, rest = combined(parts.method, total, rest, late, late_rest)
        parts.totals[entry, 0], parts.totals[entry, 1] = total, rest
    return parts.children[NONE, _LEFT]


@inline
def _descend(parts: Parts, root: int, entry: int) -> tuple[int, int, int]:
    """Note the nodes above the place of `entry`. Returns how many, the last of them, and its side to go on by."""
    parts.children[NONE, _LEFT] = root
    depth, parent, side, node = 0, NONE, _LEFT, widened(root)
    while node != NONE and _outranks(parts, node, entry):
        parts.path[depth] = node
        depth += 1
        parent, side = node, widened(entry > node)
        node = widened(parts.children[parent, side])
    return depth, parent, side


@inline
def attach(parts: Parts, root: int, entry: int) -> int:
    """Put an entry into a tree, which may be empty. Returns the new root."""
    if root == NONE:
        return entry
    depth, parent, side = _descend(parts, root, entry)
    node = widened(parts.children[parent, side])
    parts.children[parent, side] = parts.path[depth] = entry
    depth += 1
    low, low_side, high, high_side = entry, _LEFT, entry, _RIGHT
    while node != NONE:  # split what was in its place
        parts.path[depth] = node
        depth += 1
        if node < entry:
            parts.children[low, low_side] = node
            low, low_side, node = node, _RIGHT, widened(parts.children[node, _RIGHT])
        else:
            parts.children[high, high_side] = node
            high, high_side, node = node, _LEFT, widened(parts.children[node, _LEFT])
    parts.children[low, low_side] = parts.children[high, high_side] = NONE
    return _combine_path(parts, depth)


@inline
def detach(parts: Parts, root: int, entry: int) -> int:
    """Take an entry out of its tree. Returns the new root, or NONE."""
    if not _has_children(parts, root):
        return NONE
    depth, parent, side = _descend(parts, root, entry)
    left, right = widened(parts.children[entry, _LEFT]), widened(parts.children[entry, _RIGHT])
    parts.children[entry, _LEFT] = parts.children[entry, _RIGHT] = NONE
    while left != NONE and right != NONE:  # zip the two sides together
        takes_left = _outranks(parts, left, right)
        node = left if takes_left else right
        parts.children[parent, side] = parts.path[depth] = node
        depth += 1
        parent, side = node, widened(takes_left)
        below = widened(parts.children[node, side])
        left, right = (below, right) if takes_left else (left, below)
    parts.children[parent, side] = left | right
    return _combine_path(parts, depth)


@inline
def list_parts(parts: Parts, root: int, into: np.ndarray) -> int:
    """List the entries of a tree in order of arrival, and count them."""
    count, depth, node = 0, 0, widened(root)
    while node != NONE or depth:
        if node != NONE:
            parts.path[depth] = node
            depth += 1
            node = widened(parts.children[node, _LEFT]) if len(parts.children) else NONE
        else:
            depth -= 1
            into[count] = parts.path[depth]
            node = widened(parts.children[into[count], _RIGHT]) if len(parts.children) else NONE
            count += 1
    return count
