"""Ranks in a form whose size follows the edges: all isolated vertices have the same rank, so it is held once."""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.pagerank.restarts import Restarts
from stream_graph.graph.topology import Topology
from stream_graph.store.adjacency import VERTEX
from stream_graph.store.arc_changes import ArcChanges

ONE = 2.0**61  # in fixed point. Ranks sum to 1 and a round changes them by at most 2 in all, so no sum reaches 2^63.
_SORT_COST = 16  # of an id, in ids swept


class Ranks(NamedTuple):
    linked: np.ndarray  # the ids of the vertices that have edges or are restarted at, ascending
    values: np.ndarray  # beside them
    isolated: float  # the rank of every other vertex

    def of(self, ids: np.ndarray) -> np.ndarray:
        if not len(self.linked):
            return np.full(len(ids), self.isolated)
        places = np.minimum(np.searchsorted(self.linked, ids), len(self.linked) - 1)
        return np.where(self.linked[places] == ids, self.values[places], self.isolated)

    def by_id(self, alive: np.ndarray) -> np.ndarray:
        values = alive * self.isolated
        values[self.linked] = self.values
        return values

    def normalised(self, vertices: int) -> "Ranks":
        """Scaled to a sum of 1, from ranks of any size that are not all 0."""
        isolated_count = vertices - len(self.linked)
        isolated = self.isolated if isolated_count else 0.0
        scale = ONE / vertices / self.values.max(initial=isolated)  # the sum then fits, and is far above 0
        total = (int((self.values * scale).astype(np.int64).sum()) + isolated_count * int(isolated * scale)) / scale
        newcomer = 1 / vertices if self.isolated else 0.0
        return Ranks(self.linked, self.values / total, self.isolated / total if isolated_count else newcomer)


def first_ranks(topology: Topology, restarts: Restarts | None) -> Ranks:
    """Each vertex's chance that a walk starts at it."""
    linked = _linked_ids(topology, restarts)
    if restarts is not None:
        return Ranks(linked, Ranks(*restarts, isolated=0.0).of(linked), 0.0)
    rank = 1 / max(1, topology.num_vertices)
    return Ranks(linked, np.full(len(linked), rank), rank)


def carried_over(ranks: Ranks, topology: Topology, arcs: ArcChanges, restarts: Restarts | None) -> Ranks:
    """A guess at the ranks after a batch that left `restarts` as they were. New vertices start as isolated ones."""
    if _SORT_COST * (len(ranks.linked) + 2 * len(arcs.kinds)) > topology.ids:
        linked = _linked_ids(topology, restarts)
    else:
        ids = np.sort(np.concatenate([ranks.linked, arcs.sources, arcs.targets]))
        is_linked = (topology.outgoing.degree[ids] | topology.incoming.degree[ids]) != 0
        if restarts is not None:
            is_linked[np.searchsorted(ids, restarts.ids)] = True
        linked = ids[is_linked & (np.diff(ids, prepend=-1) != 0)]
    values = ranks.values if np.array_equal(linked, ranks.linked) else ranks.of(linked)
    return Ranks(linked, values, ranks.isolated).normalised(topology.num_vertices)


def _linked_ids(topology: Topology, restarts: Restarts | None) -> np.ndarray:
    is_linked = np.logical_or(topology.outgoing.degree, topology.incoming.degree)
    if restarts is not None:
        is_linked[restarts.ids] = True
    return np.flatnonzero(is_linked).astype(VERTEX)
