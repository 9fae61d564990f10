"""A shortest-path tree, and the record of what a batch did to it.

A repair lists each vertex that it touches, with its old distance. The marks are cleared from that list, so no step
of a small batch costs O(vertices).
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.shared.moves import MoveLog, log_if_moved
from stream_graph.graph.paths.parents import NO_PARENT as NO_PARENT
from stream_graph.graph.paths.parents import UNREACHED as UNREACHED
from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import prefetch
from stream_graph.runtime.worklist import Worklist
from stream_graph.store.adjacency import Adjacency

LOCKED, TOUCHED, CUT, NEAR, FAR, SCANNED = (1 << bit for bit in range(6))

Moves = tuple[np.ndarray, np.ndarray]  # the vertices whose distance a batch changed, and their old distances


class Tree(NamedTuple):
    distance: np.ndarray  # float64
    parent: np.ndarray  # int32
    marks: np.ndarray  # uint8; all zero between batches
    old_distance: np.ndarray  # of the TOUCHED vertices
    cutoff: float = UNREACHED  # no vertex is given a greater distance, so nothing beyond it is ever scanned


def empty_tree(cutoff: float) -> Tree:
    return Tree(np.empty(0), np.empty(0, np.int32), np.empty(0, np.uint8), np.empty(0), cutoff)


@inline
def improves(tree: Tree, vertex: int, distance: float) -> bool:
    return distance < tree.distance[vertex] and distance <= tree.cutoff


@inline
def prefetch_run(graph: Adjacency, vertex: int) -> None:
    prefetch(graph.targets, graph.start[vertex])
    prefetch(graph.weights, graph.start[vertex] if len(graph.weights) else 0)


@inline
def close_batch(tree: Tree, touched: Worklist, log: MoveLog, count: int) -> int:
    """Clear the marks, and log after `count` the vertices whose distance changed. Returns the log's new length."""
    for vertex in touched.items[: touched.size[0]]:
        tree.marks[vertex] = 0
        count = log_if_moved(log, count, vertex, tree.old_distance[vertex], tree.distance[vertex])
    touched.size[0] = 0
    return count
