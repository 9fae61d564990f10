"""Apply a checked batch to a topology, with the effect that its rows would have one by one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ingest.arrow_buffers import to_arrow
from ingest.batch import Batch, Op
from stream_graph.graph.delta import NO_VERTICES, Delta
from stream_graph.graph.integer_names import UNKNOWN
from stream_graph.graph.removals import count_ignored, plan_vertex_operations
from stream_graph.graph.topology import Topology
from stream_graph.store.adjacency import NO_WEIGHTS, VERTEX
from stream_graph.store.sorting import ALL_INSERTIONS, Updates

_DELETE, _INSERT, _ADD_VERTEX, _REMOVE_VERTEX = map(int, Op)  # numpy compares with an enum several times slower

# Given a batch's rows on ids, some perhaps UNKNOWN, returns them with any further deletions of edges.
Amend = Callable[[Updates], Updates]


def apply_batch(topology: Topology, batch: Batch, amend: Amend | None = None) -> Delta:
    """The batch's names must be of the kind that the topology accepts."""
    if not len(batch):
        return Delta()
    topology.layout.start_threads()
    ops = ALL_INSERTIONS if batch.ops is None else batch.ops
    on_vertices = ops.max(initial=0) > _INSERT
    if on_vertices:  # a vertex operation's target counts for nothing
        rows = np.arange(len(ops))
        both = Batch.concat([Batch(batch.sources, batch.sources), Batch(batch.targets, batch.targets)])
        batch = Batch(batch.sources, both.take(rows + (ops <= _INSERT) * len(ops)).sources, ops, batch.weights)
    named = topology.names.count
    updates = numbered(topology, batch, ops, amend or (lambda rows: rows))
    ops = updates.inserts
    if not topology.weighted and len(updates.weights):
        given = ~np.isnan(updates.weights)
        if (given & (updates.inserts == _INSERT) if len(ops) else given).any():
            topology.add_weights()
    if on_vertices:
        plan = plan_vertex_operations(topology, updates)
        delta = _commit(topology, plan.edges, plan.added, plan.removed, len(batch))
        return delta._replace(ignored=count_ignored(updates, plan, delta, topology.directed))
    added = np.arange(named, topology.names.count, dtype=VERTEX)
    if topology.num_vertices < named:  # an insertion may bring a removed vertex back
        inserted = updates.inserts != _DELETE if len(ops) else slice(None)
        ends = np.concatenate([updates.sources[inserted], updates.targets[inserted]])
        added = np.unique(ends[~topology.alive[ends]])
    return _commit(topology, updates, added, NO_VERTICES, len(batch))


def _rows(column: Any, rows: np.ndarray) -> Any:
    return column[rows] if isinstance(column, np.ndarray) else column.take(to_arrow(rows))


def numbered(topology: Topology, batch: Batch, ops: np.ndarray, amend: Amend) -> Updates:
    """The rows on ids, new names entered; less those that delete or remove at a name that no row has created."""
    names, threads = topology.names, topology.threads
    sources, unknown_source = names.look_up(batch.sources, threads)
    targets, unknown_target = names.look_up(batch.targets, threads)
    updates = Updates(sources, targets, ops, NO_WEIGHTS if batch.weights is None else batch.weights)
    if not (unknown_source or unknown_target):
        return amend(updates)
    rows = np.flatnonzero(np.maximum(sources, targets) == UNKNOWN)
    creating = rows[(ops[rows] == _INSERT) | (ops[rows] == _ADD_VERTEX)] if len(ops) else rows
    ends = _rows(batch.sources, creating), _rows(batch.targets, creating)
    topology.add_names(*ends)
    if len(creating) < len(rows):
        ends = _rows(batch.sources, rows), _rows(batch.targets, rows)
    (sources[rows], unknown_source), (targets[rows], unknown_target) = map(names.look_up, ends)
    if not (unknown_source or unknown_target):
        return amend(updates)
    updates = amend(updates)
    known = np.maximum(updates.sources, updates.targets) != UNKNOWN
    return Updates(*[column[known] if len(column) else column for column in updates])


def _commit(topology: Topology, updates: Updates, added: np.ndarray, removed: np.ndarray, rows: int) -> Delta:
    arcs, tally = topology.store.apply(updates)
    if topology.reverse is not None:
        topology.reverse.follow_reversed(arcs)
    if len(added) or len(removed):
        topology.alive[added], topology.alive[removed] = True, False
        topology.num_vertices += len(added) - len(removed)
    topology.num_edges += tally.inserted - tally.deleted
    return Delta(arcs, added, removed, *tally[1:], rows - sum(tally[1:]))
