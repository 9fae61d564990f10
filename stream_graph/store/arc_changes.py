"""What a batch really changed, arc by arc."""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.jit import inline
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


NO_ARCS = ArcChanges(np.empty(0, VERTEX), np.empty(0, VERTEX), np.empty(0, np.uint8), NO_WEIGHTS, NO_WEIGHTS)


@counters
class Tally(Counters):
    """What a store holds, and what its last batch did."""

    arcs: int
    may_be_negative: int  # whether it was ever given a negative weight
    highest_target: int  # roughly, to guess an arc's place by; there are spare ids beyond it
    inserted: int  # this and the next two count edges: an undirected one once
    deleted: int
    reweighted: int
    changes: int  # in arcs


@inline
def old_weight(changes: ArcChanges, i: int) -> float:
    return changes.old_weights[i] if len(changes.old_weights) else np.inf if changes.kinds[i] == INSERTED else 1.0


@inline
def new_weight(changes: ArcChanges, i: int) -> float:
    return changes.new_weights[i] if len(changes.new_weights) else np.inf if changes.kinds[i] == DELETED else 1.0


@inline
def first_changes(changes: ArcChanges, count: int) -> ArcChanges:
    sources, targets, kinds, old, new = changes
    return ArcChanges(sources[:count], targets[:count], kinds[:count], old[:count], new[:count])


@inline
def gather_changes(arcs: Arcs, outcome: Outcome, mirrored: bool, changes: ArcChanges, tally: Tally) -> None:
    """List and count a merged batch's changes."""
    count = growth = inserted = deleted = reweighted = highest = 0
    for i, key in enumerate(arcs.keys):
        kind = outcome.kinds[i]
        if kind == UNCHANGED:
            continue
        source, target = source_of(key), target_of(key)
        highest = max(highest, target)
        growth += (kind == INSERTED) - (kind == DELETED)
        counted = (not mirrored) | (source <= target)
        inserted += counted & (kind == INSERTED)
        deleted += counted & (kind == DELETED)
        reweighted += counted & (kind == REWEIGHTED)
        changes.sources[count], changes.targets[count], changes.kinds[count] = source, target, kind
        if len(arcs.weights):
            changes.old_weights[count] = np.inf if kind == INSERTED else outcome.old_weights[i]
            changes.new_weights[count] = np.inf if kind == DELETED else arcs.weights[i]
            if arcs.weights[i] < 0:
                tally.may_be_negative = 1
        count += 1
    tally.arcs += growth
    tally.highest_target = max(tally.highest_target, highest)
    tally.changes, tally.inserted, tally.deleted, tally.reweighted = count, inserted, deleted, reweighted
