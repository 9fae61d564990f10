"""The vertices that a search starts from. They are kept by name: each may be removed, and come back."""

from typing import Any

import numpy as np

from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import name_column
from stream_graph.graph.names.columns import Column, column_of
from stream_graph.graph.selecting import ids_of
from stream_graph.graph.topology import Topology
from stream_graph.store.adjacency import VERTEX


class Source:
    """A given vertex; else the one with the most out-edges; else, in an empty graph, the first that a batch creates."""

    def __init__(self, topology: Topology, name: Any) -> None:
        self._version = topology.counts.version
        if name is None:
            self.name = topology.busiest_vertex()
        elif topology.num_vertices:
            self.name = topology.names.name(topology.id_of(name))
        else:
            self.name = _first(name_column([name], "the source"), 0)

    @property
    def column(self) -> Column:
        return column_of(name_column([] if self.name is None else [self.name], "the source"))

    def find(self, topology: Topology) -> int:
        """The source's id, or -1 while the graph lacks it. Until there is a name, call it after every batch."""
        counts = topology.counts
        if self.name is None and counts.version > self._version and 0 <= counts.first_created < topology.names.count:
            self.name = topology.names.name(counts.first_created)
        return topology.find(self.name)

    def ids(self, topology: Topology) -> np.ndarray:
        """Those of the sources that the graph has."""
        vertex = self.find(topology)
        return np.array([vertex] if vertex >= 0 else [], VERTEX)


class Sources:
    """Given vertices, each once and sorted. They must exist, unless the graph is empty."""

    def __init__(self, topology: Topology, names: Any) -> None:
        given = name_column(names, "sources")
        if not len(given):
            raise ArgumentError("sources must name at least one vertex")
        if topology.num_vertices:
            ids_of(topology, given)
        self.names: list[Any] = sorted(set(given.tolist()))
        self.given = name_column(self.names, "sources")
        self.column = column_of(self.given)

    def find(self, topology: Topology) -> np.ndarray:
        """Their ids, with -1 for each that the graph lacks."""
        return topology.find_all(self.given)

    def ids(self, topology: Topology) -> np.ndarray:
        ids = self.find(topology)
        return ids[ids >= 0].astype(VERTEX)


def _first(names: Any, row: int) -> Any:
    return names[row].item() if isinstance(names, np.ndarray) else names[row].as_py()
