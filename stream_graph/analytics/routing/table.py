"""Distances from every vertex to many targets, 64 targets a search (Then et al. 2014, "The more the merrier").

A vertex holds a bit for each target, so targets that lie close together share nearly all the work. The table is
kept as bit planes. Undirected neighbours differ by at most 1, so two planes with the distance modulo 3 are enough.

On a long way, whole steps are too coarse: of two vertices equally far, one may have many arcs onward and the other
one. So each group also has a contour: the distance to its nearest target, averaged twice over each vertex's
neighbours. Packages that go down it keep out of the funnels in which shortest paths merge.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.atomics import atomic_add
from stream_graph.runtime.crew import in_parallel
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import VERTEX, Adjacency, out_slots

GROUP = 64
_CONTOUR_STEP = 32  # a contour's units in one step
_SEEN, _NOW, _NEXT, _LEVEL = range(4)  # the rows of `masks`: three of bits, and the distance to the group


class Table(NamedTuple):
    planes: np.ndarray  # int64 [plane, group, id]; a group is filled in as far out as its farthest source
    contours: np.ndarray  # uint8 [group, id], modulo 256; empty if all ways are short
    columns: np.ndarray  # by package: 64 * group + bit of its target
    distances: np.ndarray  # by package; -1 if it has no path, or none short enough


class _Scratch(NamedTuple):
    masks: np.ndarray  # int64 [worker, row, id]
    queues: np.ndarray  # uint32 [worker, 2, place]
    depths: np.ndarray  # by worker, the greatest distance written


class _Wanted(NamedTuple):
    targets: np.ndarray  # by column
    packages: np.ndarray  # by group, how many
    first_at: np.ndarray  # by id, a package that starts there, or -1
    next_at: np.ndarray  # by package, another with the same source, or -1
    farthest: int  # no greater distance is written


@inline
def code_of(planes: np.ndarray, distance: int) -> int:
    """How a distance is written. 0 stands for a vertex that was not reached."""
    return distance % 3 + 1 if len(planes) == 2 else distance + 1


@inline
def has_code(planes: np.ndarray, column: int, vertex: int, code: int) -> bool:
    group, bit, vertex = non_negative(column >> 6), column & 63, non_negative(vertex)
    if (planes[0, group, vertex] >> bit ^ code | planes[1, group, vertex] >> bit ^ code >> 1) & 1:
        return False
    plane = 2
    while plane < len(planes) and not (planes[plane, group, vertex] >> bit ^ code >> plane) & 1:
        plane += 1
    return plane == len(planes)


@kernel
def _group_by_nearness(
    graph: Adjacency, targets: np.ndarray, column_of: np.ndarray, seen_by: np.ndarray, queue: np.ndarray
) -> None:
    """Number the targets, which have -1 in `column_of`: each group is those nearest to the first one left."""
    column = 0
    for seed in targets:
        if column_of[seed] != -1:
            continue
        group = column // GROUP
        queue[0], seen_by[seed] = seed, group
        done, count = 0, 1
        while done < count and column // GROUP == group:
            vertex = queue[done]
            done += 1
            if column_of[vertex] == -1:
                column_of[vertex] = column
                column += 1
            for slot in out_slots(graph, vertex):
                if seen_by[graph.targets[slot]] != group:
                    seen_by[graph.targets[slot]], queue[count] = group, graph.targets[slot]
                    count += 1


@inline
def _draw_contour(graph: Adjacency, levels: np.ndarray, spare: np.ndarray, contour: np.ndarray) -> None:
    for _ in range(2):
        for vertex in range(len(levels)):
            total = levels[vertex]
            for slot in out_slots(graph, vertex):
                total += levels[graph.targets[slot]]
            spare[vertex] = contour[vertex] = total // (graph.degree[vertex] + 1)
        levels, spare = spare, levels


@helper
def _fill_share(
    worker: int,
    workers: int,
    outgoing: Adjacency,
    incoming: Adjacency,
    wanted: _Wanted,
    table: Table,
    scratch: _Scratch,
) -> None:
    masks, queues, depths = scratch
    seen, now, upcoming = masks[worker, _SEEN], masks[worker, _NOW], masks[worker, _NEXT]
    levels = masks[worker, _LEVEL]
    frontier, reached = queues[worker, 0], queues[worker, 1]
    while True:
        group = atomic_add(depths, workers, 1)  # the item after the workers' own counts the groups taken
        if group >= len(wanted.packages):
            return
        for vertex in range(len(seen)):
            seen[vertex] = now[vertex] = upcoming[vertex] = 0
        count = min(GROUP, len(wanted.targets) - group * GROUP)
        for bit in range(count):
            frontier[bit] = wanted.targets[group * GROUP + bit]
            seen[frontier[bit]] = now[frontier[bit]] = 1 << bit
        missing, distance = wanted.packages[group], 0
        while count:
            depths[worker] = max(depths[worker], distance)
            for vertex in frontier[:count]:
                if seen[vertex] == now[vertex]:
                    levels[vertex] = distance * _CONTOUR_STEP
                for plane in range(len(table.planes)):
                    if code_of(table.planes, distance) >> plane & 1:
                        table.planes[plane, group, vertex] |= now[vertex]
                package = wanted.first_at[vertex]
                while package >= 0:
                    column = table.columns[package]
                    if column >> 6 == group and now[vertex] >> (column & 63) & 1:
                        table.distances[package] = distance
                        missing -= 1
                    package = wanted.next_at[package]
            found = 0
            for vertex in frontier[: count if missing and distance < wanted.farthest else 0]:
                bits, now[vertex] = now[vertex], 0
                for slot in out_slots(incoming, vertex):
                    tail = incoming.targets[slot]
                    new = bits & ~seen[tail]
                    if new:
                        reached[found] = tail
                        found += upcoming[tail] == 0
                        upcoming[tail] |= new
                        seen[tail] |= new
            frontier, reached, now, upcoming = reached, frontier, upcoming, now
            count, distance = found, distance + 1
        if len(table.contours) and missing < wanted.packages[group]:
            for vertex in range(len(seen)):
                levels[vertex] = levels[vertex] if seen[vertex] else distance * _CONTOUR_STEP
            _draw_contour(outgoing, levels, seen, table.contours[group])


@kernel
def _fill(outgoing: Adjacency, incoming: Adjacency, wanted: _Wanted, table: Table, scratch: _Scratch) -> None:
    in_parallel(_fill_share, len(scratch.masks), (outgoing, incoming, wanted, table, scratch))


def planes_for(distance: int, directed: bool) -> int:
    """How many planes a table needs, if this is the greatest distance in it."""
    return max(2, (distance + 1).bit_length()) if directed else 2


def build_table(
    outgoing: Adjacency,
    incoming: Adjacency,
    sources: np.ndarray,
    targets: np.ndarray,
    threads: int,
    *,
    farthest: int,
    directed: bool,
    contoured: bool,
) -> Table:
    """The table for packages whose ends differ."""
    ids, distinct = len(incoming.degree), np.unique(targets)
    column_of = np.full(ids, -2, np.int32)
    column_of[distinct] = -1 if len(distinct) > GROUP else np.arange(len(distinct))
    if len(distinct) > GROUP:
        _group_by_nearness(incoming, distinct, column_of, np.full(ids, -1, np.int32), np.empty(ids, VERTEX))
    columns = column_of[targets].astype(np.int64)

    by_source = np.argsort(sources)
    first_at, next_at = np.full(ids, -1, np.int32), np.full(len(sources), -1, np.int32)
    repeats = np.diff(sources[by_source], prepend=-1) == 0
    first_at[sources[by_source[~repeats]]] = by_source[~repeats]
    next_at[by_source[:-1][repeats[1:]]] = by_source[repeats]
    by_column = distinct[np.argsort(column_of[distinct])]
    wanted = _Wanted(by_column, np.bincount(columns // GROUP), first_at, next_at, farthest)

    workers = min(threads, len(wanted.packages))
    planes = np.zeros((planes_for(ids, directed), len(wanted.packages), ids), np.int64)  # unused ones stay untouched
    contours = np.empty((len(wanted.packages) if contoured else 0, ids), np.uint8)
    table, depths = Table(planes, contours, columns, np.full(len(sources), -1)), np.zeros(workers + 1, np.int64)
    masks, queues = np.empty((workers, 4, ids), np.int64), np.empty((workers, 2, ids + 1), VERTEX)
    _fill(outgoing, incoming, wanted, table, _Scratch(masks, queues, depths))
    return table._replace(planes=planes[: planes_for(int(depths[:workers].max()), directed)])
