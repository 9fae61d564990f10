"""A shortest-path tree, and the record of what a batch did to it.

A repair lists each vertex that it touches, with its old distance. The marks are cleared from that list, so no step
of a small batch costs O(vertices).
"""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.jit import kernel

UNREACHED = np.inf
NO_PARENT = -1
LOCKED, TOUCHED, CUT, NEAR, FAR, SCANNED = (1 << bit for bit in range(6))


class Tree(NamedTuple):
    distance: np.ndarray  # float64
    parent: np.ndarray  # int32
    marks: np.ndarray  # uint8; all zero between batches
    old_distance: np.ndarray  # of the TOUCHED vertices


@kernel
def close_batch(tree: Tree, touched: np.ndarray, moved: np.ndarray, moved_from: np.ndarray) -> int:
    """Clear the marks, list the vertices whose distance changed with the old one, and return how many there are."""
    count = 0
    for vertex in touched:
        tree.marks[vertex] = 0
        moved[count], moved_from[count] = vertex, tree.old_distance[vertex]
        count += tree.distance[vertex] != tree.old_distance[vertex]
    return count
