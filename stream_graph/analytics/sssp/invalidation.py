"""Cut the subtrees that hang under broken edges out of the tree, and find where relaxing must start.

A vertex's children are its out-neighbours that name it as parent, so the tree needs no child lists. A vertex that
has another way in, as short and from a nearer vertex, takes that and keeps its subtree (Ramalingam and Reps 1996).
"""

import numpy as np

from stream_graph.analytics.sssp.tree import CUT, NO_PARENT, TOUCHED, UNREACHED, Tree, improves, prefetch_run
from stream_graph.runtime.jit import helper, kernel
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.runtime.thread_pool import in_parallel, share_of
from stream_graph.runtime.worklist import Worklist, append, flush, push
from stream_graph.store.adjacency import Adjacency, out_slots, prefetch_bounds, weight_at
from stream_graph.store.arc_changes import ArcChanges, new_weight, old_weight
from stream_graph.store.arc_shares import ArcShares, deal_arcs, next_slots

VERTEX_COST = 8  # reaching a vertex's run costs about as much as scanning this many arcs
_LOOKAHEAD = 8
_CHANGES_AHEAD = 32  # most take a few nanoseconds
_VERTICES_PER_WORKER = 64


@helper
def _finds_other_parent(incoming: Adjacency, tree: Tree, vertex: int) -> bool:
    """If the new parent is cut later, the vertex is found again as its child. A nearer one cannot be a descendant."""
    distance = tree.distance[vertex]
    for slot in out_slots(incoming, vertex):
        other = incoming.targets[slot]
        through = tree.distance[other]
        if through + weight_at(incoming, slot) <= distance and through < distance and not tree.marks[other]:
            tree.parent[vertex] = other
            return True
    return False


@helper
def _cut_children(
    worker: int,
    workers: int,
    outgoing: Adjacency,
    incoming: Adjacency,
    tree: Tree,
    frontier: np.ndarray,
    shares: ArcShares,
    touched: Worklist,
) -> None:
    vertex, first, end, held = next_slots(outgoing, frontier, shares, (0, 0, 0))
    while vertex >= 0:
        for slot in range(non_negative(first), end):
            child = non_negative(outgoing.targets[slot])
            if tree.parent[child] != vertex:
                continue
            # With weights, ties are too rare below the roots to pay for the search.
            if len(outgoing.weights) or not _finds_other_parent(incoming, tree, child):
                tree.parent[child], tree.marks[child] = NO_PARENT, CUT | TOUCHED
                prefetch_bounds(outgoing, child)
                push(touched, worker, child)
        vertex, first, end, held = next_slots(outgoing, frontier, shares, held)
    flush(touched, worker)


@kernel
def cut_roots(incoming: Adjacency, tree: Tree, changes: ArcChanges, touched: Worklist) -> None:
    """Mark and list the vertices whose parent edge went or got heavier. Any other deletion costs O(1)."""
    for i in range(len(changes.kinds)):
        if i + _CHANGES_AHEAD < len(changes.kinds):
            prefetch(tree.parent, changes.targets[i + _CHANGES_AHEAD])
        vertex = non_negative(changes.targets[i])
        broken = tree.parent[vertex] == changes.sources[i] and new_weight(changes, i) > old_weight(changes, i)
        if broken and not _finds_other_parent(incoming, tree, vertex):
            tree.parent[vertex], tree.marks[vertex] = NO_PARENT, CUT | TOUCHED
            append(touched, vertex)


@kernel
def cut_subtrees(
    outgoing: Adjacency,
    incoming: Adjacency,
    tree: Tree,
    touched: Worklist,
    done: int,
    shares: ArcShares,
    budget: int,
    threads: int,
) -> bool:
    """Mark and list all that hangs under `touched[done:]`, or return False past `budget`. No distance changes."""
    while done < touched.size[0]:
        frontier = touched.items[done : touched.size[0]]
        done += len(frontier)
        arcs, workers = deal_arcs(outgoing, frontier, shares, threads)
        budget -= arcs + VERTEX_COST * len(frontier)
        if budget < 0:
            return False
        in_parallel(_cut_children, workers, (outgoing, incoming, tree, frontier, shares, touched))
    return True


@helper
def _seed_share(worker: int, workers: int, incoming: Adjacency, tree: Tree, cut: np.ndarray) -> None:
    first, end = share_of(len(cut), worker, workers)
    for i in range(non_negative(first), end):
        if i + _LOOKAHEAD < end:
            prefetch_run(incoming, cut[i + _LOOKAHEAD])
        vertex = non_negative(cut[i])
        best, parent = UNREACHED, NO_PARENT
        for slot in out_slots(incoming, vertex):
            other = non_negative(incoming.targets[slot])
            if tree.distance[other] + weight_at(incoming, slot) < best and not tree.marks[other] & CUT:
                best, parent = tree.distance[other] + weight_at(incoming, slot), other
        tree.old_distance[vertex] = tree.distance[vertex]
        tree.distance[vertex], tree.parent[vertex] = (best, parent) if best <= tree.cutoff else (UNREACHED, NO_PARENT)


@kernel
def seed(incoming: Adjacency, tree: Tree, changes: ArcChanges, touched: Worklist, threads: int) -> None:
    """Give each cut vertex its best way in from the rest of the tree; then touch what a new or lighter arc improves."""
    cut = touched.items[: touched.size[0]]
    if len(cut):
        in_parallel(_seed_share, threads if len(cut) >= _VERTICES_PER_WORKER * threads else 1, (incoming, tree, cut))
    for i in range(len(changes.kinds)):
        if i + _CHANGES_AHEAD < len(changes.kinds):
            prefetch(tree.distance, changes.sources[i + _CHANGES_AHEAD])
            prefetch(tree.distance, changes.targets[i + _CHANGES_AHEAD])
        vertex, through = changes.targets[i], tree.distance[changes.sources[i]] + new_weight(changes, i)
        if improves(tree, vertex, through):
            if not tree.marks[vertex] & TOUCHED:
                tree.marks[vertex], tree.old_distance[vertex] = TOUCHED, tree.distance[vertex]
                append(touched, vertex)
            tree.distance[vertex], tree.parent[vertex] = through, changes.sources[i]
