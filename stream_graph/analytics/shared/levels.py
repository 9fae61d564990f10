"""Breadth-first search from some vertices, on all threads.

The middle levels of a small-world graph go bottom-up, where a vertex stops at the first neighbour that it finds in
the frontier. No parents are recorded, so the search needs no atomics of its own.

Beamer, Asanović and Patterson, "Direction-optimizing breadth-first search", SC 2012.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_graph.frontier.sets import SIZE, clear
from stream_graph.frontier.traversal import Edges, add_vertex, edge_map
from stream_graph.frontier.workspace import Workspace
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import VERTEX


class Discover(NamedTuple):
    levels: np.ndarray
    level: int

    @inline
    def cond(self, target: int) -> Any:
        return self.levels[target] < 0

    @inline
    def update(self, source: int, target: int, weight: float) -> bool:
        self.levels[target] = self.level  # threads that race here all write the same
        return True


@kernel
def _search(space: Workspace, edges: Edges, seeds: np.ndarray, levels: np.ndarray) -> None:
    pool, frontier, reached = space
    clear(frontier)
    for seed in seeds:
        levels[seed] = 0
        add_vertex(edges, frontier, non_negative(seed))
    level = 0
    while frontier.tally[SIZE]:
        level += 1
        edge_map(pool, edges, Discover(levels, level), frontier, reached)
        frontier, reached = reached, frontier


def levels_from(space: Workspace, edges: Edges, seeds: np.ndarray) -> np.ndarray:
    """By id, the hops from the nearest of distinct `seeds`, as int32; -1 where there is no path."""
    levels = np.full(len(space.frontier.members), -1, np.int32)
    _search(space, edges, seeds.astype(VERTEX), levels)
    return levels
