"""--window: an edge stays while its latest insertion is less than the span older than the newest event.

Expiries are appended to a batch as deletions, so the store and the analytics meet one batch and know nothing of time.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import to_numpy
from ingest.batch import Batch, Op
from stream_graph.graph.columns import name_column
from stream_graph.graph.integer_names import UNKNOWN
from stream_graph.graph.tables import table_of
from stream_graph.graph.topology import Topology
from stream_graph.graph.updating import apply_batch
from stream_graph.pipeline.edge_ages import LONG_AGO, NEWEST, SWEPT, USED, Events, Log, Rules, advance, list_entries
from stream_graph.runtime.arrays import grown
from stream_graph.store.adjacency import NO_WEIGHTS, VERTEX
from stream_graph.store.sorting import ALL_INSERTIONS

_DELETE, _INSERT, _ADD_VERTEX, _REMOVE_VERTEX = map(int, Op)
_LEAST_ROOM = 1 << 12


class Window:
    """The ages of a topology's edges. Its memory follows the edges that are in the window."""

    _log: Log

    def __init__(self, topology: Topology, span: int) -> None:
        self._topology = topology
        self._rules = Rules(span, topology.directed, False)
        self._renew(_room_for(0), 0, LONG_AGO)

    def take_core(self, timed: Batch | None) -> tuple[int, int | None]:
        """Note the times of the rows just loaded, if they have any, and delete the edges that are too old already.

        Returns how many those were, and the newest time.
        """
        if not timed:
            self._rules = self._rules._replace(has_untimed=self._topology.num_edges > 0)
            return 0, None
        self._renew(_room_for(0), len(timed), LONG_AGO)
        expiries, _ = self._advance(Batch(timed.sources, timed.targets, timed.ops), timed.times)
        return apply_batch(self._topology, expiries).deleted if expiries else 0, int(self._log.counters[NEWEST])

    def with_expiries(self, batch: Batch, times: np.ndarray) -> tuple[Batch, int]:
        """A checked batch that is about to be applied, followed by deletions; and how many of those find an edge."""
        topology, log = self._topology, self._log
        if log.counters[USED] + len(batch) > len(log.keys):
            self._renew(self._entries(), len(batch), log.counters[NEWEST])
        if topology.weighted or (batch.weights is not None and not np.isnan(batch.weights).all()):
            weights = np.full(len(batch), np.nan) if batch.weights is None else batch.weights.copy()  # `advance` writes
        else:
            weights = None
        batch = Batch(batch.sources, batch.targets, batch.ops, weights)
        topology.accept_names(batch.sources)
        expiries, stored = self._advance(batch, times)
        return Batch.concat([batch, expiries]) if expiries else batch, stored

    def to_table(self) -> pa.Table:
        entries, names = self._entries(), self._topology.names
        ends = {"source": names.to_arrow(entries.sources), "target": names.to_arrow(entries.targets)}
        return table_of(**ends, time=entries.times)

    def restore(self, table: pa.Table, newest: int) -> None:
        ends = [self._topology.find_all(name_column(table[end], "window")) for end in ("source", "target")]
        if table["time"].type != pa.int64() or min(ids.min(initial=0) for ids in ends) < 0:
            raise ValueError("the window does not fit the graph")
        times = to_numpy(table["time"].combine_chunks(), np.int64).copy()
        entries = Events(ends[0].view(VERTEX), ends[1].view(VERTEX), ALL_INSERTIONS, NO_WEIGHTS, times)
        self._renew(entries, 0, max(newest, LONG_AGO))
        self._rules = self._rules._replace(has_untimed=self._topology.num_edges > len(table))

    def _advance(self, batch: Batch, times: np.ndarray) -> tuple[Batch | None, int]:
        topology, ops = self._topology, ALL_INSERTIONS if batch.ops is None else batch.ops
        sources, targets = self._ids(batch, ops)
        if len(self._log.removed) < topology.ids and (len(self._log.removed) or _REMOVE_VERTEX in ops):
            self._log = self._log._replace(removed=grown(self._log.removed, topology.ids))
        weights = NO_WEIGHTS if batch.weights is None else batch.weights
        events = Events(sources, targets, ops, weights, np.require(times, np.int64, ["C", "W"]))
        count, stored = advance(self._log, events, self._rules, topology.outgoing, self._expired)
        if not count:
            return None, 0
        keys, names = self._expired[:count], topology.names
        return Batch(names.take(keys >> 32), names.take(keys & 0xFFFFFFFF), np.zeros(count, np.uint8)), stored

    def _ids(self, batch: Batch, ops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ends of each row. New names get their ids here, and become vertices when the batch is applied."""
        topology = self._topology
        (sources, new_source), (targets, new_target) = map(topology.names.look_up, (batch.sources, batch.targets))
        if new_source or new_target:
            rows = np.flatnonzero(np.maximum(sources, targets) == UNKNOWN)
            unknown: Any = Batch(batch.sources, batch.targets).take(rows)
            new = unknown.take((ops[rows] == _INSERT) | (ops[rows] == _ADD_VERTEX)) if len(ops) else unknown
            topology.add_names(new.sources, new.targets)
            sources[rows], targets[rows] = (
                topology.names.look_up(end)[0] for end in (unknown.sources, unknown.targets)
            )
        return sources, targets

    def _entries(self) -> Events:
        entries = _room_for(self._log.counters[USED] - self._log.counters[SWEPT])
        count = list_entries(self._log, entries)
        return Events(*[column[:count] for column in entries])

    def _renew(self, entries: Events, coming: int, newest: int) -> None:
        """Start a log with only `entries`, and room enough to pay for doing so."""
        slots = 1 << max(3 * (len(entries.times) + coming), _LEAST_ROOM).bit_length()
        room = slots * 2 // 3
        self._expired = np.empty(room, np.int64)
        columns = np.empty(room, np.int64), np.empty(room, np.int64), np.zeros(slots, np.int64)
        counters = np.array([0, 0, 0, LONG_AGO])
        self._log = Log(*columns, np.empty((room, 2), np.int64), np.empty(0, np.int64), counters)
        advance(self._log, entries, self._rules._replace(has_untimed=False), self._topology.outgoing, self._expired)
        counters[NEWEST] = newest


def _room_for(count: int) -> Events:
    ends = np.empty(count, VERTEX), np.empty(count, VERTEX)
    return Events(*ends, ALL_INSERTIONS, NO_WEIGHTS, np.empty(count, np.int64))
