"""Commit one edge with none of a batch's preparation, while the last batch's committer is still ready."""

import math
from typing import Any

from ingest.batch import OP_DELETE, OP_INSERT
from stream_graph.graph.committing import run_one_row
from stream_graph.graph.names.integers import UNKNOWN
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import NO_VERTICES, Delta
from stream_graph.graph.updating import last_delta
from stream_graph.store.arc_changes import DELETED, INSERTED, NO_ARCS, REWEIGHTED

_IGNORED = Delta(NO_ARCS, ignored=1)


def commit_edge(topology: Topology, source_name: Any, target_name: Any, op: int, weight: float | None) -> Delta | None:
    """Returns None, having changed no vertex or edge, if it takes a batch.

    If every analytic has followed, the delta is fit only for `Changes`: its arc is a row.
    """
    counts, names, store = topology.counts, topology.names, topology.store
    if not counts.ready or (weight is not None and not store.weighted):
        return None
    source, target = names.find(source_name), names.find(target_name)
    if op == OP_INSERT and source == UNKNOWN:
        source = names.add_quickly(source_name, topology.ids)
    if op == OP_INSERT and target == UNKNOWN:
        target = names.add_quickly(target_name, topology.ids)
    if source == UNKNOWN or target == UNKNOWN:
        return None
    committer: Any = topology.committer
    if not run_one_row(committer.address, source, target, op, math.nan if weight is None else weight):
        return None
    if not counts.ready:
        return last_delta(topology, 1)
    tally = store.tally
    if not tally.changes:
        return _IGNORED
    arc: Any
    if tally.inserted:
        arc = [(source, target, INSERTED, math.inf, 1.0 if weight is None else weight)]
        return Delta(arc, topology.last_added if counts.added_end else NO_VERTICES, NO_VERTICES, 1)
    old = committer.mergers[0].space.old_weights[0] if store.weighted else 1.0
    if op == OP_DELETE:
        arc = [(source, target, DELETED, old, math.inf)]
        return Delta(arc, NO_VERTICES, NO_VERTICES, 0, 1)
    arc = [(source, target, REWEIGHTED, old, weight)]
    return Delta(arc, NO_VERTICES, NO_VERTICES, 0, 0, 1)
