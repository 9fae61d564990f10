"""Where a personalised walk starts again. The vertices are kept by name: each may be removed, and come back."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import finite_number, name_column
from stream_graph.graph.selecting import ids_of
from stream_graph.graph.topology import Topology
from stream_graph.store.adjacency import VERTEX


class Restarts(NamedTuple):
    ids: np.ndarray  # ascending
    chances: np.ndarray  # beside them; they sum to 1


class Personalization:
    """Vertices with weights above 0. They must exist, unless the graph is empty."""

    def __init__(self, topology: Topology, given: Any) -> None:
        if isinstance(given, Mapping):
            names = name_column(list(given), "personalization")
            weights = [finite_number(weight, "a weight in personalization") for weight in given.values()]
            if min(weights, default=0) < 0:
                raise ArgumentError(f"a weight in personalization must be 0 or more, not {min(weights)!r}")
        else:
            names = name_column(given, "personalization")
            weights = [1.0] * len(names)
        chosen = {name: weight for name, weight in zip(names.tolist(), weights, strict=True) if weight}
        if not chosen:
            raise ArgumentError("personalization must name at least one vertex, with a weight above 0")
        if topology.num_vertices:
            ids_of(topology, names)
        self._names = name_column(list(chosen), "personalization")
        self._weights = np.array(list(chosen.values()))

    def find(self, topology: Topology) -> Restarts:
        """Those that the graph has."""
        ids = topology.find_all(self._names)
        rows = np.argsort(ids)[np.count_nonzero(ids < 0) :]
        weights = self._weights[rows] / self._weights[rows].max(initial=0)  # so that their sum cannot overflow
        return Restarts(ids[rows].astype(VERTEX), weights / math.fsum(weights))
