"""The fraction of its tail's rank that each arc carries: its weight over that of all the tail's out-arcs.

Weights are first divided by the tail's heaviest, so that neither their sum nor its inverse can overflow.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import inline, kernel
from stream_graph.store.adjacency import Adjacency, out_slots

_WORD = 2.0**32


class Fractions(NamedTuple):
    values: np.ndarray  # the in-arcs of one linked vertex after another
    bounds: np.ndarray  # int64: where each linked vertex's begin, and the end; empty if weights are ignored


NO_FRACTIONS = Fractions(np.empty(0), np.empty(0, np.int64))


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
def _divide(incoming: Adjacency, linked: np.ndarray, heaviest: np.ndarray, totals: np.ndarray, into: Fractions) -> None:
    count = 0
    for place, vertex in enumerate(linked):
        for slot in out_slots(incoming, vertex):
            tail, weight = incoming.targets[slot], incoming.weights[slot]
            into.values[count] = weight / heaviest[tail] / totals[tail] if weight else 0.0
            count += 1
        into.bounds[place + 1] = count


def weigh(topology: Topology, linked: np.ndarray, scratch: list[np.ndarray]) -> tuple[Fractions, np.ndarray]:
    """The fractions, and the ids of the linked vertices whose out-arcs weigh nothing. Overwrites `scratch`."""
    heaviest, totals = (array.view(np.float64) for array in scratch)
    fractions = Fractions(np.empty(topology.store.arcs), np.zeros(len(linked) + 1, np.int64))
    _weigh_runs(topology.outgoing, linked, heaviest, totals)
    _divide(topology.incoming, linked, heaviest, totals, fractions)
    return fractions, linked[totals[linked] == 0]
