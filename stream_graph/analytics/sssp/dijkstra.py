"""Dijkstra's algorithm from any number of seeds, on one thread.

It relaxes on strict improvement only, so that no cycle of zero weight can enter the tree. The vertices in the
heap are marked NEAR.
"""

import numpy as np

from stream_graph.analytics.sssp.tree import NEAR, TOUCHED, UNREACHED, Tree, improves, prefetch_run
from stream_graph.runtime.heap import Heap, remove_first, sift_up
from stream_graph.runtime.jit import helper
from stream_graph.runtime.machine import non_negative
from stream_graph.runtime.worklist import Worklist, append
from stream_graph.store.adjacency import Adjacency, out_slots, prefetch_bounds, weight_at


@helper
def dijkstra(
    graph: Adjacency, tree: Tree, seeds: np.ndarray, touched: Worklist, heap: Heap, budget: int
) -> tuple[int, int]:
    """Relax from distinct, TOUCHED `seeds`. Returns how many `heap.vertices` wait, and the arcs left of `budget`."""
    size = 0
    for vertex in seeds:
        if tree.distance[vertex] < UNREACHED:
            tree.marks[vertex] |= NEAR
            sift_up(heap, size, non_negative(vertex), tree.distance[vertex])
            size += 1
    while size and graph.degree[heap.vertices[0]] <= budget:
        nearest, distance = non_negative(heap.vertices[0]), heap.keys[0]
        size = non_negative(size - 1)
        remove_first(heap, size)
        prefetch_run(graph, heap.vertices[0])
        tree.marks[nearest] &= ~NEAR
        budget -= graph.degree[nearest]
        for slot in out_slots(graph, nearest):
            target, through = non_negative(graph.targets[slot]), distance + weight_at(graph, slot)
            if improves(tree, target, through):
                marks = tree.marks[target]
                if not marks & TOUCHED:
                    tree.old_distance[target] = tree.distance[target]
                    append(touched, target)
                tree.distance[target], tree.parent[target], tree.marks[target] = through, nearest, TOUCHED | NEAR
                prefetch_bounds(graph, target)
                sift_up(heap, heap.place[target] if marks & NEAR else size, target, through)
                size += not marks & NEAR
    return size, budget
