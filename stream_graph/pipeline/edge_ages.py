"""Track when each edge was last inserted, and find those that a time window has left behind.

Insertions go to a log in the order they came, which is nearly time order, so expiry is a sweep from its front. Only
late events also need a heap. A hash table finds an edge's entry, to strike it out when the edge is renewed or deleted.
"""

from typing import Any, NamedTuple

import numpy as np

from ingest.batch import Op
from ingest.jit import helper, inline, kernel
from stream_graph.graph.integer_names import UNKNOWN, mix
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.store.adjacency import Adjacency, find_slot, prefetch_bounds

STRUCK = -(1 << 63)  # the time of an entry that no longer counts
LONG_AGO = -(1 << 62)
USED, SWEPT, WAITING, NEWEST = range(4)
_DELETE, _INSERT, _, _REMOVE_VERTEX = map(int, Op)
_LOW = 0xFFFFFFFF
_AHEAD = 16


class Log(NamedTuple):
    keys: np.ndarray  # int64: source << 32 | target, the lower id first if undirected
    times: np.ndarray
    table: np.ndarray  # 0 where free; else the high half of the key's hash, and its latest entry + 1
    late: np.ndarray  # a heap of (time, entry) rows
    removed: np.ndarray  # by id: entries before this one ended with the vertex; empty until a vertex is removed
    counters: np.ndarray  # USED entries, those SWEPT, rows WAITING in the heap, and the NEWEST time


class Events(NamedTuple):
    sources: np.ndarray  # uint32
    targets: np.ndarray
    ops: np.ndarray  # empty if all are insertions
    weights: np.ndarray  # may be empty
    times: np.ndarray


class Rules(NamedTuple):
    span: int
    directed: bool
    has_untimed: bool  # whether the graph has edges that never expire: those with no entry


@inline
def _key_of(events: Events, row: int, directed: bool) -> Any:
    source, target = np.int64(events.sources[row]), np.int64(events.targets[row])
    return source << 32 | target if directed or source <= target else target << 32 | source


@inline
def _slot_of(log: Log, key: int, digest: int) -> int:
    slot = non_negative(digest & (len(log.table) - 1))
    while log.table[slot] and ((log.table[slot] ^ digest) >> 32 or log.keys[(log.table[slot] & _LOW) - 1] != key):
        slot = non_negative((slot + 1) & (len(log.table) - 1))
    return slot


@inline
def _outlived_by_ends(log: Log, key: int, entry: int) -> bool:
    return len(log.removed) == 0 or entry >= max(log.removed[key >> 32], log.removed[key & _LOW])


@inline
def _counts(log: Log, entry: int) -> bool:
    return log.times[entry] != STRUCK and _outlived_by_ends(log, log.keys[entry], entry)


@helper
def _push(heap: np.ndarray, size: int, time: int, entry: int) -> None:
    while size and heap[(size - 1) >> 1, 0] > time:
        parent = (size - 1) >> 1
        heap[size, 0], heap[size, 1], size = heap[parent, 0], heap[parent, 1], parent
    heap[size, 0], heap[size, 1] = time, entry


@helper
def _pop(heap: np.ndarray, last: int) -> int:
    entry, place = heap[0, 1], 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += child + 1 < last and heap[child + 1, 0] < heap[child, 0]
        if heap[child, 0] >= heap[last, 0]:
            break
        heap[place, 0], heap[place, 1], place = heap[child, 0], heap[child, 1], child
    heap[place, 0], heap[place, 1] = heap[last, 0], heap[last, 1]
    return entry


@helper
def _record(log: Log, events: Events, rules: Rules, graph: Adjacency) -> None:
    used, waiting, newest = log.counters[USED], log.counters[WAITING], log.counters[NEWEST]
    first, rows = used, len(events.times)
    for row in range(rows):
        if row + _AHEAD < rows:
            prefetch(log.table, mix(_key_of(events, row + _AHEAD, rules.directed)) & (len(log.table) - 1))
            if rules.has_untimed and events.sources[row + _AHEAD] != UNKNOWN:
                prefetch_bounds(graph, events.sources[row + _AHEAD])
            if rules.has_untimed and events.sources[row + _AHEAD // 2] != UNKNOWN:
                source = events.sources[row + _AHEAD // 2]
                prefetch(graph.targets, graph.start[source] + graph.degree[source] // 2)
        source, target, time = events.sources[row], events.targets[row], events.times[row]
        op = events.ops[row] if len(events.ops) else _INSERT
        horizon, is_late, newest = newest - rules.span, time < newest, max(newest, time)
        if source == UNKNOWN or target == UNKNOWN:
            continue
        if op == _REMOVE_VERTEX:
            log.times[used] = STRUCK  # a blank entry tells this batch's removals from earlier ones
            used += 1
            log.removed[source] = used
        if op > _INSERT:
            continue
        key = _key_of(events, row, rules.directed)
        digest = mix(key)
        slot = _slot_of(log, key, digest)
        entry = (log.table[slot] & _LOW) - 1
        if op == _DELETE:
            time = STRUCK
            if entry >= 0:
                log.times[entry] = STRUCK
            if entry >= 0 or not rules.has_untimed:  # else leave an entry: the graph still has the edge
                continue
        elif entry < 0:
            if rules.has_untimed and _outlived_by_ends(log, key, first) and find_slot(graph, source, target) >= 0:
                continue
        elif _counts(log, entry):
            if log.times[entry] <= horizon and len(events.weights) and np.isnan(events.weights[row]):
                events.weights[row] = 1.0  # it expired earlier in this batch, and comes back as a new edge
            if time <= log.times[entry]:
                continue
            log.times[entry] = STRUCK
        log.keys[used], log.times[used], log.table[slot] = key, time, (digest >> 32 << 32) | (used + 1)
        if is_late and op == _INSERT:
            _push(log.late, waiting, time, used)
            waiting += 1
        used += 1
    log.counters[USED], log.counters[WAITING], log.counters[NEWEST] = used, waiting, newest


@kernel
def advance(log: Log, events: Events, rules: Rules, graph: Adjacency, expired: np.ndarray) -> tuple[int, int]:
    """Record a batch that `graph` does not hold yet, and list the keys of the edges that are too old after it.

    Returns how many those are, and how many of them the graph has. The log needs room for an entry a row.
    """
    first = log.counters[USED]
    _record(log, events, rules, graph)
    horizon, swept, waiting = log.counters[NEWEST] - rules.span, log.counters[SWEPT], log.counters[WAITING]
    count = stored = 0
    while True:
        if swept < log.counters[USED] and log.times[swept] <= horizon:
            entry = swept
            swept += 1
        elif waiting and log.late[0, 0] <= horizon:
            waiting -= 1
            entry = _pop(log.late, waiting)
        else:
            break
        if _counts(log, entry):
            key = log.keys[entry]
            log.times[entry], expired[count] = STRUCK, key
            count += 1
            stored += entry < first or find_slot(graph, key >> 32, key & _LOW) >= 0
    log.counters[SWEPT], log.counters[WAITING] = swept, waiting
    return count, stored


@kernel
def list_entries(log: Log, into: Events) -> int:
    """The entries that count, in order, as the insertions that would make them again."""
    count = 0
    for entry in range(log.counters[SWEPT], log.counters[USED]):
        if _counts(log, entry):
            into.sources[count], into.targets[count] = log.keys[entry] >> 32, log.keys[entry] & _LOW
            into.times[count] = log.times[entry]
            count += 1
    return count
