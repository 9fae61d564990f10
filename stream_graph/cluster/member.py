"""What each rank does on the leader's orders. The leader is a rank too, and obeys them like the others.

An order is one round, and so is the reply. Between orders the other ranks only wait, so the leader is free to read,
write, or stop at a bad line.
"""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stream_graph.cluster.boundary import count_own_edges
from stream_graph.cluster.checking import crossing_checksum, store_fault
from stream_graph.cluster.cores import ShardedCores
from stream_graph.cluster.filling import fill, release_heap, replay
from stream_graph.cluster.network import LEADER, NOTHING, Network, Parcels
from stream_graph.cluster.paths import ShardedPaths
from stream_graph.cluster.rows import RANK, pack_rows, row_type
from stream_graph.cluster.shard import Shard
from stream_graph.graph.delta import Delta
from stream_graph.runtime.jit import work_clock
from stream_graph.store.layout import Layout
from stream_graph.store.listing import list_arcs

ANALYTICS = ("sssp", "kcore")
RESULT = np.dtype([("vertex", np.uint32), ("value", np.float64), ("parent", np.int32)])
KEY = np.dtype([("vertex", np.uint32), ("key", np.int32)])


class Plan(NamedTuple):
    """What all ranks are told before they start."""

    analytics: tuple[str, ...]
    recompute: bool = False
    strategy: str = "auto"
    overlap: bool = False


class Share(NamedTuple):
    """One rank's share of a batch. Times are in nanoseconds."""

    inserted: int
    deleted: int
    reweighted: int
    ignored: int
    added: int
    communication_time: int
    computation_time: int
    bytes: int
    sssp_time: int = 0
    sssp_changed: int = 0
    sssp_recomputed: int = 0
    kcore_time: int = 0
    kcore_changed: int = 0
    kcore_recomputed: int = 0
    max_core: int = 0


