"""Package routing across shards. Packages touch little of a large graph, so the first rank plans on just that part.

The ranks find each package a shortest path, and those paths make the corridor. If packages queue in it, it is widened
around their routes. After a batch the ranks find a detour for each broken arc, and search again for the packages that
are then lost or late.

The bound is true of the whole graph. It uses only distances that the ranks have found since the last insertion, and
degrees from the owners. Cuts are left out.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ingest.batch import Batch
from stream_graph.analytics.routing.bounding.bound import is_close, queue_bound
from stream_graph.analytics.routing.moves import NO_LIMIT, has_arcs, pack_all, travelling, unpack_all
from stream_graph.analytics.routing.pairs import checked_pairs, random_pairs
from stream_graph.analytics.routing.plan import UNDELIVERED
from stream_graph.cluster.analytics.corridor import Corridor
from stream_graph.cluster.analytics.distributed import DistributedAnalytic, Outcome
from stream_graph.cluster.analytics.pair_search import NO_ARCS, NO_PATH, Found, PairSearch
from stream_graph.cluster.leader import Leader
from stream_graph.cluster.shard.shard import Shard
from stream_graph.cluster.transport.network import LEADER
from stream_graph.errors import VerificationError
from stream_graph.graph.update.delta import Delta
from stream_graph.runtime.jit import work_clock
from stream_graph.store.arc_changes import DELETED, INSERTED
from stream_graph.store.listing import list_arcs

_LONGEST_DETOUR = 16
_LEAST_SURROUNDINGS = 1 << 18  # arcs; a large corridor may grow by twice its size
_SPARE_EDGES = 1 << 12  # a corridor that has doubled, and gained so many more, is made afresh
_UNKNOWN = 0  # in place of a distance


class _Fresh(NamedTuple):
    """How the last plan from scratch came out."""

    edges: int
    stretch: float  # its makespan over its bound


class DistributedRouter(DistributedAnalytic):
    """The other ranks only search and answer questions. `options` are those of `Router`."""

    def __init__(self, shard: Shard, pairs: Batch | None, packages: int, recompute: bool, **options: Any) -> None:
        super().__init__(shard, recompute)
        self._search, self._options = PairSearch(shard), options
        self._farthest = NO_LIMIT if options["max_steps"] is None else options["max_steps"]
        self._pairs, self._to_draw = (Batch.concat([]), packages) if pairs is None else (pairs, 0)

    def follow(self, delta: Delta | None, briefing: Any) -> Outcome:
        if delta is None or self._always_recompute:
            return Outcome(0.0, True, {})
        began, shard, changes = work_clock(), self._shard, delta.arcs
        arcs, own = shard.numbers(np.array(changes[:2])), shard.mine[changes.sources]
        inserted, deleted = (arcs[:, own & (changes.kinds == kind)] for kind in (INSERTED, DELETED))
        return Outcome(work_clock() - began, False, {"inserted": inserted, "deleted": deleted})

    def conclude(self, leader: Leader, outcomes: list[Outcome]) -> Outcome:
        began, directory, (seconds, afresh, _) = work_clock(), leader.directory, outcomes[LEADER]
        if self._to_draw and directory.num_vertices:
            self._pairs, self._to_draw, afresh = random_pairs(directory, self._to_draw, self._options["seed"]), 0, True
        self._ends = np.array([directory.find_all(self._pairs.sources), directory.find_all(self._pairs.targets)], int)
        if not afresh:
            changes = (np.hstack([own.findings[kind] for own in outcomes]) for kind in ("inserted", "deleted"))
            afresh = not self._repair(leader, *changes)
        if afresh:
            self._plan(leader)
        router = self._corridor.router
        metrics = {"delivered": router.delivered, "makespan": router.makespan, "makespan_bound": router.whole_bound}
        return Outcome(seconds + work_clock() - began, afresh, metrics)

    def verify(self, leader: Leader) -> None:
        """The plan is valid in the corridor, the ranks have all its arcs, and a search finds no package left out."""
        self._corridor.router.verify()
        arcs = self._corridor.arcs()
        if sum(leader.call(self._count_own, arcs=arcs)) != arcs.shape[1]:
            raise VerificationError("route: the plan may use an arc that is not there")
        lost = np.flatnonzero(travelling(self._ends) & (self._corridor.router.to_numpy() == UNDELIVERED))
        has_path = self._find(leader, self._ends[:, lost], self._farthest).distances > 0
        if (overlooked := lost[has_path & (self._distances[lost] <= 0)]).size:  # queues may hold the others up
            raise VerificationError(f"route: package {overlooked[0]} is undelivered, though it has a path")

    def to_table(self, leader: Leader) -> pa.Table:
        return self._corridor.router.to_table()

    def routes_table(self, leader: Leader) -> pa.Table:
        return self._corridor.router.routes_table()

    def summary(self, leader: Leader) -> str:
        router = self._corridor.router
        with router._current() as topology:
            return router._summary(topology)

    def _plan(self, leader: Leader) -> None:
        self._pairs = checked_pairs(leader.directory, self._pairs)
        self._distances = np.full(len(self._pairs), _UNKNOWN)  # or NO_PATH, or no more than the true one
        arcs = self._search_for(leader, np.flatnonzero(travelling(self._ends)))
        corridor_of = partial(Corridor, leader.directory, self._ends, self._pairs, self._options)
        self._corridor = narrow = corridor_of(arcs)
        if (behind := self._behind(leader)).any() and self._options["policy"] == "adaptive":
            queuing = np.hstack([narrow.routes(np.flatnonzero(behind)), self._ends[:, behind]])
            budget = max(_LEAST_SURROUNDINGS, 2 * narrow.edges)
            wide = corridor_of(np.hstack([arcs, self._surroundings(leader, np.unique(queuing), budget)]))
            self._corridor = max(wide, narrow, key=lambda one: (one.router.delivered, -one.router.makespan))
            self._behind(leader)
        self._fresh = _Fresh(self._corridor.edges, self._stretch())

    def _repair(self, leader: Leader, inserted: np.ndarray, deleted: np.ndarray) -> bool:
        """Returns whether the plan is good enough to keep."""
        corridor, distances = self._corridor, self._distances
        if corridor.edges > 2 * self._fresh.edges + _SPARE_EDGES:
            return False
        if inserted.size:
            distances[:] = _UNKNOWN
        deleted = deleted[:, corridor.spans(deleted)]
        broken = deleted[:, np.isin(pack_all(*deleted), pack_all(*corridor.routes()))] if deleted.size else deleted
        detours = self._find(leader, broken[:, leader.directory.alive[broken].all(axis=0)], _LONGEST_DETOUR).arcs
        corridor.update(np.hstack([inserted[:, corridor.spans(inserted)], detours]), deleted, self._ends)
        searched, most = np.zeros(len(distances), np.bool_), 1
        while len(waiting := np.flatnonzero(self._behind(leader) & ~searched)):
            # The latest go first, since their distances may raise the bound enough for all the others.
            arrivals = corridor.router.to_numpy()[waiting]
            packages = np.union1d(waiting[arrivals == UNDELIVERED], waiting[np.argsort(-arrivals)[:most]])
            corridor.add(self._search_for(leader, packages))
            searched[packages], most = True, 8 * most
        router = corridor.router
        return bool(is_close(router.makespan, router.whole_bound)) or self._stretch() <= 1.1 * self._fresh.stretch

    def _stretch(self) -> float:
        return max(self._corridor.router.makespan, 1) / max(self._corridor.router.whole_bound, 1)

    def _behind(self, leader: Leader) -> np.ndarray:
        """Bring the bound up to date, and mark the packages that arrive well after it, or not at all but may."""
        router = self._corridor.router
        arrivals = router.to_numpy()
        (sources, targets), distances = self._ends[:, arrivals > 0], np.maximum(self._distances[arrivals > 0], 1)
        router.whole_bound = max(
            queue_bound(sources, distances, partial(self._degrees, leader, backward=False)),
            queue_bound(targets, distances, partial(self._degrees, leader, backward=True)),
        )
        lost = travelling(self._ends) & (arrivals == UNDELIVERED) & (self._distances != NO_PATH)
        return lost | ~is_close(arrivals, router.whole_bound)

    def _search_for(self, leader: Leader, packages: np.ndarray) -> np.ndarray:
        """Note their distances, and return the arcs of their paths."""
        self._distances[packages], arcs = self._find(leader, self._ends[:, packages], self._farthest)
        return arcs

    def _find(self, leader: Leader, ends: np.ndarray, farthest: int) -> Found:
        if not ends.size:
            return Found(np.empty(0, np.int64), NO_ARCS)
        pairs, places = np.unique(pack_all(*ends), return_inverse=True)
        replies = leader.call(self._find_own, ends=np.array(unpack_all(pairs)), farthest=farthest)
        return Found(replies[LEADER].distances[places], np.hstack([reply.arcs for reply in replies]))

    def _surroundings(self, leader: Leader, ring: np.ndarray, budget: int) -> np.ndarray:
        """The arcs at some vertices, then at their neighbours and so on, up to `budget`. Hubs are left out first."""
        arcs, seen = [NO_ARCS], ring
        while len(ring):
            degrees = self._degrees(leader, ring, backward=False)
            degrees += self._degrees(leader, ring, backward=True) if leader.directory.directed else 0
            order = np.argsort(degrees, kind="stable")
            arcs += (found := leader.call(self._own_arcs_at, numbers=ring[order[degrees[order].cumsum() <= budget]]))
            budget -= sum(own.shape[1] for own in found)
            ring = np.setdiff1d(np.hstack(found), seen)
            seen = np.concatenate([seen, ring])
        return np.hstack(arcs)

    def _degrees(self, leader: Leader, numbers: np.ndarray, backward: bool) -> np.ndarray:
        return np.sum(leader.call(self._own_degrees, numbers=numbers, backward=backward), axis=0)

    def _find_own(self, ends: np.ndarray, farthest: int) -> Found:
        return self._search.find(ends, farthest)

    def _own_degrees(self, numbers: np.ndarray, backward: bool) -> np.ndarray:
        """Without loops; 0 for the vertices of other ranks."""
        topology, degrees = self._shard.topology, np.zeros(len(numbers), np.int64)
        graph, (places, ids) = topology.incoming if backward else topology.outgoing, self._shard.own_among(numbers)
        degrees[places] = graph.degree[ids] - has_arcs(graph, ids, ids)
        return degrees

    def _own_arcs_at(self, numbers: np.ndarray) -> np.ndarray:
        topology, (_, ids) = self._shard.topology, self._shard.own_among(numbers)
        arcs = np.array(list_arcs(topology.outgoing, ids)[:2])
        if topology.directed:
            arcs = np.hstack([arcs, np.array(list_arcs(topology.incoming, ids)[:2])[::-1]])
        return self._shard.numbers(arcs)

    def _count_own(self, arcs: np.ndarray) -> int:
        """How many of `arcs` leave own vertices and are there."""
        places, tails = self._shard.own_among(arcs[0])
        return int(has_arcs(self._shard.topology.outgoing, tails, self._shard.local(arcs[1, places])).sum())
