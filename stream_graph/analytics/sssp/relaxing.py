"""The two ways to settle all that some seeds improve, as closures, so that a small graph compiles only one."""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.sssp.dijkstra import dijkstra
from stream_graph.analytics.sssp.stepping import Piles, step_buckets
from stream_graph.analytics.sssp.tree import Tree
from stream_graph.graph.update.steps import NO_GRAPH
from stream_graph.runtime.closures import Convention
from stream_graph.runtime.heap import Heap
from stream_graph.runtime.jit import kernel
from stream_graph.runtime.worklist import Worklist
from stream_graph.store.adjacency import VERTEX, Adjacency
from stream_graph.store.arc_shares import ArcShares

NO_LIMIT = 1 << 62
HEAP_ARCS = 4096  # after this many, the heap hands what is left in it to the buckets
_HEAP_SEEDS = 512

RELAX = Convention(NO_GRAPH, np.empty(0, VERTEX))  # the graph, and distinct TOUCHED seeds
call_relax = RELAX.call


class Buckets(NamedTuple):
    piles: Piles
    shares: ArcShares
    width: float  # of the first bucket
    eager: bool
    threads: int


@RELAX.closure
def by_heap(graph: Adjacency, seeds: np.ndarray, tree: Tree, touched: Worklist, heap: Heap, budget: int) -> int:
    """Returns how many of `heap.vertices` still wait after `budget` arcs."""
    return dijkstra(graph, tree, seeds, touched, heap, budget)[0]


@RELAX.closure
def by_buckets(
    graph: Adjacency, seeds: np.ndarray, tree: Tree, touched: Worklist, buckets: Buckets, heap_first: int, heap: Heap
) -> int:
    """`heap_first` is the address of a `by_heap` that takes few seeds first, or 0."""
    if heap_first and len(seeds) <= _HEAP_SEEDS:
        seeds = heap.vertices[: call_relax(heap_first, graph, seeds)]
    if len(seeds):
        piles, shares, width, eager, threads = buckets
        step_buckets(graph, tree, seeds, touched, piles, shares, width, eager, threads)
    return 0


@kernel
def relax(address: int, graph: Adjacency, seeds: np.ndarray) -> None:
    call_relax(address, graph, seeds)


def first_width(graph: Adjacency) -> float:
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
