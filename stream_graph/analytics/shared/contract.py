"""What an analytic has to give: its state, a computation from scratch, a check, and if it can a compiled repair.

The frame does the rest. It grows the state with the graph, binds the repair to it, lists the values that a repair
changes, puts them back if it gives up, and stops trying for a while if it keeps giving up.
"""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from stream_graph.analytics.shared.backoff import Backoff, allows, record
from stream_graph.analytics.shared.by_vertex import VertexAnalytic
from stream_graph.analytics.shared.moves import MoveLog, log_if_moved, logged, new_move_log
from stream_graph.errors import VerificationError
from stream_graph.graph.names.columns import Column
from stream_graph.graph.queries import GraphView
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import NO_VERTICES, Delta
from stream_graph.graph.update.steps import DECLINED, STEP, Progress, Update
from stream_graph.runtime.arrays import aligned, filled, grown
from stream_graph.runtime.closures import Closure, Kept
from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import non_negative

VERTEX_COST = 16  # in arcs scanned: to start on a vertex's run is a cache miss
_CHANGE_COST = 8


class ByVertex:
    """Stands, in a description of the state, for an array by id. Without a `first` value it is scratch space."""

    def __init__(self, dtype: Any, first: Any = None) -> None:
        self.dtype, self.first = dtype, first


@counters
class Marks(Counters):
    first: int  # the batch in hand has written to the cells in the rows `first:end` of the log
    end: int
    figure: int  # one number about the whole result, which the analytic keeps current
    least_budget: int  # in arcs scanned
    share: float  # of the graph, that a repair may scan beyond that


class Cells(NamedTuple):
    """An analytic's values. A repair reads them as it likes, and changes them only by `write`."""

    values: np.ndarray
    is_written: np.ndarray
    log: MoveLog
    marks: Marks
    names: Column  # by id


@inline
def write(cells: Cells, cell: int, value: Any) -> None:
    if not cells.is_written[cell]:
        row = non_negative(cells.marks.end)
        cells.log.cells[row], cells.log.old[row] = cell, cells.values[cell]
        cells.is_written[cell] = True
        cells.marks.end += 1
    cells.values[cell] = value


@inline
def _close_batch(cells: Cells, is_repaired: bool) -> int:
    """Keep the rows of the log whose values differ, or put the old values back. Returns where the log ends."""
    log, end = cells.log, cells.marks.first
    for row in range(cells.marks.first, cells.marks.end):
        cell = log.cells[row]
        cells.is_written[cell] = False
        if is_repaired:
            end = log_if_moved(log, end, cell, log.old[row], cells.values[cell])
        else:
            cells.values[cell] = log.old[row]
    return end


def repair_of(function: Callable[..., bool], stamp: str = "") -> Any:
    """For `_repair`. `function(update, cells, state, budget)` is compiled, and returns False if it gives up."""
    repair = inline(function)

    def step(update: Update, cells: Cells, state: Any, backoff: Backoff, progress: Progress) -> int:
        marks, size = cells.marks, len(update.changes.kinds) + len(update.added) + len(update.removed)
        budget = marks.least_budget + int(marks.share * (update.arcs + 4 * len(update.alive))) - _CHANGE_COST * size
        if budget < 0 or not allows(backoff, size):
            return DECLINED
        marks.first = marks.end = cells.log.ends[update.batch]
        is_repaired = repair(update, cells, state, budget)
        end = _close_batch(cells, is_repaired)
        record(backoff, size, is_repaired)
        if not is_repaired:
            return DECLINED
        cells.log.figures[update.batch] = marks.figure
        return logged(cells.log, end, progress, update)

    return staticmethod(STEP.closure(step, function, stamp))


