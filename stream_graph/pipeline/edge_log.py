"""A log of when edges were last inserted, with an index by edge and a heap of the entries that came late.

The log is in order of arrival, which is nearly time order, so the old entries are at its front. Renewing or deleting an
edge strikes its entry out, and a full log is compacted in place.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_graph.graph.names.integers import mix
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.runtime.time_heap import push

STRUCK = -(1 << 63)  # the time of an entry that no longer counts
LONG_AGO = -(1 << 62)
USED, SWEPT, WAITING, NEWEST = range(4)
LOW = 0xFFFFFFFF
AHEAD = 16  # rows between asking for memory and using it


class Log(NamedTuple):
    keys: np.ndarray  # int64: source << 32 | target, the lower id first if undirected
    times: np.ndarray
    slots: np.ndarray  # the index, uint32: 0 if free; else a key's latest entry + 1, and its hash in the bits left over
    late: np.ndarray  # a heap of (time, entry) rows
    removed: np.ndarray  # by id: entries before this one ended with the vertex; empty until a vertex is removed
    counters: np.ndarray  # USED entries, those SWEPT, rows WAITING in the heap, and the NEWEST time


@inline
def key_of(source: Any, target: Any, directed: bool) -> Any:
    tail, head = np.int64(source), np.int64(target)
    return tail << 32 | head if directed else min(tail, head) << 32 | max(tail, head)


@inline
def home_slot(log: Log, digest: int) -> int:
    return non_negative((digest >> 32) & (len(log.slots) - 1))


@inline
def entry_in(log: Log, slot: int) -> int:
    """The entry that a slot points to, or -1."""
    return (log.slots[slot] & (len(log.slots) - 1)) - 1


@inline
def slot_of(log: Log, key: int, digest: int) -> int:
    """Where a key is or would go. The bits of hash in each slot spare nearly every look at another key."""
    slot, size = home_slot(log, digest), len(log.slots)
    while log.slots[slot] and ((log.slots[slot] ^ digest) & LOW >= size or log.keys[entry_in(log, slot)] != key):
        slot = non_negative((slot + 1) & (size - 1))
    return slot


@inline
def enter(log: Log, slot: int, digest: int, entry: int) -> None:
    log.slots[slot] = (digest & LOW & -len(log.slots)) | (entry + 1)


@inline
def outlived_by_ends(log: Log, key: int, entry: int) -> bool:
    return len(log.removed) == 0 or entry >= max(log.removed[key >> 32], log.removed[key & LOW])


@inline
def counts(log: Log, entry: int) -> bool:
    return log.times[entry] != STRUCK and outlived_by_ends(log, log.keys[entry], entry)


@kernel
def gather(log: Log, keys: np.ndarray, times: np.ndarray) -> int:
    """Copy out the entries that count, in order, and return how many. The log's own arrays may be given."""
    count = 0
    for entry in range(log.counters[SWEPT], log.counters[USED]):
        if counts(log, entry):
            keys[count], times[count] = log.keys[entry], log.times[entry]
            count += 1
    return count


@kernel
def build_index(log: Log) -> None:
    """Fill the empty index and heap from the entries."""
    used, waiting, newest = log.counters[USED], 0, LONG_AGO
    for entry in range(used):
        prefetch(log.slots, home_slot(log, mix(log.keys[min(entry + AHEAD, used - 1)])))
        digest = mix(log.keys[entry])
        enter(log, slot_of(log, log.keys[entry], digest), digest, entry)
        if log.times[entry] < newest:
            push(log.late, waiting, log.times[entry], entry)
            waiting += 1
        newest = max(newest, log.times[entry])
    log.counters[WAITING] = waiting
