"""The undirected graph under a directed one, in a store of its own: u->v with v->u is one edge, and loops are none."""

import numpy as np

from stream_graph.graph.update.steps import DECLINED, STEP, Update, call_step
from stream_graph.runtime.closures import Closure
from stream_graph.runtime.jit import kernel
from stream_graph.store.adjacency import NO_WEIGHTS, Adjacency, find_slot
from stream_graph.store.arc_changes import DELETED, REWEIGHTED, ArcChanges, first_changes
from stream_graph.store.listing import list_arcs
from stream_graph.store.merger import KEPT_ROWS, Target, call_merge, takes_as_it_is
from stream_graph.store.merging import SPREAD
from stream_graph.store.packed_array import PackedArray
from stream_graph.store.sorting import ALL_INSERTIONS, Updates, rows_of


@kernel
def _undirect(graph: Adjacency, changes: ArcChanges, into: Updates) -> int:
    count = 0
    for i, kind in enumerate(changes.kinds):
        source, target = changes.sources[i], changes.targets[i]
        if source != target and kind != REWEIGHTED and (kind != DELETED or find_slot(graph, target, source) < 0):
            into.sources[count], into.targets[count], into.inserts[count] = source, target, kind != DELETED
            count += 1
    return count


def simple_store(directed: PackedArray) -> PackedArray:
    arcs = list_arcs(directed.runs._replace(weights=NO_WEIGHTS))
    if not (kept := arcs.sources != arcs.targets).all():
        arcs = Updates(arcs.sources[kept], arcs.targets[kept], ALL_INSERTIONS, NO_WEIGHTS)
    simple = directed.empty_like(mirrored=True, weighted=False)
    simple.load(arcs)
    return simple


def _empty_updates(rows: int) -> Updates:
    return Updates(np.empty(rows, np.uint32), np.empty(rows, np.uint32), np.empty(rows, np.uint8), NO_WEIGHTS)


def follow_directed(simple: PackedArray, directed: PackedArray, changes: ArcChanges) -> ArcChanges:
    """Carry over the changes that `directed` already holds, and return those that they make in `simple`."""
    updates = _empty_updates(len(changes.kinds))
    count = _undirect(directed.runs, changes, updates)
    return simple.apply(Updates(*[column[:count] for column in updates]))


@STEP.closure
def _follow_undirected(update: Update, simple: Target, rows: Updates, inner_step: int) -> int:
    if not takes_as_it_is(simple, len(update.changes.kinds)):
        return DECLINED
    call_merge(simple.merge, rows_of(rows, 0, _undirect(update.outgoing, update.changes, rows)), SPREAD)
    changes = first_changes(simple.changes, simple.tally.changes)
    undirected = Update(
        simple.runs,
        simple.runs,
        update.alive,
        changes,
        simple.tally.arcs,
        update.added,
        update.removed,
        update.batch,
        update.version,
    )
    return call_step(inner_step, undirected)


class Undirecting:
    """Turns a step for undirected graphs into one for a directed graph, which keeps `simple` current on the way."""

    _bound: tuple[object, ...] = ()

    def step(self, simple: PackedArray, rows: int, inner: Closure) -> Closure:
        merger = simple.merger(min(rows, KEPT_ROWS))
        if self._bound != (merger, inner):
            step = _follow_undirected(merger.target, _empty_updates(merger.space.rows), inner.address)
            self._step, self._bound = step, (merger, inner)
        return self._step
