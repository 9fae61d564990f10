"""Apply a checked batch to a topology, with the effect that its rows would have one by one.

First come the steps that need memory and change nothing that can be seen: numbering new names, and resizing. Then one
compiled call commits the batch.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ingest.arrow_buffers import to_arrow
from ingest.batch import OP_ADD_VERTEX, OP_INSERT, OP_REMOVE_VERTEX, Batch
from stream_graph.graph.committing import Committer
from stream_graph.graph.names.integers import UNKNOWN
from stream_graph.graph.removals import VertexPlan, count_ignored, plan_vertex_operations
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import NO_VERTICES, Delta
from stream_graph.runtime.closures import Closure
from stream_graph.store.adjacency import NO_WEIGHTS
from stream_graph.store.sorting import ALL_INSERTIONS, Updates

# Given a batch's rows on ids, some perhaps UNKNOWN, returns them with any further deletions of edges.
Amend = Callable[[Updates], Updates]
# Given the most rows that a batch has, returns each analytic's step, ready for the topology as it is.
BindSteps = Callable[[int], Sequence[Closure | None]]


def _no_steps(rows: int) -> list[Closure | None]:
    return []


def apply_batch(
    topology: Topology,
    batch: Batch,
    amend: Amend | None = None,
    steps: BindSteps = _no_steps,
    drop_isolated: bool = False,
) -> Delta:
    """The batch's names must be of the kind that the topology accepts."""
    if not changes_vertices(batch):
        updates = numbered(topology, batch)
        rows = updates = updates if amend is None else amend(updates)
        if drop_isolated and not updates.inserts.all():
            known = known_rows(updates)
            rows = _as_rows(_dropping(topology, known, VertexPlan(known, NO_VERTICES, NO_VERTICES)))
        commit(topology, rows, None, steps, brings_weights(topology, updates))
        return last_delta(topology, len(batch))
    updates = numbered(topology, _with_source_as_target(batch))
    updates = known_rows(updates if amend is None else amend(updates))
    plan = plan_vertex_operations(topology, updates)
    rows = _as_rows(_dropping(topology, updates, plan) if drop_isolated else plan)
    commit(topology, rows, None, steps, brings_weights(topology, updates))
    delta = last_delta(topology, len(batch))
    return delta._replace(ignored=count_ignored(updates, plan, delta, topology.directed))


def _dropping(topology: Topology, updates: Updates, plan: VertexPlan) -> VertexPlan:
    from stream_graph.graph.dropping import with_isolated_dropped

    return with_isolated_dropped(topology, updates, plan)


def changes_vertices(batch: Batch) -> bool:
    ops = batch.ops
    if ops is None or len(ops) > 2048:
        return ops is not None and ops.max() > OP_INSERT
    return bool(ops.tobytes().translate(None, b"\0\1"))  # for a short batch, several times faster than numpy


def brings_weights(topology: Topology, updates: Updates) -> bool:
    """Whether these are the first updates that give a weight."""
    if topology.weighted or not len(updates.weights):
        return False
    given = ~np.isnan(updates.weights)
    return bool((given & (updates.inserts == OP_INSERT) if len(updates.inserts) else given).any())


def numbered(topology: Topology, batch: Batch) -> Updates:
    """The rows on ids, new names entered. A name that is only deleted at or removed stays UNKNOWN."""
    names, threads = topology.names, topology.threads
    ops = ALL_INSERTIONS if batch.ops is None else batch.ops
    topology.layout.start_threads()
    sources, targets, some_unknown = names.look_up_ends(batch.sources, batch.targets, threads)
    if some_unknown:
        rows = np.flatnonzero(np.maximum(sources, targets) == UNKNOWN)
        creating = rows[(ops[rows] == OP_INSERT) | (ops[rows] == OP_ADD_VERTEX)] if len(ops) else rows
        if len(creating):
            topology.add_names(_rows(batch.sources, creating), _rows(batch.targets, creating))
            sources[rows], targets[rows], _ = names.look_up_ends(_rows(batch.sources, rows), _rows(batch.targets, rows))
    return Updates(sources, targets, ops, NO_WEIGHTS if batch.weights is None else batch.weights)


