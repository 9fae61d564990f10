"""The vertices that a search starts from. They are kept by name: each may be removed, and come back."""

from typing import Any

import numpy as np

from ingest.batch import Batch, Op
from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import name_column
from stream_graph.graph.selecting import ids_of
from stream_graph.graph.topology import Topology


class Source:
    """A given vertex; else the one with the most out-edges; else, in an empty graph, the first that a batch creates."""

    def __init__(self, topology: Topology, name: Any) -> None:
        self._proposed = None
        if name is None:
            self.name = topology.busiest_vertex()
        elif topology.num_vertices:
            self.name = topology.names.name(topology.id_of(name))
        else:
            self.name = _first(name_column([name], "the source"), 0)

    def watch(self, batch: Batch) -> None:
        """Look at a batch that is about to be applied, in case there is no source yet."""
        if self.name is None:
            ops = np.full(min(1, len(batch)), Op.INSERT) if batch.ops is None else batch.ops
            creating = np.flatnonzero((ops == Op.INSERT) | (ops == Op.ADD_VERTEX))
            self._proposed = _first(batch.sources, int(creating[0])) if len(creating) else None

    def find(self, topology: Topology) -> int:
        """The source's id, or -1 while the graph lacks it."""
        if self.name is None:
            self.name = self._proposed
        return topology.find(self.name)


class Sources:
    """Given vertices, each once and sorted. They must exist, unless the graph is empty."""

    def __init__(self, topology: Topology, names: Any) -> None:
        given = name_column(names, "sources")
        if not len(given):
            raise ArgumentError("sources must name at least one vertex")
        if topology.num_vertices:
            ids_of(topology, given)
        self.names: list[Any] = sorted(set(given.tolist()))
        self.column = name_column(self.names, "sources")

    def find(self, topology: Topology) -> np.ndarray:
        """Their ids, with -1 for each that the graph lacks."""
        return topology.find_all(self.column)


def _first(names: Any, row: int) -> Any:
    return names[row].item() if isinstance(names, np.ndarray) else names[row].as_py()
