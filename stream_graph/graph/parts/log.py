"""A log of parts in order of arrival, with an index by pair, one by pair and key, and a heap by time.

A part is never rewritten, only struck out, so a batch can be undone. A full log is replaced by one of its live parts.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_graph.graph.parts.trees import NONE, PART, append, remove
from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.hashing import mix
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.time_heap import push

FOREVER = (1 << 63) - 1  # the time of a part that never expires
NO_KEY = -1

PAIR = np.dtype(
    [
        ("ends", np.int64),  # source << 32 | target, the lower id first if undirected
        ("root", np.int32),
        ("count", np.int32),
        ("row", np.int64),  # the last that a batch has given out for it
        ("before", np.float64),  # its weight before that batch, or NaN
    ],
    align=True,
)


@counters
class Tally(Counters):
    parts: int  # entries in use
    pairs: int
    live: int  # including those whose end was removed, until they are next met
    waiting: int  # rows of the heap
    struck: int  # rows of the journal
    removals: int  # of vertices
    serial: int  # the next part's
    weighted: int
    keyed: int


class Log(NamedTuple):
    parts: np.ndarray
    pairs: np.ndarray
    by_ends: np.ndarray  # a hash table of pairs: 0 if free, else the place + 1
    by_key: np.ndarray  # likewise, of the latest entry with each pair and key
    heap: np.ndarray  # of (time, entry) rows
    journal: np.ndarray  # the entries that this batch struck out
    removed: np.ndarray  # by id: the entries before this one ended with the vertex
    tally: Tally
    method: int
    directed: bool


def empty_log(room: int, ids: int, tally: Tally, method: int, directed: bool) -> Log:
    """The system lends the pages only as they fill."""
    by_ends, by_key = (np.zeros(1 << (room + room // 2).bit_length(), np.int32) for _ in range(2))
    lists = np.empty((room, 2), np.int64), np.empty(room, np.int32), np.zeros(ids, np.int32)
    return Log(np.empty(room, PART), np.empty(room, PAIR), by_ends, by_key, *lists, tally, method, directed)


@inline
def widened(number: Any) -> Any:
    """As int64, so that it can be shifted, and so that a helper is compiled for one type."""
    return np.int64(number)


@inline
def ends_of(log: Log, source: int, target: int) -> int:
    tail, head = widened(source), widened(target)
    return (tail << 32) | head if log.directed or tail < head else (head << 32) | tail


@inline
def split_ends(ends: int) -> tuple[int, int]:
    return ends >> 32, ends & 0xFFFFFFFF


@inline
def find_pair(log: Log, ends: int, create: bool) -> int:
    last = len(log.by_ends) - 1
    slot = mix(ends) & last
    while log.by_ends[slot] and log.pairs[log.by_ends[slot] - 1].ends != ends:
        slot = (slot + 1) & last
    if create and not log.by_ends[slot]:
        pair = log.pairs[log.tally.pairs]
        pair.ends, pair.root, pair.count, pair.row = ends, NONE, 0, FOREVER
        log.tally.pairs += 1
        log.by_ends[slot] = log.tally.pairs
    return log.by_ends[slot] - 1


@inline
def _key_slot(log: Log, pair: int, key: int) -> int:
    last = len(log.by_key) - 1
    slot = mix((widened(pair) << 32) + key) & last
    while log.by_key[slot]:
        part = log.parts[log.by_key[slot] - 1]
        if part.pair == pair and part.key == key:
            break
        slot = (slot + 1) & last
    return slot


@inline
def find_part(log: Log, pair: int, key: int) -> int:
    """The live part with a key, or NONE. That with NO_KEY stands for all keyless parts that never expire."""
    entry = log.by_key[_key_slot(log, pair, key)] - 1
    return NONE if entry == NONE or log.parts[entry].struck else entry


@helper
def add_part(log: Log, pair: int, key: int, weight: float, rest: float, time: int, serial: int) -> None:
    tally, entry, owner = log.tally, log.tally.parts, log.pairs[pair]
    part = log.parts[entry]
    part.pair, part.key, part.struck = pair, key, 0
    part.weight, part.rest, part.time, part.serial = weight, rest, time, serial
    owner.root, owner.count = append(log.parts, widened(owner.root), entry, log.method), owner.count + 1
    if key != NO_KEY or time == FOREVER:
        log.by_key[_key_slot(log, pair, key)] = entry + 1
    if time != FOREVER:
        push(log.heap, tally.waiting, time, entry)
        tally.waiting += 1
    tally.parts, tally.live = entry + 1, tally.live + 1


@helper
def strike(log: Log, entry: int) -> None:
    tally, owner = log.tally, log.pairs[log.parts[entry].pair]
    log.parts[entry].struck, log.journal[tally.struck] = 1, entry
    owner.root, owner.count = remove(log.parts, entry, log.method), owner.count - 1
    tally.struck, tally.live = tally.struck + 1, tally.live - 1


@inline
def strike_all(log: Log, pair: int) -> None:
    while log.pairs[pair].root != NONE:
        strike(log, widened(log.pairs[pair].root))


@inline
def is_live(log: Log, pair: int) -> bool:
    """Whether a pair has parts, and neither of its ends has been removed since they came."""
    source, target = split_ends(log.pairs[pair].ends)
    return bool(log.pairs[pair].root >= max(log.removed[source], log.removed[target]))
