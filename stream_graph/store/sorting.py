"""Sort a batch by (source, target) and fold each arc's operations into one.

An arc and its operation make one 64-bit key. One parallel pass deals the keys into buckets of nearby sources that fit
in the cache; a worker then radix-sorts a bucket and folds it. Every step is stable, so an arc's operations stay in
the order given.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_graph.runtime.atomics import atomic_add
from stream_graph.runtime.closures import Closure, Convention
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import bit_length, copy_items, non_negative
from stream_graph.runtime.thread_pool import in_parallel, share_of
from stream_graph.store.adjacency import NO_WEIGHTS, VERTEX, lower_bound

DELETE, SET, KEEP, SUPERSEDED = range(4)  # KEEP is an insertion that gives no weight
ALL_INSERTIONS = np.empty(0, np.uint8)
_DIGIT_BITS = 11
_KEYS_PER_BUCKET = 4096
_FEW_KEYS = 24


class Updates(NamedTuple):
    """Operations on internal ids, in order. A store passes over rows on vertices, and rows on ids that it lacks."""

    sources: np.ndarray  # uint32
    targets: np.ndarray  # uint32
    inserts: np.ndarray  # uint8: the values of `Op`; empty if all are insertions
    weights: np.ndarray  # float64, NaN where none is given; empty if none is

    def take(self, rows: np.ndarray) -> "Updates":
        return Updates(*[column[rows] if len(column) else column for column in self])


NO_UPDATES = Updates(np.empty(0, VERTEX), np.empty(0, VERTEX), ALL_INSERTIONS, NO_WEIGHTS)
SORT = Convention(NO_UPDATES, 0, False)  # the updates, how many ids there are, and `lightest`
call_sort = SORT.call


class Arcs(NamedTuple):
    keys: np.ndarray  # int64: see `_key_of`
    weights: np.ndarray  # empty if the store is unweighted


class SortSpace(NamedTuple):
    arcs: Arcs  # the result
    spare: Arcs
    places: np.ndarray  # by worker and bucket: where its next key goes
    digits: np.ndarray  # a row of counts for each worker, and one more that counts the buckets taken


class _Plan(NamedTuple):
    ids: int
    buckets: int
    bucket_shift: int  # a source's bucket is source >> bucket_shift
    mirror: bool  # each edge gives an arc in both directions
    lightest: bool  # of an arc's insertions the lightest counts, not the last


@inline
def _key_of(source: Any, target: Any, operation: int) -> int:
    """Ids have at most 30 bits, so a key is never negative."""
    return (source << 32) | (target << 2) | operation


@inline
def operation_of(key: int) -> int:
    return key & 3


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


@inline
def rows_of(updates: Updates, first: int, end: int) -> Updates:
    sources, targets, inserts, weights = updates
    return Updates(sources[first:end], targets[first:end], inserts[first:end], weights[first:end])


@inline
def _is_on_an_edge(updates: Updates, row: int, ids: int) -> bool:
    on_vertex = len(updates.inserts) > 0 and updates.inserts[row] > 1
    return not on_vertex and max(updates.sources[row], updates.targets[row]) < ids


@helper
def _count_share(worker: int, workers: int, updates: Updates, plan: _Plan, places: np.ndarray) -> None:
    counts = places[worker]
    first, end = share_of(len(updates.sources), worker, workers)
    for row in range(non_negative(first), end):
        if _is_on_an_edge(updates, row, plan.ids):
            source, target = np.int64(updates.sources[row]), np.int64(updates.targets[row])
            counts[source >> plan.bucket_shift] += 1
            if plan.mirror and source != target:
                counts[target >> plan.bucket_shift] += 1


@helper
def _deal_share(worker: int, workers: int, updates: Updates, plan: _Plan, places: np.ndarray, arcs: Arcs) -> None:
    next_place = places[worker]
    first, end = share_of(len(updates.sources), worker, workers)
    for row in range(non_negative(first), end):
        if not _is_on_an_edge(updates, row, plan.ids):
            continue
        source, target = np.int64(updates.sources[row]), np.int64(updates.targets[row])
        operation, weight = KEEP, 1.0
        if len(updates.inserts) and not updates.inserts[row]:
            operation = DELETE
        elif len(updates.weights) and not np.isnan(updates.weights[row]):
            operation, weight = SET, updates.weights[row] + 0.0  # so that -0.0 is stored as 0.0
        for _ in range(2 if plan.mirror and source != target else 1):
            place = non_negative(next_place[source >> plan.bucket_shift])
            next_place[source >> plan.bucket_shift] = place + 1
            arcs.keys[place] = _key_of(source, target, operation)
            if len(arcs.weights):
                arcs.weights[place] = weight
            source, target = target, source


@inline
def _place_buckets(places: np.ndarray, workers: int, buckets: int) -> int:
    """Turn each worker's count in each bucket into where its keys begin. Returns the size of the largest bucket."""
    total = largest = 0
    for bucket in range(buckets):
        first = total
        for worker in range(workers):
            places[worker, bucket], total = total, total + places[worker, bucket]
        largest = max(largest, total - first)
    return largest


