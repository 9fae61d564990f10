"""An analytic with values for each vertex, and the account of those that batches changed."""

from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import to_arrow
from stream_graph.analytics.shared.base import Analytic
from stream_graph.analytics.shared.moves import MoveLog, Moves, Turnover, with_turnover
from stream_graph.graph.hints import Name
from stream_graph.graph.queries import GraphView
from stream_graph.graph.tables import table_of, with_nulls
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import NO_VERTICES
from stream_graph.runtime.arrays import grown
from stream_graph.runtime.closures import Closure

_LARGE_ROWS, _EDGES_PER_ROW = 512, 5


class VertexAnalytic(Analytic):
    """`_values` has `_width` *cells* for each id, side by side.

    A step lists the cells that it changes in `_log`, and an `_update` that repairs sets `_moved`. One that gives up
    must leave, or put back, the values of before the batch: the changes are then found by comparing.
    """

    _value_column = 1
    _width: ClassVar[int] = 1
    _blank: Any = 0  # the value of an id that is no vertex
    _figure: ClassVar[str | None] = None  # the report column that a step notes in the log
    _defers_repair = False  # until the first batch that is small enough for one
    _values: np.ndarray
    _log: MoveLog | None = None

    def __init__(self, graph: GraphView, recompute: bool = False) -> None:
        super().__init__(graph, recompute)
        self._moved = (NO_VERTICES, self._values[:0].copy())

    @property
    def changed(self) -> list[Name]:
        """The vertices whose value the last update changed, sorted; those that it added or removed included."""
        with self._current() as topology:
            return topology.names.to_list(topology.by_name(self._changed_ids()))

    def to_numpy(self) -> np.ndarray:
        """The values, in the order of `graph.vertices()`."""
        with self._current() as topology:
            return self._values[:: self._width][topology.vertex_ids()]

    @property
    def _moved(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct cells that the last batch changed, and their old values."""
        if self._log is None or (batch := self._progress.batch) < 0:
            return self._moved_in_python
        rows = slice(self._log.ends[batch], self._log.ends[batch + 1])
        return self._log.cells[rows].copy(), self._log.old[rows].astype(self._values.dtype)

    @_moved.setter
    def _moved(self, moves: tuple[np.ndarray, np.ndarray]) -> None:
        self._moved_in_python = moves

    def _figures(self, batches: int) -> np.ndarray:
        """The `_figure` after each of the first batches of the last block, where a step has followed it."""
        return np.zeros(batches, np.int64) if self._log is None else self._log.figures[:batches]

    def _value_of(self, vertex: Any, column: int = 0) -> Any:
        with self._current() as topology:
            return self._values[topology.id_of(vertex) * self._width + column].item()

    def _changed_ids(self) -> np.ndarray:
        ids, added, removed = self._moved[0] // self._width, self._added, self._removed
        is_distinct = self._width == 1 and not len(added) and not len(removed)
        return ids if is_distinct else np.unique(np.concatenate([ids, added, removed]))

    def _last_moves(self, place: int = 0) -> Moves:
        cells, old = self._moved
        return Moves(np.full(len(cells), place, np.int16), cells, old, self._values[cells])

    def _change_table(self, topology: Topology, column: int = 0) -> pa.Table:
        """vertex, old and new for the last batch, sorted; null where the vertex did or does not exist."""
        ids = np.concatenate([self._added, self._removed])
        turnover = Turnover(np.zeros(len(ids), np.int16), ids, topology.alive[ids])
        return self._table_of_moves(topology, self._last_moves(), turnover, column).drop_columns("place")

    def _table_of_moves(self, topology: Topology, moves: Moves, turnover: Turnover, column: int = 0) -> pa.Table:
        """The `_change_table` of several batches, one after another, with a last column `place`."""
        if self._width > 1:
            moves = Moves(*[each[moves.cells % self._width == column] for each in moves])
            moves = moves._replace(cells=moves.cells // self._width)
        moves, existed, exists = with_turnover(moves, turnover, self._blank)
        order = topology.names.argsort(moves.cells)
        places = moves.places
        if places.any():
            order = order[np.argsort(places[order], kind="stable")]
            places = places[order]
        if len(turnover.places):
            existed, exists = existed[order], exists[order]
        old, new = (values[order].astype(self._values.dtype, copy=False) for values in (moves.old, moves.new))
        existed, exists = existed & self._is_value(old), exists & self._is_value(new)
        table = table_of(
            vertex=topology.names.to_arrow(moves.cells[order]),
            old=self._shown(topology, old, existed, column),
            new=self._shown(topology, new, exists, column),
            place=places,
        )
        return table if (is_change := existed | exists).all() else table.filter(to_arrow(is_change))

    def _is_value(self, values: np.ndarray) -> Any:
        """False where a number stands for no value."""
        return True

    def _shown(self, topology: Topology, values: np.ndarray, given: np.ndarray, column: int) -> Any:
        """Values as an Arrow array for the user."""
        return with_nulls(values, given)

    def _renumbered(self, topology: Topology, new_ids: np.ndarray) -> dict[str, Any]:
        living = np.flatnonzero(new_ids >= 0)
        values = np.full((topology.ids, self._width), self._blank, self._values.dtype)
        values[new_ids[living]] = self._values.reshape(-1, self._width)[living]
        return {"_values": values.ravel()}

    def _expect_rows(self, rows: int) -> None:
        """A run that has only large batches then never compiles the repair."""
        is_large = rows >= max(_LARGE_ROWS, self._graph._state.topology.num_edges // _EDGES_PER_ROW)
        self._starts_afresh |= is_large and self._defers_repair and self._log is None

    def _bound_step(self, rows: int) -> Closure | None:
        progress = self._progress
        if progress.batch >= 0 and progress.ids != self._graph._state.topology.ids:  # the log is about to be replaced
            self._moved = self._moved
            progress.batch = -1
        return super()._bound_step(rows)

    def _catch_up(self) -> None:
        """If the ids have only grown, for a batch that was then refused, the last update is still the same."""
        if self._stale:
            is_same = self._progress.version == self._graph._state.topology.counts.version
            moved = self._moved if is_same else None
            super()._catch_up()
            if moved is not None:
                self._moved = moved

    def _start_over(self, topology: Topology) -> None:
        count = topology.ids * self._width
        old = grown(self._values.copy(), count, self._blank)
        self._compute(topology)
        cells = np.flatnonzero(self._values[:count] != old[:count])
        self._moved = (cells.astype(NO_VERTICES.dtype), old[cells])

    def _now_current(self, topology: Topology, recomputed: bool) -> None:
        if self._log is not None:  # the next step goes on from where the last has ended
            self._log.ends[topology.counts.place + 1] = self._log.ends[topology.counts.place]
        super()._now_current(topology, recomputed)
