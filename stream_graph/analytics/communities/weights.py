"""The graph as modularity sees it: undirected, and with whole numbers for weights.

Whole numbers add up to the same in any order, and their sums never drift. So no choice depends on the ids, and a
state that is rebuilt from a checkpoint equals the one that was saved.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import inline, kernel
from stream_graph.store.adjacency import Adjacency, out_slots, weight_at

_TOTAL_BITS = 59  # the total may then grow several times over within 63


class Undirected(NamedTuple):
    """A vertex's edges are its runs on all sides. So the weights of u→v and v→u add up."""

    outgoing: Adjacency
    incoming: Adjacency
    sides: int  # 2 if the graph is directed
    scale: float  # a weight is multiplied by it twice, since its square may be too large for a float


def undirected(topology: Topology, scale: float) -> Undirected:
    return Undirected(topology.outgoing, topology.incoming, 1 + topology.directed, scale)


@inline
def runs_on(graph: Undirected, side: int) -> Adjacency:
    return graph.incoming if side else graph.outgoing


@inline
def units(graph: Undirected, weight: float) -> int:
    return int(weight * graph.scale * graph.scale + 0.5)


@kernel
def _heaviest(outgoing: Adjacency) -> float:
    heaviest = 0.0
    for vertex in range(len(outgoing.degree)):
        for slot in out_slots(outgoing, vertex):
            heaviest = max(heaviest, outgoing.weights[slot])
    return heaviest


def fitting_scale(topology: Topology) -> float:
    """A power of two that keeps the most digits of the weights, and lets their sum fit."""
    heaviest = _heaviest(topology.outgoing) if topology.weighted else float(topology.num_edges > 0)
    bits = _TOTAL_BITS - (2 * topology.num_edges).bit_length() - math.frexp(heaviest)[1]
    return 2.0 ** (bits // 2)


@kernel
def weigh(graph: Undirected, community: np.ndarray, strength: np.ndarray) -> int:
    """Fill in the weight at each vertex, where a loop counts twice. Returns how much of it stays in its community."""
    inside = 0
    for vertex in range(len(strength)):
        total = 0
        for side in range(graph.sides):
            runs = runs_on(graph, side)
            for slot in out_slots(runs, vertex):
                other, weight = runs.targets[slot], units(graph, weight_at(runs, slot))
                if other == vertex and graph.sides == 1:
                    weight *= 2
                total += weight
                inside += weight * (community[other] == community[vertex])
        strength[vertex] = total
    return inside
