"""Follow a small batch: weigh again only the arcs that it can have changed, from the lowest row up.

A triangle with a changed leg is offered to the arc above it. One that has become the best lowers that arc at once. One
that was the best and has risen puts the arc in doubt, to be weighed from all its triangles when its row's turn comes.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.index.hierarchy import DOWN, NO_ARC, UP, Hierarchy, at, find_arc, span
from stream_graph.analytics.index.weighing import weigh_row
from stream_graph.graph.paths.parents import UNREACHED
from stream_graph.graph.update.steps import DECLINED, STEP, Progress, Update, followed
from stream_graph.runtime.arrays import filled
from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import lowest_bit, non_negative, prefetch, widened
from stream_graph.store.adjacency import Adjacency, find_slot, lower_bound, weight_at
from stream_graph.store.arc_changes import INSERTED

_VERTICES_PER_CHANGE, _FEW_CHANGES = 128, 32  # with more changes than these allow, weighing all is faster
_LONE_TRIANGLE = 4  # one that is looked at for a single arc costs as much as so many in a whole row
_WEIGHTS_PER_LINE = 8


@counters
class Status(Counters):
    is_behind: int  # the hierarchy lacks a road or a vertex, or its weights are half done
    logged: int  # arcs, in the batch in hand


class Scratch(NamedTuple):
    status: Status
    marks: np.ndarray  # by arc: 0, or twice its entry in the log, plus 1 if it is in doubt
    log: np.ndarray  # `at` entry and direction, the weights before the batch
    marked_rows: np.ndarray  # a bit for each vertex
    costs: np.ndarray  # by vertex, how many triangles lie under its row
    best: np.ndarray  # for `weigh_row`
    # For the row in hand:
    old: np.ndarray  # `at` place and direction, the weights before the batch
    listed: np.ndarray  # its arcs that are in doubt, and later those that have changed
    legs: np.ndarray  # by vertex, the arc from there to the row's vertex, or NO_ARC


def scratch_for(hierarchy: Hierarchy, status: Status) -> Scratch:
    vertices, arcs, height = len(hierarchy.tree.ids), len(hierarchy.heads), hierarchy.height
    return Scratch(
        status=status,
        marks=filled(arcs, 0, np.uint32),
        log=np.empty(2 * arcs + 2),  # only its start is ever touched, and so takes memory
        marked_rows=np.zeros(vertices // 64 + 1, np.int64),
        costs=np.zeros(vertices, np.float32),
        best=np.empty(2 * height),
        old=np.empty(2 * height),
        listed=np.empty(height, np.int64),
        legs=filled(vertices, NO_ARC, np.int32),
    )


@inline
def _mark(hierarchy: Hierarchy, scratch: Scratch, tail: int, arc: int, is_doubted: bool) -> None:
    """Call it before the arc's weights are changed."""
    if not scratch.marks[arc]:
        scratch.status.logged += 1
        entry = scratch.status.logged
        scratch.marks[arc] = 2 * entry
        scratch.log[at(entry, UP)] = hierarchy.weights[at(arc, UP)]
        scratch.log[at(entry, DOWN)] = hierarchy.weights[at(arc, DOWN)]
        scratch.marked_rows[tail >> 6] |= 1 << (tail & 63)
    scratch.marks[arc] |= is_doubted


@inline
def _edge_weight(graph: Adjacency, source: int, target: int) -> float:
    slot = find_slot(graph, source, target)
    return weight_at(graph, slot) if slot >= 0 else UNREACHED


@inline
def _weigh_arc(hierarchy: Hierarchy, graph: Adjacency, legs: np.ndarray, tail: int, arc: int) -> None:
    """The tail must have a lower neighbour."""
    weights, ids, tails = hierarchy.weights, hierarchy.tree.ids, hierarchy.tails_below
    head, lowest = widened(hierarchy.heads[arc]), widened(tails[hierarchy.first_below[tail]])
    upward = _edge_weight(graph, widened(ids[tail]), widened(ids[head]))
    downward = _edge_weight(graph, widened(ids[head]), widened(ids[tail]))
    place = lower_bound(tails, widened(hierarchy.first_below[head]), widened(hierarchy.first_below[head + 1]), lowest)
    while tails[non_negative(place)] < tail:  # the list has the tail itself
        to_tail, to_head = legs[tails[non_negative(place)]], hierarchy.arcs_below[non_negative(place)]
        if to_tail != NO_ARC:
            upward = min(upward, weights[at(to_tail, DOWN)] + weights[at(to_head, UP)])
            downward = min(downward, weights[at(to_head, DOWN)] + weights[at(to_tail, UP)])
        place += 1
    weights[at(arc, UP)], weights[at(arc, DOWN)] = upward, downward


@inline
def _weigh_doubted(hierarchy: Hierarchy, update: Update, scratch: Scratch, vertex: int, count: int) -> None:
    """These rows are seldom in a cache, so it first asks for all that it will read."""
    tails, arcs = hierarchy.tails_below, hierarchy.arcs_below
    for place in span(hierarchy.first_below, vertex):
        prefetch(hierarchy.weights, at(arcs[place], UP))
    below = len(span(hierarchy.first_below, vertex))
    if _LONE_TRIANGLE * count * below >= scratch.costs[vertex]:
        for place in span(hierarchy.first_below, vertex):
            prefetch(hierarchy.head_depths, widened(arcs[place]))
            prefetch(hierarchy.weights, at(arcs[place], UP) + _WEIGHTS_PER_LINE)
            prefetch(hierarchy.first, widened(tails[place]))
        weigh_row(hierarchy, update.outgoing, update.incoming, vertex, scratch.best)
        return
    for place in span(hierarchy.first_below, vertex):
        scratch.legs[tails[place]] = arcs[place]
    for arc in scratch.listed[:count]:
        _weigh_arc(hierarchy, update.outgoing, scratch.legs, vertex, arc)
    for place in span(hierarchy.first_below, vertex):
        scratch.legs[tails[place]] = NO_ARC


