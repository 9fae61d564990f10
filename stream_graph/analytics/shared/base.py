"""The shape that every analytic has: compute from scratch, update from a delta, verify, and give tables.

An analytic shares its graph's lock. The graph holds it weakly, so one that is dropped stops costing time.
"""

import contextlib
import copy
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pyarrow as pa

from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import flag
from stream_graph.graph.graph import Graph
from stream_graph.graph.hints import Name
from stream_graph.graph.io.frames import to_pandas
from stream_graph.graph.queries import GraphView, checked_graph
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import NO_VERTICES, Delta
from stream_graph.graph.update.steps import Progress
from stream_graph.runtime.closures import Closure
from stream_graph.runtime.jit import work_clock

if TYPE_CHECKING:
    import pandas as pd


class Analytic:
    """A result that follows a graph. A subclass checks and keeps its own arguments, then calls this constructor."""

    _name: str  # in --analytics, report columns and file names
    _value_column: ClassVar[int] = -1  # of its table
    _refusal: str | None = None  # if it refuses negative weights, the words that begin the message
    _failure: Exception | None = None  # while a user's code fails on the graph; the values are then the last good ones
    _starts_afresh = False  # at the next batch, as after a compaction

    def __init__(self, graph: GraphView, recompute: bool = False) -> None:
        self._graph = checked_graph(graph)
        self._always_recompute = flag(recompute, "recompute")
        self._progress = Progress()
        with graph._state.lock:
            began, topology = work_clock(), graph._state.topology
            if self._refusal is not None:
                topology.refuse_negative_edges(self._refusal)
            self._first_version, self._numbering = topology.counts.version, topology.numbering
            topology.layout.start_threads()
            self._compute(topology)
            self._raise_failure()
            self._now_current(topology, recomputed=True)
            self._first_seconds = work_clock() - began
            if self._can_change:
                graph._state.attach(self)

    def detach(self) -> None:
        """Stop following the graph. The results stay as they are, on a snapshot of it."""
        with self._current(may_have_failed=True):
            graph: Any = self._graph
            if self._can_change:
                graph._state.detach(self)
            self._graph = graph.snapshot()

    def to_table(self) -> pa.Table:
        """The whole result, with the columns of the command's output file."""
        with self._current() as topology:
            return self._table(topology)

    def to_pandas(self) -> "pd.DataFrame":
        """`to_table` as a pandas data frame. A column of integers that has gaps is of the type Int64."""
        return to_pandas(self.to_table())

    def to_dict(self) -> dict[Name, Any]:
        """The value of each vertex, or for a `Router` the arrival of each package; None where `to_table` has a gap."""
        table = self.to_table()
        return dict(zip(table.column(0).to_pylist(), table.column(self._value_column).to_pylist(), strict=True))

    def verify(self) -> None:
        """Check the result by an independent method. Raises VerificationError."""
        with self._current() as topology:
            self._verify(topology)

    def __repr__(self) -> str:
        with self._current() as topology:
            return f"<{type(self).__name__}: {self._summary(topology)}>"

    def _repr_html_(self) -> str:
        from stream_graph.graph.io.notebooks import table_html

        with self._current() as topology:
            table = self._table(topology)
            return table_html(repr(self), table, len(table))

    def __reduce__(self) -> Any:
        raise ArgumentError(f"{type(self).__name__} follows a graph and cannot be copied or pickled; use to_table()")

    # What a subclass provides. All of these run under the graph's lock.

    def _compute(self, topology: Topology) -> None:
        """Compute from scratch, trusting no earlier state. `topology.ids` may have changed since the last call."""
        raise NotImplementedError

    def _step(self, topology: Topology, rows: int) -> Closure | None:
        """A compiled step (see `graph/update/steps.py`) for batches of up to `rows`, kept while it serves."""
        return None

    def _update(self, topology: Topology, delta: Delta) -> bool:
        """Repair after a batch that no step has followed; or return False to have `_compute` called."""
        return False

    def _renumbered(self, topology: Topology, new_ids: np.ndarray) -> dict[str, Any]:
        """The graph has been compacted. Give new values for the attributes by id that outlast a `_compute`."""
        return {}

    def _verify(self, topology: Topology) -> None:
        raise NotImplementedError

    def _table(self, topology: Topology) -> pa.Table:
        raise NotImplementedError

    def _summary(self, topology: Topology) -> str:
        """A few words on the result, for `repr` and the command's summary."""
        raise NotImplementedError

    def _metrics(self, topology: Topology) -> dict[str, Any]:
        """Report columns for the last batch, the same ones every time. Must cost no more than the batch did."""
        return {}

    # What the graph and the subclasses call.

    @contextlib.contextmanager
    def _current(self, may_have_failed: bool = False) -> Iterator[Topology]:
        """Hold the lock, with the result up to date. Every query runs inside this."""
        while True:
            graph = self._graph
            with graph._state.lock:
                if graph is self._graph:  # else another thread has just detached it
                    self._catch_up()
                    if not may_have_failed:
                        self._raise_failure()
                    yield graph._state.topology
                    return

    @property
    def _stale(self) -> bool:
        """Whether the graph has moved on: within an update, or because an exception cut one short."""
        progress, topology = self._progress, self._graph._state.topology
        return progress.version != topology.counts.version or progress.ids != topology.store.ids

    @property
    def _can_change(self) -> bool:
        return isinstance(self._graph, Graph)

    @property
    def _seconds(self) -> float:
        """Of the last batch, or of the first computation."""
        state = self._graph._state
        if state.topology.counts.version == self._first_version:
            return self._first_seconds
        return state.committer.step_ns[state.topology.counts.place, state.followers.living().index(self)] / 1e9

    @property
    def _recomputed(self) -> bool:
        """Whether the last batch was met from scratch."""
        return bool(self._progress.recomputed)

    @property
    def _added(self) -> np.ndarray:
        """The ids that the last batch added, unless it came before this analytic."""
        topology = self._graph._state.topology
        return topology.last_added if topology.counts.version > self._first_version else NO_VERTICES

    @property
    def _removed(self) -> np.ndarray:
        topology = self._graph._state.topology
        return topology.last_removed if topology.counts.version > self._first_version else NO_VERTICES

    def _raise_failure(self) -> None:
        if self._failure is not None:
            raise copy.copy(self._failure)  # whose traceback would otherwise keep this analytic alive

    def _catch_up(self) -> None:
        if self._stale:
            topology = self._graph._state.topology
            topology.counts.bound = False
            self._renumber()
            self._start_over(topology)
            self._now_current(topology, recomputed=True)

    def _renumber(self) -> None:
        """Carry the result over a compaction, in one call, so that an exception cannot leave it half done."""
        topology = self._graph._state.topology
        if (numbering := topology.numbering) is not self._numbering:
            assert numbering.new_ids is not None
            vars(self).update(self._renumbered(topology, numbering.new_ids), _numbering=numbering, _starts_afresh=True)

    def _start_over(self, topology: Topology) -> None:
        self._compute(topology)

    def _expect_rows(self, rows: int) -> None:
        """An analytic may start afresh after a batch that is too large for a repair."""

    def _bound_step(self, rows: int) -> Closure | None:
        if self._starts_afresh or self._always_recompute:
            return None
        progress = self._progress
        ids, progress.ids = progress.ids, -1  # getting ready changes its state, so until then it counts as behind
        step = self._step(self._graph._state.topology, rows)
        progress.ids = ids
        return step

    def _follow(self, delta: Delta) -> None:
        topology = self._graph._state.topology
        recomputed = self._always_recompute or self._starts_afresh or not self._update(topology, delta)
        if recomputed:
            self._start_over(topology)
        self._now_current(topology, recomputed)

    def _now_current(self, topology: Topology, recomputed: bool) -> None:
        progress, ids, version = self._progress, topology.ids, topology.counts.version
        self._starts_afresh = False
        progress.recomputed, progress.batch, progress.ids, progress.version = recomputed, -1, ids, version
