"""Core numbers across shards: peeled from scratch, and repaired by h-index rounds (Montresor et al. 2013).

A vertex's label is its core number k and the logical time at which it was peeled. At most k of its neighbours have a
later label, which proves that no value is too low. A value that is too high falls to the h-index of the neighbours'
values, and takes a new time.

After a batch, deletions leave the old values valid as bounds. An insertion matters only if it breaks that proof at a
vertex, by giving it more later neighbours than its value. As in order-based maintenance (Zhang et al. 2017), such a
vertex first moves later, past just enough neighbours, which mostly have room for one more. Where that fails it rises,
and the values are upper bounds again. Then all fall once more, and this repeats until the proof holds everywhere.
"""

import itertools
import math
from typing import Any

import numpy as np

from ingest.errors import StreamGraphError
from stream_graph.analytics.kcore.core_numbers import describe_cores
from stream_graph.analytics.kcore.peeling import discount_loops
from stream_graph.analytics.kcore.simple_graph import follow_directed, simple_store
from stream_graph.analytics.shared.backoff import Backoff
from stream_graph.cluster.analytics import core_kernels as kernels
from stream_graph.cluster.analytics.core_kernels import CROWDED, UNSENT, Lists, Scratch
from stream_graph.cluster.analytics.core_labels import MAX_CORE, MOST_PASSED, TIME_BITS, TIME_MASK, Labels
from stream_graph.cluster.analytics.core_peeling import Peeling, count_all, open_level, peel_on
from stream_graph.cluster.analytics.distributed import DistributedValues, Outcome, distinct
from stream_graph.cluster.leader import Leader
from stream_graph.cluster.shard.shard import Shard
from stream_graph.graph.update.delta import NO_VERTICES, Delta
from stream_graph.runtime.arrays import grown
from stream_graph.runtime.worklist import Worklist, new_worklist
from stream_graph.store.adjacency import VERTEX
from stream_graph.store.arc_shares import new_arc_shares
from stream_graph.store.packed_array import PackedArray

_START = 1 << (TIME_BITS - 1)  # falls take their times upward from here, and rises downward
_TIMES_BETWEEN_COMPUTATIONS = _START // 2  # either way; the rest is for the batch that uses these up
_ARCS_PER_ROUND = 1 << 17  # for each thread: a rank works about this long on old news
_ROUND_COST = 10_000  # in arcs scanned
_REPAIR_SHARE = 0.25  # of the last computation's cost: the most that a repair which gives up can have wasted
_LEAST_BUDGET = 40 * _ROUND_COST


