"""Keep trees of the vertices that the pivots reach, along the edges or against them.

A pivot outranks those that reach it, and a vertex is in the tree of the highest that reaches it. So the trees of one
direction make a forest, and each has the whole component of its pivot.

Most deletions hit no edge of a tree. A vertex that loses its parent takes any other that is less deep, and only one
that finds none is cut off, with its children to follow. Then the trees grow again where they can.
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
# A vertex's bits hold its rank in each forest, which is 0 outside the trees, and two flags that last only for a batch.
FROM_PIVOTS, TO_PIVOTS = 0, 7  # where the ranks begin
MOST_PIVOTS = (1 << 7) - 1
SETTLED, MOVED = 1 << 14, 1 << 15


@counters
class Tally(Counters):
    pivots: int
    too_large: int  # a component of this size should have a pivot
    moved: int  # vertices
    budget: int  # below 0, the repair has given up


class Zones(NamedTuple):
    """All vertices of a strong component have the same ranks."""

    bits: Any  # by id
    moved: Any  # a list of those that the batch has cut from a tree or added to one
    waiting: Any  # room for a stack or a queue
    tally: Tally


class Forest(NamedTuple):
    parents: Any  # by id; NO_VERTEX for a pivot, for an orphan, and outside the trees
    depths: Any  # more than the parent's
    shift: int  # FROM_PIVOTS or TO_PIVOTS


@inline
def _rank(forest: Forest, zones: Zones, vertex: int) -> int:
    return widened(zones.bits[vertex]) >> forest.shift & MOST_PIVOTS


@inline
def _move(forest: Forest, zones: Zones, vertex: int, rank: int) -> None:
    if not zones.bits[vertex] & MOVED:
        zones.moved[zones.tally.moved] = vertex
        zones.tally.moved += 1
    zones.bits[vertex] = zones.bits[vertex] & ~(MOST_PIVOTS << forest.shift) | rank << forest.shift | MOVED


@inline
def forget_moved(zones: Zones) -> None:
    for vertex in zones.moved[: zones.tally.moved]:
        zones.bits[vertex] &= ~MOVED
    zones.tally.moved = 0


@inline
def _attach(forest: Forest, zones: Zones, vertex: int, parent: int) -> None:
    if forest.parents[vertex] == NO_VERTEX and _rank(forest, zones, vertex):
        zones.tally.budget = -1  # it is a pivot, so the ranks no longer suit the graph
    forest.parents[vertex], forest.depths[vertex] = parent, forest.depths[parent] + 1
    _move(forest, zones, vertex, _rank(forest, zones, parent))


@helper
def _spread(forest: Forest, zones: Zones, onward: Adjacency, start: int) -> None:
    """Add to a vertex's tree all of lower rank that it leads to."""
    rank = _rank(forest, zones, start)
    zones.waiting[0], done, count = start, 0, 1
    while done < count and zones.tally.budget >= 0:
        vertex = widened(zones.waiting[done])
        done += 1
        zones.tally.budget -= VERTEX_COST + onward.degree[vertex]
        for slot in out_slots(onward, vertex):
            child = non_negative(onward.targets[slot])
            if _rank(forest, zones, child) < rank:
                _attach(forest, zones, child, vertex)
                zones.waiting[count] = child
                count += 1


@kernel
def plant(forest: Forest, zones: Zones, onward: Adjacency, pivots: np.ndarray) -> None:
    """Grow an empty forest. No pivot may lead to one before it."""
    zones.tally.budget = 1 << 62
    for rank in range(len(pivots), 0, -1):
        forest.depths[pivots[rank - 1]] = 0
        _move(forest, zones, pivots[rank - 1], rank)
        _spread(forest, zones, onward, pivots[rank - 1])
    forget_moved(zones)


@inline
def _other_parent(forest: Forest, zones: Zones, back: Adjacency, vertex: int) -> int:
    """A neighbour in the same tree that is less deep, or NO_VERTEX."""
    rank = _rank(forest, zones, vertex)
    zones.tally.budget -= VERTEX_COST
    for slot in out_slots(back, vertex):
        other = non_negative(back.targets[slot])
        zones.tally.budget -= 1
        if _rank(forest, zones, other) == rank and forest.depths[other] < forest.depths[vertex]:
            return other
    return NO_VERTEX


@inline
def _better_parent(forest: Forest, zones: Zones, back: Adjacency, vertex: int) -> int:
    """The least deep of the neighbours of highest rank, if that is above the vertex's own; else NO_VERTEX."""
    best, highest, depth = NO_VERTEX, _rank(forest, zones, vertex), -1
    zones.tally.budget -= VERTEX_COST + back.degree[vertex]
    for slot in out_slots(back, vertex):
        other = non_negative(back.targets[slot])
        rank = _rank(forest, zones, other)
        if rank > highest or (rank == highest and best != NO_VERTEX and forest.depths[other] < depth):
            best, highest, depth = other, rank, forest.depths[other]
    return best


@inline
def _cut(forest: Forest, zones: Zones, onward: Adjacency, back: Adjacency, orphans: int) -> None:
    """Find parents for the orphans on the stack, or cut them off."""
    while orphans and zones.tally.budget >= 0:
        orphans -= 1
        vertex = widened(zones.waiting[orphans])
        forest.parents[vertex] = _other_parent(forest, zones, back, vertex)
        if forest.parents[vertex] != NO_VERTEX:
            continue
        _move(forest, zones, vertex, 0)
        zones.tally.budget -= onward.degree[vertex]
        for slot in out_slots(onward, vertex):
            child = onward.targets[slot]
            if forest.parents[child] == vertex:
                forest.parents[child], zones.waiting[orphans] = NO_VERTEX, child
                orphans += 1


@helper
def repair_forest(
    forest: Forest,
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
        if kind == DELETED and forest.parents[heads[row]] == tails[row]:
            forest.parents[heads[row]], zones.waiting[orphans] = NO_VERTEX, heads[row]
            orphans += 1
    _cut(forest, zones, onward, back, orphans)
    for moved in zones.moved[: zones.tally.moved]:
        vertex = widened(moved)
        if zones.tally.budget >= 0 and _rank(forest, zones, vertex) < zones.tally.pivots:
            parent = _better_parent(forest, zones, back, vertex)
            if parent != NO_VERTEX:
                _attach(forest, zones, vertex, parent)
                _spread(forest, zones, onward, vertex)
    for row, kind in enumerate(kinds):
        tail, head = widened(tails[row]), widened(heads[row])
        if kind == INSERTED and _rank(forest, zones, tail) > _rank(forest, zones, head):
            _attach(forest, zones, head, tail)
            _spread(forest, zones, onward, head)
