"""Keep a tree of the vertices that a pivot reaches, along the edges or against them.

Most deletions hit no edge of the tree. A vertex that loses its parent takes any other that is less deep, and only one
that finds none is cut off, with its children to follow. Then the tree grows again where it can.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_graph.analytics.shared.contract import VERTEX_COST
from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative, widened
from stream_graph.store.adjacency import Adjacency, out_slots
from stream_graph.store.arc_changes import DELETED, INSERTED

NO_VERTEX = -1
# The bits of a vertex's zone. The first two say which trees it is in, and the others last only for a batch.
FROM_PIVOT, TO_PIVOT, SETTLED, MOVED = 1, 2, 4, 8


@counters
class Tally(Counters):
    pivot: int
    moved: int  # vertices
    budget: int


class Zones(NamedTuple):
    """All vertices of a strong component are in the same trees."""

    bits: Any  # by id
    moved: Any  # a list of those that the batch has cut from a tree or added to one
    waiting: Any  # room for a stack or a queue
    tally: Tally


class Tree(NamedTuple):
    parents: Any  # by id; NO_VERTEX for the pivot, for an orphan, and outside the tree
    depths: Any  # more than the parent's
    bit: int


@inline
def _note_moved(zones: Zones, vertex: int) -> None:
    if not zones.bits[vertex] & MOVED:
        zones.bits[vertex] |= MOVED
        zones.moved[zones.tally.moved] = vertex
        zones.tally.moved += 1


@inline
def _attach(tree: Tree, zones: Zones, vertex: int, parent: int) -> None:
    tree.parents[vertex], tree.depths[vertex] = parent, tree.depths[parent] + 1
    zones.bits[vertex] |= tree.bit
    _note_moved(zones, vertex)


@helper
def _spread(tree: Tree, zones: Zones, onward: Adjacency, start: int) -> None:
    """Add all that a vertex of the tree leads to."""
    zones.waiting[0], done, count = start, 0, 1
    while done < count and zones.tally.budget >= 0:
        vertex = widened(zones.waiting[done])
        done += 1
        zones.tally.budget -= VERTEX_COST + onward.degree[vertex]
        for slot in out_slots(onward, vertex):
            child = non_negative(onward.targets[slot])
            if not zones.bits[child] & tree.bit:
                _attach(tree, zones, child, vertex)
                zones.waiting[count] = child
                count += 1


@kernel
def plant(tree: Tree, zones: Zones, onward: Adjacency) -> None:
    """Grow an empty tree from the pivot."""
    pivot = zones.tally.pivot
    tree.depths[pivot], zones.tally.budget = 0, 1 << 62
    zones.bits[pivot] |= tree.bit
    _spread(tree, zones, onward, pivot)
    forget_moved(zones)


@inline
def forget_moved(zones: Zones) -> None:
    for vertex in zones.moved[: zones.tally.moved]:
        zones.bits[vertex] &= ~MOVED
    zones.tally.moved = 0


@inline
def _parent_for(tree: Tree, zones: Zones, back: Adjacency, vertex: int, enough: int) -> int:
    """The first neighbour in the tree that is less deep than `enough`, or else the least deep, or NO_VERTEX."""
    best = NO_VERTEX
    zones.tally.budget -= VERTEX_COST
    for slot in out_slots(back, vertex):
        other = non_negative(back.targets[slot])
        zones.tally.budget -= 1
        if zones.bits[other] & tree.bit and (best == NO_VERTEX or tree.depths[other] < tree.depths[best]):
            best = other
            if tree.depths[best] < enough:
                break
    return best


@inline
def _cut(tree: Tree, zones: Zones, onward: Adjacency, back: Adjacency, orphans: int) -> None:
    """Find parents for the orphans on the stack, or cut them off."""
    while orphans and zones.tally.budget >= 0:
        orphans -= 1
        vertex = widened(zones.waiting[orphans])
        parent = _parent_for(tree, zones, back, vertex, tree.depths[vertex])
        if parent != NO_VERTEX and tree.depths[parent] < tree.depths[vertex]:
            tree.parents[vertex] = parent
            continue
        zones.bits[vertex] &= ~tree.bit
        _note_moved(zones, vertex)
        zones.tally.budget -= onward.degree[vertex]
        for slot in out_slots(onward, vertex):
            child = onward.targets[slot]
            if tree.parents[child] == vertex:
                tree.parents[child], zones.waiting[orphans] = NO_VERTEX, child
                orphans += 1


@helper
def repair_tree(
    tree: Tree,
    zones: Zones,
    onward: Adjacency,
    back: Adjacency,
    tails: np.ndarray,
    heads: np.ndarray,
    kinds: np.ndarray,
) -> None:
    """Follow the changed arcs, which are given as `onward` has them. It is left unfinished if the budget runs out."""
    orphans = 0
    for row, kind in enumerate(kinds):
        if kind == DELETED and tree.parents[heads[row]] == tails[row]:
            tree.parents[heads[row]], zones.waiting[orphans] = NO_VERTEX, heads[row]
            orphans += 1
    _cut(tree, zones, onward, back, orphans)
    for moved in zones.moved[: zones.tally.moved]:
        if zones.tally.budget >= 0 and not zones.bits[moved] & tree.bit:
            parent = _parent_for(tree, zones, back, widened(moved), 0)
            if parent != NO_VERTEX:
                _attach(tree, zones, widened(moved), parent)
                _spread(tree, zones, onward, widened(moved))
    for row, kind in enumerate(kinds):
        if kind == INSERTED and zones.bits[tails[row]] & ~zones.bits[heads[row]] & tree.bit:
            _attach(tree, zones, widened(heads[row]), widened(tails[row]))
            _spread(tree, zones, onward, widened(heads[row]))
