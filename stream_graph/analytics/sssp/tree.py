"""A shortest-path tree, and the record of what a batch did to it.

A repair lists each vertex that it touches, with its old distance. The marks are cleared from that list, so no step
of a small batch costs O(vertices).
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.shared.stepped import MoveLog, log_if_moved
from stream_graph.graph.paths.parents import NO_PARENT as NO_PARENT
from stream_graph.graph.paths.parents import UNREACHED as UNREACHED
from stream_graph.runtime.jit import inline
from stream_graph.runtime.worklist import Worklist

LOCKED, TOUCHED, CUT, NEAR, FAR, SCANNED = (1 << bit for bit in range(6))


class Tree(NamedTuple):
    distance: np.ndarray  # float64
    parent: np.ndarray  # int32
    marks: np.ndarray  # uint8; all zero between batches
    old_distance: np.ndarray  # of the TOUCHED vertices


@inline
def close_batch(tree: Tree, touched: Worklist, log: MoveLog, count: int) -> int:
    """Clear the marks, and log after `count` the vertices whose distance changed. Returns the log's new length."""
    for vertex in touched.items[: touched.size[0]]:
        tree.marks[vertex] = 0
        count = log_if_moved(log, count, vertex, tree.old_distance[vertex], tree.distance[vertex])
    touched.size[0] = 0
    return count
