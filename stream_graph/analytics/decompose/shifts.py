"""The shifts of a decomposition: given by the user or drawn, and when each has its vertex start a ball."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stream_graph.analytics.shared.draws import uniform_draws
from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import finite_number, number_column, whole_number
from stream_graph.graph.topology import Topology

_DRAWN = -1
_MAX_SHIFT = 10**15
_MIN_BETA = 1e-12  # so that no draw exceeds _MAX_SHIFT


class Shifts:
    def __init__(self, topology: Topology, beta: float, seed: int, given: Any) -> None:
        self._beta, self._seed = finite_number(beta, "beta"), whole_number(seed, "seed")
        if self._beta < _MIN_BETA:
            raise ArgumentError(f"beta must be positive (at least {_MIN_BETA}), not {beta!r}")
        self._given = None if given is None else _shifts_by_id(topology, given)
        self._names = None if given is None else topology.names.copy()  # the graph's own ids change if it is compacted

    def of(self, topology: Topology, vertices: np.ndarray) -> np.ndarray:
        drawn = (np.log(uniform_draws(topology, vertices, self._seed)) / -self._beta).astype(np.int64)
        if self._given is None or not (self._names and self._names.count):
            return drawn
        given = self._given[self._names.look_up(topology.names.take(vertices))[0].view(np.int32)]
        return np.where(given == _DRAWN, drawn, given)

    def starts(self, topology: Topology, vertices: np.ndarray) -> np.ndarray:
        """After how many rounds each vertex would start its ball. `vertices` is all of them, sorted by name."""
        shifts = self.of(topology, vertices)
        starts = shifts.max(initial=0) + 1 - shifts
        if len(starts):
            starts[shifts.argmax()] = 0
        return starts


def _shifts_by_id(topology: Topology, shifts: Any) -> np.ndarray:
    if isinstance(shifts, Mapping):
        vertices, shifts = np.array([topology.id_of(name) for name in shifts], np.int64), list(shifts.values())
    else:
        vertices = topology.vertex_ids()
    values = number_column(shifts, "shifts")
    if len(values) != len(vertices):
        raise ArgumentError(f"there are {len(vertices)} vertices but {len(values)} shifts")
    if not 0 <= values.min(initial=0) <= values.max(initial=0) <= _MAX_SHIFT:
        raise ArgumentError(f"shifts must be from 0 to {_MAX_SHIFT:.0e}")
    by_id = np.full(topology.names.count + 1, _DRAWN, np.int64)  # the last is for unknown names, whose id is -1
    by_id[vertices] = values
    return by_id
