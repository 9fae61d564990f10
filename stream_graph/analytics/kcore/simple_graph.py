"""The undirected graph under a directed one, in a store of its own: u->v with v->u is one edge, and loops are none."""

import numpy as np

from stream_graph.runtime.jit import kernel
from stream_graph.store.adjacency import NO_WEIGHTS, Adjacency, find_slot
from stream_graph.store.arc_changes import DELETED, REWEIGHTED, ArcChanges
from stream_graph.store.listing import list_arcs
from stream_graph.store.packed_array import PackedArray
from stream_graph.store.sorting import ALL_INSERTIONS, Updates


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


def follow_directed(simple: PackedArray, directed: PackedArray, changes: ArcChanges) -> ArcChanges:
    """Carry over the changes that `directed` already holds, and return those that they make in `simple`."""
    simple.reserve_ids(directed.ids, exactly=True)
    room = len(changes.kinds)
    updates = Updates(np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room, np.uint8), NO_WEIGHTS)
    count = _undirect(directed.runs, changes, updates)
    return simple.apply(Updates(*[column[:count] for column in updates]))[0]
