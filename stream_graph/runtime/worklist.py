"""A list of vertices that many workers append to, each through a small buffer of its own."""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.atomics import atomic_add
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import copy_items, non_negative
from stream_graph.runtime.thread_pool import LINE

_BUFFER = 256


class Worklist(NamedTuple):
    items: np.ndarray  # uint32
    size: np.ndarray  # int64; the first item counts the flushed items, and the rest is padding
    buffers: np.ndarray  # uint32; a row for each worker: a count, then its items


def new_worklist(capacity: int, workers: int) -> Worklist:
    buffers = np.zeros((workers, _BUFFER + 2 * LINE), np.uint32)
    return Worklist(np.empty(capacity, np.uint32), np.zeros(LINE, np.int64), buffers)


@helper
def flush(worklist: Worklist, worker: int) -> None:
    """Move a worker's buffer to the list, at the offset that a running sum over all flushes gives it."""
    buffer = worklist.buffers[worker]
    count = non_negative(buffer[0])
    if count:
        copy_items(worklist.items, atomic_add(worklist.size, 0, count), buffer, 1, count)
        buffer[0] = 0


@inline
def push(worklist: Worklist, worker: int, vertex: int) -> None:
    """Append from a worker, which must `flush` before its share ends."""
    count = non_negative(worklist.buffers[worker, 0] + 1)
    worklist.buffers[worker, 0], worklist.buffers[worker, count] = count, vertex
    if count == _BUFFER:
        flush(worklist, worker)


@inline
def append(worklist: Worklist, vertex: int) -> None:
    """Append while no other worker does."""
    worklist.items[non_negative(worklist.size[0])] = vertex
    worklist.size[0] += 1