class Member:
    """An order takes the bytes that came with it and up to three integers, and returns an array for the leader."""

    def __init__(self, network: Network, layout: Layout, plan: Plan) -> None:
        self.network, self.layout, self._plan = network, layout, plan
        self._blocks: deque[np.ndarray] = deque()
        self._analytics: dict[str, Any] = {}

    def obey(self, parts: list[np.ndarray] | None = None, *order: int) -> Parcels | None:
        """Take part in one order, which the leader gives in the arguments. Returns the replies, or None at the end."""
        network, self._bytes_before = self.network, self.network.bytes
        (data, _), (number, *arguments) = network.exchange(parts, *order)
        if not number:
            return None
        replies = [NOTHING] * network.size
        replies[LEADER] = ORDERS[number - 1](self, data, *arguments)
        return network.exchange(replies)[0]

    def begin(self, data: np.ndarray, directed: int, weighted: int, *_: int) -> np.ndarray:
        self.shard = Shard(self.network, self.layout, bool(directed), bool(weighted))
        self._blocks.clear()
        return NOTHING

    def hold(self, data: np.ndarray, holder: int, *_: int) -> np.ndarray:
        """Keep a block of the core file until the owners are known. An empty one too takes its turn."""
        if holder == self.network.rank:
            self._blocks.append(data.view(row_type(self.shard.topology.weighted)))
        return NOTHING

    def load(self, data: np.ndarray, vertices: int, in_order: int, *_: int) -> np.ndarray:
        """`data` is all vertices' owners, and then the declared vertices. Returns the own ones that exist."""
        owners, declared = np.split(data, [vertices * RANK().nbytes])
        release_heap()
        if in_order:
            replay(self.shard, self._blocks, owners.view(RANK), declared.copy().view(np.uint32))
        else:
            fill(self.shard, self._blocks, owners.view(RANK))
        release_heap()
        return self.shard.numbers(self.shard.own_vertices())

    def measure(self, data: np.ndarray, *_: int) -> np.ndarray:
        shard, topology = self.shard, self.shard.topology
        numbers = topology.names.sort_keys()
        return np.array(count_own_edges(topology.outgoing, shard.mine, numbers, topology.directed))

    def degrees(self, data: np.ndarray, *_: int) -> np.ndarray:
        own = self.shard.own_vertices()
        return self._results(own, self.shard.topology.outgoing.degree)

    def start(self, data: np.ndarray, source: int, *_: int) -> np.ndarray:
        plan, shard, self._bytes_before = self._plan, self.shard, 0  # so that loading counts too
        began = work_clock(), self.network.seconds
        if "sssp" in plan.analytics:
            self._analytics["sssp"] = ShardedPaths(shard, plan.recompute, plan.strategy, plan.overlap)
        if "kcore" in plan.analytics:
            self._analytics["kcore"] = ShardedCores(shard, plan.recompute)
        return self._follow(None, source, began)

    def apply(self, data: np.ndarray, source: int, weighted: int, *_: int) -> np.ndarray:
        """Returns a `Share`, and after it the vertices that came and those that went."""
        began, topology = (work_clock(), self.network.seconds), self.shard.topology
        if weighted and not topology.weighted:
            topology.add_weights()
        return self._follow(self.shard.apply(data.view(row_type(weighted))), source, began)

    def verify(self, data: np.ndarray, *_: int) -> np.ndarray:
        """The checksum of the cut edges, and for each analytic a vertex at fault or -1."""
        faults = [analytic.first_fault() for analytic in self._analytics.values()]
        names = self.shard.topology.names
        return np.array([crossing_checksum(self.shard), *(names.name(at) if at >= 0 else -1 for at in faults)])

    def check_store(self, data: np.ndarray, *_: int) -> np.ndarray:
        return np.frombuffer(store_fault(self.shard).encode(), np.uint8)

    def changes(self, data: np.ndarray, analytic: int, *_: int) -> np.ndarray:
        return self._analytics[ANALYTICS[analytic]].changes()

    def values(self, data: np.ndarray, analytic: int, *_: int) -> np.ndarray:
        return self._results(self.shard.own_vertices(), self._analytics[ANALYTICS[analytic]].values)

    def paths(self, data: np.ndarray, *_: int) -> np.ndarray:
        """Distances with parents. `data` gives each own vertex's place in the order of names."""
        shard, paths, given = self.shard, self._analytics["sssp"], data.view(KEY)
        own, keys = shard.local(given["vertex"]), np.zeros(shard.topology.ids, np.int64)
        keys[own] = given["key"]
        shard.mirror(shard.topology.outgoing, keys)
        results, parents = self._results(own, paths.values), paths.parents(keys)[own]
        results["parent"][parents >= 0] = shard.numbers(parents[parents >= 0])
        return results

    def arcs(self, data: np.ndarray, *_: int) -> np.ndarray:
        """The out-arcs of the own vertices in `data`, as rows."""
        shard = self.shard
        arcs = list_arcs(shard.topology.outgoing, shard.local(data.view(np.uint32)))
        arcs = arcs._replace(sources=shard.numbers(arcs.sources), targets=shard.numbers(arcs.targets))
        return pack_rows(arcs, shard.topology.weighted)

    def _results(self, ids: np.ndarray, values: np.ndarray) -> np.ndarray:
        results = np.empty(len(ids), RESULT)
        results["vertex"], results["value"], results["parent"] = self.shard.numbers(ids), values[ids], -1
        return results

    def _follow(self, delta: Delta | None, source: int, began: tuple[float, float]) -> np.ndarray:
        network, columns = self.network, {}
        if "sssp" in self._analytics:
            self._analytics["sssp"].source = source
        for name, analytic in self._analytics.items():
            analytic.follow(delta)
            columns[f"{name}_time"], columns[f"{name}_changed"] = 1e9 * analytic.seconds, len(analytic.changed)
            columns[f"{name}_recomputed"] = analytic.recomputed
        if "kcore" in self._analytics:
            columns["max_core"] = self._analytics["kcore"].max_core
        delta, talking = delta or Delta(), network.seconds - began[1]
        times = [int(1e9 * seconds) for seconds in (talking, work_clock() - began[0] - talking)]
        share = Share._make([*delta[3:], len(delta.added), *times, network.bytes - self._bytes_before, *[0] * 7])
        vertices = self.shard.numbers(np.concatenate([delta.added, delta.removed]))
        return np.concatenate([np.array(share._replace(**columns), np.int64), vertices])


ORDERS: tuple[Callable[..., np.ndarray], ...] = (
    *(Member.begin, Member.hold, Member.load, Member.measure, Member.degrees, Member.start, Member.apply),
    *(Member.verify, Member.check_store, Member.changes, Member.values, Member.paths, Member.arcs),
)