class Framed(VertexAnalytic):
    """A subclass gives `_solve` and `_verify`, its table and its summary, and perhaps a state and a `_repair`."""

    _repair: Any = None  # from `repair_of`
    _looks_at_weights: ClassVar[bool] = False
    _needs_in_edges: ClassVar[bool] = True  # in its repair
    _least_budget = 4096
    _share = 0.05

    def __init__(self, graph: GraphView, recompute: bool, state: Any = ()) -> None:
        """`state` is a named tuple, which may hold others, of `ByVertex`, counters and constants."""
        self._description = state
        self._state = _sized(state, None, 0)
        self._ids, self._marks, self._backoff, self._bound = 0, Marks(), Backoff(), Kept()
        self._is_written = np.empty(0, np.bool_)
        super().__init__(graph, recompute)

    def _solve(self, topology: Topology) -> np.ndarray:
        """The values from scratch, in a new array. The state has its first values, and must be left to match."""
        raise NotImplementedError

    def _compute(self, topology: Topology) -> None:
        ids, self._ids = self._ids, -1
        if ids != topology.ids:
            self._state = _sized(self._description, None, topology.ids)
        else:
            _reset(self._description, self._state)
        self._ids = topology.ids
        self._values = self._solve(topology)

    def _step(self, topology: Topology, rows: int) -> Closure | None:
        count = topology.ids * self._width
        if self._ids != topology.ids:
            self._values = grown(self._values, count, self._blank)
            self._state = _sized(self._description, self._state, topology.ids)
            self._ids = topology.ids
        if self._repair is None:
            return None
        if self._needs_in_edges:
            _ = topology.incoming
        if len(self._is_written) != count:
            self._log, self._is_written = new_move_log(count), filled(count, False, np.bool_)
        self._marks.least_budget, self._marks.share = self._least_budget, self._share
        return self._bound.of(self._bind, self._values, self._log, topology.names.column, self._state)

    def _bind(self, values: np.ndarray, log: MoveLog, names: Column, state: Any) -> Closure:
        cells = Cells(values, self._is_written, log, self._marks, names)
        return self._repair(cells, state, self._backoff, self._progress)

    def _unlogged(self, topology: Topology, values: np.ndarray) -> Cells:
        """For a computation from scratch by the repair's own code."""
        return Cells(values, np.ones(len(values), np.bool_), new_move_log(0), self._marks, topology.names.column)

    def _last_values(self, topology: Topology, blank: np.ndarray) -> np.ndarray:
        """What a `_solve` that has failed returns, so that only removed vertices change."""
        if not hasattr(self, "_values"):
            return blank
        return np.where(topology.alive, grown(self._values, len(blank), self._blank), blank)

    def _update(self, topology: Topology, delta: Delta) -> bool:
        if not self._is_untouched_by(delta):
            return False
        self._moved = (NO_VERTICES, self._values[:0])
        return True

    def _is_untouched_by(self, delta: Delta) -> bool:
        reweighted = self._looks_at_weights and delta.reweighted
        return not (delta.inserted or delta.deleted or reweighted or len(delta.added) or len(delta.removed))

    def _expect(self, topology: Topology, right: np.ndarray, what: str) -> None:
        """Fail a verification at the first id that is not `right`."""
        if not right.all():
            vertex = int(right.argmin())
            name = repr(topology.names.name(vertex)) if vertex < topology.names.count else "that does not exist"
            raise VerificationError(f"{self._name}: the {what} of vertex {name} is wrong")


def _sized(description: Any, old: Any, ids: int) -> Any:
    """The state for so many ids, beginning as the `old` one does if there is one."""
    if isinstance(description, ByVertex):
        array = aligned(ids, description.dtype)
        if description.first is not None:
            array[:] = description.first
        if old is not None:
            array[: len(old)] = old
        return array
    if not hasattr(description, "_fields"):
        return description if old is None else old
    olds = [None] * len(description) if old is None else old
    return description._make(_sized(part, each, ids) for part, each in zip(description, olds, strict=True))


def _reset(description: Any, state: Any) -> None:
    if isinstance(description, ByVertex) and description.first is not None:
        state.fill(description.first)
    elif hasattr(description, "_fields"):
        for part, each in zip(description, state, strict=True):
            _reset(part, each)
