"""Plan a batch that adds or removes vertices, as operations on edges alone. Nothing here changes a graph."""

from typing import NamedTuple

import numpy as np

from ingest.batch import OP_ADD_VERTEX, OP_INSERT, OP_REMOVE_VERTEX
from stream_graph.graph.names.integers import UNKNOWN
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import NO_VERTICES, Delta
from stream_graph.store.adjacency import NO_WEIGHTS
from stream_graph.store.arc_changes import DELETED
from stream_graph.store.listing import list_arcs
from stream_graph.store.sorting import ALL_INSERTIONS, Updates


class VertexPlan(NamedTuple):
    edges: Updates
    added: np.ndarray  # ids, ascending
    removed: np.ndarray


def plan_vertex_operations(topology: Topology, updates: Updates) -> VertexPlan:
    """A vertex's last removal deletes its stored edges, and turns all earlier rows on it into deletions."""
    sources, targets, ops, weights = updates
    removals = np.flatnonzero(ops == OP_REMOVE_VERTEX)[::-1]
    doomed, latest = np.unique(sources[removals], return_index=True)
    keys, last_rows = np.append(doomed, UNKNOWN), np.append(removals[latest], -1)

    def after_last_removal(ends: np.ndarray) -> np.ndarray:
        places = np.searchsorted(keys, ends)
        return (keys[places] != ends) | (np.arange(len(ends)) > last_rows[places])

    source_stays, target_stays = after_last_removal(sources), after_last_removal(targets)
    creates = (ops == OP_INSERT) | (ops == OP_ADD_VERTEX)
    created = np.union1d(sources[creates & source_stays], targets[creates & target_stays])
    added = created[~topology.alive[created]]
    removed = np.setdiff1d(doomed[topology.alive[doomed]], created)

    outward = list_arcs(topology.outgoing, doomed)
    inward = Updates(NO_VERTICES, NO_VERTICES, ALL_INSERTIONS, NO_WEIGHTS)
    if topology.directed and len(doomed):
        inward = list_arcs(topology.incoming, doomed)
    implied, on_edges = len(outward.sources) + len(inward.sources), ops <= OP_INSERT
    edges = Updates(
        np.concatenate([outward.sources, inward.targets, sources[on_edges]]),
        np.concatenate([outward.targets, inward.sources, targets[on_edges]]),
        np.concatenate([np.zeros(implied, np.uint8), (creates & source_stays & target_stays)[on_edges]]),
        np.concatenate([np.ones(implied), weights[on_edges]]) if len(weights) else NO_WEIGHTS,
    )
    return VertexPlan(edges, added, removed)


def vertex_effects(delta: Delta, sources: np.ndarray, ops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The vertices on which a batch's vertex operations had an effect, and a mask of the arcs that went with them.

    Those arcs are the effect of the removal, and of no row of their own.
    """
    arcs, doomed = delta.arcs, sources[ops == OP_REMOVE_VERTEX]
    swept = (arcs.kinds == DELETED) & (np.isin(arcs.sources, doomed) | np.isin(arcs.targets, doomed))
    asked_for = np.intersect1d(delta.added, sources[ops == OP_ADD_VERTEX])
    emptied = np.intersect1d(doomed, np.concatenate([arcs.sources[swept], arcs.targets[swept]]))
    return np.union1d(np.concatenate([asked_for, delta.removed]), emptied), swept


def count_ignored(updates: Updates, plan: VertexPlan, delta: Delta, directed: bool) -> int:
    """`delta.ignored`, which counts only changed edges as effects, corrected for the vertex operations."""
    delta = delta._replace(added=plan.added, removed=plan.removed)
    vertices, swept = vertex_effects(delta, updates.sources, updates.inserts)
    swept &= (delta.arcs.sources <= delta.arcs.targets) | directed
    return delta.ignored + int(swept.sum()) - len(vertices)
