"""A path with the fewest arcs for each of many pairs, searched for by all ranks together and from both ends.

In each step a pair's cheaper side goes one whole level on, so the first vertex that both sides reach lies on a shortest
path. The path is then walked back from there to both ends, from owner to owner.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.routing.moves import pack_all, unpack_all
from stream_graph.cluster.analytics.pair_kernels import ADVANCING, ENDED, WAITING, Searches, advance, arrive
from stream_graph.cluster.shard.shard import Shard
from stream_graph.cluster.transport.network import Arrivals
from stream_graph.cluster.transport.rows import split_by_rank
from stream_graph.store.adjacency import VERTEX

NO_PATH = -1
NO_ARCS = np.empty((2, 0), np.int64)
_PARENT_BYTES = 256 << 20  # on a rank of mean size; this sets how many pairs are searched for at once
_MOST_PAIRS = 4096
_VISIT = np.dtype([("search", np.int32), ("vertex", VERTEX), ("parent", VERTEX)])


class Found(NamedTuple):
    distances: np.ndarray  # by pair, the same on all ranks
    arcs: np.ndarray  # this rank's part of the paths: a row of tails and one of heads, as numbers in the directory


class PairSearch:
    def __init__(self, shard: Shard) -> None:
        self._shard, self._parents = shard, np.empty((0, 0), np.int32)

    def find(self, ends: np.ndarray, farthest: int) -> Found:
        """`ends` are 2 x n numbers of distinct vertices. A path of more than `farthest` arcs counts as none."""
        network, ids = self._shard.network, self._shard.topology.ids
        at_once = max(1, min(_PARENT_BYTES * network.size // (8 * network.total(ids)), _MOST_PAIRS, ends.shape[1]))
        if len(self._parents) < 2 * at_once or self._parents.shape[1] != ids:
            self._parents = np.zeros((2 * at_once, ids), np.int32)
        groups = [self._find_group(ends[:, i : i + at_once], farthest) for i in range(0, ends.shape[1], at_once)]
        return Found(*(np.concatenate(parts, axis=-1) for parts in zip(*groups, strict=True)))

    def _find_group(self, ends: np.ndarray, farthest: int) -> Found:
        shard, topology, pairs = self._shard, self._shard.topology, ends.shape[1]
        costs, meetings, parents = np.zeros(2 * pairs, np.int64), np.full(pairs, -1), self._parents[: 2 * pairs]
        searches = Searches(topology.outgoing, topology.incoming, shard.mine, parents, costs, meetings)
        starting, roots = shard.own_among(ends.T.ravel())
        frontier = pack_all(starting, roots)
        arrive(searches, frontier, roots)
        distances, open_pairs = np.full(pairs, NO_PATH), np.ones(pairs, np.bool_)
        visited, visits, depth = [frontier], 0, 0
        while True:
            all_costs, met_at = self._take_stock(searches)
            distances[open_pairs & (met_at >= 0)] = depth
            open_pairs &= (met_at < 0) & all_costs.all(axis=1)
            if not open_pairs.any() or depth == farthest:
                break
            states = np.where(np.arange(2) == all_costs.argmin(axis=1, keepdims=True), ADVANCING, WAITING)
            states[~open_pairs] = ENDED
            frontier, ghosts = self._step(searches, states.ravel(), frontier)
            visits, depth = visits + len(frontier) + len(ghosts), depth + 1
            if few_visits := visits < parents.size // 32:
                visited += [frontier, ghosts]
        arcs = self._walk_back(met_at)
        if depth == 0 or few_visits:
            parents[unpack_all(np.concatenate(visited))] = 0
        else:
            parents.fill(0)
        return Found(distances, arcs)

    def _take_stock(self, searches: Searches) -> tuple[np.ndarray, np.ndarray]:
        """Over all ranks: the costs of each pair's two frontiers, and the number of a vertex where they met, or -1."""
        network, met_at = self._shard.network, searches.meetings.copy()
        met_at[met_at >= 0] = self._shard.numbers(met_at[met_at >= 0])
        own = np.column_stack([searches.costs.reshape(-1, 2), met_at])
        by_rank = network.collect(network.post([own.ravel()] * network.size)).records.reshape(network.size, -1, 3)
        return by_rank[:, :, :2].sum(axis=0), by_rank[:, :, 2].max(axis=0)

    def _step(self, searches: Searches, states: np.ndarray, frontier: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the next frontier, and the visits to ghosts."""
        shard, advancing = self._shard, states == ADVANCING
        room = int(np.minimum(searches.costs[advancing], len(shard.mine)).sum())
        following, leaving = np.empty(len(frontier) + room, np.int64), np.empty(room, np.int64)
        searches.costs[advancing] = 0
        kept, sent = advance(searches, states, frontier, following, leaving)
        records = self._send(*unpack_all(leaving[:sent])).records
        visits = pack_all(records["search"], shard.local(records["vertex"]))
        visits = visits[: arrive(searches, visits, shard.local(records["parent"]))]
        return np.concatenate([following[:kept], visits]), leaving[:sent].copy()

    def _send(self, searches: np.ndarray, ghosts: np.ndarray) -> Arrivals:
        """A round that takes visits to the owners of their vertices."""
        shard, network, records = self._shard, self._shard.network, np.empty(len(ghosts), _VISIT)
        records["search"], records["vertex"] = searches, shard.numbers(ghosts)
        records["parent"] = shard.numbers(np.maximum(self._parents[searches, ghosts] - 1, 0))
        parts = split_by_rank(records, shard.owner[ghosts], network.size)
        return network.collect(network.post(parts, sent=len(records)))

    def _walk_back(self, met_at: np.ndarray) -> np.ndarray:
        shard, arcs = self._shard, [NO_ARCS]
        searches, vertices = shard.own_among(met_at.repeat(2))
        while True:
            leaving = [np.empty((2, 0), np.int64)]
            while len(searches):
                parents = self._parents[searches, vertices] - 1
                going = parents != vertices  # an end is its own parent
                searches, vertices, parents = searches[going], vertices[going], parents[going]
                arcs.append(np.where(searches & 1, [vertices, parents], [parents, vertices]))
                stays = shard.mine[parents]
                leaving.append(np.array([searches[~stays], parents[~stays]]))
                searches, vertices = searches[stays], parents[stays]
            arrivals = self._send(*np.concatenate(leaving, axis=1))
            if not arrivals.totals.sent:
                return shard.numbers(np.concatenate(arcs, axis=1))
            searches, vertices = arrivals.records["search"], shard.local(arrivals.records["vertex"])
