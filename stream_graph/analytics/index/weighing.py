"""Give the arcs their weights: all of them, or those that a batch has changed.

An arc weighs the least of its own edge and of its lower triangles, the ways through one vertex below both its ends.
Rows are weighed from the lowest up. A change marks an arc above it only if their triangle was, or now is, its best.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.index.hierarchy import DOWN, NO_ARC, UP, Hierarchy, find_arc, span
from stream_graph.graph.paths.parents import UNREACHED
from stream_graph.graph.update.steps import DECLINED, STEP, Progress, Update, followed
from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import lowest_bit, non_negative, widened
from stream_graph.store.adjacency import Adjacency, find_slot, lower_bound, out_slots, weight_at
from stream_graph.store.arc_changes import INSERTED

_TRIANGLES_PER_CALL = 1 << 26  # Ctrl-C is noticed between two calls
_VERTICES_PER_CHANGE, _FEW_CHANGES = 128, 32  # with more changes than these allow, weighing all is faster


@counters
class Status(Counters):
    is_behind: int  # the hierarchy lacks a road or a vertex, or its weights are half done


class Scratch(NamedTuple):
    is_marked: np.ndarray  # by arc
    marked_rows: np.ndarray  # a bit for each vertex
    triangles: np.ndarray  # by vertex, how many lie under its row
    by_depth: np.ndarray
    old: np.ndarray  # by direction and place in the row in hand, the weights before the batch
    changed: np.ndarray  # arcs of that row


def scratch_for(hierarchy: Hierarchy) -> Scratch:
    vertices, height = len(hierarchy.tree.ids), hierarchy.height
    return Scratch(
        is_marked=np.zeros(len(hierarchy.heads), np.bool_),
        marked_rows=np.zeros(vertices // 64 + 1, np.int64),
        triangles=np.zeros(vertices, np.float32),
        by_depth=np.empty(height),
        old=np.empty((len(hierarchy.weights), height)),
        changed=np.empty(height, np.int64),
    )


@inline
def _weigh_row(hierarchy: Hierarchy, graph: Adjacency, side: int, vertex: int, best: np.ndarray) -> int:
    """One direction of a row, with the edges of that direction. Returns how many triangles that took."""
    tree, depths = hierarchy.tree, hierarchy.head_depths
    along, against = hierarchy.weights[side], hierarchy.weights[len(hierarchy.weights) - 1 - side]
    for arc in span(hierarchy.first, vertex):
        best[depths[arc]] = UNREACHED
    for slot in out_slots(graph, widened(tree.ids[vertex])):
        other = tree.rank[graph.targets[slot]]
        if other > vertex:
            best[tree.depth[other]] = weight_at(graph, slot)
    triangles = 0
    for place in span(hierarchy.first_below, vertex):
        leg = widened(hierarchy.arcs_below[place])
        end, descent = widened(hierarchy.first[hierarchy.tails_below[place] + 1]), against[leg]
        triangles += end - leg
        for arc in range(leg + 1, end):
            depth = depths[non_negative(arc)]
            best[depth] = min(best[depth], descent + along[non_negative(arc)])
    for arc in span(hierarchy.first, vertex):
        along[arc] = best[depths[arc]]
    return triangles


@kernel
def weigh_from(hierarchy: Hierarchy, outgoing: Adjacency, incoming: Adjacency, scratch: Scratch, vertex: int) -> int:
    """Weigh some rows from that of `vertex` on, and return the next vertex."""
    work = 0
    while vertex < len(hierarchy.tree.ids) and work < _TRIANGLES_PER_CALL:
        for side in range(len(hierarchy.weights)):
            triangles = _weigh_row(hierarchy, incoming if side else outgoing, side, vertex, scratch.by_depth)
            scratch.triangles[vertex] = triangles
            work += triangles
        vertex += 1
    return vertex


@inline
def _weigh_arc(hierarchy: Hierarchy, graph: Adjacency, tail: int, arc: int) -> None:
    up, down, ids = hierarchy.weights[UP], hierarchy.weights[DOWN], hierarchy.tree.ids
    head, tails = widened(hierarchy.heads[arc]), hierarchy.tails_below
    upward = downward = _edge_weight(graph, widened(ids[tail]), widened(ids[head]))
    if len(hierarchy.weights) > 1:
        downward = _edge_weight(graph, widened(ids[head]), widened(ids[tail]))
    near, near_end = widened(hierarchy.first_below[tail]), widened(hierarchy.first_below[tail + 1])
    far, far_end = widened(hierarchy.first_below[head]), widened(hierarchy.first_below[head + 1])
    if near < near_end:
        far = lower_bound(tails, far, far_end, widened(tails[near]))
    while near < near_end:  # the head's list has `tail` itself, so it cannot run out first
        one, other = tails[non_negative(near)], tails[non_negative(far)]
        if one == other:
            to_tail, to_head = hierarchy.arcs_below[non_negative(near)], hierarchy.arcs_below[non_negative(far)]
            upward = min(upward, down[to_tail] + up[to_head])
            downward = min(downward, down[to_head] + up[to_tail])
        near += one <= other
        far += other <= one
    up[arc] = upward
    down[arc] = downward


@inline
def _edge_weight(graph: Adjacency, source: int, target: int) -> float:
    slot = find_slot(graph, source, target)
    return weight_at(graph, slot) if slot >= 0 else UNREACHED


@inline
def _mark(scratch: Scratch, tail: int, arc: int) -> None:
    scratch.is_marked[arc] = True
    scratch.marked_rows[tail >> 6] |= 1 << (tail & 63)


@inline
def _weigh_marked(hierarchy: Hierarchy, update: Update, scratch: Scratch, vertex: int) -> int:
    """Weigh a row's marked arcs, keep its old weights, and list the arcs that have changed. Returns how many."""
    weights, start, marked = hierarchy.weights, widened(hierarchy.first[vertex]), 0
    for arc in span(hierarchy.first, vertex):
        scratch.old[UP, arc - start] = weights[UP, arc]
        scratch.old[DOWN, arc - start] = weights[DOWN, arc]
        scratch.changed[marked] = arc
        marked += scratch.is_marked[arc]
        scratch.is_marked[arc] = False
    below = widened(hierarchy.first_below[vertex + 1]) - widened(hierarchy.first_below[vertex])
    if 8 * marked * below >= scratch.triangles[vertex]:
        for side in range(len(weights)):
            _weigh_row(hierarchy, update.incoming if side else update.outgoing, side, vertex, scratch.by_depth)
    else:
        for arc in scratch.changed[:marked]:
            _weigh_arc(hierarchy, update.outgoing, vertex, arc)
    count = 0
    for arc in scratch.changed[:marked]:
        scratch.changed[count] = arc
        count += (
            scratch.old[UP, arc - start] != weights[UP, arc] or scratch.old[DOWN, arc - start] != weights[DOWN, arc]
        )
    return count


