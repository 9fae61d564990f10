"""Parents, paths and nearest sources, worked out from the distances when they are asked for.

A repair therefore keeps no ties in order, and costs the same for many sources as for one. A question about one vertex
looks only at its shortest paths, until such questions have cost as much as answering for all vertices would.
"""

import numpy as np

from stream_graph.graph.paths.parents import (
    NO_PARENT,
    UNREACHED,
    Forest,
    ancestors_of,
    choose_forest,
    climb,
    keys_among,
)
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import NO_VERTICES
from stream_graph.store.adjacency import VERTEX, Adjacency

_QUESTION_COST = 2000  # in arcs: the calls around a search


def onward_arcs(topology: Topology, reverse: bool) -> Adjacency:
    """The arcs that lead away from the sources."""
    return topology.incoming if reverse else topology.outgoing


class Lineage:
    """For the graph of one `version`. `sources` are the ids of those that it has."""

    def __init__(self, distance: np.ndarray, sources: np.ndarray, reverse: bool, version: int) -> None:
        self._distance, self._sources, self._reverse, self.version = distance, sources, reverse, version
        self._whole: Forest | None = None
        self._arcs_spent = 0

    def whole(self, topology: Topology) -> Forest:
        """The forest, filled in for every id."""
        if self._whole is None:
            reached, onward = self._distance < UNREACHED, onward_arcs(topology, self._reverse)
            keys = topology.names.sort_keys()
            forest = choose_forest(onward, self._distance, keys, self._sources, np.flatnonzero(reached))
            for column in filter(len, forest):
                column[~reached] = NO_PARENT
            self._whole = forest
        return self._whole

    def ancestry(self, topology: Topology, vertex: int, limit: int) -> np.ndarray:
        """Up to `limit` vertices, from `vertex` toward its source; none if it is unreached."""
        if self._distance[vertex] == UNREACHED:
            return NO_VERTICES
        if len(self._sources) == 1 and (backward := self._backward_arcs(topology)) is not None:
            path = np.empty(limit, VERTEX)
            count = climb(backward, self._distance, topology.names.known_sort_keys(), vertex, path)
            if count == limit or path[count - 1] == self._sources[0]:
                return path[:count]
        return self._forest_over(topology, vertex).ancestry(vertex, limit)

    def root_of(self, topology: Topology, vertex: int) -> int:
        """The nearest source, or NO_PARENT."""
        if self._distance[vertex] == UNREACHED:
            return NO_PARENT
        if len(self._sources) == 1:
            return int(self._sources[0])
        forest = self._forest_over(topology, vertex)
        return int(forest.nearest[vertex] if len(forest.nearest) else forest.ancestry(vertex, topology.ids)[-1])

    def roots_of(self, topology: Topology, vertices: np.ndarray) -> np.ndarray:
        if len(self._sources) > 1:
            return self.whole(topology).nearest[vertices]
        return np.where(self._distance[vertices] < UNREACHED, int(self._sources.max(initial=0)), NO_PARENT)

    def _backward_arcs(self, topology: Topology) -> Adjacency | None:
        """The arcs that lead toward the sources, if they are stored and still the cheaper way to an answer."""
        is_stored = self._reverse or topology.reverse is not None or not topology.directed
        if is_stored and self._whole is None and self._arcs_spent <= topology.store.arcs:
            return onward_arcs(topology, not self._reverse)
        return None

    def _forest_over(self, topology: Topology, vertex: int) -> Forest:
        """A forest that is filled in at least for a reached vertex and its ancestors."""
        if (backward := self._backward_arcs(topology)) is None:
            return self.whole(topology)
        ancestors, onward = ancestors_of(backward, self._distance, vertex), onward_arcs(topology, self._reverse)
        self._arcs_spent += _QUESTION_COST + len(self._sources) + int(backward.degree[ancestors].sum())
        return choose_forest(onward, self._distance, keys_among(topology, ancestors), self._sources, ancestors)
