"""Edges that a question treats as closed, though the graph still has them. They are a sorted array of arc keys."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import checked_batch
from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import inline
from stream_graph.store.adjacency import Adjacency, lower_bound
from stream_graph.store.listing import list_arcs

NONE_CLOSED = np.empty(0, np.int64)


def arc_keys(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    return sources.astype(np.int64) << 32 | targets


def closed_arcs(topology: Topology, avoid: Any) -> np.ndarray:
    """The keys of a user's pairs. Edges that are absent are ignored, as `remove_edges` ignores them."""
    if avoid is None:
        return NONE_CLOSED
    if isinstance(avoid, str | bytes) or not isinstance(avoid, Iterable):
        raise ArgumentError(f"avoid takes a list of (source, target), not {type(avoid).__name__}")
    pairs = avoid.tolist() if isinstance(avoid, np.ndarray) else list(avoid)
    for pair in pairs:
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise ArgumentError(f"avoid takes a list of (source, target), and {pair!r} is no such pair")
    if not pairs:
        return NONE_CLOSED
    edges = checked_batch([pair[0] for pair in pairs], [pair[1] for pair in pairs])
    topology.check_names(edges.sources)
    tails, heads = topology.find_all(edges.sources), topology.find_all(edges.targets)
    keys = arc_keys(tails, heads)
    if not topology.directed:
        keys = np.concatenate([keys, arc_keys(heads, tails)])
    return np.unique(keys[keys >= 0])


def turned(closed: np.ndarray) -> np.ndarray:
    """The same arcs, as a search along in-edges meets them."""
    return np.sort(arc_keys(closed & 0xFFFFFFFF, closed >> 32)) if len(closed) else closed


@inline
def is_closed(closed: np.ndarray, source: int, target: int) -> bool:
    key = source << 32 | target
    place = lower_bound(closed, 0, len(closed), key)
    return place < len(closed) and closed[place] == key


def open_arcs(graph: Adjacency, vertices: np.ndarray, closed: np.ndarray) -> Adjacency:
    """The runs of `vertices` without the closed arcs. For other ids it is not filled in."""
    arcs = list_arcs(graph, np.sort(vertices))
    arcs = arcs.take(~np.isin(arc_keys(arcs.sources, arcs.targets), closed))
    start, degree = np.empty_like(graph.start), np.empty_like(graph.degree)
    start[vertices] = np.searchsorted(arcs.sources, vertices)
    degree[vertices] = np.searchsorted(arcs.sources, vertices, side="right") - start[vertices]
    return Adjacency(start, degree, arcs.targets, arcs.weights)
