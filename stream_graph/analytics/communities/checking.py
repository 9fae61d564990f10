"""What `verify` checks of a partition, by plain methods that share no code with those that made it."""

import numpy as np

from stream_graph.analytics.shared.plain import plain_arcs, plain_components
from stream_graph.graph.topology import Topology


def is_in_first_piece(topology: Topology, labels: np.ndarray) -> np.ndarray:
    """By id, whether a vertex reaches the first one with its label, without leaving those that have it."""
    tails, heads = plain_arcs(topology)
    is_inside = labels[tails] == labels[heads]
    pieces, vertices = plain_components(topology, (tails[is_inside], heads[is_inside])), topology.vertex_ids()
    _, first, community = np.unique(labels[vertices], return_index=True, return_inverse=True)
    right = np.ones(topology.ids, np.bool_)
    right[vertices] = pieces[vertices] == vertices[first[community]]
    return right


def plain_modularity(topology: Topology, labels: np.ndarray, resolution: float) -> float:
    edges = topology.edge_ids()
    weights = edges.weights if topology.weighted else np.ones(len(edges.sources))
    if not weights.any():
        return 0.0
    shares = weights / weights.max()
    shares /= shares.sum()
    ends = np.unique(labels, return_inverse=True)[1][np.stack([edges.sources, edges.targets])]
    volumes = np.bincount(ends.ravel(), np.tile(shares / 2, 2))
    return float(shares[ends[0] == ends[1]].sum() - resolution * (volumes**2).sum())
