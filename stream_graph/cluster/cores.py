"""Core numbers across shards, by h-index rounds from upper bounds (Montresor, De Pellegrini and Miorandi 2013).

From scratch the bounds are the degrees. Each vertex falls to the h-index of its neighbours' values until none can.
A vertex also notes the logical time of its last fall. At that time at most k of its neighbours were above its new value
k, so value and time order the vertices as a peeling would, and prove that no value is too low.

After a batch, deletions leave the old values valid as bounds. An insertion matters only if it breaks that proof at a
vertex, by giving it more later neighbours than its value. As in order-based maintenance (Zhang et al. 2017), such a
vertex first moves later, past just enough neighbours, which mostly have room for one more. Where that fails it rises,
and the values are upper bounds again. Then all fall once more, and this repeats until the proof holds everywhere.
"""

import math

import numpy as np

from stream_graph.analytics.kcore.simple_graph import follow_directed, simple_store
from stream_graph.analytics.shared.backoff import Backoff
from stream_graph.cluster.core_kernels import Lists, Scratch, count_changes, first_unproved, relabel, step
from stream_graph.cluster.core_labels import CROWDED, MOST_PASSED, NEEDY, SHIFTED, TIME_BITS, TIME_MASK, UNSENT, Labels
from stream_graph.cluster.shard import Shard
from stream_graph.cluster.sharded import ShardedAnalytic
from stream_graph.graph.delta import NO_VERTICES, Delta
from stream_graph.runtime.arrays import grown
from stream_graph.runtime.worklist import Worklist, new_worklist
from stream_graph.store.adjacency import VERTEX
from stream_graph.store.arc_shares import new_arc_shares

_START = 1 << TIME_BITS - 1  # falls take their times upward from here, and rises downward
_ARCS_PER_ROUND = 1 << 17  # for each thread: a rank works about this long on old news
_ROUND_COST = 10_000  # in arcs scanned
_REPAIR_SHARE = 0.25  # of the last computation's cost: the most that a repair which gives up can have wasted
_LEAST_BUDGET = 40 * _ROUND_COST


