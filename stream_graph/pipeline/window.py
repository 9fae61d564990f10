"""--window: an edge stays while its latest insertion is less than the span older than the newest event.

Expiries are appended to a batch as deletions, so the store and the analytics meet one batch and know nothing of time.
Where edges have parts, each part has a time of its own, and the window only keeps the clock.
"""

from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import to_numpy
from ingest.batch import OP_ADD_VERTEX, OP_INSERT, OP_REMOVE_VERTEX, Batch
from stream_graph.graph.columns import name_column
from stream_graph.graph.combining import Clock
from stream_graph.graph.graph import Graph
from stream_graph.graph.tables import table_of
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import Changes
from stream_graph.pipeline.edge_log import LONG_AGO, LOW, NEWEST, SWEPT, USED, Log, build_index, gather
from stream_graph.pipeline.expiry import Rules, advance, fill_filter
from stream_graph.runtime.arrays import grown
from stream_graph.runtime.jit import work_clock
from stream_graph.store.adjacency import NO_WEIGHTS, VERTEX
from stream_graph.store.sorting import ALL_INSERTIONS, Updates

_LEAST_SLOTS = 1 << 12
_EDGES_PER_FILTER_WORD = 6
_NOTHING = np.empty(0, np.int64)


class Window:
    """The ages of a graph's edges. Its memory follows the edges that are in the window.

    Attributes:
        expired: How many stored edges the last batch left behind.
        seconds: How long it took to find them.
    """

    def __init__(self, graph: Graph, span: int) -> None:
        self._graph = graph
        self._names, self._numbering = self._topology.names, self._topology.numbering  # those of the log's ids
        self._rules = Rules(span, graph.directed, _NOTHING)
        self._knows_core = False
        self._log = Log(_NOTHING, _NOTHING, _NOTHING, _NOTHING, _NOTHING, np.array([0, 0, 0, LONG_AGO]))
        self.expired, self.seconds = 0, 0.0
        self._begin_log(_NOTHING, _NOTHING, 0)

    @property
    def _topology(self) -> Topology:
        return self._graph._topology

    @property
    def newest(self) -> int | None:
        """The latest time seen."""
        return None if self._log.counters[NEWEST] == LONG_AGO else int(self._log.counters[NEWEST])

    def take_core(self, timed: Batch | None, drop_isolated: bool = False) -> None:
        """Note the times of the rows just loaded, if they have any, and delete the edges that are too old already."""
        began, topology = work_clock(), self._topology
        self._knows_core = True
        if timed and topology.parts is not None:  # they met the window as they were loaded
            self._log.counters[NEWEST] = timed.times.max()
        elif timed:
            ends = [topology.names.look_up(end, topology.threads)[0] for end in (timed.sources, timed.targets)]
            rows = Updates(ends[0], ends[1], ALL_INSERTIONS if timed.ops is None else timed.ops, NO_WEIGHTS)
            sources, targets = map(topology.names.take, self._too_old(rows, timed.times, self._make_room(rows)))
            expiries = Batch(sources, targets, np.zeros(len(sources), np.uint8))
            self.expired = self._graph._apply(expiries, drop_isolated).deleted
        else:
            self._filter_untimed(0)
        self.seconds = work_clock() - began

    def apply(self, batch: Batch, times: np.ndarray, drop_isolated: bool = False) -> Changes:
        """Apply a checked batch to the graph, together with the expiries that its times bring."""
        with self._graph._lock, self._graph._fitted(batch) as batch:
            if self._topology.parts is not None:
                return self._graph._tell(self._apply_to_parts(batch, times, drop_isolated))
            if not self._knows_core:
                self.take_core(None)
            changes = self._graph._commit(batch, partial(self._with_expiries, times, drop_isolated), drop_isolated)
            changes.ignored += self.expired  # an expiry is a change that no update made
            return self._graph._tell(changes)

    def _apply_to_parts(self, batch: Batch, times: np.ndarray, drop_isolated: bool) -> Changes:
        clock = Clock(self._rules.span, int(self._log.counters[NEWEST]), times)
        changes, folded = self._graph._commit_parts(batch, clock, drop_isolated)
        self._log.counters[NEWEST] = times.max(initial=clock.newest)
        self.expired, self.seconds = folded.expired, self._graph._fold_seconds
        return changes

    def _with_expiries(self, times: np.ndarray, drop_isolated: bool, rows: Updates) -> Updates:
        """The rows of a batch that is about to be applied, followed by the deletions that its times bring."""
        began, count = work_clock(), len(times)
        self._follow_ids()
        if self._topology.weighted or not np.isnan(rows.weights).all():  # a copy, as `advance` fills some in
            rows = rows._replace(weights=rows.weights.copy() if len(rows.weights) else np.full(count, np.nan))
        else:
            rows = rows._replace(weights=NO_WEIGHTS)
        if drop_isolated and OP_ADD_VERTEX in rows.inserts:
            rows = self._with_expiries_in_place(rows, times)
        else:
            rows = _followed_by(rows, self._too_old(rows, times, self._make_room(rows)))
        self.seconds = work_clock() - began
        return rows

    def _with_expiries_in_place(self, rows: Updates, times: np.ndarray) -> Updates:
        """Put each expiry before the next row that adds a vertex, as their order says whether it is dropped."""
        first, cuts = self._make_room(rows), np.flatnonzero(rows.inserts[1:] == OP_ADD_VERTEX) + 1
        pieces, are_expiries = [], []
        for start, end in pairwise([0, *cuts.tolist(), len(times)]):
            piece = Updates(*[column[start:end] for column in rows])
            pieces.append(_followed_by(piece, self._too_old(piece, times[start:end], first)))
            are_expiries.append(np.arange(len(pieces[-1].sources)) >= end - start)
        rows = Updates(*map(np.concatenate, zip(*pieces, strict=True)))
        on_edges = rows.inserts <= OP_INSERT
        ends = np.column_stack(rows[:2])[on_edges]
        edges = map(tuple, (ends if self._rules.directed else np.sort(ends)).tolist())
        ends_in_expiry = dict(zip(edges, np.concatenate(are_expiries)[on_edges].tolist(), strict=True))
        self.expired = sum(self._topology.store.seek(*edge)[1] for edge, does in ends_in_expiry.items() if does)
        return rows

    def to_table(self) -> pa.Table:
        self._follow_ids()
        (keys, times), names = self._entries(), self._topology.names
        return table_of(source=names.to_arrow(keys >> 32), target=names.to_arrow(keys & LOW), time=times)

    def restore(self, table: pa.Table, newest: int) -> None:
        ends = np.array(
            [self._topology.find_all(name_column(table[end], end)) for end in ("source", "target")], np.int64
        )
        if table["time"].type != pa.int64() or ends.min(initial=0) < 0:
            raise ValueError("the window does not fit the graph")
        self._log.counters[NEWEST], self._knows_core = max(newest, LONG_AGO), True
        self._adopt(ends, to_numpy(table["time"].combine_chunks(), np.int64))

    def _entries(self) -> tuple[np.ndarray, np.ndarray]:
        keys, times = np.empty((2, self._log.counters[USED] - self._log.counters[SWEPT]), np.int64)
        count = gather(self._log, keys, times)
        return keys[:count], times[:count]

    def _follow_ids(self) -> None:
        """Move the log to the graph's ids, if the graph has been compacted."""
        topology = self._topology
        if topology.numbering is not self._numbering:
            keys, times = self._entries()
            ends = np.array([topology.find_all(self._names.take(end)) for end in (keys >> 32, keys & LOW)], np.int64)
            living = ends.min(axis=0) >= 0
            self._adopt(ends[:, living], times[living])
        self._names, self._numbering = topology.names, topology.numbering

    def _adopt(self, ends: np.ndarray, times: np.ndarray) -> None:
        """Take these as all of the graph's edges that can expire."""
        sources, targets = ends if self._topology.directed else (np.minimum(*ends), np.maximum(*ends))
        self._begin_log(sources << 32 | targets, times, 0)
        self._filter_untimed(len(times))

    def _filter_untimed(self, timed_edges: int) -> None:
        self._rules = self._rules._replace(untimed=_NOTHING)
        if (edges := self._topology.num_edges) > timed_edges and self._topology.parts is None:
            self._rules = self._rules._replace(untimed=np.zeros(edges // _EDGES_PER_FILTER_WORD + 1, np.int64))
            fill_filter(self._rules, self._topology.outgoing, np.empty(_LEAST_SLOTS, np.int64))

    def _make_room(self, rows: Updates) -> int:
        """Returns the first entry that these rows will take."""
        topology, log = self._topology, self._log
        if log.counters[USED] + len(rows.sources) > len(log.keys):
            count = gather(log, log.keys, log.times)
            self._begin_log(log.keys[:count], log.times[:count], len(rows.sources))
        if len(self._log.removed) or (len(rows.inserts) and OP_REMOVE_VERTEX in rows.inserts):
            self._log = self._log._replace(removed=grown(self._log.removed, topology.ids))
        return int(self._log.counters[USED])

    def _too_old(self, rows: Updates, times: np.ndarray, first: int) -> np.ndarray:
        times = times if times.flags.carray else times.copy()
        count, self.expired = advance(
            self._log, rows, times, self._rules, self._topology.outgoing, first, self._expiries
        )
        return self._expiries[:, :count]

    def _begin_log(self, keys: np.ndarray, times: np.ndarray, coming: int) -> None:
        """Start over with just these entries, and enough room to pay for doing so. Fresh memory is slow to touch."""
        log, slots = self._log, 1 << max(3 * (len(keys) + coming), _LEAST_SLOTS).bit_length()
        if slots <= len(log.slots) <= 2 * slots:
            log.slots.fill(0)
        else:
            room = slots * 2 // 3
            columns = np.empty(room, np.int64), np.empty(room, np.int64), np.zeros(slots, np.uint32)
            log = Log(*columns, np.empty((room, 2), np.int64), _NOTHING, log.counters)
            self._expiries = np.empty((2, room), VERTEX)
        log.keys[: len(keys)], log.times[: len(keys)] = keys, times
        log.counters[USED], log.counters[SWEPT] = len(keys), 0
        self._log = log._replace(removed=_NOTHING)
        build_index(self._log)


def _followed_by(rows: Updates, expiries: np.ndarray) -> Updates:
    """`rows`, and then the deletions of two rows of ends."""
    sources, targets = expiries
    if not len(sources):
        return rows
    ops = np.zeros(len(rows.sources) + len(sources), np.uint8)
    ops[: len(rows.sources)] = rows.inserts if len(rows.inserts) else OP_INSERT
    weights = grown(rows.weights, len(ops), np.nan) if len(rows.weights) else NO_WEIGHTS
    return Updates(np.concatenate([rows.sources, sources]), np.concatenate([rows.targets, targets]), ops, weights)
