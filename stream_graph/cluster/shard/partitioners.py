"""Give each vertex an owner. `range` and `metis` balance the ranks by edges; `hash` leaves that to chance."""

import numpy as np

from ingest.errors import StreamGraphError
from stream_graph.cluster.transport.rows import RANK
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import NO_VERTICES
from stream_graph.runtime.hashing import mix
from stream_graph.runtime.jit import kernel
from stream_graph.store.adjacency import NO_WEIGHTS
from stream_graph.store.listing import list_arcs
from stream_graph.store.packed_array import PackedArray
from stream_graph.store.sorting import ALL_INSERTIONS, Updates

_LEAST_VERTICES_PER_PART = 4  # METIS can crash on a tiny graph cut into many parts


@kernel
def _mix_all(words: np.ndarray) -> None:
    for i, word in enumerate(words):
        words[i] = mix(word)


def hashed(numbers: np.ndarray) -> np.ndarray:
    words = numbers.astype(np.int64)
    _mix_all(words)
    return words


def by_hash(numbers: np.ndarray, ranks: int, seed: int) -> np.ndarray:
    return (hashed(hashed(numbers) ^ seed) % ranks).astype(RANK)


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
    sources = np.concatenate([NO_VERTICES, *(block.sources for block in blocks)])
    targets = np.concatenate([NO_VERTICES, *(block.targets for block in blocks)])
    blocks.clear()
    # METIS needs every edge from both ends, once, and no loops, and it checks none of this.
    simple = PackedArray(directory.layout, count, mirrored=True, weighted=False)
    proper = sources != targets
    simple.load(Updates(sources[proper], targets[proper], ALL_INSERTIONS, NO_WEIGHTS))
    if ranks == 1 or count < _LEAST_VERTICES_PER_PART * ranks or not simple.arcs:
        return None
    if simple.arcs + count > np.iinfo(index).max:
        raise StreamGraphError("the graph has too many edges for this build of METIS: use --partitioner range or hash.")
    degrees = simple.runs.degree[:count].astype(index)
    starts = np.append(0, np.cumsum(degrees)).astype(index)
    graph = pymetis.CSRAdjacency(starts, list_arcs(simple.runs).targets.astype(index))
    del sources, targets, simple
    options = pymetis.Options(seed=seed % (1 << 31))
    parts = pymetis.part_graph(ranks, graph, vweights=degrees + 1, options=options).vertex_part
    return np.asarray(parts).astype(RANK)
