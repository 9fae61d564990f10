"""Repair the strong components after a batch.

A large component, a *giant*, is the vertices in both trees of its pivot, so it is never searched. Any other lies within
one *zone*, of vertices with the same ranks. It is found by searching that zone forward and backward in turn until one
side has no more to see, which costs only twice the smaller side. That is done where a new edge may have closed a ring,
and for the pieces of a component that broke.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_graph.analytics.shared.contract import VERTEX_COST, ByVertex, Cells, write
from stream_graph.analytics.shared.counting import NOTHING, recount_labels
from stream_graph.analytics.strong.trees import (
    FROM_PIVOTS,
    MOST_PIVOTS,
    MOVED,
    NO_VERTEX,
    SETTLED,
    TO_PIVOTS,
    Forest,
    Tally,
    Zones,
    forget_moved,
    repair_forest,
)
from stream_graph.graph.names.columns import compare
from stream_graph.graph.update.steps import Update
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import non_negative, widened
from stream_graph.store.adjacency import VERTEX, Adjacency, out_slots
from stream_graph.store.arc_changes import DELETED, INSERTED

_ZONE = MOVED - 1  # both ranks, and SETTLED
_AHEAD, _BEHIND, _LOOSE, _BROKEN, _GIANT = 1, 2, 4, 8, 16  # the bits of `seen`; the last two are set at a label


class Strong(NamedTuple):
    zones: Zones
    from_pivots: Forest
    to_pivots: Forest
    pivots: np.ndarray  # none reaches one before it
    giants: np.ndarray  # beside them, their labels before the batch
    seen: Any  # by id; all 0 between batches
    ahead: Any  # the two queues of a search
    behind: Any
    loose: Any  # a list of the vertices whose components must be found again


def new_state() -> Strong:
    vertices, parents, depths = ByVertex(VERTEX), ByVertex(np.int32, NO_VERTEX), ByVertex(np.int64)
    zones = Zones(ByVertex(np.uint16, 0), vertices, vertices, Tally())
    forests = Forest(parents, depths, FROM_PIVOTS), Forest(parents, depths, TO_PIVOTS)
    by_pivot = np.empty(MOST_PIVOTS, np.int64), np.empty(MOST_PIVOTS, np.int64)
    return Strong(zones, *forests, *by_pivot, ByVertex(np.uint8, 0), vertices, vertices, vertices)


@inline
def _is_in_giant(zones: Zones, vertex: int) -> bool:
    """The two forests rank the pivots in opposite orders."""
    bits = widened(zones.bits[vertex])
    return (bits >> FROM_PIVOTS & MOST_PIVOTS) + (bits >> TO_PIVOTS & MOST_PIVOTS) == zones.tally.pivots + 1


@inline
def _expand(
    state: Strong, runs: Adjacency, vertex: int, bit: int, within: int, queue: np.ndarray, count: int
) -> tuple[int, bool]:
    """Queue the neighbours in a vertex's zone that have the marks `within`. Also says if both sides have seen one."""
    bits, seen, meets = state.zones.bits, state.seen, False
    zone = bits[vertex] & _ZONE
    state.zones.tally.budget -= VERTEX_COST + runs.degree[vertex]
    for slot in out_slots(runs, vertex):
        other = non_negative(runs.targets[slot])
        if bits[other] & _ZONE == zone and seen[other] & (bit | within) == within:
            meets |= seen[other] & (_AHEAD | _BEHIND) != 0
            seen[other] |= bit
            queue[count] = other
            count += 1
    return count, meets


@inline
def _unsee(state: Strong, vertices: np.ndarray, bit: int) -> None:
    for vertex in vertices:
        state.seen[vertex] &= ~bit


@helper
def _search(outgoing: Adjacency, incoming: Adjacency, state: Strong, start: int, goal: int, lists: bool) -> int:
    """0 if no path leads from `start` to `goal`. Else 1, or with `lists` the size of their component.

    For that, a path must lead from `goal` to `start`. The component is left in `zones.waiting`.
    """
    ahead, behind, tally = state.ahead, state.behind, state.zones.tally
    ahead[0], behind[0] = start, goal
    state.seen[start] |= _AHEAD
    state.seen[goal] |= _BEHIND
    ahead_done, ahead_count, behind_done, behind_count = 0, 1, 0, 1
    lead, has_met = 0, start == goal  # `lead` is how much more work has gone forward
    while ahead_done < ahead_count and behind_done < behind_count and tally.budget >= 0 and (lists or not has_met):
        first, last = widened(ahead[ahead_done]), widened(behind[behind_done])
        if lead + outgoing.degree[first] <= incoming.degree[last]:
            ahead_count, meets = _expand(state, outgoing, first, _AHEAD, 0, ahead, ahead_count)
            ahead_done += 1
            lead += VERTEX_COST + outgoing.degree[first]
        else:
            behind_count, meets = _expand(state, incoming, last, _BEHIND, 0, behind, behind_count)
            behind_done += 1
            lead -= VERTEX_COST + incoming.degree[last]
        has_met |= meets
    size = widened(has_met and tally.budget >= 0)
    if size and lists:  # go the other way, within the side that has ended
        runs, root, bit, others = incoming, goal, _BEHIND, behind[:behind_count]
        if ahead_done < ahead_count:
            runs, root, bit, others = outgoing, start, _AHEAD, ahead[:ahead_count]
        _unsee(state, others, bit)
        members, done = state.zones.waiting, 0
        members[0] = root
        state.seen[root] |= bit
        while done < size:
            size, _ = _expand(state, runs, widened(members[done]), bit, (_AHEAD | _BEHIND) ^ bit, members, size)
            done += 1
    _unsee(state, ahead[:ahead_count], _AHEAD | _BEHIND)
    _unsee(state, behind[:behind_count], _AHEAD | _BEHIND)
    return size


