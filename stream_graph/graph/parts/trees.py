"""The parts of one edge as a treap, in order of arrival, whose root holds their combined weight.

Adding or removing a part combines only the nodes above it afresh, so nothing is ever subtracted and nothing drifts. A
part's priority is a hash of its serial number, so the tree, and with it any rounding, depends only on which parts are
live. Sums are carried in two floats, which hold about 32 digits.

Seidel and Aragon, "Randomized search trees", Algorithmica 1996.
"""

import numpy as np

from stream_graph.runtime.hashing import mix
from stream_graph.runtime.jit import helper, inline

LAST, MIN, MAX, SUM, COUNT = range(5)  # the places in COMBINES
NONE = -1

PART = np.dtype(
    [
        *[(name, np.int32) for name in ("pair", "key", "left", "right", "parent", "struck")],
        *[(name, np.float64) for name in ("weight", "rest", "total", "total_rest")],  # a rest is what rounding left
        *[(name, np.int64) for name in ("time", "serial")],
    ],
    align=True,
)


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
def _outranks(parts: np.ndarray, one: int, other: int) -> bool:
    return mix(parts[one].serial) > mix(parts[other].serial)


@inline
def _link(parts: np.ndarray, parent: int, on_left: bool, child: int) -> None:
    if child != NONE:
        parts[child].parent = parent
    if parent != NONE and on_left:
        parts[parent].left = child
    elif parent != NONE:
        parts[parent].right = child


@helper
def _combine_upward(parts: np.ndarray, entry: int, method: int) -> int:
    """Returns the root."""
    while True:
        node = parts[entry]
        total, rest = node.weight, node.rest
        if node.left != NONE:
            total, rest = combined(method, parts[node.left].total, parts[node.left].total_rest, total, rest)
        if node.right != NONE:
            total, rest = combined(method, total, rest, parts[node.right].total, parts[node.right].total_rest)
        node.total, node.total_rest = total, rest
        if node.parent == NONE:
            return entry
        entry = node.parent


@helper
def append(parts: np.ndarray, root: int, entry: int, method: int) -> int:
    """Put a part after all others. Returns the new root."""
    above, below = NONE, root
    while below != NONE and _outranks(parts, below, entry):
        above, below = below, parts[below].right
    parts[entry].right = NONE
    _link(parts, entry, True, below)
    _link(parts, above, False, entry)
    return _combine_upward(parts, entry, method)


@helper
def remove(parts: np.ndarray, entry: int, method: int) -> int:
    """Returns the new root, or NONE."""
    above, left, right = parts[entry].parent, parts[entry].left, parts[entry].right
    on_left = above != NONE and parts[above].left == entry
    while left != NONE and right != NONE:
        if _outranks(parts, left, right):
            _link(parts, above, on_left, left)
            above, on_left, left = left, False, parts[left].right
        else:
            _link(parts, above, on_left, right)
            above, on_left, right = right, True, parts[right].left
    _link(parts, above, on_left, max(left, right))
    return max(left, right) if above == NONE else _combine_upward(parts, above, method)


@inline
def oldest(parts: np.ndarray, root: int) -> int:
    while parts[root].left != NONE:
        root = parts[root].left
    return root