class ShardedCores(ShardedAnalytic):
    blank = np.int32(0)

    def __init__(self, shard: Shard, recompute: bool) -> None:
        super().__init__(shard, recompute)
        topology = shard.topology
        self._store = simple_store(topology.store) if topology.directed else topology.store
        counts = np.empty(0, np.int32)
        self._labels = Labels(np.empty(0, np.int64), counts, counts, np.empty(0, np.uint8), shard.mine, np.full(1, 0))
        self._histograms = np.empty((topology.threads, 0), np.int64)
        self._members = np.zeros(1, np.int64)  # how many own vertices have each core number, but for 0
        self._floor, self._backoff = _START, Backoff()
        self._cost = 0  # of this batch so far, the same on all ranks
        self._cost_per_arc = 0.0  # of the last computation

    @property
    def max_core(self) -> int:
        """Among this rank's vertices."""
        return int(np.flatnonzero(self._members).max(initial=0))

    def follow(self, delta: Delta | None) -> None:
        super().follow(delta)
        if delta is None:
            self._members += np.bincount(self.values, minlength=len(self._members))
        else:
            np.subtract.at(self._members, self._old, 1)
            np.add.at(self._members, self.values[self.changed], 1)

    def first_fault(self) -> int:
        shard, topology = self._shard, self._shard.topology
        graph = (simple_store(topology.store) if topology.directed else topology.store).runs
        label = self.values.astype(np.int64) << TIME_BITS | self._labels.label & TIME_MASK
        shard.mirror(graph, label)
        return first_unproved(graph, label, np.flatnonzero(shard.mine).astype(VERTEX))

    def _current(self, ids: np.ndarray) -> np.ndarray:
        return self._labels.label[ids] >> TIME_BITS

    def _prepare(self, delta: Delta) -> Delta:
        topology = self._shard.topology
        if topology.directed:
            return delta._replace(arcs=follow_directed(self._store, topology.store, delta.arcs))
        return delta

    def _compute(self) -> None:
        shard, graph = self._shard, self._store.runs
        arcs = shard.network.exchange(None, self._store.arcs)[1][0]
        self._reserve(arcs)
        labels, own = self._labels, shard.own_vertices()
        labels.label[:] = np.minimum(graph.degree, math.isqrt(arcs)).astype(np.int64) << TIME_BITS | _START
        shard.mirror(graph, labels.label)
        for column in (labels.spare, labels.room, labels.marks, *(queue.size for queue in self._lists)):
            column.fill(0)
        labels.spare[own], labels.clock[0], self._floor, self._cost = -1, _START, _START, 0
        self._enlist(self._lists.needy, NEEDY, own)
        self._converge(0, math.inf, None)
        self._cost_per_arc = self._cost / max(arcs, 1)

    def _repair(self, delta: Delta) -> list[np.ndarray] | None:
        shard = self._shard
        self._reserve(0)
        labels, lists = self._labels, self._lists
        worn = int(labels.clock[0] > _START + _START // 2)  # a computation sets the clock back
        flight = shard.introduce(delta.arcs, labels.label, self._store.arcs, len(delta.arcs.kinds), worn)
        ghosts, arrived, (_, arcs, changes, worn) = shard.receive(flight, np.int64)
        if worn or not self._backoff.allows(changes):
            return None
        self._reserve(arcs)
        labels.label[ghosts], labels.clock[0] = arrived, (arrived & TIME_MASK).max(initial=labels.clock[0])
        count_changes(labels, lists, delta.arcs)
        self._cost = 0
        touched = self._restore_proof(_REPAIR_SHARE * self._cost_per_arc * arcs + _LEAST_BUDGET)
        self._backoff.record(changes, touched is not None)
        return touched

    def _restore_proof(self, budget: float) -> list[np.ndarray] | None:
        shard, labels, lists, touched = self._shard, self._labels, self._lists, list[np.ndarray]()
        while True:
            self._floor -= 1
            risen = list[np.ndarray]()
            if not self._converge(self._floor, budget, risen) or not self._converge(0, budget, touched):
                return None
            ids = np.unique(np.concatenate(risen))
            labels.marks[ids] &= SHIFTED - 1
            self._enlist(lists.crowded, CROWDED, ids[labels.room[ids] < 0])
            touched.append(ids)
            if not shard.network.exchange(None, lists.crowded.size[0])[1][0]:
                return touched

    def _converge(self, floor: int, budget: float, moved: list[np.ndarray] | None) -> bool:
        """Fall, or rise to times of `floor`, until all ranks are quiet; or return False once over `budget`."""
        shard, graph, threads = self._shard, self._store.runs, self._shard.topology.threads
        labels, lists, scratch = self._labels, self._lists, self._scratch
        queue, work = lists.crowded if floor else lists.needy, 0
        while self._cost <= budget:
            news = NO_VERTICES
            if queue.size[0]:
                work += step(graph, labels, lists, scratch, floor, _ARCS_PER_ROUND * threads, threads)
                news, lists.unsent.size[0] = lists.unsent.items[: lists.unsent.size[0]].copy(), 0
                labels.marks[news] &= 0xFF ^ UNSENT
            if moved is not None:
                moved.append(news)
            flight = shard.publish(graph, news, labels.label, queue.size[0], work)
            ghosts, arrived, (sent, waiting, all_work, _) = shard.receive(flight, np.int64)
            self._cost += _ROUND_COST + all_work // shard.network.size
            if not sent and not waiting:
                return True
            scratch.other_label[ghosts] = arrived
            work = relabel(graph, labels, lists, scratch, ghosts, threads) if len(ghosts) else 0
        return False

    def _enlist(self, queue: Worklist, mark: int, vertices: np.ndarray) -> None:
        marks, size = self._labels.marks, queue.size[0]
        vertices = vertices[marks[vertices] & mark == 0]
        marks[vertices] |= mark
        queue.items[size : size + len(vertices)], queue.size[0] = vertices, size + len(vertices)

    def _reserve(self, arcs: int) -> None:
        """Make room for new ids, and for the core numbers of a graph with `arcs` over all shards."""
        shard, labels = self._shard, self._labels
        ids, threads, cores = shard.topology.ids, shard.topology.threads, math.isqrt(arcs) + MOST_PASSED
        if cores > self._histograms.shape[1]:
            self._histograms, self._members = np.empty((threads, 2 * cores), np.int64), grown(self._members, 2 * cores)
        if ids > len(labels.label):
            self._labels = Labels._make([*(grown(column, ids) for column in labels[:4]), shard.mine, labels.clock])
            self._lists = Lists(*[new_worklist(ids, threads) for _ in Lists._fields])
            lists = np.empty(ids, VERTEX), np.empty(ids, np.int64)
            self._scratch = Scratch(*lists, self._histograms, new_arc_shares(ids), np.zeros(1, np.int64))
        self._scratch = self._scratch._replace(histograms=self._histograms)
