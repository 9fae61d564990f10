"""Lower bounds on the steps that any plan needs, and the evidence that keeps them true while the graph changes."""

import numpy as np

from stream_graph.analytics.routing.changes import excess_rise
from stream_graph.analytics.routing.pathfinder import Pathfinder
from stream_graph.analytics.routing.reach import arc_keys, has_arcs
from stream_graph.graph.topology import Topology
from stream_graph.runtime.arrays import grown
from stream_graph.store.adjacency import VERTEX, Adjacency
from stream_graph.store.arc_changes import ArcChanges


def queue_bound(graph: Adjacency, ends: np.ndarray, distances: np.ndarray) -> int:
    """The most that one end forces: N packages there with d or more arcs to go need d - 1 + ceil(N / degree) steps.

    With N = 1 that is the longest shortest path. `distances` may be too low, but must be positive.
    """
    keys = np.sort(arc_keys(ends, distances))
    vertices, distances = keys >> 32, keys & 0xFFFFFFFF
    behind = np.searchsorted(vertices, vertices, "right") - np.arange(1, len(keys) + 1)
    queued = np.flatnonzero(behind)
    if len(queued):
        crowded = vertices[queued]
        distances[queued] += behind[queued] // (graph.degree[crowded] - has_arcs(graph, crowded, crowded))
    return int(distances.max(initial=0))


class Heights:
    """A height for each vertex, taken from the search for one long path.

    No arc rose by more than 1 then, so a path is at least as long as it rises. A new arc that rises by more can
    shorten a path by no more than the excess, and `slip` sums those. That keeps distances bounded without a search.
    """

    def __init__(self) -> None:
        self.package, self.distance, self.slip = -1, 0, 0
        self._heights = np.zeros(0, np.int32)
        self._set = np.empty(0, VERTEX)

    def survey(self, topology: Topology, pathfinder: Pathfinder, package: int, ends: np.ndarray) -> None:
        self._heights[self._set] = 0
        self._heights = grown(self._heights, topology.ids)
        self.distance, self.slip = int(pathfinder.find(topology, *ends[:, [package]]).lengths[0]), 0
        self.package = package if self.distance > 0 else -1
        if self.distance > 0:
            self._set = pathfinder.survey(self._heights)

    def follow(self, topology: Topology, arcs: ArcChanges) -> None:
        self._heights = grown(self._heights, topology.ids)
        self.slip += excess_rise(arcs, self._heights)

    def least_distances(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return (self._heights[targets] - self._heights[sources]).astype(np.int64) - self.slip
