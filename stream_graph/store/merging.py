"""Merge a sorted batch into the runs, one source's group of arcs at a time.

A group is first resolved against its run, which only reads, and then merged, so that each run moves once a batch.
Places are relative to the run's start and stay right when another worker shifts the run. A group that finds no room in
its partition is left pending, and borrows room from the whole array once the other workers are done.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.atomics import atomic_load, atomic_store
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.runtime.thread_pool import in_parallel, share_of
from stream_graph.store.adjacency import Adjacency
from stream_graph.store.arc_changes import DELETED, INSERTED, REWEIGHTED, UNCHANGED, Outcome
from stream_graph.store.locks import SEGMENT_BITS, free_version, lock_if_unchanged, unlock
from stream_graph.store.rebalancing import LONG_RUN, make_room, move_slots, take_from_next_gap
from stream_graph.store.seeking import prefetch_ahead, prefetch_first, seek
from stream_graph.store.sorting import (
    DELETE,
    SET,
    SUPERSEDED,
    Arcs,
    first_arc_of,
    group_start,
    operation_of,
    source_of,
    target_of,
)

# SPREAD makes room where a group lacks it. RESOLVE only reads, and marks such groups pending. FINISH merges resolved
# groups that are sure of their room. BORROW is SPREAD for the pending groups alone.
SPREAD, RESOLVE, FINISH, BORROW = range(4)
PENDING = 0x80  # set in the kind of a group's first arc
_SEGMENT_MASK = (1 << SEGMENT_BITS) - 1


class Regions(NamedTuple):
    bounds: np.ndarray  # partition p has the vertices bounds[p] : bounds[p + 1]
    versions: np.ndarray  # the segment locks
    overflowed: np.ndarray  # one flag: some group is pending
    lock_free: bool


@inline
def _resolve(runs: Adjacency, arcs: Arcs, outcome: Outcome, first: int, end: int, ids: int) -> int:
    """Find what each arc of a group changes, and where. Returns by how much the run grows."""
    source = source_of(arcs.keys[first])
    base = non_negative(runs.start[source])
    run_end = base + runs.degree[source]
    slots_per_id = runs.degree[source] / ids
    slot, previous, growth = base, 0, 0
    for i in range(non_negative(first), end):
        operation, target = operation_of(arcs.keys[i]), target_of(arcs.keys[i])
        kind = UNCHANGED
        if operation != SUPERSEDED:
            guess = non_negative(slot + int((target - previous) * slots_per_id))
            slot, previous = non_negative(seek(runs.targets, base, run_end, slot, guess, target)), target
            outcome.places[i] = slot - base
            if slot < run_end and runs.targets[slot] == target:
                if len(runs.weights):
                    outcome.old_weights[i] = runs.weights[slot]
                if operation == DELETE:
                    kind, growth = DELETED, growth - 1
                elif operation == SET and len(runs.weights) and runs.weights[slot] != arcs.weights[i]:
                    kind = REWEIGHTED
            elif operation != DELETE:
                kind, growth = INSERTED, growth + 1
        outcome.kinds[i] = kind
    return growth


@inline
def _growth_by(kind: int) -> int:
    return 1 if kind == INSERTED else -1 if kind == DELETED else 0


@inline
def _best_offset(runs: Adjacency, source: int, outcome: Outcome, first: int, end: int) -> int:
    """How far to move a run's start so that its longest unchanged stretch stays put, as far as the gaps allow."""
    base, degree = runs.start[source], runs.degree[source]
    offset = longest = shift = stretch = 0
    for i in range(non_negative(first), end):
        growth = _growth_by(outcome.kinds[i])
        if growth:
            if outcome.places[i] - stretch > longest:
                offset, longest = -shift, outcome.places[i] - stretch
            shift, stretch = shift + growth, outcome.places[i] + (growth < 0)
    if degree - stretch > longest:
        offset = -shift
    lowest, highest = (
        runs.start[source - 1] + runs.degree[source - 1] - base,
        runs.start[source + 1] - base - degree - shift,
    )
    return min(max(offset, lowest), highest) if lowest <= highest else 0


@inline
def _merge(runs: Adjacency, arcs: Arcs, outcome: Outcome, first: int, end: int, offset: int) -> None:
    """Move each stretch between two changes once: those that go left in ascending order, then the rest descending."""
    source = source_of(arcs.keys[first])
    base, degree = runs.start[source], non_negative(runs.degree[source])
    shift, stretch = offset, 0
    for i in range(non_negative(first), end):
        growth, place = _growth_by(outcome.kinds[i]), non_negative(outcome.places[i])
        if outcome.kinds[i] == REWEIGHTED:
            runs.weights[base + place] = arcs.weights[i]
        elif growth:
            if shift < 0:
                move_slots(runs, base + stretch + shift, runs, base + stretch, place - stretch)
            shift, stretch = shift + growth, place + (growth < 0)
    if shift < 0:
        move_slots(runs, base + stretch + shift, runs, base + stretch, degree - stretch)
    runs.degree[source], stretch_end = degree + shift - offset, degree
    for i in range(end - 1, first - 1, -1):
        growth = _growth_by(outcome.kinds[non_negative(i)])
        if growth:
            place = non_negative(outcome.places[non_negative(i)])
            stretch = place + (growth < 0)
            if shift > 0:
                move_slots(runs, base + stretch + shift, runs, base + stretch, stretch_end - stretch)
            shift, stretch_end = shift - growth, place
    if offset > 0:
        move_slots(runs, base + offset, runs, base, stretch_end)
    if offset:  # a neighbouring worker may be reading it otherwise
        runs.start[source] = base + offset
    for i in range(non_negative(first), end):
        if outcome.kinds[i] == INSERTED:
            slot = non_negative(base + outcome.places[i] + shift)
            runs.targets[slot] = target_of(arcs.keys[i])
            if len(runs.weights):
                runs.weights[slot] = arcs.weights[i]
        shift += _growth_by(outcome.kinds[i])


