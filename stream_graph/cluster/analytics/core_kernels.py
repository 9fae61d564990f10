"""The compiled steps of distributed core numbers. `cores.py` gives the method.

Two exact counts for each own vertex say when it must move, so a run is scanned only if a label changes. A step first
chooses all new labels from the old ones and then tells the neighbours, so its outcome does not depend on the threads.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.cluster.analytics.core_labels import (
    Labels,
    core_of,
    count_neighbours,
    fallen,
    label_of,
    lifted,
    time_of,
)
from stream_graph.runtime.atomics import atomic_add, atomic_or
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.runtime.thread_pool import in_parallel
from stream_graph.runtime.worklist import Worklist, append, flush, push
from stream_graph.store.adjacency import Adjacency
from stream_graph.store.arc_changes import DELETED, INSERTED, ArcChanges
from stream_graph.store.arc_shares import ArcShares, deal_arcs, next_slots

NEEDY, CROWDED, UNSENT = 1, 2, 4  # a vertex has the mark of each list that it is in
_ABSENT = -1  # the label of a neighbour that is none
_VERTEX_COST = 8
_CHUNK = 16


class Lists(NamedTuple):
    needy: Worklist  # `spare` has been negative
    crowded: Worklist  # `room` has been
    unsent: Worklist


class Scratch(NamedTuple):
    active: np.ndarray  # uint32
    other_label: np.ndarray  # int64, by vertex: the chosen label, and after the swap the former one
    histograms: np.ndarray  # int64, a row for each worker
    shares: ArcShares
    taken: np.ndarray  # one counter


@inline
def _add(counts: np.ndarray, vertex: int, amount: int, shared: bool) -> int:
    """Returns the new count."""
    if shared:
        return atomic_add(counts, vertex, amount) + amount
    counts[vertex] += amount
    return counts[vertex]


@inline
def _recount(labels: Labels, lists: Lists, worker: int, shared: bool, vertex: int, old: int, new: int) -> None:
    """A neighbour of `vertex` went from label `old` to `new`."""
    own = labels.label[vertex]
    level = label_of(core_of(own), 0)
    gained, passed = (new >= level) - (old >= level), (new >= own) - (old >= own)
    if not (gained | passed) or not labels.mine[vertex]:
        return
    if gained and _add(labels.spare, vertex, gained, shared) < 0 and not labels.marks[vertex] & NEEDY:
        if not atomic_or(labels.marks, vertex, NEEDY) & NEEDY:
            push(lists.needy, worker, vertex)
    if passed and _add(labels.room, vertex, -passed, shared) < 0 and not labels.marks[vertex] & CROWDED:
        if not atomic_or(labels.marks, vertex, CROWDED) & CROWDED:
            push(lists.crowded, worker, vertex)


@helper
def _tell_share(
    worker: int, workers: int, graph: Adjacency, labels: Labels, lists: Lists, scratch: Scratch, moved: np.ndarray
) -> None:
    vertex, first, end, held = next_slots(graph, moved, scratch.shares, (0, 0, 0))
    while vertex >= 0:
        old, new = scratch.other_label[vertex], labels.label[vertex]
        for slot in range(first, end):
            if graph.targets[slot] != vertex:
                _recount(labels, lists, worker, workers > 1, non_negative(graph.targets[slot]), old, new)
        vertex, first, end, held = next_slots(graph, moved, scratch.shares, held)
    flush(lists.needy, worker)
    flush(lists.crowded, worker)


@kernel
def relabel(graph: Adjacency, labels: Labels, lists: Lists, scratch: Scratch, moved: np.ndarray, threads: int) -> int:
    """Give distinct vertices their `other_label`, and mend the neighbours' counts. Returns the arcs scanned."""
    for vertex in moved:
        labels.label[vertex], scratch.other_label[vertex] = scratch.other_label[vertex], labels.label[vertex]
        labels.clock[0] = max(labels.clock[0], time_of(labels.label[vertex]))
    arcs, workers = deal_arcs(graph, moved, scratch.shares, threads)
    in_parallel(_tell_share, workers, (graph, labels, lists, scratch, moved))
    return arcs


