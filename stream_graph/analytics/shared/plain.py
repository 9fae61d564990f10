"""The plain methods that `verify` checks the traversals against. They share no code with them."""

import numpy as np

from stream_graph.analytics.shared.search import hops_from
from stream_graph.graph.topology import Topology
from stream_graph.store.listing import list_arcs
from stream_graph.store.sorting import Updates


def plain_levels(topology: Topology, source: int) -> np.ndarray:
    """By id, the hops from `source`, found with a queue; -1 where there is no path, or everywhere if `source` is."""
    return hops_from(topology.outgoing, source) if source >= 0 else np.full(topology.ids, -1, np.int32)


def plain_arcs(topology: Topology, both_ways: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """The tails and heads of all arcs."""
    arcs = list_arcs(topology.outgoing._replace(weights=np.empty(0)))
    tails, heads = arcs.sources, arcs.targets
    if both_ways and topology.directed:
        return np.concatenate([tails, heads]), np.concatenate([heads, tails])
    return tails, heads


def plain_components(topology: Topology, arcs: tuple[np.ndarray, np.ndarray] | None = None) -> np.ndarray:
    """By id, the first vertex by name of its component, found by hooking and pointer jumping; -1 for no vertex.

    Only the given tails and heads count, if there are any.
    """
    vertices, ranks = topology.vertex_ids(), topology.name_ranks()
    tails, heads = (ranks[ends] for ends in arcs or plain_arcs(topology))
    labels = np.arange(len(vertices), dtype=np.int32)
    while len(tails):
        np.minimum.at(labels, np.maximum(tails, heads), np.minimum(tails, heads))
        while (labels[labels] != labels).any():
            labels = labels[labels]
        apart = labels[tails] != labels[heads]
        tails, heads = labels[tails[apart]], labels[heads[apart]]
    components = np.full(topology.ids, -1, np.int32)
    components[vertices] = vertices[labels]
    return components


def plain_transitions(topology: Topology, weighted: bool) -> Updates:
    """All arcs, each with the chance that a walk at its tail takes it as its weight."""
    arcs = list_arcs(topology.outgoing)
    weights = arcs.weights if weighted and topology.weighted else np.ones(len(arcs.sources))
    heaviest = np.full(topology.ids, np.finfo(float).smallest_subnormal)
    np.maximum.at(heaviest, arcs.sources, weights)
    weights = weights / heaviest[arcs.sources]  # so that no sum overflows, and each is 0 or at least 1
    totals = np.bincount(arcs.sources, weights, topology.ids)
    return arcs._replace(weights=weights / np.maximum(totals, 1)[arcs.sources])


def plain_rank_round(transitions: Updates, chances: np.ndarray, ranks: np.ndarray, damping: float) -> np.ndarray:
    """One round of PageRank in floating point. `chances` are by id, of a restart at each vertex."""
    received = np.bincount(transitions.targets, ranks[transitions.sources] * transitions.weights, len(ranks))
    dead_ends = np.bincount(transitions.sources, transitions.weights, len(ranks)) == 0
    return (1 - damping + damping * ranks[dead_ends].sum()) * chances + damping * received


def rightly_claimed(topology: Topology, starts: np.ndarray, centers: np.ndarray, hops: np.ndarray) -> np.ndarray:
    """By id, whether a vertex holds the best claim that its neighbours offer, or started a ball before any came.

    Only the true decomposition passes everywhere. `centers` is by id; `starts` and `hops` are in the order of names.
    """
    vertices, ranks = topology.vertex_ids(), topology.name_ranks()
    centers = ranks[centers[vertices]].astype(np.int64)
    rounds = starts[centers] + hops
    tails, heads = (ranks[ends] for ends in plain_arcs(topology, both_ways=True))
    arrival, winner = np.full((2, len(vertices)), np.iinfo(np.int64).max)
    np.minimum.at(arrival, heads, rounds[tails] + 1)
    first = rounds[tails] + 1 == arrival[heads]
    np.minimum.at(winner, heads[first], centers[tails[first]])
    expected = np.where(arrival <= starts, winner, np.arange(len(vertices)))
    right = np.ones(topology.ids, np.bool_)
    right[vertices] = (centers == expected) & (rounds == np.minimum(arrival, starts))
    return right
