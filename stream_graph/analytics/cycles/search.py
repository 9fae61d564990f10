"""Find a shortest way back from the head of an edge to its tail, other than the opposite edge.

The search grows from both ends, a level at a time, and always on the side with fewer edges to follow. So a hub is
mostly met and not expanded. Ties go by name, so the way depends only on the graph, and not on its ids.

In time order a *label* says how early a vertex can be reached, and a vertex gets another if more hops reach it earlier.
The side that goes backward negates its times, so that lower is better on both. Otherwise `log` and `parts` are None,
and numba leaves the code for times out.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_graph.graph.names.columns import Column, compare
from stream_graph.graph.retention.log import LONG_AGO, Log, ends_of
from stream_graph.graph.retention.times import time_between
from stream_graph.graph.retention.trees import Parts
from stream_graph.graph.update.steps import Update
from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import non_negative, widened
from stream_graph.store.adjacency import VERTEX, Adjacency, out_slots

NO_WAY, NO_ROOM = -1, -2
_NONE, _ROOT = 0, 1  # labels; the time of _NONE is the one that every label must beat


@counters
class Level(Counters):
    """The labels `first:end` are the last level."""

    first: int
    end: int
    arcs: int  # that lead on from them


class Side(NamedTuple):
    best: np.ndarray  # by id, its last label; all _NONE between searches
    vertices: np.ndarray  # this and the next two are by label
    previous: np.ndarray
    times: np.ndarray
    level: Level
    is_forward: bool


class Search(NamedTuple):
    forward: Side
    backward: Side
    names: Column
    most_hops: int


def new_side(ids: int, labels: int, is_forward: bool) -> Side:
    by_label = np.empty(labels, VERTEX), np.empty(labels, np.int32), np.empty(labels, np.int64)
    return Side(np.zeros(ids, np.int32), *by_label, Level(), is_forward)


@inline
def _begin(side: Side, runs: Adjacency, root: int, time: int, limit: int) -> None:
    side.best[root], side.vertices[_ROOT], side.previous[_ROOT] = _ROOT, root, _NONE
    side.times[_NONE], side.times[_ROOT] = limit, time
    side.level.first, side.level.end, side.level.arcs = _ROOT, _ROOT + 1, runs.degree[root]


@inline
def _next_time(log: Log, parts: Any, is_forward: bool, vertex: int, other: int, after: int, before: int) -> int:
    """The first time at which a side can take an edge, or `before`."""
    if is_forward:
        return time_between(log, parts, ends_of(vertex, other, True), after, before, True)
    return -time_between(log, parts, ends_of(other, vertex, True), -before, -after, False)


@inline
def _grow(
    side: Side, facing: Side, runs: Adjacency, names: Column, log: Log | None, parts: Parts | None, is_last: bool
) -> int:
    """Add a level. Returns the first vertex by name at which the sides meet, or NO_WAY, or NO_ROOM."""
    level, meeting = side.level, NO_WAY
    first, end = non_negative(level.first), non_negative(level.end)
    level.first, level.arcs = end, 0
    for label in range(first, end):
        vertex = widened(side.vertices[label])
        for slot in out_slots(runs, vertex):
            other = non_negative(runs.targets[slot])
            met = non_negative(facing.best[other])
            if (met == _NONE and (is_last or meeting != NO_WAY)) or (met == _ROOT and label == _ROOT):
                continue
            held, time, meets = non_negative(side.best[other]), 0, met != _NONE
            if log is None:
                if _NONE < held < end:
                    continue
            else:
                before = side.times[held] + (held >= end)  # within a level, names decide a tie
                if before <= side.times[label]:
                    continue
                time = _next_time(log, parts, side.is_forward, vertex, other, side.times[label], before)
                if time == before:
                    continue
                meets &= time < -facing.times[met]
            if held < end:
                held = non_negative(level.end)
                if held == len(side.vertices):
                    return NO_ROOM
                side.best[other], side.vertices[held] = held, other
                side.previous[held], side.times[held] = label, time
                level.end += 1
                level.arcs += runs.degree[other]
            elif time < side.times[held] or compare(names, vertex, names, side.vertices[side.previous[held]]) < 0:
                side.previous[held], side.times[held] = label, time
            if meets and (meeting == NO_WAY or compare(names, other, names, meeting) < 0):
                meeting = other
    return meeting


@inline
def _write_ring(search: Search, meeting: int, into: np.ndarray) -> int:
    forward, backward = search.forward, search.backward
    length, label = 1, forward.best[meeting]
    while label != _NONE:
        length, label = length + 1, forward.previous[label]
    into[0], label = backward.vertices[_ROOT], forward.best[meeting]
    for place in range(length - 1, 0, -1):
        into[place], label = forward.vertices[label], forward.previous[label]
    label = backward.previous[backward.best[meeting]]
    while label != _NONE:
        into[length], label = backward.vertices[label], backward.previous[label]
        length += 1
    return length - 1  # both sides' chains end with a root, so the tail is there twice


@inline
def find_ring(
    update: Update,
    search: Search,
    log: Log | None,
    parts: Parts | None,
    tail: int,
    head: int,
    time: int,
    into: np.ndarray,
) -> int:
    """Write a ring's vertices, from `tail` and `head` on. Returns how many, 0 if there is no ring, or NO_ROOM.

    `into` must have room for one more than the longest ring has.
    """
    forward, backward, meeting = search.forward, search.backward, NO_WAY
    _begin(forward, update.outgoing, head, LONG_AGO, time)
    _begin(backward, update.incoming, tail, -time, -LONG_AGO)
    for hops in range(1, search.most_hops + 1):
        if meeting != NO_WAY or not (forward.level.arcs and backward.level.arcs):
            break
        side, facing, runs = forward, backward, update.outgoing
        if backward.level.arcs < forward.level.arcs:
            side, facing, runs = backward, forward, update.incoming
        meeting = _grow(side, facing, runs, search.names, log, parts, hops == search.most_hops)
    length = _write_ring(search, meeting, into) if meeting >= 0 else 0 if meeting == NO_WAY else NO_ROOM
    for side in (forward, backward):
        for vertex in side.vertices[_ROOT : side.level.end]:
            side.best[vertex] = _NONE
    return length
