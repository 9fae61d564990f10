"""An analytic with a value for each vertex that follows in compiled steps, and the log in which they list its moves."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from stream_graph.analytics.shared.base import VertexAnalytic
from stream_graph.graph.tables import table_of, with_nulls
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.steps import FULL, MAX_RUN, Progress, Update, followed
from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import VERTEX

_MOVES_PER_CALL = 1 << 16  # a compiled call ends with the batch that takes the log past this


class MoveLog(NamedTuple):
    """The values that the batches of one compiled call changed. Batch b's are the rows `ends[b] : ends[b + 1]`."""

    vertices: np.ndarray  # uint32
    old: np.ndarray  # float64
    new: np.ndarray
    ends: np.ndarray
    figures: np.ndarray  # by batch: one more number for the report


def new_move_log(ids: int) -> MoveLog:
    rows = _MOVES_PER_CALL + ids + 1
    by_batch = np.zeros(MAX_RUN + 1, np.int64), np.empty(MAX_RUN, np.int64)
    return MoveLog(np.empty(rows, VERTEX), np.empty(rows), np.empty(rows), *by_batch)


@inline
def log_if_moved(log: MoveLog, count: int, vertex: int, old: float, new: float) -> int:
    row = non_negative(count)
    log.vertices[row], log.old[row], log.new[row] = vertex, old, new
    return count + (old != new)


@inline
def logged(log: MoveLog, end: int, progress: Progress, update: Update) -> int:
    """End a step whose moves reach to row `end`."""
    log.ends[update.batch + 1] = end
    return max(followed(progress, update), FULL if end > _MOVES_PER_CALL else 0)


class RunMoves(NamedTuple):
    """The values that several batches changed. Each row has its batch's place among them."""

    places: np.ndarray  # int16, which numpy sorts in linear time
    vertices: np.ndarray
    old: np.ndarray  # NaN for a vertex that the batch added
    new: np.ndarray


class SteppedAnalytic(VertexAnalytic):
    """Its `_step` sets `_log`."""

    _log: MoveLog

    @property
    def _moved(self) -> tuple[np.ndarray, np.ndarray]:
        if (batch := self._progress.batch) < 0:
            return self._moved_in_python
        rows = slice(self._log.ends[batch], self._log.ends[batch + 1])
        return self._log.vertices[rows].copy(), self._log.old[rows].astype(self._values.dtype)

    @_moved.setter
    def _moved(self, moves: tuple[np.ndarray, np.ndarray]) -> None:
        self._moved_in_python = moves

    def _run_metrics(self, changed: np.ndarray) -> dict[str, Any]:
        """`_metrics` for the first batches of the last compiled call, given how many vertices each changed."""
        raise NotImplementedError

    def _run_moves(self, added: np.ndarray, added_in: np.ndarray, batches: int) -> RunMoves:
        """The moves of the first `batches` of the last compiled call, which `added` these ids at these places."""
        log, end = self._log, self._log.ends[batches]
        places = np.repeat(np.arange(batches, dtype=np.int16), np.diff(log.ends[: batches + 1]))
        moves = RunMoves(places, log.vertices[:end], log.old[:end].copy(), log.new[:end])
        if not len(added):
            return moves
        by_id = np.argsort(added)
        match = by_id.take(added.searchsorted(moves.vertices, sorter=by_id), mode="clip")
        is_first_value = (added[match] == moves.vertices) & (added_in[match] == places)
        moves.old[is_first_value] = np.nan
        unmoved = np.ones(len(added), np.bool_)
        unmoved[match[is_first_value]] = False
        count = np.count_nonzero(unmoved)
        rest = added_in[unmoved], added[unmoved], np.full(count, np.nan), np.full(count, self._blank, np.float64)
        return RunMoves(*map(np.concatenate, zip(moves, rest, strict=True)))

    def _run_change_table(self, topology: Topology, moves: RunMoves) -> pa.Table:
        """The `_change_table` of each batch, one after another, with a last column `place`."""
        order = topology.names.argsort(moves.vertices)
        order = order[np.argsort(moves.places[order], kind="stable")]
        places, vertices, old, new = (column[order] for column in moves)
        existed, kind = ~np.isnan(old), self._values.dtype
        old = with_nulls(np.where(existed, old, 0).astype(kind), existed)
        return table_of(vertex=topology.names.to_arrow(vertices), old=old, new=new.astype(kind), place=places)