@inline
def part_of(arcs: Arcs, first: int, end: int) -> Arcs:
    return Arcs(arcs.keys[first:end], arcs.weights[first:end])


@inline
def _insertion_sort(arcs: Arcs) -> None:
    keys, weights = arcs
    for i in range(1, len(keys)):
        while i > 0 and keys[i - 1] >> 2 > keys[i] >> 2:
            keys[i - 1], keys[i] = keys[i], keys[i - 1]
            if len(weights):
                weights[i - 1], weights[i] = weights[i], weights[i - 1]
            i = non_negative(i - 1)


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
    for shift, left in ((2, bit_length(plan.ids - 1)), (32, plan.bucket_shift)):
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
        elif len(weights) and operation_of(keys[i]) == KEEP and operation_of(keys[i - 1]) != KEEP:
            keys[i] += SET - KEEP
            weights[i] = weights[i - 1]  # that of a deletion is 1, as for a new edge
        keys[i - 1] |= SUPERSEDED


@helper
def _sort_share(worker: int, workers: int, space: SortSpace, plan: _Plan, largest: int) -> None:
    ends = space.places[workers - 1]
    while True:
        bucket = atomic_add(space.digits[workers], 0, 1)
        if bucket >= plan.buckets:
            return
        first, end = ends[bucket - 1] if bucket else 0, ends[bucket]
        arcs = part_of(space.arcs, first, end)
        if end - first <= _FEW_KEYS:
            _insertion_sort(arcs)
        else:
            # The same spare memory for each of a worker's buckets, where that fits: it stays in the cache.
            at = worker * largest if workers * largest <= len(space.spare.keys) else first
            _radix_sort(arcs, part_of(space.spare, at, at + end - first), plan, space.digits[worker])
        _fold(arcs, plan.lightest)


@SORT.closure
def _sort(updates: Updates, ids: int, lightest: bool, space: SortSpace, mirror: bool) -> int:
    rows, id_bits = len(updates.sources), bit_length(ids - 1)
    bucket_bits = min(id_bits, _DIGIT_BITS, bit_length(rows // _KEYS_PER_BUCKET))
    workers = max(1, min(len(space.places), rows // _KEYS_PER_BUCKET))
    plan, largest = _Plan(ids, 1 << bucket_bits, id_bits - bucket_bits, mirror, lightest), 0
    for worker in range(workers):
        for bucket in range(plan.buckets):
            space.places[worker, bucket] = 0
    if plan.buckets > 1 or workers > 1:
        in_parallel(_count_share, workers, (updates, plan, space.places))
        largest = _place_buckets(space.places, workers, plan.buckets)
    in_parallel(_deal_share, workers, (updates, plan, space.places, space.arcs))
    space.digits[workers, 0] = 0
    in_parallel(_sort_share, workers, (space, plan, largest))
    return space.places[workers - 1, plan.buckets - 1]


@kernel
def _call_sort(address: int, updates: Updates, ids: int, lightest: bool) -> int:
    return call_sort(address, updates, ids, lightest)


def new_sorter(rows: int, threads: int, *, weighted: bool, mirror: bool) -> tuple[Closure, Arcs]:
    """A closure that sorts up to `rows` updates and returns how many arcs they make, and where it puts those."""
    room, workers = rows * (1 + mirror), max(1, min(threads, rows // _KEYS_PER_BUCKET))
    arcs, spare = (Arcs(np.empty(room, np.int64), np.empty(room) if weighted else NO_WEIGHTS) for _ in range(2))
    places, digits = (np.empty((count, 1 << _DIGIT_BITS), np.int64) for count in (workers, workers + 1))
    return _sort(SortSpace(arcs, spare, places, digits), mirror), arcs


def sort_arcs(updates: Updates, ids: int, threads: int, *, weighted: bool, mirror: bool, lightest: bool) -> Arcs:
    """The arcs of `updates`, sorted and folded."""
    sorter, arcs = new_sorter(len(updates.sources), threads, weighted=weighted, mirror=mirror)
    count = _call_sort(sorter.address, updates, ids, lightest)
    return Arcs(arcs.keys[:count], arcs.weights[:count])
