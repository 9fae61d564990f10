"""Distances from every vertex to many targets, 64 targets a search (Then et al. 2014, "The more the merrier").

A vertex holds a bit for each target, so targets that lie close together share nearly all the work. The table is
kept as bit planes. Undirected neighbours differ by at most 1, so two planes with the distance modulo 3 are enough.

On a long way, whole steps are too coarse: of two vertices equally far, one may have many arcs onward and the other
one. So each group also has smoothed distances: the distance to its nearest target, averaged twice over each vertex's
neighbours. Packages that descend those keep away from the places where shortest paths merge.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.shared.search import expand
from stream_graph.graph.topology import Topology
from stream_graph.runtime.atomics import atomic_add
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.runtime.thread_pool import in_parallel
from stream_graph.store.adjacency import VERTEX, Adjacency, out_slots

GROUP = 64
_SMOOTH_STEP = 32  # the units of a smoothed distance in one step


class Table(NamedTuple):
    planes: np.ndarray  # int64 [plane, group, id]; a group is filled in as far out as its farthest source
    smoothed: np.ndarray  # uint8 [group, id], modulo 256; empty if all ways are short
    columns: np.ndarray  # by package: 64 * group + bit of its target
    distances: np.ndarray  # by package; -1 if it has no path, or none short enough


class _Scratch(NamedTuple):
    """By worker. The first three hold a bit for each target of the group, by id."""

    seen: np.ndarray
    now: np.ndarray  # seen in this level
    upcoming: np.ndarray  # seen in the next
    nearest: np.ndarray  # by id, the distance to the group
    queues: np.ndarray  # uint32 [worker, 2, place]
    depths: np.ndarray  # the greatest distance written
    groups_taken: np.ndarray  # one counter for all workers


class _Wanted(NamedTuple):
    targets: np.ndarray  # by column
    packages: np.ndarray  # by group, how many
    first_at: np.ndarray  # by id, a package that starts there, or -1
    next_at: np.ndarray  # by package, another with the same source, or -1
    farthest: int  # no greater distance is written


class _Visit(NamedTuple):
    seen_by: np.ndarray  # by id, the last group that saw it
    group: int

    @inline
    def update(self, source: int, target: int, weight: float) -> bool:
        if self.seen_by[target] == self.group:
            return False
        self.seen_by[target] = self.group
        return True


@inline
def group_and_bit(column: int) -> tuple[int, int]:
    return non_negative(column) // GROUP, non_negative(column) % GROUP


@inline
def code_of(planes: np.ndarray, distance: int) -> int:
    """How a distance is written. 0 stands for a vertex that was not reached."""
    return distance % 3 + 1 if len(planes) == 2 else distance + 1


@inline
def has_code(planes: np.ndarray, column: int, vertex: int, code: int) -> bool:
    (group, bit), vertex = group_and_bit(column), non_negative(vertex)
    low_bits = ((planes[0, group, vertex] >> bit) & 1) + 2 * ((planes[1, group, vertex] >> bit) & 1)
    if low_bits != code & 3:
        return False
    plane = 2
    while plane < len(planes) and (planes[plane, group, vertex] >> bit) & 1 == (code >> plane) & 1:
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
            if column_of[queue[done]] == -1:
                column_of[queue[done]] = column
                column += 1
            count = expand(graph, _Visit(seen_by, group), queue, done, count)
            done += 1


@helper
def _smooth(graph: Adjacency, nearest: np.ndarray, spare: np.ndarray, smoothed: np.ndarray) -> None:
    for _ in range(2):
        for vertex in range(len(nearest)):
            total = nearest[vertex]
            for slot in out_slots(graph, vertex):
                total += nearest[graph.targets[slot]]
            spare[vertex] = smoothed[vertex] = total // (graph.degree[vertex] + 1)
        nearest, spare = spare, nearest


@inline
def _write_distance(table: Table, wanted: _Wanted, group: int, vertex: int, bits: int, distance: int) -> int:
    """Enter a vertex's distance to the targets `bits`. Returns how many packages that gives their distance."""
    for plane in range(len(table.planes)):
        if (code_of(table.planes, distance) >> plane) & 1:
            table.planes[plane, group, vertex] |= bits
    package, answered = wanted.first_at[vertex], 0
    while package >= 0:
        its_group, bit = group_and_bit(table.columns[package])
        if its_group == group and (bits >> bit) & 1:
            table.distances[package] = distance
            answered += 1
        package = wanted.next_at[package]
    return answered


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
    seen, now, upcoming = scratch.seen[worker], scratch.now[worker], scratch.upcoming[worker]
    nearest, frontier, reached = scratch.nearest[worker], scratch.queues[worker, 0], scratch.queues[worker, 1]
    while True:
        group = atomic_add(scratch.groups_taken, 0, 1)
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
            scratch.depths[worker] = max(scratch.depths[worker], distance)
            for vertex in frontier[:count]:
                if seen[vertex] == now[vertex]:
                    nearest[vertex] = distance * _SMOOTH_STEP
                missing -= _write_distance(table, wanted, group, vertex, now[vertex], distance)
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
        if len(table.smoothed) and missing < wanted.packages[group]:
            for vertex in range(len(seen)):
                nearest[vertex] = nearest[vertex] if seen[vertex] else distance * _SMOOTH_STEP
            _smooth(outgoing, nearest, seen, table.smoothed[group])


@kernel
def _fill(outgoing: Adjacency, incoming: Adjacency, wanted: _Wanted, table: Table, scratch: _Scratch) -> None:
    in_parallel(_fill_share, len(scratch.seen), (outgoing, incoming, wanted, table, scratch))


def planes_for(distance: int, directed: bool) -> int:
    """How many planes a table needs, if this is the greatest distance in it."""
    return max(2, (distance + 1).bit_length()) if directed else 2


def build_table(topology: Topology, sources: np.ndarray, targets: np.ndarray, farthest: int, *, smooth: bool) -> Table:
    """The table for packages whose ends differ."""
    ids, incoming, directed, distinct = topology.ids, topology.incoming, topology.directed, np.unique(targets)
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

    workers = min(topology.threads, len(wanted.packages))
    planes = np.zeros((planes_for(ids, directed), len(wanted.packages), ids), np.int64)  # unused ones stay untouched
    smoothed = np.empty((len(wanted.packages) if smooth else 0, ids), np.uint8)
    table, depths = Table(planes, smoothed, columns, np.full(len(sources), -1)), np.zeros(workers, np.int64)
    seen, now, upcoming, nearest = np.empty((4, workers, ids), np.int64)
    queues, groups_taken = np.empty((workers, 2, ids + 1), VERTEX), np.zeros(1, np.int64)
    scratch = _Scratch(seen, now, upcoming, nearest, queues, depths, groups_taken)
    _fill(topology.outgoing, incoming, wanted, table, scratch)
    return table._replace(planes=planes[: planes_for(int(depths.max()), directed)])
