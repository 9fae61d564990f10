"""Follow a batch by moving single vertices: the ends of changed edges, and then the neighbours of those that moved.

A vertex is looked at only once enough of its weight has turned against its community, so a hub is not scanned for
each of its edges. Single moves cannot merge or divide communities. So when enough of the whole graph has changed, the
repair declines, and the whole partition is improved. Spread over those changes, that too is a fixed cost for each.

Sahu, "DF Louvain: fast incrementally expanding approach for community detection on dynamic graphs", 2024.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.communities.choosing import ALONE, Links, add_link, choose
from stream_graph.analytics.communities.partition import (
    Partition,
    Totals,
    join,
    leave,
    new_community,
    partition_of,
    sort_by_name,
)
from stream_graph.analytics.communities.trees import Trees, cut, loosen, make_root, new_trees, reconnect
from stream_graph.analytics.communities.weights import Undirected, runs_on, units
from stream_graph.analytics.shared.contract import ByVertex, Cells, write
from stream_graph.analytics.shared.counting import NOTHING
from stream_graph.graph.update.steps import Update
from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import copy_items, widened
from stream_graph.store.adjacency import VERTEX, out_slots, weight_at
from stream_graph.store.arc_changes import DELETED, INSERTED, ArcChanges, new_weight, old_weight

_PATIENCE = 16  # a vertex is looked at when its pressure reaches its weight over this
_DRIFT = 0.04  # the share of the graph's weight that may change before the whole partition is improved
_MOST_DRIFT = 0.5  # that share grows up to this where nearly all vertices are without edges, as each costs time
_VERTICES_PER_CHANGE = 256


class Agenda(NamedTuple):
    pressure: np.ndarray  # the weight that has turned against a vertex's community since it was last looked at
    is_due: np.ndarray
    due: np.ndarray  # the vertices of the next round
    in_hand: np.ndarray  # and of this one


class State(NamedTuple):
    partition: Partition
    trees: Trees
    agenda: Agenda
    links: Links


def state_of(totals: Totals) -> State:
    agenda = Agenda._make([ByVertex(np.int64, 0), ByVertex(np.bool_, False), ByVertex(VERTEX), ByVertex(VERTEX)])
    return State(partition_of(totals), new_trees(), agenda, Links._make([ByVertex(np.int64, 0), ByVertex(VERTEX)]))


@inline
def _is_mirror(graph: Undirected, changes: ArcChanges, i: int) -> bool:
    return graph.sides == 1 and changes.sources[i] > changes.targets[i]


@inline
def _gain(graph: Undirected, changes: ArcChanges, i: int) -> int:
    new = 0 if changes.kinds[i] == DELETED else units(graph, new_weight(changes, i))
    return new if changes.kinds[i] == INSERTED else new - units(graph, old_weight(changes, i))


@inline
def _add_drift(graph: Undirected, update: Update, totals: Totals) -> bool:
    """False if there is too much. Else the new weights are known to fit the scale."""
    changes = update.changes
    share = min(_MOST_DRIFT, max(_DRIFT, totals.vertices / (_VERTICES_PER_CHANGE * (update.arcs + 1))))
    for i in range(len(changes.kinds)):
        if _is_mirror(graph, changes, i):
            continue
        if changes.kinds[i] != DELETED and new_weight(changes, i) * graph.scale * graph.scale > totals.weight:
            return False
        totals.drift += 2 * abs(_gain(graph, changes, i))
        if totals.drift > share * totals.weight:
            return False
    return True


@inline
def _press(state: State, vertex: int, weight: int, due: int) -> int:
    """Returns the new count of vertices that are due."""
    agenda = state.agenda
    agenda.pressure[vertex] += weight
    if agenda.is_due[vertex] or agenda.pressure[vertex] < state.partition.strength[vertex] // _PATIENCE:
        return due
    agenda.is_due[vertex], agenda.due[due] = True, vertex
    return due + 1


@inline
def _add_vertices(added: np.ndarray, state: State, cells: Cells) -> None:
    vertices = state.agenda.in_hand[: len(added)]
    copy_items(vertices, 0, added, 0, len(added))
    sort_by_name(vertices, cells.names)
    for vertex in vertices:
        community = new_community(state.partition)
        join(state.partition, cells, vertex, community)
        make_root(state.trees, vertex, community)


@inline
def _change_edges(graph: Undirected, changes: ArcChanges, state: State) -> int:
    """Returns how many vertices are due. That is judged by the weights after the whole batch."""
    partition, due = state.partition, 0
    for i in range(len(changes.kinds)):
        if not _is_mirror(graph, changes, i):
            gain = _gain(graph, changes, i)
            partition.totals.weight += 2 * gain
            for vertex in (changes.sources[i], changes.targets[i]):
                partition.strength[vertex] += gain
                partition.volume[partition.community[vertex]] += gain
    for i in range(len(changes.kinds)):
        if _is_mirror(graph, changes, i):
            continue
        source, target, gain = changes.sources[i], changes.targets[i], _gain(graph, changes, i)
        is_inside = partition.community[source] == partition.community[target]
        partition.totals.inside += 2 * gain * is_inside
        for vertex, other in ((source, target), (target, source)):
            if changes.kinds[i] == DELETED:
                cut(state.trees, other, vertex)
            if gain < 0 if is_inside else gain > 0:
                due = _press(state, vertex, abs(gain), due)
    return due


@inline
def _visit(graph: Undirected, state: State, cells: Cells, vertex: int, due: int) -> int:
    """Move a vertex if that gains. Returns the new count of vertices that are due."""
    partition, totals, count = state.partition, state.partition.totals, 0
    own, penalty = partition.community[vertex], totals.resolution / max(1, totals.weight)
    for side in range(graph.sides):
        runs = runs_on(graph, side)
        for slot in out_slots(runs, vertex):
            other = runs.targets[slot]
            if other != vertex:
                count = add_link(state.links, count, partition.community[other], units(graph, weight_at(runs, slot)))
    best, gain = choose(state.links, count, partition.volume, partition.label, own, partition.strength[vertex], penalty)
    if best == own:
        return due
    totals.inside += 2 * gain
    leave(partition, vertex)
    if best == ALONE:
        best = new_community(partition)
        state.trees.root[best] = vertex
    join(partition, cells, vertex, best)
    loosen(graph, state.trees, vertex)
    for side in range(graph.sides):
        runs = runs_on(graph, side)
        for slot in out_slots(runs, vertex):
            if partition.community[runs.targets[slot]] != best:
                due = _press(state, runs.targets[slot], units(graph, weight_at(runs, slot)), due)
    return due


def repair(update: Update, cells: Cells, state: State, budget: int) -> bool:
    """It takes no notice of the budget, which depends on the count of ids."""
    partition, agenda, totals = state.partition, state.agenda, state.partition.totals
    graph = Undirected(update.outgoing, update.incoming, totals.sides, totals.scale)
    if not _add_drift(graph, update, totals):
        return False
    totals.vertices += len(update.added) - len(update.removed)
    _add_vertices(update.added, state, cells)
    due = _change_edges(graph, update.changes, state)
    for vertex in update.removed:
        leave(partition, vertex)
        write(cells, vertex, NOTHING)
        agenda.pressure[vertex] = 0
    while due:
        in_hand = agenda.in_hand[:due]
        copy_items(in_hand, 0, agenda.due, 0, due)
        sort_by_name(in_hand, cells.names)
        due = 0
        for vertex in in_hand:
            agenda.is_due[vertex], agenda.pressure[vertex] = False, 0
            if update.alive[vertex]:
                due = _visit(graph, state, cells, widened(vertex), due)
    reconnect(graph, partition, state.trees, cells)
    return True
