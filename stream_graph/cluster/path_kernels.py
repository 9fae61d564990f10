"""The compiled steps that shortest paths need at a shard's boundary. Each writes to own vertices only."""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.sssp.stepping import lock_marks
from stream_graph.analytics.sssp.tree import NO_PARENT, TOUCHED, UNREACHED, Tree
from stream_graph.runtime.atomics import atomic_store
from stream_graph.runtime.crew import in_parallel
from stream_graph.runtime.jit import helper, kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.runtime.worklist import Worklist, flush, push
from stream_graph.store.adjacency import Adjacency, out_slots, weight_at
from stream_graph.store.arc_shares import ArcShares, deal_arcs, next_slots

NO_LEVEL = 1 << 30


class Lineage(NamedTuple):
    parent: np.ndarray  # int32
    level: np.ndarray  # int32: how many ties lie between a vertex and one with a nearer parent; -1 for a ghost
    keys: np.ndarray  # int64; they sort as the names do


@helper
def _offer_share(
    worker: int,
    workers: int,
    graph: Adjacency,
    tree: Tree,
    known: np.ndarray,
    ghosts: np.ndarray,
    shares: ArcShares,
    touched: Worklist,
) -> None:
    ghost, first, end, held = next_slots(graph, ghosts, shares, (0, 0, 0))
    while ghost >= 0:
        for slot in range(first, end):
            target, through = non_negative(graph.targets[slot]), known[ghost] + weight_at(graph, slot)
            if through < tree.distance[target]:
                marks = lock_marks(tree, target)
                if through < tree.distance[target]:
                    if not marks & TOUCHED:
                        tree.old_distance[target] = tree.distance[target]
                        push(touched, worker, target)
                    tree.distance[target], tree.parent[target] = through, ghost
                    marks |= TOUCHED
                atomic_store(tree.marks, target, marks)
        ghost, first, end, held = next_slots(graph, ghosts, shares, held)
    flush(touched, worker)


@kernel
def offer(
    graph: Adjacency,
    tree: Tree,
    known: np.ndarray,
    ghosts: np.ndarray,
    shares: ArcShares,
    touched: Worklist,
    threads: int,
) -> None:
    """Relax the arcs of `ghosts` from their `known` distances, and list the vertices that they improve."""
    _, workers = deal_arcs(graph, ghosts, shares, threads)
    in_parallel(_offer_share, workers, (graph, tree, known, ghosts, shares, touched))


@kernel
def adopt(
    graph: Adjacency, distance: np.ndarray, lineage: Lineage, parents: np.ndarray, level: int, adopted: np.ndarray
) -> int:
    """Offer `parents` to their tight out-neighbours that have none from a lower level. Returns how many are new."""
    count = 0
    for vertex in parents:
        for slot in out_slots(graph, vertex):
            target = graph.targets[slot]
            tight = distance[vertex] + weight_at(graph, slot) == distance[target] and distance[target] < UNREACHED
            if not tight or lineage.level[target] < level or (level == 0 and distance[vertex] == distance[target]):
                continue
            if lineage.parent[target] == NO_PARENT:
                adopted[count], count = target, count + 1
                lineage.parent[target], lineage.level[target] = vertex, level
            elif lineage.keys[vertex] < lineage.keys[lineage.parent[target]]:
                lineage.parent[target] = vertex
    return count


@kernel
def first_shortcut(graph: Adjacency, distance: np.ndarray, mine: np.ndarray) -> int:
    """An own vertex that some arc would bring nearer, or -1."""
    for vertex in range(len(graph.degree)):
        for slot in out_slots(graph, vertex):
            target = graph.targets[slot]
            if mine[target] and distance[vertex] + weight_at(graph, slot) < distance[target]:
                return target
    return -1
