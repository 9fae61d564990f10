"""Drive the core-number kernels over an undirected adjacency: own the arrays, and keep a repair within its budget."""

import numpy as np

from stream_graph.analytics.kcore.demotion import Journal, close_batch, demote
from stream_graph.analytics.kcore.order import END, RECORD, Order, link_all
from stream_graph.analytics.kcore.peeling import Peeling, discount_loops, peel
from stream_graph.analytics.kcore.promotion import Sweep, promote
from stream_graph.analytics.shared.backoff import Backoff
from stream_graph.runtime.arrays import aligned, filled, grown
from stream_graph.runtime.worklist import new_worklist
from stream_graph.store.adjacency import Adjacency
from stream_graph.store.arc_changes import ArcChanges

_REPAIR_SHARE = 0.25  # of the arcs that a peeling scans; in time it is more, as a repair's reads are scattered
_LEAST_BUDGET = 20_000  # in arcs scanned; about the fixed cost of any batch
_PEELED_VERTEX_COST = 16
_CHANGE_COST = 6
_LIKELY_CHANGE_COST = 48  # with the moves that a changed arc leads to
_PARALLEL_ARCS = 4096  # in a round
_PARALLEL_THREADS = 4  # fewer do not make up for the atomic counts


class Solver:
    """Core numbers by id, with the order that proves them."""

    _sweep: Sweep

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.max_core = 0
        self.order = Order(*[np.empty(0, np.int32)] * len(Order._fields))
        self._records = np.empty(0, RECORD)
        self._backoff = Backoff()

    def compute(self, graph: Adjacency, has_loops: bool) -> None:
        ids = len(graph.degree)
        self._reserve(ids)
        order, peeled = self.order, self._journal.moved
        self._journal.marks.fill(0)
        order.first[:] = order.last[:] = END
        peeled.size[0] = 0
        peeling = Peeling(
            filled(ids, graph.degree, np.int32), np.arange(ids, dtype=np.uint32), peeled, np.zeros(1, np.int64)
        )
        if has_loops:
            discount_loops(graph, peeling.state)
        peel(graph, order, peeling, self.threads, _PARALLEL_ARCS if self.threads >= _PARALLEL_THREADS else 1 << 62)
        link_all(order, self._sweep.first_in, peeled.items)
        self.max_core, peeled.size[0] = int(order.core[peeled.items[-1]]), 0

    def repair(self, graph: Adjacency, arcs: int, changes: ArcChanges) -> tuple[np.ndarray, np.ndarray] | None:
        """The vertices that moved, and from where; or None, with the old core numbers back, if peeling is cheaper."""
        ids, known = len(graph.degree), len(self.order.core)
        budget = int(_REPAIR_SHARE * (arcs + _PEELED_VERTEX_COST * ids)) + _LEAST_BUDGET
        if len(changes.kinds) * _LIKELY_CHANGE_COST > budget or not self._backoff.allows(len(changes.kinds)):
            return None
        if ids > known:
            self._reserve(ids)
            link_all(self.order, self._sweep.first_in, np.arange(known, ids, dtype=np.uint32))
        if len(self._sweep.links) < budget // 16:
            self._sweep = self._sweep._replace(links=np.empty((budget // 8, 3), np.int32))
        order, journal = self.order, self._journal
        budget = demote(graph, order, journal, changes, budget - len(changes.kinds) * _CHANGE_COST)
        if budget >= 0:
            budget = promote(graph, order, journal, self._sweep, changes.sources, budget)
        moved, moved_from = np.empty(journal.moved.size[0], np.uint32), np.empty(journal.moved.size[0], np.int32)
        count = close_batch(order, journal, moved, moved_from)
        self._backoff.record(len(changes.kinds), budget >= 0)
        if budget < 0:
            order.core[moved[:count]] = moved_from[:count]
            return None
        if count:
            self.max_core = max(self.max_core, int(order.core[moved[:count]].max()))
            while order.first[self.max_core] == END:
                self.max_core -= 1
        return moved[:count], moved_from[:count]

    def _reserve(self, ids: int) -> None:
        if ids <= len(self.order.core):
            return
        records = self._records = grown(self._records, ids)
        core, first, last = (
            grown(self.order.core, ids),
            grown(self.order.first, ids, END),
            grown(self.order.last, ids, END),
        )
        marks, counts, moved = filled(ids, 0, np.uint8), np.zeros(ids, np.int32), new_worklist(ids, self.threads)
        self._journal = Journal(marks, records["old_core"], moved, np.empty(ids, np.uint32), counts)
        lists = np.empty(ids, np.uint32), np.empty(ids, np.uint32)
        self._sweep = Sweep(np.empty((0, 3), np.int32), records["first_in"], aligned(ids, np.int32), *lists)
        # Last, so that a call that is interrupted is made again.
        self.order = Order(core=core, first=first, last=last, **{name: records[name] for name in Order._fields[1:-2]})
