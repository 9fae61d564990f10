"""The small part of a sharded graph that the packages need, as a graph on the first rank with a router on it.

Arcs come and go here as a row of tails and one of heads, and vertices as numbers in the directory.
"""

from typing import Any

import numpy as np

from ingest.batch import Batch, Op
from stream_graph.analytics.routing.moves import HEAD, TAIL
from stream_graph.analytics.routing.router import Router
from stream_graph.cluster.shard.directory import Directory
from stream_graph.graph.graph import Graph
from stream_graph.graph.topology import Topology
from stream_graph.store.listing import list_arcs


class CorridorRouter(Router):
    """The bound that it steers by holds for the corridor alone, so it reports the one that it is given."""

    whole_bound = 0

    def _bound(self, topology: Topology) -> int:
        return self.whole_bound


class Corridor:
    """`ends` are 2 x n numbers of the packages' ends, with -1 for no vertex; `pairs` has their names."""

    def __init__(
        self, directory: Directory, ends: np.ndarray, pairs: Batch, options: dict[str, Any], arcs: np.ndarray
    ) -> None:
        self._directory, self._ends = directory, np.empty(0, np.int64)
        self._graph = Graph._of(Topology(directory.layout, directory.directed))
        self.update(arcs, arcs[:, :0], ends)
        self.router = CorridorRouter(self._graph, pairs, **options)

    @property
    def edges(self) -> int:
        return self._graph.num_edges

    def add(self, arcs: np.ndarray) -> None:
        self._apply((Op.INSERT, arcs))

    def update(self, inserted: np.ndarray, deleted: np.ndarray, ends: np.ndarray) -> None:
        """Follow a batch. Any other vertex than an end may outstay its removal, since it has lost its edges."""
        before, self._ends = self._ends, np.unique(ends[ends >= 0])
        gone, new = (np.tile(np.setdiff1d(*sets), (2, 1)) for sets in ((before, self._ends), (self._ends, before)))
        self._apply((Op.DELETE, deleted), (Op.REMOVE_VERTEX, gone), (Op.ADD_VERTEX, new), (Op.INSERT, inserted))

    def spans(self, arcs: np.ndarray) -> np.ndarray:
        """Which of `arcs` have both ends in the corridor."""
        ids = self._graph._state.topology.find_all(self._directory.names.take(arcs.ravel()))
        return np.minimum(*ids.reshape(arcs.shape)) >= 0

    def arcs(self) -> np.ndarray:
        return self._numbers(np.array(list_arcs(self._graph._state.topology.outgoing)[:2]))

    def routes(self, packages: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The arcs that some packages cross."""
        return self._numbers(self.router._planner.plan.moves(packages)[:, [TAIL, HEAD]].T)

    def _numbers(self, ids: np.ndarray) -> np.ndarray:
        if not ids.size:
            return ids.astype(np.int64)
        names = self._graph._state.topology.names.take(ids.ravel())
        return self._directory.names.look_up(names)[0].astype(np.int64).reshape(ids.shape)

    def _apply(self, *parts: tuple[Op, np.ndarray]) -> None:
        ops = np.concatenate([np.full(arcs.shape[1], op, np.uint8) for op, arcs in parts])
        if len(ops):
            sources, targets = map(self._directory.names.take, np.concatenate([arcs for _, arcs in parts], axis=1))
            self._graph.apply(Batch(sources, targets, ops))
