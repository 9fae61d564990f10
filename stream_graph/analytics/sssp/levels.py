"""Shortest paths from scratch in an unweighted graph: a breadth-first search, bottom-up where that is faster."""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.sssp.tree import UNREACHED, Tree
from stream_graph.frontier.sets import SIZE, clear
from stream_graph.frontier.traversal import Edges, add_vertex, edge_map
from stream_graph.frontier.workspace import Workspace, edges_of, workspace_for
from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import non_negative


class Reach(NamedTuple):
    distance: np.ndarray
    parent: np.ndarray
    level: float

    @inline
    def cond(self, target: int) -> bool:
        return self.distance[target] == UNREACHED

    @inline
    def update(self, source: int, target: int, weight: float) -> bool:
        self.distance[target], self.parent[target] = self.level, source  # of racing threads any may win
        return True


@kernel
def _spread(space: Workspace, edges: Edges, sources: np.ndarray, tree: Tree) -> None:
    pool, frontier, reached = space
    clear(frontier)
    for source in sources:
        add_vertex(edges, frontier, non_negative(source))
        tree.distance[source] = 0.0
    level = 0.0
    while frontier.tally[SIZE] and level + 1.0 <= tree.cutoff:
        level += 1.0
        edge_map(pool, edges, Reach(tree.distance, tree.parent, level), frontier, reached)
        frontier, reached = reached, frontier


def search_levels(topology: Topology, tree: Tree, sources: np.ndarray, reverse: bool) -> None:
    """Fill an empty tree. In-edges are used if they are there, and not built for this."""
    direction = "top-down" if topology.directed and topology.reverse is None and not reverse else "auto"
    _spread(workspace_for(topology), edges_of(topology, direction, "in" if reverse else "out"), sources, tree)