class DistributedCores(DistributedValues):
    _name, _column, _column_type, _blank = "kcore", "core", np.int64, np.int32(0)

    def __init__(self, shard: Shard, recompute: bool) -> None:
        super().__init__(shard, recompute)
        counts, flags = np.empty(0, np.int32), np.empty(0, np.uint8)
        self._labels = Labels(np.empty(0, np.int64), counts, counts, flags, flags, shard.mine, clock=np.full(1, 0))
        self._histograms = np.empty((shard.topology.threads, 0), np.int64)
        self._floor, self._backoff = _START, Backoff()
        self._max_core = 0  # among own vertices
        self._cost = 0  # of this batch so far, the same on all ranks
        self._cost_per_arc = 0.0  # of the last computation

    def follow(self, delta: Delta | None, briefing: Any) -> Outcome:
        outcome = super().follow(delta, briefing)
        may_fall = delta is None or self._max_core in self._old
        values = self._values if may_fall else self._values[self._changed]
        self._max_core = int(values.max(initial=0 if may_fall else self._max_core))
        return outcome._replace(findings=outcome.findings | {"max_core": self._max_core})

    def conclude(self, leader: Leader, outcomes: list[Outcome]) -> Outcome:
        whole, max_core = super().conclude(leader, outcomes), max(own.findings["max_core"] for own in outcomes)
        return whole._replace(findings=whole.findings | {"max_core": max_core})

    def summary(self, leader: Leader) -> str:
        cores = self._gather(leader)[leader.directory.alive]
        top = int(cores.max(initial=0))
        return describe_cores(top, int(np.count_nonzero(cores == top)))

    def _first_unproved(self) -> int:
        shard, graph = self._shard, self._simple_store().runs
        label = (self._values.astype(np.int64) << TIME_BITS) | (self._labels.label & TIME_MASK)
        shard.mirror(graph, label)
        return kernels.first_unproved(graph, label, np.flatnonzero(shard.mine).astype(VERTEX))

    def _current(self, ids: np.ndarray | slice) -> np.ndarray:
        return self._labels.label[ids] >> TIME_BITS

    def _simple_store(self) -> PackedArray:
        topology = self._shard.topology
        return simple_store(topology.store) if topology.directed else topology.store

    def _prepare(self, delta: Delta | None, briefing: Any) -> Delta | None:
        if delta is None or not self._shard.topology.directed:  # a topology replaces its store as it grows
            self._store = self._simple_store()
        else:
            self._store = self._store.with_ids(self._shard.topology.ids)
            return delta._replace(arcs=follow_directed(self._store, self._shard.topology.store, delta.arcs))
        return delta

    def _compute(self) -> None:
        shard, graph, threads = self._shard, self._store.runs, self._shard.topology.threads
        arcs = shard.network.total(self._store.arcs)
        self._reserve(arcs)
        labels, rounds = self._labels, shard.network.rounds
        labels.clock[0] = self._floor = _START
        self._peel()
        count_all(graph, labels, threads)
        for column in (labels.marks, labels.shifts, *(queue.size for queue in self._lists)):
            column.fill(0)
        self._cost_per_arc = _ROUND_COST * (shard.network.rounds - rounds) / max(arcs, 1) + 2 / shard.network.size

    def _peel(self) -> None:
        """Level by level. A level ends with a round in which no rank has peeled a vertex that another one knows."""
        shard, graph, labels = self._shard, self._store.runs, self._labels
        left, peeled = np.flatnonzero(shard.mine).astype(VERTEX), self._lists.unsent
        peeling = Peeling(graph.degree.copy(), peeled, self._scratch.shares)
        if not shard.topology.directed:
            discount_loops(graph, peeling.remaining)
        peeling.remaining[~shard.mine] = 0
        for level in itertools.count():
            peeled.size[0] = heard = 0
            left = left[: open_level(peeling, left, level)]
            while True:
                peel_on(graph, labels, peeling, level, shard.topology.threads)
                own = peeled.items[heard : peeled.size[0]]
                news = shard.receive(shard.publish(graph, own, labels.label, left=len(left)))
                if not news.totals.sent:
                    break
                peeled.size[0] = heard = len(news.ghosts)
                labels.label[news.ghosts], peeled.items[:heard] = news.values, news.ghosts
            if not news.totals.left:
                return

    def _repair(self, delta: Delta) -> list[np.ndarray] | None:
        shard = self._shard
        self._reserve(0)
        labels, lists = self._labels, self._lists
        worn = max(labels.clock[0] - _START, _START - self._floor) > _TIMES_BETWEEN_COMPUTATIONS
        counts = {"arcs": self._store.arcs, "changed": len(delta.arcs.kinds), "worn": int(worn)}
        news = shard.receive(shard.introduce(delta.arcs, labels.label, **counts))
        arcs, changes = news.totals.arcs, news.totals.changed
        if news.totals.worn or not self._backoff.allows(changes):
            return None
        self._reserve(arcs)
        labels.label[news.ghosts] = news.values
        labels.clock[0] = (news.values & TIME_MASK).max(initial=labels.clock[0])
        kernels.count_changes(labels, lists, delta.arcs)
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
            ids = distinct(np.concatenate(risen), shard.topology.ids)
            labels.shifts[ids] = 0
            self._enlist(lists.crowded, CROWDED, ids[labels.room[ids] < 0])
            touched.append(ids)
            if not shard.network.total(lists.crowded.size[0]):
                return touched

    def _converge(self, floor: int, budget: float, moved: list[np.ndarray]) -> bool:
        """Fall, or rise to times of `floor`, until all ranks are quiet; or return False once over `budget`."""
        shard, graph, threads = self._shard, self._store.runs, self._shard.topology.threads
        labels, lists, scratch = self._labels, self._lists, self._scratch
        queue, work = lists.crowded if floor else lists.needy, 0
        while self._cost <= budget:
            unsent = NO_VERTICES
            if queue.size[0]:
                work += kernels.step(graph, labels, lists, scratch, floor, _ARCS_PER_ROUND * threads, threads)
                unsent, lists.unsent.size[0] = lists.unsent.items[: lists.unsent.size[0]].copy(), 0
                labels.marks[unsent] &= ~np.uint8(UNSENT)
            moved.append(unsent)
            news = shard.receive(shard.publish(graph, unsent, labels.label, waiting=queue.size[0], work=work))
            self._cost += _ROUND_COST + news.totals.work // shard.network.size
            if not news.totals.sent and not news.totals.waiting:
                return True
            scratch.other_label[news.ghosts] = news.values
            work = kernels.relabel(graph, labels, lists, scratch, news.ghosts, threads) if len(news.ghosts) else 0
        return False

    def _enlist(self, queue: Worklist, mark: int, vertices: np.ndarray) -> None:
        marks, size = self._labels.marks, queue.size[0]
        vertices = vertices[(marks[vertices] & mark) == 0]
        marks[vertices] |= mark
        queue.items[size : size + len(vertices)], queue.size[0] = vertices, size + len(vertices)

    def _reserve(self, arcs: int) -> None:
        """Make room for new ids, and for the core numbers of a graph with `arcs` over all shards."""
        shard, labels = self._shard, self._labels
        ids, threads, cores = shard.topology.ids, shard.topology.threads, math.isqrt(arcs) + MOST_PASSED
        if cores > MAX_CORE:
            raise StreamGraphError(f"the graph is too large: core numbers across ranks must stay below {MAX_CORE:,}.")
        if cores > self._histograms.shape[1]:
            self._histograms = np.empty((threads, 2 * cores), np.int64)
        if ids > len(labels.label):
            longer = {name: grown(getattr(labels, name), ids) for name in ("label", "spare", "room", "marks", "shifts")}
            self._labels = labels._replace(mine=shard.mine, **longer)
            self._lists = Lists(*[new_worklist(ids, threads) for _ in Lists._fields])
            active, other_label = np.empty(ids, VERTEX), np.empty(ids, np.int64)
            self._scratch = Scratch(active, other_label, self._histograms, new_arc_shares(ids), np.zeros(1, np.int64))
        self._scratch = self._scratch._replace(histograms=self._histograms)
