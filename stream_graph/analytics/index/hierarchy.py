"""The shape of the hierarchy, which depends on the roads and the order, and not on weights.

Contracting a vertex joins all its higher neighbours. The lowest of them is its parent in the elimination tree, and the
others are among its ancestors. So within one vertex's row, or one search, a vertex is known by its depth in that tree,
and arrays by depth are small enough to stay in the nearest cache.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.arrays import aligned
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import non_negative, widened
from stream_graph.store.adjacency import VERTEX, Adjacency, lower_bound, out_slots

UP, DOWN = range(2)  # the directions of an arc
NO_ARC = -1
_DEPTH = np.uint16
_ARC = np.uint32
# A square grid, the worst of maps, stays well within these. Any tiny graph does too.
_ARCS_PER_VERTEX, _FREE_ARCS = 64, 1 << 18
_TRIANGLES_FACTOR, _FREE_TRIANGLES = 20, 1 << 23  # the factor of vertices ** 1.5


class Tree(NamedTuple):
    """Vertices are ranks, here and in the hierarchy. A root's parent is the number of vertices."""

    rank: np.ndarray  # by id
    ids: np.ndarray  # by rank
    parent: np.ndarray
    depth: np.ndarray


class Outline(NamedTuple):
    """What is known of a hierarchy before its arcs take any memory."""

    tree: Tree
    degree: np.ndarray  # how many higher neighbours each vertex has
    effort: float  # the arcs that a search meets, on average


class Hierarchy(NamedTuple):
    tree: Tree
    first: np.ndarray  # vertex v's row of arcs is first[v] : first[v + 1], by ascending head
    heads: np.ndarray
    head_depths: np.ndarray
    first_below: np.ndarray  # likewise, for the arcs that end at a vertex, by ascending tail
    tails_below: np.ndarray
    arcs_below: np.ndarray
    weights: np.ndarray  # `at` arc and direction: the shortest way between its ends through lower vertices
    height: int

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.tree, *self[1:-1]))


@inline
def span(first: np.ndarray, vertex: int) -> range:
    return range(widened(first[vertex]), widened(first[non_negative(vertex + 1)]))


@inline
def at(item: int, side: int) -> int:
    """The place of an item's direction in an array that has both side by side."""
    return non_negative(2 * widened(item) + side)


@inline
def find_arc(hierarchy: Hierarchy, tail: int, head: int) -> int:
    end = widened(hierarchy.first[tail + 1])
    arc = lower_bound(hierarchy.heads, widened(hierarchy.first[tail]), end, head)
    return arc if arc < end and hierarchy.heads[arc] == head else NO_ARC


def outline_of(roads: Adjacency, order: np.ndarray) -> Outline | None:
    """None if the hierarchy would be too large. Ids that are not in `order` come before it."""
    count, vertices = len(roads.degree), int(np.count_nonzero(roads.degree))
    is_new = np.ones(count, np.bool_)
    is_new[order] = False
    ids, rank = np.concatenate([np.flatnonzero(is_new), order]).astype(VERTEX), np.empty(count, VERTEX)
    rank[ids] = np.arange(count, dtype=VERTEX)
    tree, degree = Tree(rank, ids, np.full(count, count, VERTEX), np.empty(count, VERTEX)), np.zeros(count, _ARC)
    most_arcs = min(_ARCS_PER_VERTEX * vertices + _FREE_ARCS, np.iinfo(np.int32).max - count)
    if _contract(roads, tree, np.empty(count, VERTEX), degree, np.empty(0, VERTEX), most_arcs) > most_arcs:
        return None
    efforts = np.empty(count)
    _measure(tree, degree, efforts)
    triangles = np.square(degree, dtype=np.float64).sum() / 2
    is_too_deep = tree.depth.max(initial=0) > np.iinfo(_DEPTH).max
    if is_too_deep or triangles > _TRIANGLES_FACTOR * vertices**1.5 + _FREE_TRIANGLES:
        return None
    return Outline(tree, degree, efforts.sum() / max(vertices, 1))


def hierarchy_of(roads: Adjacency, outline: Outline) -> Hierarchy:
    """Its weights are not filled in."""
    tree, first = outline.tree, _starts(outline.degree)
    count, arcs = len(tree.ids), int(first[-1])
    heads = aligned(arcs, VERTEX)
    _contract(roads, tree, np.empty(count, VERTEX), first.copy(), heads, arcs)
    hierarchy = Hierarchy(
        tree=tree,
        first=first,
        heads=heads,
        head_depths=aligned(arcs, _DEPTH),
        first_below=np.zeros(count + 1, _ARC),
        tails_below=aligned(arcs, VERTEX),
        arcs_below=aligned(arcs, _ARC),
        weights=aligned(2 * arcs, np.float64),
        height=int(tree.depth.max(initial=0)) + 1,
    )
    _list_below(hierarchy)
    return hierarchy


def _starts(counts: np.ndarray) -> np.ndarray:
    starts = np.zeros(len(counts) + 1, _ARC)
    np.cumsum(counts, out=starts[1:])
    return starts


@kernel
def _contract(roads: Adjacency, tree: Tree, seen: np.ndarray, ends: np.ndarray, heads: np.ndarray, most: int) -> int:
    """Add 1 to `ends` for each arc of a vertex, and write its head there if there are `heads`. Stops past `most` arcs.

    The vertices with an arc to v are those on the tree's paths to v from its lower neighbours.
    """
    arcs = 0
    for vertex in range(len(tree.ids)):
        seen[vertex] = vertex
        for slot in out_slots(roads, tree.ids[vertex]):
            lower = widened(tree.rank[roads.targets[slot]])
            while lower < vertex and seen[lower] != vertex:
                seen[lower] = vertex
                if len(heads):
                    heads[ends[lower]] = vertex
                ends[lower] += 1
                arcs += 1
                tree.parent[lower] = min(widened(tree.parent[lower]), vertex)
                lower = widened(tree.parent[lower])
        if arcs > most:
            break
    return arcs


@kernel
def _measure(tree: Tree, degree: np.ndarray, efforts: np.ndarray) -> None:
    for vertex in range(len(degree) - 1, -1, -1):
        parent = tree.parent[vertex]
        is_root = parent == len(degree)
        tree.depth[vertex] = 0 if is_root else tree.depth[parent] + 1
        efforts[vertex] = 0.0 if is_root else efforts[parent] + degree[vertex]


@kernel
def _list_below(hierarchy: Hierarchy) -> None:
    places = hierarchy.first_below
    for head in hierarchy.heads:
        places[head] += 1
    for vertex in range(1, len(places)):
        places[vertex] += places[vertex - 1]
    for tail in range(len(places) - 2, -1, -1):
        for arc in span(hierarchy.first, tail):
            head = hierarchy.heads[arc]
            places[head] -= 1
            hierarchy.tails_below[places[head]] = tail
            hierarchy.arcs_below[places[head]] = arc
            hierarchy.head_depths[arc] = hierarchy.tree.depth[head]
