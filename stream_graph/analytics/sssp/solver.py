"""Drive the shortest-path kernels over plain adjacencies: own the arrays, and choose a method by the work in sight."""

import numpy as np

from stream_graph.analytics.shared.backoff import Backoff
from stream_graph.analytics.sssp.dijkstra import dijkstra, new_heap
from stream_graph.analytics.sssp.invalidation import VERTEX_COST, cut_roots, cut_subtrees, seed
from stream_graph.analytics.sssp.stepping import new_piles, step_buckets
from stream_graph.analytics.sssp.tree import NO_PARENT, TOUCHED, UNREACHED, Tree, close_batch
from stream_graph.runtime.arrays import aligned, filled, grown
from stream_graph.runtime.worklist import new_worklist
from stream_graph.store.adjacency import Adjacency
from stream_graph.store.arc_changes import ArcChanges
from stream_graph.store.arc_shares import new_arc_shares

STRATEGIES = ("auto", "serial", "parallel", "async")
NO_LIMIT = 1 << 62
SMALL_GRAPH = 1 << 15  # arcs: up to here `auto` stays on one thread
_HEAP_ARCS = 4096  # after this many, `auto` hands what is left in the heap to the buckets
_HEAP_SEEDS = 512
_REPAIR_SHARE = 0.18  # of the graph: cutting, seeding and relaxing more costs as much as starting over
_CHANGE_COST = 4  # in arcs; it covers the search of a root for another parent


class Solver:
    """A tree over `ids` vertices, with the scratch space to compute and repair it."""

    def __init__(self, strategy: str, threads: int) -> None:
        self.strategy = strategy
        self.threads = 1 if strategy == "serial" else threads
        self.tree = Tree(np.empty(0), np.empty(0, np.int32), np.empty(0, np.uint8), np.empty(0))
        self._backoff = Backoff()
        self._width = 0.0  # of the first bucket; 0 until the weights have been sampled

    def reserve(self, ids: int) -> None:
        """Call between batches only: it drops the lists."""
        if ids > len(self.tree.distance):
            distance, parent = grown(self.tree.distance, ids, UNREACHED), grown(self.tree.parent, ids, NO_PARENT)
            self.touched, self.shares = new_worklist(ids, self.threads), new_arc_shares(ids)
            self._heap, self._piles = new_heap(ids), new_piles(ids, self.threads)
            self._width = 0.0
            # Last, so that a call that is interrupted is made again.
            self.tree = Tree(distance, parent, filled(ids, 0, np.uint8), aligned(ids, np.float64))

    def compute(self, graph: Adjacency, arcs: int, source: int) -> None:
        """From scratch; `source` may be -1."""
        self.reserve(len(graph.degree))
        tree, self._width, self.touched.size[0] = self.tree, 0.0, 0
        tree.distance.fill(UNREACHED)
        tree.parent.fill(NO_PARENT)
        if source >= 0:
            tree.distance[source] = 0.0
            tree.marks.fill(TOUCHED)  # so that nothing is recorded
            self.relax(graph, arcs, np.array([source], np.uint32))
        tree.marks.fill(0)

    def repair(self, outgoing: Adjacency, incoming: Adjacency, arcs: int, changes: ArcChanges) -> bool:
        """Follow a batch; or, under `auto`, return False with the distances untouched if starting over is cheaper."""
        self.reserve(len(outgoing.degree))
        tree, touched, budget = self.tree, self.touched, NO_LIMIT
        if self.strategy == "auto":
            whole = arcs + VERTEX_COST * len(outgoing.degree)
            budget = int(_REPAIR_SHARE * whole) + _HEAP_ARCS - _CHANGE_COST * len(changes.kinds)
            if budget < 0 or not self._backoff.allows(len(changes.kinds)):
                return False
        cut_roots(incoming, tree, changes, touched)
        affordable = cut_subtrees(outgoing, incoming, tree, touched, 0, self.shares, budget, self.threads)
        self._backoff.record(len(changes.kinds), affordable)
        if not affordable:
            return False
        seed(incoming, tree, changes, touched, self.threads)
        self.relax(outgoing, arcs, touched.items[: touched.size[0]])
        return True

    def relax(self, graph: Adjacency, arcs: int, seeds: np.ndarray) -> None:
        """Settle all that distinct, TOUCHED `seeds` improve."""
        serial = self.strategy == "serial" or (self.strategy == "auto" and arcs <= SMALL_GRAPH)
        if len(seeds) and (serial or (self.strategy == "auto" and len(seeds) <= _HEAP_SEEDS)):
            left = dijkstra(graph, self.tree, seeds, self.touched, self._heap, NO_LIMIT if serial else _HEAP_ARCS)
            seeds = self._heap.vertices[:left]
        if len(seeds):
            self._width = self._width or _first_width(graph)
            eager = self.strategy != "parallel"
            piles, shares = self._piles, self.shares
            step_buckets(graph, self.tree, seeds, self.touched, piles, shares, self._width, eager, self.threads)

    def close_batch(self) -> tuple[np.ndarray, np.ndarray]:
        """End a repair. Returns the vertices whose distance changed, and their old distances."""
        touched = self.touched.items[: self.touched.size[0]]
        moved, moved_from = np.empty(len(touched), np.uint32), np.empty(len(touched))
        count = close_batch(self.tree, touched, moved, moved_from)
        self.touched.size[0] = 0
        return moved[:count], moved_from[:count]


def _first_width(graph: Adjacency) -> float:
    """A typical weight over the degree that an arc typically leads to: few vertices then improve within a bucket."""
    sample = np.arange(0, len(graph.degree), len(graph.degree) // 2048 + 1)
    sample = sample[graph.degree[sample] > 0]
    if not len(graph.weights) or not len(sample):
        return 1.0
    slots = graph.start[sample] + graph.degree[sample] // 2
    weights = np.sort(graph.weights[slots])
    weights = weights[weights > 0]
    typical = float(weights[len(weights) // 2]) if len(weights) else 1.0
    return max(1e-300, typical / max(1.0, float(graph.degree[graph.targets[slots]].mean()) ** 0.5 / 2))