@inline
def _first_by_name(cells: Cells, one: int, other: int) -> int:
    return one if compare(cells.names, one, cells.names, other) < 0 else other


@inline
def _settle(update: Update, cells: Cells, state: Strong, start: int, goal: int) -> None:
    """Label the component of two vertices, if they are in one and it is neither known yet nor a giant."""
    bits = state.zones.bits
    if bits[start] & _ZONE != bits[goal] & _ZONE or bits[start] & SETTLED or _is_in_giant(state.zones, start):
        return
    members = state.zones.waiting[: _search(update.outgoing, update.incoming, state, start, goal, True)]
    if len(members) >= state.zones.tally.too_large:
        state.zones.tally.budget = -1
    label = start
    for member in members:
        label = _first_by_name(cells, widened(member), label)
    for member in members:
        write(cells, widened(member), label)
        bits[member] |= SETTLED


@inline
def _loosen(state: Strong, vertex: int, count: int) -> int:
    if state.seen[vertex] & _LOOSE:
        return count
    state.seen[vertex] |= _LOOSE
    state.loose[count] = vertex
    return count + 1


@inline
def _loosen_broken(update: Update, labels: np.ndarray, state: Strong) -> int:
    """List the members of the small components that deletions have broken, and count them."""
    changes, bits, seen, count = update.changes, state.zones.bits, state.seen, 0
    for row, kind in enumerate(changes.kinds):
        tail, head = widened(changes.sources[row]), widened(changes.targets[row])
        label = labels[tail]
        if kind == DELETED and label == labels[head] and not seen[label] & (_BROKEN | _GIANT):
            holds = bits[tail] & _ZONE == bits[head] & _ZONE
            if holds and not _is_in_giant(state.zones, tail):
                holds = _search(update.outgoing, update.incoming, state, tail, head, False) > 0
            if not holds:
                seen[label] |= _BROKEN
    for row, kind in enumerate(changes.kinds):  # each member can still be reached from the head of a deleted edge
        if kind == DELETED and seen[labels[changes.targets[row]]] & _BROKEN:
            count = _loosen(state, widened(changes.targets[row]), count)
    done = 0
    while done < count and state.zones.tally.budget >= 0:
        vertex = state.loose[done]
        done += 1
        state.zones.tally.budget -= VERTEX_COST + update.outgoing.degree[vertex]
        for slot in out_slots(update.outgoing, vertex):
            if labels[update.outgoing.targets[slot]] == labels[vertex]:
                count = _loosen(state, widened(update.outgoing.targets[slot]), count)
    return count


@inline
def _label_giant(cells: Cells, zones: Zones, pivot: int, giant: int) -> None:
    """Give its label to those that joined a giant; or a new one to all, if the first by name has changed."""
    zone, label, members = zones.bits[pivot] & _ZONE, giant, zones.moved[: zones.tally.moved]
    for member in members:
        if zones.bits[member] & _ZONE == zone:
            label = _first_by_name(cells, widened(member), label)
    if label != giant or zones.bits[giant] & _ZONE != zone:
        label, count = pivot, 0
        for vertex, bits in enumerate(zones.bits):
            if bits & _ZONE == zone:
                label, zones.waiting[count] = _first_by_name(cells, vertex, label), vertex
                count += 1
        members = zones.waiting[:count]
    for member in members:
        if zones.bits[member] & _ZONE == zone:
            write(cells, widened(member), label)


def repair_components(update: Update, cells: Cells, state: Strong, budget: int) -> bool:
    zones, tally, labels = state.zones, state.zones.tally, cells.values
    tails, heads, kinds = update.changes.sources, update.changes.targets, update.changes.kinds
    tally.budget = budget
    for place, pivot in enumerate(state.pivots[: tally.pivots]):
        if not update.alive[pivot]:
            return False
        state.giants[place] = labels[pivot]
        state.seen[labels[pivot]] |= _GIANT
    for vertex in update.added:
        write(cells, widened(vertex), widened(vertex))
    repair_forest(state.from_pivots, zones, update.outgoing, update.incoming, tails, heads, kinds)
    repair_forest(state.to_pivots, zones, update.incoming, update.outgoing, heads, tails, kinds)
    count = _loosen_broken(update, labels, state)
    if tally.budget < 0:
        return False
    for vertex in zones.moved[: tally.moved]:
        if state.seen[labels[vertex]] & _GIANT:
            count = _loosen(state, widened(vertex), count)
    for place in range(tally.pivots):
        _label_giant(cells, zones, state.pivots[place], state.giants[place])
        state.seen[state.giants[place]] &= ~_GIANT
    for vertex in state.loose[:count]:
        _settle(update, cells, state, widened(vertex), widened(vertex))
    for row, kind in enumerate(kinds):
        if kind == INSERTED and labels[tails[row]] != labels[heads[row]]:
            _settle(update, cells, state, widened(heads[row]), widened(tails[row]))
    for vertex in update.removed:
        write(cells, widened(vertex), NOTHING)
    _unsee(state, state.loose[:count], _LOOSE | _BROKEN)
    forget_moved(zones)
    for cell in cells.log.cells[cells.marks.first : cells.marks.end]:
        zones.bits[cell] &= ~SETTLED
    recount_labels(cells)
    return tally.budget >= 0
