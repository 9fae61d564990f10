"""Turn events on parts into plain updates: after each event and each expiry, the edge's new weight or its end."""

from typing import NamedTuple

import numpy as np

from ingest.batch import OP_DELETE, OP_INSERT, OP_REMOVE_VERTEX
from stream_graph.graph.parts.log import (
    FOREVER,
    NO_KEY,
    Log,
    add_part,
    ends_of,
    find_pair,
    find_part,
    is_live,
    split_ends,
    strike,
    strike_all,
    widened,
)
from stream_graph.graph.parts.trees import COUNT, NONE, combined, oldest
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.time_heap import pop
from stream_graph.store.adjacency import VERTEX

FULL = -1

ROW = np.dtype(
    [
        ("source", VERTEX),
        ("target", VERTEX),
        ("pair", np.int32),
        ("op", np.uint8),
        ("is_expiry", np.bool_),
        ("is_final", np.bool_),  # whether it gives what the batch leaves of its edge
        ("weight", np.float64),
    ],
    align=True,
)


class Events(NamedTuple):
    sources: np.ndarray
    targets: np.ndarray
    ops: np.ndarray
    weights: np.ndarray  # NaN where none is given
    keys: np.ndarray  # int32 ids, or NO_KEY
    times: np.ndarray  # FOREVER without a window
    first_key: int  # the id of the key that a new edge gets if its row has none


@helper
def _set_part(log: Log, pair: int, key: int, weight: float, time: int) -> None:
    rest, weight = 0.0, 1.0 if log.method == COUNT else weight
    entry = find_part(log, pair, key) if key != NO_KEY or time == FOREVER else NONE
    if np.isnan(weight):
        weight = 1.0 if entry == NONE or key == NO_KEY else log.parts[entry].weight
    if entry != NONE:
        old = log.parts[entry]
        if key == NO_KEY:  # parts that can only go together are kept as one
            weight, rest = combined(log.method, old.weight, old.rest, weight, 0.0)
        time = max(time, old.time)
        strike(log, entry)
    add_part(log, pair, key, weight, rest, time, log.tally.serial)
    log.tally.serial += 1


@inline
def _insert(log: Log, pair: int, events: Events, row: int) -> None:
    key, count = widened(events.keys[row]), log.pairs[pair].count
    for _ in range(max(count, 1) if key == NO_KEY and log.tally.keyed else 1):
        if events.keys[row] == NO_KEY and log.tally.keyed:  # each in turn moves from the front to the back
            key = log.parts[oldest(log.parts, log.pairs[pair].root)].key if count else events.first_key
        _set_part(log, pair, key, events.weights[row], events.times[row])


@inline
def _delete(log: Log, pair: int, key: int) -> None:
    entry = find_part(log, pair, key)
    if key == NO_KEY:
        strike_all(log, pair)
    elif entry != NONE:
        strike(log, entry)


@inline
def _weight_of(log: Log, pair: int) -> float:
    return np.nan if log.pairs[pair].root == NONE else log.parts[log.pairs[pair].root].total


@helper
def _meet(log: Log, pair: int, rows: np.ndarray, count: int) -> None:
    """Get a pair ready for a change, given the rows that the batch has made so far."""
    if not is_live(log, pair):
        strike_all(log, pair)
    if log.pairs[pair].row >= count or rows[log.pairs[pair].row].pair != pair:
        log.pairs[pair].before = _weight_of(log, pair)


@inline
def _give(log: Log, pair: int, source: int, target: int, is_expiry: bool, rows: np.ndarray, count: int) -> int:
    row = rows[count]
    row.source, row.target, row.pair, row.is_expiry = source, target, pair, is_expiry
    row.op, row.weight = OP_DELETE if log.pairs[pair].root == NONE else OP_INSERT, _weight_of(log, pair)
    log.pairs[pair].row = count
    return count + 1


@inline
def _expire(log: Log, horizon: int, rows: np.ndarray, count: int) -> int:
    while log.tally.waiting and log.heap[0, 0] <= horizon:
        log.tally.waiting -= 1
        entry = pop(log.heap, log.tally.waiting)
        pair = widened(log.parts[entry].pair)
        _meet(log, pair, rows, count)
        if not log.parts[entry].struck:
            strike(log, entry)
            source, target = split_ends(log.pairs[pair].ends)
            count = _give(log, pair, source, target, True, rows, count)
    return count


@inline
def _finish(log: Log, rows: np.ndarray) -> tuple[int, int]:
    """Mark the final rows, and blank the weights of the others: only a weight that stays can be refused."""
    expired = faded = 0
    for place in range(len(rows)):
        row = rows[place]
        row.is_final = row.pair != NONE and log.pairs[row.pair].row == place
        row.is_final = row.is_final and (row.op == OP_DELETE or is_live(log, row.pair))
        if not row.is_final:
            row.weight = 1.0
        elif row.is_expiry and not np.isnan(log.pairs[row.pair].before):
            expired += row.op == OP_DELETE
            faded += row.op == OP_INSERT and row.weight != log.pairs[row.pair].before
    return expired, faded


@kernel
def fold(log: Log, events: Events, span: int, newest: int, rows: np.ndarray) -> tuple[int, int, int]:
    """Returns how many rows it made, or FULL; and how many edges an expiry ended, and how many it reweighted.

    A `span` of 0 is no window. `rows` needs room for one an event and one an expiry.
    """
    count = 0
    for event in range(len(events.sources)):
        source, target, op, key = events.sources[event], events.targets[event], events.ops[event], events.keys[event]
        pair = NONE if op > OP_INSERT else find_pair(log, ends_of(log, source, target), op == OP_INSERT)
        if op > OP_INSERT:
            row = rows[count]
            row.source, row.target, row.pair, row.op = source, source, NONE, op
            count += 1
            if op == OP_REMOVE_VERTEX:
                log.removed[source] = log.tally.parts
                log.tally.removals += 1
        elif pair != NONE:
            _meet(log, pair, rows, count)
            if op == OP_INSERT:
                copies = log.pairs[pair].count if key == NO_KEY and log.tally.keyed else 0
                if log.tally.parts + copies + len(events.sources) - event > len(log.parts):
                    return FULL, 0, 0
                _insert(log, pair, events, event)
            else:
                _delete(log, pair, key)
            count = _give(log, pair, source, target, False, rows, count)
        if span:
            newest = max(newest, events.times[event])
            count = _expire(log, newest - span, rows, count)
    expired, faded = _finish(log, rows[:count])
    return count, expired, faded


@kernel
def fill(log: Log, parts: Events, rests: np.ndarray, serials: np.ndarray) -> None:
    """Put parts into an empty log just as they are."""
    for row in range(len(rests)):
        pair = find_pair(log, ends_of(log, parts.sources[row], parts.targets[row]), True)
        add_part(log, pair, widened(parts.keys[row]), parts.weights[row], rests[row], parts.times[row], serials[row])
