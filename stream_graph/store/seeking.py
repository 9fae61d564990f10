"""Find an arc's place in its run, having loaded that part of the run some arcs before.

A short run is loaded whole and halved. In a long one the place is guessed as if the targets were evenly spread over
the `ids` in use, and the search gallops from there.
"""

from typing import Any

import numpy as np
from numba.core import types
from numba.extending import intrinsic

from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import bit_length, non_negative, prefetch
from stream_graph.store.adjacency import Adjacency, prefetch_bounds
from stream_graph.store.rebalancing import LONG_RUN
from stream_graph.store.sorting import source_of, target_of

_LOOKAHEAD = 8  # arcs
_HALVED_SLOTS = 384
_PREFETCHED_SLOTS = 128  # of those that move; the processor then sees the pattern
_TARGETS_PER_LINE, _WEIGHTS_PER_LINE = 16, 8


@intrinsic
def _toss_up(typing_context: Any, condition: Any, if_so: Any, if_not: Any) -> Any:
    """`if_so if condition else if_not`, which the compiler must not turn into a jump."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choice = builder.select(*args)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return types.int64(types.boolean, types.int64, types.int64), build


@inline
def _gallop(targets: np.ndarray, low: int, high: int, guess: int, target: int) -> tuple[int, int]:
    """Narrower bounds for a target's place."""
    stride = 4
    if guess < high and targets[guess] < target:
        low = guess + 1
        while low + stride < high and targets[low + stride] < target:
            low, stride = low + stride + 1, stride * 4
        return low, min(high, low + stride)
    high = min(high, guess)
    while high - stride > low and targets[high - stride] >= target:
        high, stride = high - stride, stride * 4
    return max(low, high - stride), high


@inline
def seek(targets: np.ndarray, low: int, high: int, passed: int, guess: int, target: int) -> int:
    """`lower_bound`, for a run that is in the cache. Neither the place nor its guess is before the slot `passed`."""
    if high - low > _HALVED_SLOTS:  # searches in a short run overlap, as none waits for the one before
        low, high = _gallop(targets, passed, high, guess, target)
    left = high - low
    while left > 0:
        probe = low + ((left + 1) >> 1)
        low, left = _toss_up(targets[non_negative(probe - 1)] < target, probe, low), left >> 1
    return low


@inline
def _prefetch_slots(column: np.ndarray, first: int, last: int, step: int) -> None:
    while first < last:
        prefetch(column, first)
        first += step
    prefetch(column, last)


@inline
def prefetch_place(runs: Adjacency, source: int, target: int, ids: int) -> None:
    """Start to load the slots that the search for an arc will read, and the first of those that would move for it."""
    base, degree = runs.start[source], runs.degree[source]
    place = min(degree, int(target * (degree / ids)))
    error = 1 << (bit_length(degree) >> 1)  # about the square root, as among random targets
    if degree < LONG_RUN:
        first, last = 0, degree
    elif 2 * place < degree:
        first, last = max(0, place - _PREFETCHED_SLOTS), place + error
    else:
        first, last = place - error, min(degree, place + _PREFETCHED_SLOTS)
    if len(runs.weights):
        _prefetch_slots(runs.weights, base + first, base + last, _WEIGHTS_PER_LINE)
    if degree <= _HALVED_SLOTS:
        first, last = 0, degree
    _prefetch_slots(runs.targets, base + first, base + last, _TARGETS_PER_LINE)


@inline
def _prefetch_gaps(runs: Adjacency, source: int) -> None:
    """The bounds of a run, and those of its neighbours, which tell its gaps."""
    prefetch_bounds(runs, source - 1)
    prefetch_bounds(runs, source + 2)


@inline
def prefetch_first(runs: Adjacency, keys: np.ndarray, ids: int) -> None:
    """For the first arcs, which `prefetch_ahead` comes too late for."""
    for key in keys[: 2 * _LOOKAHEAD]:
        _prefetch_gaps(runs, source_of(key))
    for key in keys[:_LOOKAHEAD]:
        prefetch_place(runs, source_of(key), target_of(key), ids)


@inline
def prefetch_ahead(runs: Adjacency, keys: np.ndarray, i: int, ids: int) -> None:
    """Take two arcs that come after arc `i` a step nearer to the cache."""
    if i + 2 * _LOOKAHEAD < len(keys):
        _prefetch_gaps(runs, source_of(keys[i + 2 * _LOOKAHEAD]))
    if i + _LOOKAHEAD < len(keys):
        key = keys[i + _LOOKAHEAD]
        if source_of(key) != source_of(keys[i + _LOOKAHEAD - 1]):
            prefetch_place(runs, source_of(key), target_of(key), ids)