@helper
def _choose_share(
    worker: int, workers: int, graph: Adjacency, labels: Labels, scratch: Scratch, active: np.ndarray, floor: int
) -> None:
    while True:
        first = atomic_add(scratch.taken, 0, _CHUNK)
        if first >= len(active):
            return
        for i in range(non_negative(first), min(first + _CHUNK, len(active))):
            prefetch(graph.targets, graph.start[active[min(i + 3, len(active) - 1)]])
            vertex, counts = non_negative(active[i]), scratch.histograms[worker]
            if floor:
                scratch.other_label[vertex] = lifted(graph, labels, counts, vertex, floor)
            else:
                scratch.other_label[vertex] = fallen(graph, labels, counts, vertex)


@inline
def _take_active(labels: Labels, queue: Worklist, floor: int, active: np.ndarray) -> int:
    """Empty the queue. Those of its vertices that still have to move go to `active`; returns how many."""
    count = 0
    for vertex in queue.items[: queue.size[0]]:
        labels.marks[vertex] &= ~(CROWDED if floor else NEEDY)
        active[count] = vertex
        if floor:  # one rise a phase
            count += labels.room[vertex] < 0 and time_of(labels.label[vertex]) != floor
        else:
            count += labels.spare[vertex] < 0
    queue.size[0] = 0
    return count


@inline
def _list_moved(labels: Labels, lists: Lists, chosen: np.ndarray, active: np.ndarray) -> int:
    """Keep and count those of `active` whose `chosen` label is new. List them to be sent, and if need be to fall."""
    count = 0
    for vertex in active:
        if chosen[vertex] != labels.label[vertex]:
            active[count], count = vertex, count + 1
            if not labels.marks[vertex] & UNSENT:
                append(lists.unsent, vertex)
            if labels.spare[vertex] < 0 and not labels.marks[vertex] & NEEDY:
                append(lists.needy, vertex)
            labels.marks[vertex] |= UNSENT | (NEEDY if labels.spare[vertex] < 0 else 0)
    return count


@kernel
def step(
    graph: Adjacency, labels: Labels, lists: Lists, scratch: Scratch, floor: int, budget: int, threads: int
) -> int:
    """Let needy vertices fall, or given a `floor` crowded ones rise, for about `budget` arcs. Returns the work done."""
    queue, work = lists.crowded if floor else lists.needy, 0
    while queue.size[0] and work < budget:
        active, scratch.taken[0] = scratch.active[: _take_active(labels, queue, floor, scratch.active)], 0
        arcs, workers = deal_arcs(graph, active, scratch.shares, threads)
        in_parallel(_choose_share, workers, (graph, labels, scratch, active, floor))
        moved = active[: _list_moved(labels, lists, scratch.other_label, active)]
        work += arcs + _VERTEX_COST * len(active) + relabel(graph, labels, lists, scratch, moved, threads)
    return work


@kernel
def count_changes(labels: Labels, lists: Lists, changes: ArcChanges) -> None:
    """Mend the counts for the edges that came and went."""
    for i, kind in enumerate(changes.kinds):
        if changes.sources[i] != changes.targets[i] and (kind == INSERTED or kind == DELETED):
            label = labels.label[changes.targets[i]]
            old, new = (_ABSENT, label) if kind == INSERTED else (label, _ABSENT)
            _recount(labels, lists, 0, False, non_negative(changes.sources[i]), old, new)
    flush(lists.needy, 0)
    flush(lists.crowded, 0)


@kernel
def first_unproved(graph: Adjacency, label: np.ndarray, vertices: np.ndarray) -> int:
    """One of `vertices` with too few neighbours at its core number, or too many at its label; or -1."""
    for vertex in vertices:
        support, later = count_neighbours(graph, label, vertex, label[vertex])
        if not later <= core_of(label[vertex]) <= support:
            return vertex
    return -1
