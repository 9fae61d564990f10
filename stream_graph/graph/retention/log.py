"""The events that still count, in order of arrival: an edge's latest time, or each of its parts.

Entries are only appended and struck out, so a batch is undone by striking what it added and reviving what it struck.
Events mostly come in time order, and a sweep along the log expires those; the late ones wait in a heap.

Where edges have no parts, `parts` is None, and numba leaves the code for them out.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_graph.graph.retention.trees import COUNT, NONE, Parts, attach, combined, detach, list_parts, total_of
from stream_graph.graph.update.block import FOREVER, NO_KEY
from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.hashing import mix
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch, widened
from stream_graph.runtime.time_heap import pop, push

LONG_AGO = -(1 << 62)
FIRST_KEY = 0  # the id of the key that a new edge gets if its row has none
LIVE, QUEUED, _IN_HEAP = 1, 2, 4  # the bits of an entry's state; the sweep passes over one that is not queued
_LOOKAHEAD = 12


@counters
class LogTally(Counters):
    used: int  # entries, the unused first one included
    live: int
    edges: int  # that have a live entry
    swept: int  # no entry before this one is queued and live
    waiting: int  # in the heap
    newest: int  # the clock
    last_queued: int  # the time of the last entry that joined the queue
    serial: int  # of the next part
    struck: int  # older entries, by the batch in hand
    in_hand: int  # whether a batch has changed the log, and the store has not followed yet


class Log(NamedTuple):
    ends: np.ndarray  # int64: see `ends_of`
    states: np.ndarray  # uint8
    times: np.ndarray  # empty if there is no window
    by_ends: np.ndarray  # a hash table: the root of an edge's entries, or a dead one
    late: np.ndarray  # the heap
    struck: np.ndarray  # int32
    listed: np.ndarray  # room for the entries of one edge
    tally: LogTally
    before: LogTally  # the batch in hand


class Entries(NamedTuple):
    """Live entries by column. Without parts, only the first two count."""

    ends: np.ndarray
    times: np.ndarray
    keys: np.ndarray
    weights: np.ndarray
    rests: np.ndarray
    serials: np.ndarray


@inline
def ends_of(source: int, target: int, directed: bool) -> int:
    tail, head = widened(source), widened(target)
    return tail << 32 | head if directed or tail <= head else head << 32 | tail


@inline
def home_of(table: np.ndarray, word: int) -> int:
    """Where the search for a word begins, in a hash table of any size."""
    return non_negative((mix(word) >> 33) * len(table) >> 30)


@inline
def next_slot(table: np.ndarray, slot: int) -> int:
    return non_negative(slot + 1 if slot + 1 < len(table) else 0)


@inline
def _slot_of(log: Log, ends: int) -> int:
    slot = home_of(log.by_ends, ends)
    while log.by_ends[slot] != NONE and log.ends[log.by_ends[slot]] != ends:
        slot = next_slot(log.by_ends, slot)
    return slot


@inline
def _if_live(log: Log, entry: int) -> int:
    return widened(entry) if log.states[entry] & LIVE else NONE


@inline
def root_of(log: Log, ends: int) -> int:
    return _if_live(log, log.by_ends[_slot_of(log, ends)])


@inline
def prefetch_edge(log: Log, ends: int) -> None:
    prefetch(log.by_ends, home_of(log.by_ends, ends))


@inline
def _time_of(log: Log, entry: int) -> int:
    return log.times[entry] if len(log.times) else FOREVER


@inline
def _key_of(parts: Parts, entry: int) -> int:
    return widened(parts.keys[entry]) if len(parts.keys) else NO_KEY


@inline
def _key_slot(log: Log, parts: Parts, ends: int, key: int) -> int:
    slot = home_of(parts.by_key, mix(ends) ^ key)
    while parts.by_key[slot] != NONE:
        entry = parts.by_key[slot]
        if log.ends[entry] == ends and _key_of(parts, entry) == key:
            break
        slot = next_slot(parts.by_key, slot)
    return slot


@inline
def _part_of(log: Log, parts: Parts, ends: int, key: int) -> int:
    """The part that has this key; or for NO_KEY, the one that has no time either."""
    if not len(parts.by_key):
        return root_of(log, ends)
    return _if_live(log, parts.by_key[_key_slot(log, parts, ends, key)])


@helper
def _make_live(log: Log, parts: Parts | None, entry: int) -> None:
    ends, time = log.ends[entry], _time_of(log, entry)
    slot = _slot_of(log, ends)
    root = _if_live(log, log.by_ends[slot])
    log.tally.live += 1
    log.tally.edges += root == NONE
    log.by_ends[slot] = entry
    log.states[entry] |= LIVE
    if parts is not None:
        log.by_ends[slot] = attach(parts, root, entry)
        if len(parts.by_key) and (len(parts.keys) or time == FOREVER):
            parts.by_key[_key_slot(log, parts, ends, _key_of(parts, entry))] = entry
    if time != FOREVER and not log.states[entry] & (QUEUED | _IN_HEAP):
        push(log.late, log.tally.waiting, time, entry)
        log.tally.waiting += 1
        log.states[entry] |= _IN_HEAP


@helper
def strike(log: Log, parts: Parts | None, entry: int) -> None:
    root = NONE
    if parts is not None:
        slot = _slot_of(log, log.ends[entry])
        root = detach(parts, log.by_ends[slot], entry)
        if root != NONE:
            log.by_ends[slot] = root
    log.states[entry] ^= LIVE
    log.tally.live -= 1
    log.tally.edges -= root == NONE
    if entry < log.before.used:
        log.struck[log.tally.struck] = entry
        log.tally.struck += 1


@inline
def _append(log: Log, ends: int, time: int) -> int:
    """A new entry, not live yet."""
    entry = log.tally.used
    log.tally.used += 1
    log.ends[entry] = ends
    if len(log.times):
        log.times[entry] = time
    if log.tally.last_queued <= time < FOREVER:
        log.states[entry] = QUEUED
        log.tally.last_queued = time
    return entry


@helper
def _set_part(log: Log, parts: Parts, ends: int, key: int, weight: float, rest: float, time: int, serial: int) -> None:
    old = _part_of(log, parts, ends, key) if key != NO_KEY or time == FOREVER else NONE
    if np.isnan(weight):
        weight = 1.0 if old == NONE or key == NO_KEY else parts.weights[old]
    if old != NONE:
        if key == NO_KEY:  # parts that can only go together are kept as one
            weight, rest = combined(parts.method, parts.weights[old], parts.rests[old], weight, rest)
        time = max(time, _time_of(log, old))
        strike(log, parts, old)
    entry = _append(log, ends, time)
    parts.weights[entry], parts.serials[entry] = weight, serial
    if rest != 0:
        parts.rests[entry] = rest
    if len(parts.keys):
        parts.keys[entry] = key
    _make_live(log, parts, entry)


@inline
def _renew(log: Log, ends: int, time: int, is_present: bool) -> None:
    """An edge that is present and has no entry has no time, and keeps none."""
    old = root_of(log, ends)
    if (old == NONE and is_present) or (old != NONE and log.times[old] >= time):
        return
    if old != NONE:
        strike(log, None, old)
    if time != FOREVER:
        _make_live(log, None, _append(log, ends, time))


@inline
def insert(log: Log, parts: Parts | None, ends: int, key: int, weight: float, time: int, is_present: bool) -> bool:
    """Returns whether there was room. Among keyed parts, a row without a key renews them all."""
    if parts is None:
        has_room = log.tally.used < len(log.ends)
        if has_room:
            _renew(log, ends, time, is_present)
        return has_room
    if parts is not None:
        renewed = 0
        if key == NO_KEY and len(parts.keys):
            key, renewed = FIRST_KEY, list_parts(parts, root_of(log, ends), log.listed)
        if log.tally.used + max(renewed, 1) > len(log.ends):
            return False
        for place in range(max(renewed, 1)):
            key = _key_of(parts, log.listed[place]) if renewed else key
            _set_part(log, parts, ends, key, 1.0 if parts.method == COUNT else weight, 0.0, time, log.tally.serial)
            log.tally.serial += 1
    return True


@inline
def delete(log: Log, parts: Parts | None, ends: int, key: int) -> None:
    """Strike the part that has a key, or with NO_KEY all entries of the edge."""
    while True:
        entry = root_of(log, ends)
        if parts is not None:
            if key != NO_KEY:
                entry = _part_of(log, parts, ends, key)
        if entry == NONE:
            return
        strike(log, parts, entry)


@inline
def weight_of(log: Any, parts: Parts, ends: int) -> tuple[bool, float]:
    """Whether an edge has parts, and what they come to."""
    root = root_of(log, ends)
    return root != NONE, total_of(parts, root)[0]


@inline
def next_expired(log: Log, horizon: int) -> int:
    """A live entry that is no newer than `horizon`, or NONE. The caller must strike it."""
    tally = log.tally
    while tally.waiting and log.late[0, 0] <= horizon:
        tally.waiting -= 1
        entry = pop(log.late, tally.waiting)
        log.states[entry] ^= _IN_HEAP
        if log.states[entry] & LIVE:
            return entry
    while tally.swept < tally.used and log.states[tally.swept] != LIVE | QUEUED:
        tally.swept += 1
    if tally.swept == tally.used or log.times[tally.swept] > horizon:
        return NONE
    prefetch_edge(log, log.ends[min(tally.swept + _LOOKAHEAD, tally.used - 1)])
    return tally.swept


@inline
def _copy_marks(into: LogTally, source: LogTally) -> None:
    into.swept, into.newest = source.swept, source.newest
    into.last_queued, into.serial = source.last_queued, source.serial


@inline
def begin_batch(log: Log) -> None:
    _copy_marks(log.before, log.tally)
    log.before.used = log.tally.used
    log.tally.struck, log.tally.in_hand = 0, 1


@kernel
def undo_batch(log: Log, parts: Parts | None) -> None:
    for entry in range(log.before.used, log.tally.used):
        if log.states[entry] & LIVE:
            strike(log, parts, entry)
    for entry in log.struck[: log.tally.struck]:
        _make_live(log, parts, widened(entry))
    _copy_marks(log.tally, log.before)
    log.tally.in_hand = 0


@kernel
def fill(log: Log, parts: Parts | None, entries: Entries) -> None:
    """Put entries into an empty log."""
    for row, ends in enumerate(entries.ends):
        prefetch_edge(log, entries.ends[min(row + _LOOKAHEAD, len(entries.ends) - 1)])
        if parts is None:
            _renew(log, ends, entries.times[row], False)
        if parts is not None:
            key, serial = widened(entries.keys[row]), widened(entries.serials[row])
            _set_part(log, parts, ends, key, entries.weights[row], entries.rests[row], entries.times[row], serial)


@kernel
def list_edge(log: Log, parts: Parts | None, ends: int) -> int:
    """List one edge's entries in `log.listed`, and count them."""
    root = root_of(log, ends)
    if parts is not None:
        return list_parts(parts, root, log.listed)
    log.listed[0] = root
    return widened(root != NONE)
