"""The vertices that a search starts from. They are kept by name: each may be removed, and come back."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from stream_graph.analytics.shared.by_vertex import VertexAnalytic
from stream_graph.analytics.shared.stepping import take_step, update_of
from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import name_column
from stream_graph.graph.hints import Name
from stream_graph.graph.names.columns import Column, column_of
from stream_graph.graph.selecting import ids_of
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import Delta
from stream_graph.graph.update.steps import DECLINED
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

    def __init__(self, topology: Topology, names: Any, must_exist: bool = True) -> None:
        given = name_column(names, "sources")
        if not len(given):
            raise ArgumentError("sources must name at least one vertex")
        if not must_exist:
            topology.check_names(given)
        elif topology.num_vertices:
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


def chosen_sources(topology: Topology, source: Any, sources: Any) -> Source | Sources:
    if source is not None and (sources is not None or isinstance(source, list | set | tuple | np.ndarray)):
        raise ArgumentError("give either one vertex as source, or several as sources=[...]")
    return Source(topology, source) if sources is None else Sources(topology, sources)


class HasSources(VertexAnalytic):
    """A search from one vertex or from several."""

    _source: Source | Sources

    @property
    def source(self) -> Name | None:
        """The source; None if `sources` were given, and until an empty graph gets its first vertex."""
        with self._graph._state.lock:
            self._catch_up()
            return self._source.name if isinstance(self._source, Source) else None

    @property
    def sources(self) -> list[Name]:
        """All sources, sorted, those that the graph lacks at present included."""
        if isinstance(source := self._source, Sources):
            return list(source.names)
        return [] if (name := self.source) is None else [name]

    def set_sources(self, sources: Iterable[Name]) -> None:
        """Start from these vertices instead, and set `changed`. One that the graph lacks counts when it arrives."""
        with self._graph._state.lock:
            self._catch_up()
            topology = self._graph._state.topology
            chosen = Sources(topology, sources, must_exist=False)
            old, new = self._source.ids(topology), chosen.ids(topology)
            topology.counts.bound, self._first_version = False, topology.counts.version
            self._progress.version, self._source = -1, chosen  # until it has followed, it is behind
            if not self._repair_sources(topology, np.setdiff1d(new, old), np.setdiff1d(old, new)):
                self._start_over(topology)
                self._now_current(topology, recomputed=True)
            self._raise_failure()

    @property
    def _has_source(self) -> bool:
        return not isinstance(self._source, Source) or self._source.name is not None

    def _repair_sources(self, topology: Topology, came: np.ndarray, went: np.ndarray) -> bool:
        """Follow a change of the sources and become current, or return False with the values untouched."""
        raise NotImplementedError

    def _repair_vertices(self, topology: Topology, came: np.ndarray, went: np.ndarray) -> bool:
        """Take the step as if these vertices had been added and removed, and no edge had changed."""
        if not self._can_change or (step := self._bound_step(1)) is None:
            return False
        return take_step(step.address, update_of(topology, Delta(added=came, removed=went))) != DECLINED
