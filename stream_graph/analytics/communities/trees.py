"""Keep every community connected, by a tree that spans it.

A vertex that loses its parent takes another neighbour that is nearer the root. If it has none, or has moved, it is
*loose*, and its children lose their parent. Loose vertices that cannot be hung back on are cut off from the rest.

The shape of the trees depends on the ids, but what is cut off does not, so they need not be saved.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.communities.partition import Partition, join, leave, new_community, sort_by_name
from stream_graph.analytics.communities.weights import Undirected, runs_on
from stream_graph.analytics.shared.contract import ByVertex, Cells
from stream_graph.analytics.shared.counting import NOTHING
from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import widened
from stream_graph.store.adjacency import VERTEX, out_slots

_LOOSE = 1 << 62  # in place of a depth


@counters
class Lengths(Counters):
    loose: int
    first_orphan: int
    orphans_end: int


class Trees(NamedTuple):
    lengths: Lengths
    parent: np.ndarray
    depth: np.ndarray  # more than the parent's
    root: np.ndarray  # by community; out of date once that vertex is loose or gone
    tally: np.ndarray  # by community; 0 between batches
    loose: np.ndarray
    queue: np.ndarray  # a ring of the orphans, and later the order of a search


def new_trees() -> Trees:
    parts = (np.int32, NOTHING), (np.int64, _LOOSE), (np.int32,), (np.int32, 0), (VERTEX,), (VERTEX,)
    return Trees._make([Lengths(), *(ByVertex(*part) for part in parts)])


@inline
def make_root(trees: Trees, vertex: int, community: int) -> None:
    trees.parent[vertex], trees.depth[vertex], trees.root[community] = NOTHING, 0, vertex


@inline
def cut(trees: Trees, parent: int, vertex: int) -> None:
    """Note that the edge between them no longer holds a community together."""
    if trees.parent[vertex] == parent:
        trees.parent[vertex] = NOTHING
        trees.queue[trees.lengths.orphans_end % len(trees.queue)] = vertex
        trees.lengths.orphans_end += 1


@helper
def loosen(graph: Undirected, trees: Trees, vertex: int) -> None:
    if trees.depth[vertex] == _LOOSE:
        return
    trees.parent[vertex], trees.depth[vertex] = NOTHING, _LOOSE
    trees.loose[trees.lengths.loose] = vertex
    trees.lengths.loose += 1
    for side in range(graph.sides):
        runs = runs_on(graph, side)
        for slot in out_slots(runs, vertex):
            cut(trees, vertex, runs.targets[slot])


@helper
def _find_parent(graph: Undirected, community: np.ndarray, trees: Trees, vertex: int) -> bool:
    for side in range(graph.sides):
        runs = runs_on(graph, side)
        for slot in out_slots(runs, vertex):
            other = runs.targets[slot]
            if community[other] == community[vertex] and trees.depth[other] < trees.depth[vertex]:
                trees.parent[vertex] = other
                return True
    return False


@helper
def _grow(graph: Undirected, community: np.ndarray, trees: Trees, first: int, end: int) -> int:
    """Hang on all the loose vertices that those in `queue[first:end]` reach, and queue them. Returns the new end."""
    while first < end:
        vertex = trees.queue[first]
        first += 1
        for side in range(graph.sides):
            runs = runs_on(graph, side)
            for slot in out_slots(runs, vertex):
                other = runs.targets[slot]
                if (community[other] == community[vertex]) & (trees.depth[other] == _LOOSE):
                    trees.parent[other], trees.depth[other] = vertex, trees.depth[vertex] + 1
                    trees.queue[end] = other
                    end += 1
    return end


@kernel
def plant(graph: Undirected, group: np.ndarray, vertices: np.ndarray, trees: Trees, community: np.ndarray) -> int:
    """Make each connected piece of a group a community, rooted at the first of its `vertices`. Returns their count."""
    count = 0
    for vertex in vertices:
        if trees.depth[vertex] == _LOOSE:
            make_root(trees, vertex, count)
            trees.queue[0] = vertex
            for member in trees.queue[: _grow(graph, group, trees, 0, 1)]:
                community[member] = count
            count += 1
    return count


@inline
def _settle_orphans(graph: Undirected, community: np.ndarray, trees: Trees, may_adopt: bool) -> None:
    lengths = trees.lengths
    while lengths.first_orphan < lengths.orphans_end:
        vertex = widened(trees.queue[lengths.first_orphan % len(trees.queue)])
        lengths.first_orphan += 1
        if community[vertex] == NOTHING or trees.depth[vertex] == _LOOSE:
            continue
        if not (may_adopt and _find_parent(graph, community, trees, vertex)):
            loosen(graph, trees, vertex)


@inline
def _hang_back(graph: Undirected, community: np.ndarray, trees: Trees) -> None:
    """Leaves in `loose` only the vertices that are cut off from their root."""
    loose, end = trees.loose[: trees.lengths.loose], 0
    for vertex in loose:
        if _find_parent(graph, community, trees, widened(vertex)):
            trees.depth[vertex] = trees.depth[trees.parent[vertex]] + 1
            trees.queue[end] = vertex
            end += 1
    if end < len(loose):
        _grow(graph, community, trees, 0, end)
    trees.lengths.loose = 0
    for vertex in loose:
        trees.loose[trees.lengths.loose] = vertex
        trees.lengths.loose += trees.depth[vertex] == _LOOSE


@inline
def _has_root(partition: Partition, trees: Trees, community: int) -> bool:
    root = trees.root[community]
    return partition.community[root] == community and trees.depth[root] != _LOOSE


@inline
def _loosen_minorities(graph: Undirected, partition: Partition, trees: Trees) -> None:
    """Where the piece with the root may not be the largest, let it compete with the others."""
    cut_off = trees.loose[: trees.lengths.loose]
    for vertex in cut_off:
        trees.tally[partition.community[vertex]] += 1
    for vertex in cut_off:
        community = partition.community[vertex]
        if 2 * trees.tally[community] >= partition.size[community] and _has_root(partition, trees, community):
            loosen(graph, trees, widened(trees.root[community]))
    _settle_orphans(graph, partition.community, trees, False)


@inline
def _split(graph: Undirected, partition: Partition, trees: Trees, cells: Cells) -> None:
    """The largest piece of a community keeps its label; of equal ones, that with the first name."""
    loose, largest, end = trees.loose[: trees.lengths.loose], trees.tally, 0
    sort_by_name(loose, cells.names)
    for vertex in loose:
        community = partition.community[vertex]
        largest[community] = partition.size[community] if _has_root(partition, trees, community) else 0
    for vertex in loose:
        if trees.depth[vertex] == _LOOSE:
            trees.depth[vertex], trees.queue[end] = 0, vertex
            first, end = end, _grow(graph, partition.community, trees, end, end + 1)
            community = partition.community[vertex]
            if end - first > largest[community]:
                largest[community], trees.root[community] = end - first, vertex
    for vertex in trees.queue[:end]:  # a piece's root comes first, and a parent before its children
        old, parent = partition.community[vertex], trees.parent[vertex]
        largest[old] = 0
        if parent != NOTHING:
            new = partition.community[parent]
        elif trees.root[old] == vertex:
            new = old
        else:
            new = new_community(partition)
            trees.root[new] = vertex
        if new != old:
            leave(partition, vertex)
            join(partition, cells, vertex, new)
    trees.lengths.loose = 0


@inline
def reconnect(graph: Undirected, partition: Partition, trees: Trees, cells: Cells) -> None:
    """Mend the trees after `cut` and `loosen`, and split the communities that have come apart."""
    _settle_orphans(graph, partition.community, trees, True)
    _hang_back(graph, partition.community, trees)
    if trees.lengths.loose:
        _loosen_minorities(graph, partition, trees)
        _split(graph, partition, trees, cells)
