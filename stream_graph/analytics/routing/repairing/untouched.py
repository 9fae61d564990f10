"""The cheap way out: tell in a few look-ups for each arc that a batch leaves the plan and its bound as they are.

A deletion matters if a route crosses the arc. An insertion matters if it may give a stranded package a path, or may
shorten paths by more than the bound has allowed for. Either matters at a cut, or at an end where packages queue.
The same pass tells a repair what the batch did touch.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_graph.analytics.routing.moves import HEAD, PACKAGE, TAIL, record_of
from stream_graph.analytics.routing.paths.reach import SMALL_BACKWARD, SMALL_FORWARD, crossed_sets
from stream_graph.analytics.routing.plan import MovesByArc, bucket_of
from stream_graph.graph.update.steps import DECLINED, STEP, Progress, Update, followed
from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import prefetch
from stream_graph.store.adjacency import Adjacency
from stream_graph.store.arc_changes import DELETED, INSERTED, REWEIGHTED, ArcChanges

TALLY = record_of(
    # What the last batch did, whether it was absorbed or not.
    "changes",  # arcs inserted or deleted; if they exceed `most_changes`, the rest is not counted
    "broken",  # moves whose arc is gone
    "excess",  # how far new arcs rise beyond 1 in potential
    "opened",  # new arcs that may open a closed set
    "cut_arcs",  # the net growth of the cut
    # The sums over all batches absorbed.
    "absorbed_batches",
    "absorbed_changes",
    "absorbed_excess",
)
LIMITS = record_of(
    "most_changes",  # in one batch; more get a fresh plan
    "spare_changes",  # in all, before a plan that its bound does not vouch for is made afresh
    "spare_excess",  # in all; negative if no insertion can be absorbed
    "awaits_vertices",  # whether a new vertex could be a package's end
)
_LOOKAHEAD = 16
_crossed_sets = inline(crossed_sets)


class Watch(NamedTuple):
    """What a plan and its bound depend on. An array by id may be short or empty, and counts as 0 beyond its end."""

    moves: MovesByArc
    potentials: np.ndarray  # int32, by id
    closed_sets: np.ndarray  # int64 marks, by id
    cut: np.ndarray  # bool, by id
    leaving: np.ndarray  # int32, by id: how many packages start there, if several do
    arriving: np.ndarray  # likewise, how many end there
    tally: np.ndarray  # one record
    broken: np.ndarray  # scratch, as long as the plan's rows: the package of each broken move
    limits: np.ndarray  # one record


@inline
def _at(by_id: np.ndarray, vertex: int) -> Any:
    return by_id[vertex] if vertex < len(by_id) else 0


@inline
def _list_broken(moves: MovesByArc, tail: int, head: int, broken: np.ndarray, count: int) -> int:
    """Append the packages whose routes cross an arc to `broken[:count]`, and return the new count."""
    row = moves.buckets[bucket_of(moves.buckets, tail, head)]
    while row >= 0:
        if moves.rows[row, TAIL] == tail and moves.rows[row, HEAD] == head:
            package = moves.rows[row, PACKAGE]
            if 0 <= row - moves.first[package] < moves.hops[package]:
                broken[count] = package
                count += 1
        row = moves.earlier[row]
    return count


@inline
def _may_queue(crowds: np.ndarray, degree: np.ndarray, vertex: int, changes: int) -> bool:
    """Whether more packages share this end than it has arcs, before or after so many changes and less a self-loop."""
    crowd = _at(crowds, vertex)
    return bool(crowd > 0 and crowd + changes >= degree[vertex])


@inline
def is_untouched(
    watch: Watch, outgoing: Adjacency, incoming: Adjacency, arcs: ArcChanges, added: int, removed: int
) -> bool:
    """Absorb a batch that leaves the plan and the bound as they are; else return False, having written only scratch.

    The graph is the one after the batch, which added and removed so many vertices.
    """
    tally, limits = watch.tally[0], watch.limits[0]
    changes = insertions = broken = excess = opened = cut_arcs = queues = 0
    for i in range(len(arcs.kinds)):
        changes += arcs.kinds[i] != REWEIGHTED
    for i in range(len(arcs.kinds) if changes <= limits.most_changes else 0):
        if i + _LOOKAHEAD < len(arcs.kinds):
            for vertex in arcs.sources[i + _LOOKAHEAD], arcs.targets[i + _LOOKAHEAD]:
                prefetch(watch.potentials, vertex)
                prefetch(watch.closed_sets, vertex)
        tail, head, kind = arcs.sources[i], arcs.targets[i], arcs.kinds[i]
        if kind == DELETED:
            broken = _list_broken(watch.moves, tail, head, watch.broken, broken)
        elif kind == INSERTED:
            insertions += 1
            excess += max(_at(watch.potentials, head) - _at(watch.potentials, tail) - 1, 0)
            at_tail, at_head = _at(watch.closed_sets, tail), _at(watch.closed_sets, head)
            opened += (_crossed_sets(at_tail, at_head) | (at_tail & SMALL_FORWARD) | (at_head & SMALL_BACKWARD)) != 0
        else:
            continue
        if _at(watch.cut, tail) > _at(watch.cut, head):
            cut_arcs += 1 if kind == INSERTED else -1
        queues += _may_queue(watch.leaving, outgoing.degree, tail, changes)
        queues += _may_queue(watch.arriving, incoming.degree, head, changes)
    tally.changes, tally.broken, tally.excess, tally.opened, tally.cut_arcs = changes, broken, excess, opened, cut_arcs

    if broken | opened | cut_arcs | queues | removed or (added > 0 and limits.awaits_vertices > 0):
        return False
    if changes > min(limits.most_changes, limits.spare_changes - tally.absorbed_changes):
        return False
    if insertions and tally.absorbed_excess + excess > limits.spare_excess:
        return False
    tally.absorbed_batches += 1
    tally.absorbed_changes += changes
    tally.absorbed_excess += excess
    return True


@STEP.closure
def absorb(update: Update, watch: Watch, progress: Progress) -> int:
    untouched = is_untouched(
        watch, update.outgoing, update.incoming, update.changes, len(update.added), len(update.removed)
    )
    return followed(progress, update) if untouched else DECLINED


def crowds_at(ends: np.ndarray) -> np.ndarray:
    """By id, how many of `ends` are there, where several are."""
    vertices, counts = np.unique(ends, return_counts=True)
    vertices, counts = vertices[counts > 1], counts[counts > 1]
    crowds = np.zeros(vertices.max(initial=-1) + 1, np.int32)
    crowds[vertices] = counts
    return crowds
