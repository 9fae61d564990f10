"""Sweep a sharded road map in the order of its old distances, as `analytics/sssp/sweeping.py` does in one process.

All ranks sweep the same band of distances at once, each through its own vertices, and then exchange their boundaries.
What a ghost improves is corrected among the vertices already passed, so no rank runs far ahead on wrong values.
"""

import itertools

import numpy as np

from stream_graph.analytics.sssp.itinerary import Itinerary, Map, new_itinerary, rewrite
from stream_graph.analytics.sssp.solver import Solver
from stream_graph.analytics.sssp.sweeping import ITINERARY_COST, NOT_PASSED, follow_itinerary
from stream_graph.analytics.sssp.tree import UNREACHED
from stream_graph.cluster.analytics.path_kernels import Offers, offer
from stream_graph.cluster.shard.shard import Shard
from stream_graph.store.adjacency import VERTEX
from stream_graph.store.arc_changes import ArcChanges
from stream_graph.store.listing import list_arcs

_BANDS = 24
_ARCS_PER_VERTEX = 4


class BandSweeper:
    """A shard may have no source, so its last id stands in as the one that an itinerary needs. It must be spare."""

    def __init__(self, shard: Shard, solver: Solver) -> None:
        self._shard, self._solver = shard, solver
        self._plan: Itinerary | None = None
        self._corrected = self._unavoidable = 0  # in arcs; even a fresh order is corrected along the boundary

    def follow(self, changes: ArcChanges, roots_changed: bool) -> None:
        """Call for every batch."""
        if self._plan is None or roots_changed or len(self._stale) != self._shard.topology.ids:
            self._plan = None
        else:
            self._stale[changes.sources] = self._stale[changes.targets] = True

    def sweep(self, graph: Map, roots: np.ndarray, old: np.ndarray, known: np.ndarray) -> bool:
        """Set the tree and `known`, given own vertices' `old` distances. Returns False if their order is of no use."""
        shard, solver, tree, names = self._shard, self._solver, self._solver.tree, self._shard.topology.names.count
        if shard.network.total(self._plan is None or self._corrected > ITINERARY_COST * names):
            self._make_plan(graph, roots, old)
        elif self._plan is not None:
            stale = np.flatnonzero(self._stale[: self._planned])
            rewrite(graph, self._plan, stale[shard.mine[stale]])
            self._stale.fill(False)
        ghosts, bands = np.flatnonzero(~shard.mine[:names]).astype(VERTEX), self._bands[::-1]
        boundary = np.flatnonzero(shard.exposed & shard.mine).astype(VERTEX)
        tree.distance[:names], known[ghosts], known[boundary] = NOT_PASSED, UNREACHED, UNREACHED
        tree.distance[roots] = tree.distance[-1] = solver.touched.size[0] = 0
        tree.marks.fill(0)
        left, news_of = graph.arcs, ghosts[:0]
        while True:
            if bands:
                left = follow_itinerary(graph, bands.pop(), tree, solver.touched, solver.heap, left)
                solver.close_batch()
                left -= 0 if bands else self._reach_latecomers(graph)
                news_of = ghosts
            left -= self._correct(graph, news_of, known)
            improved = boundary[tree.distance[boundary] < known[boundary]]
            known[improved] = tree.distance[improved]
            news = shard.receive(shard.publish(graph.outgoing, improved, known, gave_up=left < 0))
            known[news.ghosts], news_of = news.values, news.ghosts
            if news.totals.gave_up or not (news.totals.sent or bands):
                break
        self._unavoidable = min(self._unavoidable, graph.arcs - left)
        self._corrected += graph.arcs - left - self._unavoidable
        tree.distance[ghosts], tree.distance[-1] = known[ghosts], UNREACHED
        known[:] = tree.distance
        tree.distance[ghosts] = -np.inf
        return not news.totals.gave_up

    def _correct(self, graph: Map, vertices: np.ndarray, distances: np.ndarray) -> int:
        """Settle what the arcs of some vertices improve. Returns about how many arcs that scanned."""
        solver = self._solver
        offer(graph.outgoing, solver.tree, Offers(vertices, distances, solver.shares, solver.touched), solver.threads)
        if not (count := solver.touched.size[0]):
            return 0
        solver.relax(graph.outgoing, graph.arcs, solver.touched.items[:count])
        return _ARCS_PER_VERTEX * len(solver.close_batch())

    def _reach_latecomers(self, graph: Map) -> int:
        """The own vertices that are newer than the itinerary come last."""
        distance, latecomers = self._solver.tree.distance, np.flatnonzero(self._shard.mine[self._planned :])
        latecomers += self._planned
        distance[latecomers] = UNREACHED
        return self._correct(graph, np.unique(list_arcs(graph.incoming, latecomers).targets), distance)

    def _make_plan(self, graph: Map, roots: np.ndarray, distance: np.ndarray) -> None:
        """Order the own vertices, and cut them into bands at distances that all ranks agree on."""
        shard, self._bands, self._plan = self._shard, list[Itinerary](), None  # first, to give their memory back
        plan = new_itinerary(graph, distance, np.append(len(distance) - 1, roots), left_out=~shard.mine)
        places = np.arange(0, len(plan.first_rows) - 1, len(plan.first_rows) // (16 * _BANDS) + 1)
        sample = np.maximum.accumulate(distance[plan.vertices[plan.first_rows[places]]])
        samples = np.sort(np.concatenate(shard.network.trade([sample] * shard.network.size)))
        bounds = np.unique(samples[:: len(samples) // _BANDS + 1])[1:]
        rows = plan.first_rows[np.append(places, -1)[sample.searchsorted(bounds)]].tolist()
        for first, end in itertools.pairwise([0, *rows, plan.first_rows[-1]]):
            rest = (column[first:] for column in (plan.vertices, plan.earlier, plan.inward, plan.outward))
            self._bands.append(Itinerary._make([*rest, plan.places, np.array([end - first]), plan.source]))
        self._plan, self._planned, self._corrected = plan, shard.topology.names.count, 0
        self._unavoidable = graph.arcs
        self._stale: np.ndarray = np.zeros(len(distance), np.bool_)
