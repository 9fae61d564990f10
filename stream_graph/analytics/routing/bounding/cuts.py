"""Find a bottleneck: a set of vertices that many packages must leave by few arcs.

A search from the plan's busiest arc that keeps off the busy arcs lists one side of a bottleneck before the other.
One pass over the arcs then rates every prefix of that list as a cut.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stream_graph.analytics.routing.moves import HEAD, TAIL, pack_all, unpack_all
from stream_graph.analytics.routing.paths.reach import flood
from stream_graph.analytics.routing.plan import Plan
from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import kernel
from stream_graph.store.adjacency import Adjacency, out_slots

_BUSY_SHARES = (0.5, 0.25, 0.75, 0.9, 1.0)  # of the greatest load


class Cut(NamedTuple):
    """A set of vertices, and how many arcs leave it: only so many packages can leave it in a step."""

    inside: np.ndarray  # bool, by id
    arcs: int

    def bound(self, sources: np.ndarray, targets: np.ndarray) -> int:
        """For packages that can all be delivered."""
        return -(-int(np.count_nonzero(self.inside[sources] & ~self.inside[targets])) // max(self.arcs, 1))


@kernel
def _count_crossings(graph: Adjacency, order: np.ndarray, ranks: np.ndarray, changes: np.ndarray) -> None:
    """The sum of `changes[: i + 1]` becomes the number of arcs that leave `order[: i + 1]`."""
    for rank in range(len(order)):
        for slot in out_slots(graph, order[rank]):
            end = max(rank, ranks[graph.targets[slot]])
            changes[rank] += 1
            changes[end] -= 1


def _best_prefix(topology: Topology, order: np.ndarray, ends: np.ndarray) -> Cut:
    ranks, changes = np.full(topology.ids, len(order), np.int32), np.zeros(len(order) + 1, np.int64)
    ranks[order] = np.arange(len(order))
    _count_crossings(topology.outgoing, order, ranks, changes)
    starts, stops = (np.bincount(rank, minlength=len(changes)) for rank in (ranks[ends[0]], ranks[ends].max(axis=0)))
    arcs, packages = np.cumsum(changes[:-1]), np.cumsum((starts - stops)[:-1])
    best = (packages / np.maximum(arcs, 1)).argmax()
    return Cut(ranks <= best, int(arcs[best]))


def likely_cuts(topology: Topology, plan: Plan, ends: np.ndarray, least_load: int) -> Iterator[Cut]:
    """A few cuts for the packages `ends`; none if no arc carries `least_load` packages, as no cut could say more."""
    if not len(moves := plan.moves()):
        return
    arcs, loads = np.unique(pack_all(moves[:, TAIL], moves[:, HEAD]), return_counts=True)
    busiest = loads.argmax()
    tail = unpack_all(arcs[[busiest]])[0]
    for share in _BUSY_SHARES if loads[busiest] >= least_load else ():
        marks, busy = np.zeros(topology.ids, np.int64), arcs[loads >= share * loads[busiest]]
        yield _best_prefix(topology, flood(topology.outgoing, marks, tail, avoided=busy), ends)