@inline
def _list_doubted(hierarchy: Hierarchy, scratch: Scratch, vertex: int) -> int:
    """Take a row in hand: clear its marks and gather its old weights."""
    weights, old, start, count = hierarchy.weights, scratch.old, widened(hierarchy.first[vertex]), 0
    for arc in span(hierarchy.first, vertex):
        mark = widened(scratch.marks[arc])
        scratch.marks[arc] = 0
        old[at(arc - start, UP)] = scratch.log[at(mark >> 1, UP)] if mark else weights[at(arc, UP)]
        old[at(arc - start, DOWN)] = scratch.log[at(mark >> 1, DOWN)] if mark else weights[at(arc, DOWN)]
        scratch.listed[non_negative(count)] = arc
        count += mark & 1
    return count


@inline
def _list_changed(hierarchy: Hierarchy, scratch: Scratch, vertex: int) -> int:
    weights, old, start, count = hierarchy.weights, scratch.old, widened(hierarchy.first[vertex]), 0
    for arc in span(hierarchy.first, vertex):
        scratch.listed[non_negative(count)] = arc
        is_other = old[at(arc - start, UP)] != weights[at(arc, UP)]
        count += is_other | (old[at(arc - start, DOWN)] != weights[at(arc, DOWN)])
    return count


@inline
def _offer(hierarchy: Hierarchy, scratch: Scratch, start: int, low: int, high: int, arc: int) -> None:
    """`low` and `high` are of the row at `start`, and `arc` joins their heads."""
    weights, old = hierarchy.weights, scratch.old
    up = weights[at(low, DOWN)] + weights[at(high, UP)]
    down = weights[at(high, DOWN)] + weights[at(low, UP)]
    was_up = old[at(low - start, DOWN)] + old[at(high - start, UP)]
    was_down = old[at(high - start, DOWN)] + old[at(low - start, UP)]
    best_up, best_down = weights[at(arc, UP)], weights[at(arc, DOWN)]
    matters_up = (min(up, was_up) <= best_up) & (up != was_up)
    matters_down = (min(down, was_down) <= best_down) & (down != was_down)
    if matters_up | matters_down:
        is_doubted = ((was_up == best_up) & (up > best_up)) | ((was_down == best_down) & (down > best_down))
        _mark(hierarchy, scratch, widened(hierarchy.heads[low]), arc, is_doubted)
        weights[at(arc, UP)], weights[at(arc, DOWN)] = min(up, best_up), min(down, best_down)


@inline
def _offer_changed(hierarchy: Hierarchy, scratch: Scratch, vertex: int, count: int) -> None:
    """Each head's own row has all the heads that follow it in this one, in order and with few others between."""
    first, heads = hierarchy.first, hierarchy.heads
    start, end, last = widened(first[vertex]), widened(first[vertex + 1]), scratch.listed[count - 1]
    for low in range(start, last):
        guess = widened(first[heads[non_negative(low)]]) + last - low - 1
        prefetch(heads, guess)
        prefetch(hierarchy.weights, at(guess, UP))
    passed = 0
    for low in range(start, last + 1):
        is_changed = scratch.listed[non_negative(passed)] == low
        passed += is_changed
        arc, previous = widened(first[heads[non_negative(low)]]) - 1, low
        for turn in range(end - low - 1 if is_changed else count - passed):
            high = non_negative(low + 1 + turn if is_changed else scratch.listed[non_negative(passed + turn)])
            arc = non_negative(arc + high - previous)
            while heads[arc] != heads[high]:
                arc = non_negative(arc + 1)
            previous = high
            _offer(hierarchy, scratch, start, low, high, arc)


@helper
def _repair(hierarchy: Hierarchy, update: Update, scratch: Scratch) -> None:
    rows = scratch.marked_rows
    for word in range(len(rows)):
        while rows[word]:
            vertex = non_negative(64 * word + lowest_bit(rows[word]))
            rows[word] &= rows[word] - 1
            doubted = _list_doubted(hierarchy, scratch, vertex)
            if doubted:
                _weigh_doubted(hierarchy, update, scratch, vertex, doubted)
            changed = _list_changed(hierarchy, scratch, vertex)
            if changed:
                _offer_changed(hierarchy, scratch, vertex, changed)


@STEP.closure
def follow_weights(update: Update, hierarchy: Hierarchy, scratch: Scratch, progress: Progress) -> int:
    """It declines a batch that is too large, and falls behind at one that needs another shape."""
    changes, rank, status = update.changes, hierarchy.tree.rank, scratch.status
    status.logged = 0
    status.is_behind |= len(update.alive) != len(rank)
    is_small = len(changes.sources) <= len(rank) // _VERTICES_PER_CHANGE + _FEW_CHANGES
    for row in range(len(changes.sources)):
        if status.is_behind:
            break
        if is_small or changes.kinds[row] == INSERTED:
            one, other = widened(rank[changes.sources[row]]), widened(rank[changes.targets[row]])
            arc = find_arc(hierarchy, min(one, other), max(one, other))
            status.is_behind |= arc == NO_ARC and one != other
            if is_small and arc != NO_ARC:
                _mark(hierarchy, scratch, min(one, other), arc, True)
    if not status.is_behind:
        if not is_small:
            return DECLINED
        _repair(hierarchy, update, scratch)
    return followed(progress, update)
