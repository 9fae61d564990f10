"""Count the triangles that a batch made or broke, from the pairs of vertices that it joined or parted.

For each such pair, the neighbours of the smaller end are looked up among those of the larger. A triangle is new if its
sides are all there and some were joined, and gone if they all were there and some were parted. It is counted at the
first of those sides. Only a third vertex that is itself in a changed pair needs that care.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_graph.analytics.shared.contract import VERTEX_COST, ByVertex, Cells, write
from stream_graph.analytics.triangles.counting import list_neighbours
from stream_graph.graph.update.steps import Update
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import non_negative, widened
from stream_graph.store.adjacency import VERTEX, Adjacency, find_slot, lower_bound
from stream_graph.store.arc_changes import DELETED, INSERTED, REWEIGHTED, UNCHANGED, ArcChanges

TRIANGLES, CLUSTERING, WIDTH = 0, 1, 2
_PARTED, _APART, _JOINED, _KEPT = -1, 0, 1, 2  # what a batch did to a pair
_END = -1
_LOOKUP_COST = 4


class Pairs(NamedTuple):
    degrees: Any  # by id: its neighbours, in either direction
    parted: Any  # by id: how many neighbours the batch took from it
    first_parted: Any  # by id: the list of those, as places in `ends`
    is_touched: Any  # by id: whether it is in a changed pair
    listed: Any  # room for the neighbours of one vertex
    ends: np.ndarray  # of the changed pairs, side by side
    signs: np.ndarray  # beside each end, _JOINED or _PARTED
    next_parted: np.ndarray  # likewise
    directed: bool


def new_pairs(directed: bool) -> Pairs:
    counts = ByVertex(np.int32, 0)
    by_id = counts, counts, ByVertex(np.int64, _END), ByVertex(np.bool_, False), ByVertex(VERTEX)
    return Pairs(*by_id, np.empty(0, VERTEX), np.empty(0, np.int8), np.empty(0, np.int64), directed)


def with_room(pairs: Pairs, rows: int) -> Pairs:
    """For batches of so many rows, and not for many more."""
    if 2 * rows <= len(pairs.ends) <= max(8 * rows, 1 << 16):
        return pairs
    room = 2 * rows
    return pairs._replace(
        ends=np.empty(room, VERTEX), signs=np.empty(room, np.int8), next_parted=np.empty(room, np.int64)
    )


@inline
def _kind_of(changes: ArcChanges, source: int, target: int) -> int:
    first = lower_bound(changes.sources, 0, len(changes.kinds), source)
    end = lower_bound(changes.sources, first, len(changes.kinds), source + 1)
    row = lower_bound(changes.targets, first, end, target)
    return widened(changes.kinds[row]) if row < end and changes.targets[row] == target else UNCHANGED


@helper
def _fate(graph: Adjacency, changes: ArcChanges, one: int, other: int) -> int:
    was_joined = is_joined = False
    for source, target in ((one, other), (other, one)):
        kind, is_there = _kind_of(changes, source, target), find_slot(graph, source, target) >= 0
        was_joined |= kind == DELETED or (is_there and kind != INSERTED)
        is_joined |= is_there
    return _KEPT if was_joined and is_joined else widened(is_joined) - widened(was_joined)


@inline
def _list_pairs(update: Update, pairs: Pairs) -> int:
    """Returns how many ends they have."""
    changes, count = update.changes, 0
    for row, kind in enumerate(changes.kinds):
        source, target = widened(changes.sources[row]), widened(changes.targets[row])
        if kind == REWEIGHTED or source == target or (source > target and _kind_of(changes, target, source) == kind):
            continue
        sign = _fate(update.outgoing, changes, source, target)
        if sign == _KEPT:
            continue
        for vertex in (source, target):
            pairs.ends[count], pairs.signs[count], pairs.is_touched[vertex] = vertex, sign, True
            pairs.degrees[vertex] += sign
            if sign == _PARTED:
                pairs.next_parted[count], pairs.first_parted[vertex] = pairs.first_parted[vertex], count
                pairs.parted[vertex] += 1
            count += 1
    return count


@inline
def _seek(runs: Adjacency, slot: int, end: int, target: int) -> tuple[int, bool]:
    """`lower_bound` for a target that is probably near, and whether it is there."""
    step = 1
    while slot + step <= end and runs.targets[non_negative(slot + step - 1)] < target:
        slot += step
        step *= 2
    slot = lower_bound(runs.targets, slot, min(slot + step - 1, end), target)
    return slot, slot < end and runs.targets[slot] == target


@inline
def _counts_here(update: Update, sign: int, one: int, other: int, third: int) -> bool:
    """Whether a triangle changed as the pair of `one` and `other` did, and no side before that one did."""
    for end, opposite in ((other, one), (one, other)):
        fate = _fate(update.outgoing, update.changes, end, third)
        if fate != _KEPT and (fate != sign or third < opposite):  # sides that share an end go by their other ends
            return False
    return True


@inline
def _count_at(update: Update, cells: Cells, pairs: Pairs, sign: int, small: int, large: int) -> int:
    """Count for one pair, and return the work."""
    outgoing, incoming, listed = update.outgoing, update.incoming, pairs.listed
    count = list_neighbours(outgoing, incoming, pairs.directed, small, listed)
    place = pairs.first_parted[small] if sign == _PARTED else _END
    while place != _END:
        listed[count], place = pairs.ends[place ^ 1], pairs.next_parted[place]
        count += 1
    out_slot, in_slot, found, work = outgoing.start[large], incoming.start[large], 0, VERTEX_COST
    out_end, in_end = out_slot + outgoing.degree[large], in_slot + pairs.directed * incoming.degree[large]
    for neighbour in listed[:count]:
        third = widened(neighbour)
        out_slot, counts = _seek(outgoing, out_slot, out_end, third)
        if not counts:
            in_slot, counts = _seek(incoming, in_slot, in_end, third)
        if pairs.is_touched[third] and (counts or (sign == _PARTED and pairs.parted[third] > 0)):
            counts = third != large and _counts_here(update, sign, small, large, third)
            work += VERTEX_COST
        if counts:
            write(cells, WIDTH * third, cells.values[WIDTH * third] + sign)
            found += sign
    for vertex in (small, large):
        write(cells, WIDTH * vertex, cells.values[WIDTH * vertex] + found)
    cells.marks.figure += found
    return work + _LOOKUP_COST * count


def repair_triangles(update: Update, cells: Cells, pairs: Pairs, budget: int) -> bool:
    if len(update.changes.kinds) * (1 + pairs.directed) > len(pairs.ends):
        return False
    count = _list_pairs(update, pairs)
    for place in range(0, count, 2):
        small, large = widened(pairs.ends[place]), widened(pairs.ends[place + 1])
        if pairs.degrees[small] + pairs.parted[small] > pairs.degrees[large] + pairs.parted[large]:
            small, large = large, small
        budget -= _count_at(update, cells, pairs, widened(pairs.signs[place]), small, large)
        if budget < 0:
            return False
    for vertex in pairs.ends[:count]:
        pairs.is_touched[vertex], pairs.parted[vertex], pairs.first_parted[vertex] = False, 0, _END
    for row in range(cells.marks.first, cells.marks.end):
        cell = widened(cells.log.cells[row])
        degree = pairs.degrees[cell // WIDTH]
        write(cells, cell + CLUSTERING, 2 * cells.values[cell] / max(degree * (degree - 1.0), 1.0))
    return True
