"""What a batch really changed, arc by arc."""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.jit import inline, kernel
from stream_graph.store.adjacency import NO_WEIGHTS, VERTEX
from stream_graph.store.sorting import Arcs, source_of, target_of

UNCHANGED, INSERTED, DELETED, REWEIGHTED = range(4)


class Outcome(NamedTuple):
    """Beside each arc of a sorted batch: what it changes, where in its run, and the weight found there."""

    kinds: np.ndarray  # uint8
    places: np.ndarray  # int32
    old_weights: np.ndarray


class ArcChanges(NamedTuple):
    """Net changes, sorted by (source, target). An undirected edge is there in both directions."""

    sources: np.ndarray  # uint32
    targets: np.ndarray  # uint32
    kinds: np.ndarray  # uint8: INSERTED, DELETED or REWEIGHTED
    old_weights: np.ndarray  # inf for an insertion; empty if the store is unweighted
    new_weights: np.ndarray  # inf for a deletion; likewise


class Tally(NamedTuple):
    arcs: int  # the net growth in stored arcs
    inserted: int  # this and the rest count edges: an undirected one once
    deleted: int
    reweighted: int


@inline
def old_weight(changes: ArcChanges, i: int) -> float:
    return changes.old_weights[i] if len(changes.old_weights) else np.inf if changes.kinds[i] == INSERTED else 1.0


@inline
def new_weight(changes: ArcChanges, i: int) -> float:
    return changes.new_weights[i] if len(changes.new_weights) else np.inf if changes.kinds[i] == DELETED else 1.0


@kernel
def _gather(arcs: Arcs, outcome: Outcome, mirrored: bool, changes: ArcChanges) -> tuple[int, int, int, int, int]:
    count = growth = inserted = deleted = reweighted = 0
    for i, kind in enumerate(outcome.kinds):
        if kind == UNCHANGED:
            continue
        source, target = source_of(arcs.keys[i]), target_of(arcs.keys[i])
        growth += (kind == INSERTED) - (kind == DELETED)
        counted = (not mirrored) | (source <= target)
        inserted += counted & (kind == INSERTED)
        deleted += counted & (kind == DELETED)
        reweighted += counted & (kind == REWEIGHTED)
        changes.sources[count], changes.targets[count], changes.kinds[count] = source, target, kind
        if len(arcs.weights):
            changes.old_weights[count] = np.inf if kind == INSERTED else outcome.old_weights[i]
            changes.new_weights[count] = np.inf if kind == DELETED else arcs.weights[i]
        count += 1
    return count, growth, inserted, deleted, reweighted


def gather_changes(arcs: Arcs, outcome: Outcome, mirrored: bool) -> tuple[ArcChanges, Tally]:
    """List and count a merged batch's changes."""
    room = len(arcs.keys)
    old, new = (np.empty(room), np.empty(room)) if len(arcs.weights) else (NO_WEIGHTS, NO_WEIGHTS)
    changes = ArcChanges(np.empty(room, VERTEX), np.empty(room, VERTEX), np.empty(room, np.uint8), old, new)
    count, *tally = _gather(arcs, outcome, mirrored, changes)
    return changes if count == room else ArcChanges(*[column[:count] for column in changes]), Tally(*tally)
