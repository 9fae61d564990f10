"""The fraction of its tail's rank that each arc carries: its weight over that of all the tail's out-arcs.

Weights are first divided by the tail's heaviest, so that neither their sum nor its inverse can overflow.
"""

import numpy as np

from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import inline, kernel
from stream_graph.store.adjacency import Adjacency, out_slots

_WORD = 2.0**32


@inline
def _total(outgoing: Adjacency, vertex: int, heaviest: float) -> float:
    """The sum of a run's weights over its heaviest. It is taken in two whole numbers, so the order does not matter."""
    high = low = 0
    for slot in out_slots(outgoing, vertex):
        scaled = outgoing.weights[slot] / heaviest * _WORD
        high += int(scaled)
        low += int((scaled - int(scaled)) * _WORD)
    return (high + low / _WORD) / _WORD


@kernel
def _weigh_runs(outgoing: Adjacency, linked: np.ndarray, heaviest: np.ndarray, totals: np.ndarray) -> None:
    for vertex in linked:
        largest = 0.0
        for slot in out_slots(outgoing, vertex):
            largest = max(largest, outgoing.weights[slot])
        heaviest[vertex], totals[vertex] = largest, _total(outgoing, vertex, largest) if largest else 0.0


@kernel
def _divide(
    incoming: Adjacency, linked: np.ndarray, heaviest: np.ndarray, totals: np.ndarray, fractions: np.ndarray
) -> None:
    for vertex in linked:
        for slot in out_slots(incoming, vertex):
            tail, weight = incoming.targets[slot], incoming.weights[slot]
            fractions[slot] = weight / heaviest[tail] / totals[tail] if weight else 0.0


def weigh(
    topology: Topology, linked: np.ndarray, heaviest: np.ndarray, totals: np.ndarray
) -> tuple[Adjacency, np.ndarray]:
    """The in-arcs with fractions for weights, and the linked vertices whose out-arcs weigh nothing.

    `heaviest` and `totals` are room for a float by id.
    """
    incoming = topology.incoming
    fractions = np.empty(len(incoming.targets))
    _weigh_runs(topology.outgoing, linked, heaviest, totals)
    _divide(incoming, linked, heaviest, totals, fractions)
    return incoming._replace(weights=fractions), linked[totals[linked] == 0]
