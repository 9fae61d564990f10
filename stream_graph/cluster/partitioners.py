"""Give each vertex an owner. `range` and `metis` balance the ranks by edges; `hash` leaves that to chance."""

import numpy as np

from stream_graph.cluster.rows import RANK
from stream_graph.graph.topology import Topology
from stream_graph.store.adjacency import NO_WEIGHTS, VERTEX
from stream_graph.store.listing import list_arcs
from stream_graph.store.packed_array import PackedArray
from stream_graph.store.sorting import ALL_INSERTIONS, Updates

_LEAST_VERTICES_PER_PART = 4  # METIS can crash on a tiny graph cut into many parts


def scrambled(numbers: np.ndarray) -> np.ndarray:
    """A well-spread hash of int64 numbers."""
    words = numbers.view(np.uint64)
    for _ in range(2):
        words = words * np.uint64(0x9E3779B97F4A7C15)
        words ^= words >> np.uint64(32)
    return words.view(np.int64)


def by_hash(numbers: np.ndarray, ranks: int, seed: int) -> np.ndarray:
    return (scrambled(numbers ^ scrambled(np.array([seed]))) % ranks).astype(RANK)


def by_range(order: np.ndarray, degrees: np.ndarray, ranks: int) -> np.ndarray:
    """Cut the vertices, taken in `order`, into stretches of about equally many edges.

    >>> by_range(np.arange(5), np.array([7, 1, 1, 1, 1]), 2).tolist()
    [0, 1, 1, 1, 1]
    """
    loads, owners = degrees[order] + 1, np.empty(len(order), RANK)
    owners[order] = (np.cumsum(loads) - loads + loads // 2) * ranks // max(int(loads.sum()), 1)
    return owners


def by_metis(directory: Topology, blocks: list[Updates], ranks: int, seed: int) -> np.ndarray | None:
    """The fewest cut edges that METIS finds; None if the graph is too small for it. Empties `blocks`."""
    import pymetis

    count, index = directory.names.count, pymetis.zero_copy_dtype()
    ends = [np.concatenate([np.empty(0, VERTEX), *(block[side] for block in blocks)]) for side in (0, 1)]
    blocks.clear()
    # METIS needs every edge from both ends, once, and no loops, and it checks none of this.
    simple = PackedArray(directory.layout, count, mirrored=True, weighted=False)
    proper = ends[0] != ends[1]
    simple.load(Updates(ends[0][proper], ends[1][proper], ALL_INSERTIONS, NO_WEIGHTS))
    if ranks == 1 or count < _LEAST_VERTICES_PER_PART * ranks or not simple.arcs:
        return None
    degrees = simple.runs.degree[:count].astype(index)
    starts = np.append(0, np.cumsum(degrees)).astype(index)
    graph = pymetis.CSRAdjacency(starts, list_arcs(simple.runs).targets.astype(index))
    del ends, simple
    options = pymetis.Options(seed=seed % (1 << 31))
    parts = pymetis.part_graph(ranks, graph, vweights=degrees + 1, options=options).vertex_part
    return np.asarray(parts).astype(RANK)