@inline
def _matters(old: float, new: float, best: float) -> bool:
    return (new < best) | ((old == best) & (new != old))


@inline
def _mark_above(hierarchy: Hierarchy, scratch: Scratch, vertex: int, count: int) -> None:
    """Look at each triangle of a row that has a changed leg."""
    first, heads = hierarchy.first, hierarchy.heads
    up, down, old_up, old_down = hierarchy.weights[UP], hierarchy.weights[DOWN], scratch.old[UP], scratch.old[DOWN]
    start, end, passed = widened(first[vertex]), widened(first[vertex + 1]), 0
    for low in range(start, scratch.changed[count - 1] + 1):
        tail, is_changed = widened(heads[low]), scratch.changed[passed] == low
        passed += is_changed
        arc, row_end, previous = widened(first[tail]) - 1, widened(first[tail + 1]), low
        for turn in range(end - low - 1 if is_changed else count - passed):
            high = non_negative(low + 1 + turn if is_changed else scratch.changed[passed + turn])
            # The tail's row has all the heads that follow in this one, which leaves few places to look.
            arc = non_negative(arc + high - previous)
            if heads[arc] != heads[high]:
                arc = non_negative(lower_bound(heads, arc + 1, row_end - (end - high), widened(heads[high])))
            previous = high
            near, far = non_negative(low - start), non_negative(high - start)
            upward = _matters(old_down[near] + old_up[far], down[low] + up[high], up[arc])
            if upward or (
                len(hierarchy.weights) > 1 and _matters(old_down[far] + old_up[near], down[high] + up[low], down[arc])
            ):
                _mark(scratch, tail, arc)


@helper
def _repair(hierarchy: Hierarchy, update: Update, scratch: Scratch) -> None:
    rows = scratch.marked_rows
    for word in range(len(rows)):
        while rows[word]:
            vertex = non_negative(64 * word + lowest_bit(rows[word]))
            rows[word] &= rows[word] - 1
            count = _weigh_marked(hierarchy, update, scratch, vertex)
            if count:
                _mark_above(hierarchy, scratch, vertex, count)


@STEP.closure
def follow_weights(update: Update, hierarchy: Hierarchy, scratch: Scratch, status: Status, progress: Progress) -> int:
    """It declines a batch that is too large, and falls behind at one that needs another shape."""
    changes, rank = update.changes, hierarchy.tree.rank
    status.is_behind |= len(update.alive) != len(rank)
    directions = 3 - len(hierarchy.weights)  # in which an edge is listed
    is_small = len(changes.sources) <= directions * (len(rank) // _VERTICES_PER_CHANGE + _FEW_CHANGES)
    for row in range(len(changes.sources)):
        if status.is_behind:
            break
        if is_small or changes.kinds[row] == INSERTED:
            one, other = widened(rank[changes.sources[row]]), widened(rank[changes.targets[row]])
            arc = find_arc(hierarchy, min(one, other), max(one, other))
            status.is_behind |= arc == NO_ARC and one != other
            if is_small and arc != NO_ARC:
                _mark(scratch, min(one, other), arc)
    if not status.is_behind:
        if not is_small:
            return DECLINED
        _repair(hierarchy, update, scratch)
    return followed(progress, update)
