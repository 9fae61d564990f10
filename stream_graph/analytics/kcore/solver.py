"""Drive the core-number kernels over an undirected adjacency: own the arrays, and keep a repair within its budget."""

import numpy as np

from stream_graph.analytics.kcore.demotion import Journal, close_batch, demote
from stream_graph.analytics.kcore.order import END, RECORD, Order, link_all
from stream_graph.analytics.kcore.peeling import discount_loops, new_peeling, peel
from stream_graph.analytics.kcore.promotion import Sweep, promote
from stream_graph.analytics.shared.backoff import Backoff, allows, record
from stream_graph.analytics.shared.moves import MoveLog, logged, new_move_log
from stream_graph.graph.update.steps import DECLINED, STEP, Progress, Update
from stream_graph.runtime.arrays import aligned, filled, grown
from stream_graph.runtime.closures import Closure
from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.jit import inline
from stream_graph.runtime.worklist import new_worklist
from stream_graph.store.adjacency import Adjacency

_REPAIR_SHARE = 0.5  # of the arcs that a peeling scans; a whole level of the innermost cores can take a third
_LEAST_BUDGET = 20_000  # in arcs scanned; about the fixed cost of any batch
_PEELED_VERTEX_COST = 16
_CHANGE_COST = 6
_LIKELY_CHANGE_COST = 48  # with the moves that a changed arc leads to


@counters
class _Top(Counters):
    core: int


def _budget(arcs: int, ids: int) -> int:
    return int(_REPAIR_SHARE * (arcs + _PEELED_VERTEX_COST * ids)) + _LEAST_BUDGET


_budget_for = inline(_budget)


@STEP.closure
def _repair(
    update: Update,
    order: Order,
    journal: Journal,
    sweep: Sweep,
    backoff: Backoff,
    top: _Top,
    log: MoveLog,
    progress: Progress,
) -> int:
    """Declines, with the old core numbers back in place, where peeling is cheaper. The graph is undirected."""
    graph, changes, size = update.outgoing, update.changes, len(update.changes.kinds)
    budget = _budget_for(update.arcs, len(graph.degree))
    if size * _LIKELY_CHANGE_COST > budget or not allows(backoff, size):
        return DECLINED
    budget = demote(graph, order, journal, changes, budget - size * _CHANGE_COST)
    if budget >= 0:
        budget = promote(graph, order, journal, sweep, changes.sources, budget)
    first = log.ends[update.batch]
    end = close_batch(order, journal, log, first)
    record(backoff, size, budget >= 0)
    if budget < 0:
        for move in range(first, end):
            order.core[log.cells[move]] = log.old[move]
        return DECLINED
    for move in range(first, end):
        top.core = max(top.core, int(log.new[move]))
    while order.first[top.core] == END:
        top.core -= 1
    log.figures[update.batch] = top.core
    return logged(log, end, progress, update)


class Solver:
    """Core numbers by id, with the order that proves them."""

    _sweep: Sweep

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._top = _Top()
        self._step: Closure | None = None
        self.order = Order(*[np.empty(0, np.int32)] * len(Order._fields))
        self._records = np.empty(0, RECORD)
        self._backoff = Backoff()

    @property
    def max_core(self) -> int:
        return self._top.core

    def compute(self, graph: Adjacency, has_loops: bool) -> None:
        ids = len(graph.degree)
        self._reserve(ids)
        order, peeled = self.order, self._journal.moved
        self._journal.marks.fill(0)
        order.first[:] = order.last[:] = END
        peeled.size[0] = 0
        peeling = new_peeling(graph, peeled, self.threads)
        if has_loops:
            discount_loops(graph, peeling.degree)
        peel(graph, order, peeling)
        link_all(order, self._sweep.first_in, peeled.items)
        self._top.core, peeled.size[0] = int(order.core[peeled.items[-1]]), 0

    def step(self, ids: int, arcs: int, progress: Progress) -> Closure:
        """The step that repairs a graph of about this size."""
        if ids > (known := len(self.order.core)):
            self._reserve(ids)
            link_all(self.order, self._sweep.first_in, np.arange(known, ids, dtype=np.uint32))
        if self._step is None or len(self._sweep.links) < _budget(arcs, ids) // 16:
            self._sweep = self._sweep._replace(links=np.empty((_budget(arcs, ids) // 8, 3), np.int32))
            self._step = _repair(self.order, self._journal, self._sweep, self._backoff, self._top, self.log, progress)
        return self._step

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
        self._journal = Journal(
            marks, records["old_core"], moved, np.empty(ids, np.uint32), counts, np.empty(ids + 1, np.uint32)
        )
        lists = np.empty(ids, np.uint32), np.empty(ids, np.uint32)
        self._sweep = Sweep(np.empty((0, 3), np.int32), records["first_in"], aligned(ids, np.int32), *lists)
        self.log, self._step = new_move_log(ids), None
        # Last, so that a call that is interrupted is made again.
        self.order = Order(core=core, first=first, last=last, **{name: records[name] for name in Order._fields[1:-2]})