@inline
def _lock_and_resolve(
    runs: Adjacency, regions: Regions, arcs: Arcs, outcome: Outcome, first: int, end: int, ids: int
) -> int:
    """`_resolve`, ending with the group's segment held. With `lock_free` the search comes first, and is validated."""
    versions, segment = regions.versions, source_of(arcs.keys[first]) >> SEGMENT_BITS
    while True:
        version = free_version(versions, segment) if len(versions) else 0
        if len(versions) and not regions.lock_free and not lock_if_unchanged(versions, segment, version):
            continue
        growth = _resolve(runs, arcs, outcome, first, end, ids)
        if not (len(versions) and regions.lock_free) or lock_if_unchanged(versions, segment, version):
            return growth


@helper
def _merge_range(
    runs: Adjacency,
    regions: Regions,
    arcs: Arcs,
    outcome: Outcome,
    span: tuple[int, int],
    window: tuple[int, int],
    mode: int,
    ids: int,
) -> None:
    """Merge the arcs in `span`, moving no run but those of the vertices in `window`."""
    keys, end = arcs.keys, non_negative(span[0])
    prefetch_first(runs, keys[span[0] : span[1]], ids)
    while end < span[1]:
        first, source = end, source_of(keys[end])
        while end < span[1] and source_of(keys[end]) == source:
            prefetch_ahead(runs, keys, end, ids)
            end += 1
        if mode == BORROW and outcome.kinds[first] < PENDING:
            continue
        held, fits, offset = (source >> SEGMENT_BITS, (source >> SEGMENT_BITS) + 1), True, 0
        if mode != FINISH:
            growth = _lock_and_resolve(runs, regions, arcs, outcome, first, end, ids)
            # The gap before a run belongs to the vertex before it, which must be this worker's to touch.
            owns_gap = source > window[0] and (source & _SEGMENT_MASK or not len(regions.versions))
            if mode != RESOLVE and owns_gap and runs.degree[source] >= LONG_RUN:
                offset = _best_offset(runs, source, outcome, first, end)
            fits = offset + runs.degree[source] + growth <= runs.start[source + 1] - runs.start[source]
            if not fits and mode != RESOLVE and not atomic_load(regions.overflowed, 0):
                reach = min(window[1], held[1] << SEGMENT_BITS) if len(regions.versions) else window[1]
                fits = take_from_next_gap(runs, source, growth, reach)
                if not fits:
                    fits, held = make_room(runs, regions.versions, window, source, growth)
        if not fits:
            outcome.kinds[first] |= PENDING
            if not atomic_load(regions.overflowed, 0):
                atomic_store(regions.overflowed, 0, 1)
        elif mode != RESOLVE:
            outcome.kinds[first] &= PENDING - 1
            _merge(runs, arcs, outcome, first, end, offset)
        unlock(regions.versions, held[0], held[1])


@helper
def _merge_share(
    worker: int, workers: int, runs: Adjacency, regions: Regions, arcs: Arcs, outcome: Outcome, mode: int, ids: int
) -> None:
    partitions = len(regions.bounds) - 1
    own, own_end = share_of(partitions, worker, workers)
    for partition in range(own, max(own + 1, own_end)):
        first = first_arc_of(arcs.keys, regions.bounds[partition])
        end = first_arc_of(arcs.keys, regions.bounds[partition + 1])
        sharers = 1
        if workers > partitions:
            eldest = (partition * workers + partitions - 1) // partitions
            sharers = ((partition + 1) * workers + partitions - 1) // partitions - eldest
            low, high = share_of(end - first, worker - eldest, sharers)
            first, end = group_start(arcs.keys, first + low, end), group_start(arcs.keys, first + high, end)
        # Only spreading reaches into other workers' runs.
        locks = regions.versions[: len(regions.versions) if sharers > 1 and mode == SPREAD else 0]
        guarded = Regions(regions.bounds, locks, regions.overflowed, regions.lock_free)
        window = (regions.bounds[partition], regions.bounds[partition + 1])
        _merge_range(runs, guarded, arcs, outcome, (first, end), window, mode, ids)


@inline
def merge_arcs(
    runs: Adjacency, regions: Regions, arcs: Arcs, outcome: Outcome, mode: int, ids: int, workers: int
) -> None:
    """Fill in `outcome`, and merge unless the mode is RESOLVE. To SPREAD, the array must stay within ROOT_DENSITY.

    `ids` is roughly how many are in use. Only the speed depends on it.
    """
    regions.overflowed[0] = 0
    if workers > 1:
        in_parallel(_merge_share, workers, (runs, regions, arcs, outcome, mode, ids))
        if mode != SPREAD or not regions.overflowed[0]:
            return
        regions.overflowed[0], mode = 0, BORROW
    unguarded = Regions(regions.bounds, regions.versions[:0], regions.overflowed, regions.lock_free)
    _merge_range(runs, unguarded, arcs, outcome, (0, len(arcs.keys)), (0, len(runs.degree)), mode, ids)


@kernel
def add_growth(keys: np.ndarray, kinds: np.ndarray, room: np.ndarray) -> None:
    """Add to each vertex's room what its resolved group will add to its run, if anything."""
    growth = 0
    for i, key in enumerate(keys):
        growth += _growth_by(kinds[i] & (PENDING - 1))
        if i + 1 == len(keys) or source_of(keys[i + 1]) != source_of(key):
            room[source_of(key)] += max(growth, 0)
            growth = 0
