"""Sort a batch by (source, target) and fold each arc's operations into one.

An arc and its operation make one 64-bit key. One parallel pass deals the keys into buckets of nearby sources that fit
in the cache; a worker then radix-sorts a bucket and folds it. Every step is stable, so an arc's operations stay in
the order given.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.atomics import atomic_add
from stream_graph.runtime.crew import in_parallel, share_of
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import bit_length, copy_items, non_negative
from stream_graph.store.adjacency import NO_WEIGHTS, lower_bound

DELETE, SET, KEEP, SUPERSEDED = range(4)  # KEEP is an insertion that gives no weight
ALL_INSERTIONS = np.empty(0, np.uint8)
_DIGIT_BITS = 11
_KEYS_PER_BUCKET = 4096


class Updates(NamedTuple):
    """Edge operations on internal ids, in order."""

    sources: np.ndarray  # uint32
    targets: np.ndarray  # uint32
    inserts: np.ndarray  # uint8, 0 for a deletion; empty if all are insertions
    weights: np.ndarray  # float64, NaN where none is given; empty if none is


class Arcs(NamedTuple):
    keys: np.ndarray  # int64: source << 32 | target << 2 | operation
    weights: np.ndarray  # empty if the store is unweighted


class _Plan(NamedTuple):
    id_bits: int
    bucket_shift: int  # a source's bucket is source >> bucket_shift
    mirror: bool  # each edge gives an arc in both directions
    lightest: bool  # of an arc's insertions the lightest counts, not the last


@inline
def source_of(key: int) -> int:
    return non_negative(key >> 32)


@inline
def target_of(key: int) -> int:
    return (key >> 2) & 0x3FFFFFFF


@inline
def first_arc_of(keys: np.ndarray, source: int) -> int:
    return lower_bound(keys, 0, len(keys), source << 32)


@inline
def group_start(keys: np.ndarray, i: int, end: int) -> int:
    """Where the arcs of the same source as arc `i` begin; `end` if `i` is that."""
    return first_arc_of(keys, source_of(keys[i])) if i < end else end


@helper
def _count_share(worker: int, workers: int, updates: Updates, plan: _Plan, places: np.ndarray) -> None:
    counts = places[worker]
    first, end = share_of(len(updates.sources), worker, workers)
    for row in range(non_negative(first), end):
        source, target = np.int64(updates.sources[row]), np.int64(updates.targets[row])
        counts[source >> plan.bucket_shift] += 1
        if plan.mirror and source != target:
            counts[target >> plan.bucket_shift] += 1


@kernel
def _count(updates: Updates, plan: _Plan, places: np.ndarray) -> tuple[int, int]:
    """Set `places[worker, bucket]` to where that worker's keys go. Returns all arcs, and the largest bucket's."""
    workers, buckets = places.shape
    in_parallel(_count_share, workers, (updates, plan, places))
    total = largest = 0
    for bucket in range(buckets):
        first = total
        for worker in range(workers):
            places[worker, bucket], total = total, total + places[worker, bucket]
        largest = max(largest, total - first)
    return total, largest


@helper
def _deal_share(worker: int, workers: int, updates: Updates, plan: _Plan, places: np.ndarray, arcs: Arcs) -> None:
    next_place = places[worker]
    first, end = share_of(len(updates.sources), worker, workers)
    for row in range(non_negative(first), end):
        source, target = np.int64(updates.sources[row]), np.int64(updates.targets[row])
        operation, weight = KEEP, 1.0
        if len(updates.inserts) and not updates.inserts[row]:
            operation = DELETE
        elif len(updates.weights) and updates.weights[row] == updates.weights[row]:
            operation, weight = SET, updates.weights[row] + 0.0  # so that -0.0 is stored as 0.0
        for _ in range(2 if plan.mirror and source != target else 1):
            place = non_negative(next_place[source >> plan.bucket_shift])
            next_place[source >> plan.bucket_shift] = place + 1
            arcs.keys[place] = source << 32 | target << 2 | operation
            if len(arcs.weights):
                arcs.weights[place] = weight
            source, target = target, source


@inline
def _part(arcs: Arcs, first: int, end: int) -> Arcs:
    return Arcs(arcs.keys[first:end], arcs.weights[first:end])


@inline
def _sort_by_digit(arcs: Arcs, into: Arcs, shift: int, bits: int, counts: np.ndarray) -> None:
    mask = non_negative((1 << bits) - 1)
    for digit in range(mask + 1):
        counts[digit] = 0
    for key in arcs.keys:
        counts[(key >> shift) & mask] += 1
    total = 0
    for digit in range(mask + 1):
        counts[digit], total = total, total + counts[digit]
    for i, key in enumerate(arcs.keys):
        place = non_negative(counts[(key >> shift) & mask])
        counts[(key >> shift) & mask] = place + 1
        into.keys[place] = key
        if len(arcs.weights):
            into.weights[place] = arcs.weights[i]


@inline
def _radix_sort(arcs: Arcs, spare: Arcs, plan: _Plan, counts: np.ndarray) -> None:
    widest = min(_DIGIT_BITS, bit_length(len(arcs.keys)) + 1)
    held, other, in_place = arcs, spare, True
    for shift, left in ((2, plan.id_bits), (32, plan.bucket_shift)):
        passes = (left + widest - 1) // widest
        while passes:
            bits = (left + passes - 1) // passes
            _sort_by_digit(held, other, shift, bits, counts)
            held, other, in_place = other, held, not in_place
            shift, left, passes = shift + bits, left - bits, passes - 1
    if not in_place:
        copy_items(arcs.keys, 0, held.keys, 0, len(arcs.keys))
        copy_items(arcs.weights, 0, held.weights, 0, len(arcs.weights))


@inline
def _fold(arcs: Arcs, lightest: bool) -> None:
    """Leave the net operation of each arc in its last key, and mark the earlier ones superseded."""
    keys, weights = arcs
    for i in range(1, len(keys)):
        if keys[i] >> 2 != keys[i - 1] >> 2:
            continue
        if len(weights) and lightest:
            weights[i] = min(weights[i], weights[i - 1])
        elif len(weights) and keys[i] & 3 == KEEP and keys[i - 1] & 3 != KEEP:
            keys[i] += SET - KEEP
            weights[i] = weights[i - 1]  # that of a deletion is 1, as for a new edge
        keys[i - 1] |= SUPERSEDED


@helper
def _sort_share(
    worker: int, workers: int, arcs: Arcs, spare: Arcs, plan: _Plan, ends: np.ndarray, digits: np.ndarray
) -> None:
    while True:
        bucket = atomic_add(digits[workers], 0, 1)
        if bucket >= len(ends):
            return
        first, end = ends[bucket - 1] if bucket else 0, ends[bucket]
        if end - first > 1:
            at = first if len(spare.keys) == len(arcs.keys) else len(spare.keys) // workers * worker
            _radix_sort(_part(arcs, first, end), _part(spare, at, at + end - first), plan, digits[worker])
            _fold(_part(arcs, first, end), plan.lightest)


@kernel
def _sort(updates: Updates, plan: _Plan, places: np.ndarray, arcs: Arcs, spare: Arcs, digits: np.ndarray) -> None:
    workers = len(places)
    in_parallel(_deal_share, workers, (updates, plan, places, arcs))
    digits[workers, 0] = 0  # the row after the workers' own counts the buckets taken
    in_parallel(_sort_share, workers, (arcs, spare, plan, places[workers - 1], digits))


def _empty_arcs(count: int, weighted: bool) -> Arcs:
    return Arcs(np.empty(count, np.int64), np.empty(count) if weighted else NO_WEIGHTS)


def sort_arcs(updates: Updates, ids: int, threads: int, *, weighted: bool, mirror: bool, lightest: bool) -> Arcs:
    """The arcs of `updates`, whose ids are below `ids`, sorted and folded."""
    rows = len(updates.sources)
    id_bits = (ids - 1).bit_length()
    bucket_bits = min(id_bits, _DIGIT_BITS, (rows // _KEYS_PER_BUCKET).bit_length())
    workers = max(1, min(threads, rows // _KEYS_PER_BUCKET))
    plan = _Plan(id_bits, id_bits - bucket_bits, mirror, lightest)
    places = np.zeros((workers, 1 << bucket_bits), np.int64)
    total, largest = _count(updates, plan, places)
    arcs, spare = _empty_arcs(total, weighted), _empty_arcs(min(total, largest * workers), weighted)
    _sort(updates, plan, places, arcs, spare, np.empty((workers + 1, 1 << _DIGIT_BITS), np.int64))
    return arcs
