"""Record a batch in the log of insertions, and find the edges that a time window has left behind.

Edges that never expire have no entry, so the graph must be asked about every new one. A Bloom filter of those edges
answers for it nearly always, in one memory access instead of a binary search.
"""

from typing import NamedTuple

import numpy as np

from ingest.batch import OP_DELETE, OP_INSERT, OP_REMOVE_VERTEX
from stream_graph.graph.names.integers import UNKNOWN, mix
from stream_graph.pipeline.edge_log import (
    AHEAD,
    LOW,
    NEWEST,
    STRUCK,
    SWEPT,
    USED,
    WAITING,
    Log,
    counts,
    enter,
    entry_in,
    home_slot,
    key_of,
    outlived_by_ends,
    slot_of,
)
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.runtime.time_heap import pop, push
from stream_graph.store.adjacency import Adjacency, find_slot
from stream_graph.store.sorting import Updates


class Rules(NamedTuple):
    span: int
    directed: bool
    untimed: np.ndarray  # the filter, as int64 words; empty if every edge expires


@inline
def _word_of(rules: Rules, digest: int) -> int:
    return non_negative(((digest >> 31) * len(rules.untimed)) >> 32)


@inline
def _bits_of(digest: int) -> int:
    return 1 << (digest & 63) | 1 << (digest >> 6 & 63) | 1 << (digest >> 12 & 63)


@inline
def _may_be_untimed(rules: Rules, digest: int) -> bool:
    return len(rules.untimed) > 0 and ~rules.untimed[_word_of(rules, digest)] & _bits_of(digest) == 0


@kernel
def fill_filter(rules: Rules, graph: Adjacency, digests: np.ndarray) -> None:
    """Enter the graph's edges. `digests` is room to collect some first, so that their words are fetched together."""
    source = done = 0
    while source < len(graph.degree):
        count = 0
        while source < len(graph.degree) and count < len(digests):
            taken = min(graph.degree[source] - done, len(digests) - count)
            for i in range(taken):
                target = graph.targets[non_negative(graph.start[source] + done + i)]
                digests[non_negative(count + i)] = mix(key_of(source, target, rules.directed))
            count, done = count + taken, done + taken
            if done == graph.degree[source]:
                source, done = source + 1, 0
        for i in range(count):
            prefetch(rules.untimed, _word_of(rules, digests[min(i + 2 * AHEAD, count - 1)]))
            rules.untimed[_word_of(rules, digests[i])] |= _bits_of(digests[i])


@helper
def _record(
    log: Log, rows: Updates, times: np.ndarray, rules: Rules, graph: Adjacency, doomed: int, first: int
) -> None:
    """Late entries wait in the heap, unless their time is `doomed` or less: those do not outlast the batch."""
    used, waiting, newest = log.counters[USED], log.counters[WAITING], log.counters[NEWEST]
    for row in range(len(times)):
        ahead = non_negative(min(row + AHEAD, len(times) - 1))
        digest = mix(key_of(rows.sources[ahead], rows.targets[ahead], rules.directed))
        prefetch(log.slots, home_slot(log, digest))
        prefetch(rules.untimed, _word_of(rules, digest))
        source, target, time = rows.sources[row], rows.targets[row], times[row]
        op = rows.inserts[row] if len(rows.inserts) else OP_INSERT
        horizon, is_late, newest = newest - rules.span, time < newest, max(newest, time)
        if source == UNKNOWN or target == UNKNOWN:
            continue
        if op == OP_REMOVE_VERTEX:
            log.times[used] = STRUCK  # a blank entry tells this batch's removals from earlier ones
            used += 1
            log.removed[source] = used
        if op > OP_INSERT:
            continue
        key = key_of(source, target, rules.directed)
        digest = mix(key)
        slot = slot_of(log, key, digest)
        entry = entry_in(log, slot)
        if entry < 0:
            untimed = _may_be_untimed(rules, digest) and find_slot(graph, source, target) >= 0
            untimed = untimed and outlived_by_ends(log, key, first)
            if untimed == (op == OP_INSERT):  # deleting an untimed edge leaves an entry, to say that it is gone
                continue
        elif op == OP_DELETE:
            log.times[entry] = STRUCK
            continue
        elif counts(log, entry):
            if log.times[entry] <= horizon and len(rows.weights) and np.isnan(rows.weights[row]):
                rows.weights[row] = 1.0  # it expired earlier in this batch, and comes back as a new edge
            if time <= log.times[entry]:
                continue
            log.times[entry] = STRUCK
        log.keys[used], log.times[used] = key, time if op == OP_INSERT else STRUCK
        enter(log, slot, digest, used)
        if is_late and time > doomed:
            push(log.late, waiting, time, used)
            waiting += 1
        used += 1
    log.counters[USED], log.counters[WAITING], log.counters[NEWEST] = used, waiting, newest


@kernel
def advance(
    log: Log, rows: Updates, times: np.ndarray, rules: Rules, graph: Adjacency, first: int, expired: np.ndarray
) -> tuple[int, int]:
    """Record rows that `graph` does not hold yet, and list the edges that are too old after them as two rows of ends.

    Returns how many those are, and how many of them the graph has. The log needs room for an entry a row.
    `first` is the first entry of the batch that these rows are part of.
    """
    fresh, newest = log.counters[USED], log.counters[NEWEST]
    for time in times:
        newest = max(newest, time)
    horizon = newest - rules.span
    _record(log, rows, times, rules, graph, horizon, first)
    used, swept, waiting = log.counters[USED], log.counters[SWEPT], log.counters[WAITING]
    count = stored = 0
    while True:
        if swept < used and log.times[swept] <= horizon:
            entry = swept
            swept += 1
        elif waiting and log.late[0, 0] <= horizon:
            waiting -= 1
            entry = pop(log.late, waiting)
        else:
            while fresh < used and log.times[fresh] > horizon:
                fresh += 1
            if fresh == used:
                break
            entry = fresh
            fresh += 1
        if counts(log, entry):
            source, target = log.keys[entry] >> 32, log.keys[entry] & LOW
            log.times[entry], expired[0, count], expired[1, count] = STRUCK, source, target
            count += 1
            stored += entry < first or find_slot(graph, source, target) >= 0
    log.counters[SWEPT], log.counters[WAITING] = swept, waiting
    return count, stored