def known_rows(updates: Updates) -> Updates:
    known = np.maximum(updates.sources, updates.targets) != UNKNOWN
    return updates if known.all() else updates.take(known)


def commit(topology: Topology, updates: Updates, size: int | None, steps: BindSteps, add_weights: bool) -> int:
    """Apply `updates` as one batch; or as batches of `size`, for as long as that needs no Python. Returns how many."""
    counts, stores, version = topology.counts, (topology.store, topology.reverse), topology.counts.version
    counts.ready, size = 0, size or len(updates.sources)
    try:
        if add_weights:
            topology.add_weights()
        first = updates if size >= len(updates.sources) else Updates(*[column[:size] for column in updates])
        committer, modes = _prepare(topology, first, steps(size))
        with topology.layout.caller_on_its_node():
            counts.ready = 1
            return committer.run(updates, size, modes)
    except BaseException:
        counts.ready = 0
        if add_weights and counts.version == version:
            topology.store, topology.reverse = stores
        raise


def _prepare(topology: Topology, rows: Updates, steps: Sequence[Closure | None]) -> tuple[Committer, list[int]]:
    merger, mode = topology.store.prepare(rows)
    mergers, modes = [merger], [mode]
    if topology.reverse is not None:
        merger, mode = topology.reverse.prepare(Updates(rows.targets, rows.sources, rows.inserts, rows.weights))
        mergers.append(merger)
        modes.append(mode)
    committer = topology.committer
    if committer is None or committer.mergers != mergers or committer.steps != steps:
        committer = Committer(mergers, topology.vertices, topology.counts, steps)
        topology.committer, topology.step_nanoseconds = committer, committer.step_nanoseconds
    return committer, modes


def last_delta(topology: Topology, rows: int) -> Delta:
    """The effect of the batch just committed, which had so many rows. Then gives back what memory it can."""
    tally, committer = topology.store.tally, topology.committer
    assert committer is not None
    space, counts = committer.mergers[0].space, (tally.inserted, tally.deleted, tally.reweighted)
    delta = Delta(
        space.take_changes(tally.changes), topology.last_added, topology.last_removed, *counts, rows - sum(counts)
    )
    if not space.is_kept:
        topology.counts.ready, topology.committer = 0, None
    if tally.deleted:
        for store in topology.stores:
            topology.counts.ready &= not store.shrink_if_sparse()
    return delta


def _rows(column: Any, rows: np.ndarray) -> Any:
    return column[rows] if isinstance(column, np.ndarray) else column.take(to_arrow(rows))


def _with_source_as_target(batch: Batch) -> Batch:
    """A vertex operation's target counts for nothing, and must not become a vertex."""
    both = Batch.concat([Batch(batch.sources, batch.sources), Batch(batch.targets, batch.targets)])
    rows = np.arange(len(batch)) + (batch.ops <= OP_INSERT) * len(batch)
    return Batch(batch.sources, both.take(rows).sources, batch.ops, batch.weights)


def _as_rows(plan: VertexPlan) -> Updates:
    """The edges, and a row for each vertex that comes or goes."""
    edges, vertices = plan.edges, np.concatenate([plan.added, plan.removed])
    ops = np.repeat(np.array([OP_ADD_VERTEX, OP_REMOVE_VERTEX], np.uint8), [len(plan.added), len(plan.removed)])
    return Updates(
        np.concatenate([edges.sources, vertices]),
        np.concatenate([edges.targets, vertices]),
        np.concatenate([edges.inserts, ops]),
        np.concatenate([edges.weights, np.ones(len(vertices))]) if len(edges.weights) else NO_WEIGHTS,
    )
