"""Answer questions about distances: from an index if one is ready, or else by searches that share scratch space."""

import weakref
from typing import Any, Protocol

import numpy as np

from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import checked_batch, finite_number, name_column
from stream_graph.graph.paths.avoiding import NONE_CLOSED, arc_keys, closed_arcs, open_arcs, turned
from stream_graph.graph.paths.bidirectional import LABELLED, Pairs, new_space, search_pairs
from stream_graph.graph.paths.outward import Rows, search_rows
from stream_graph.graph.paths.parents import UNREACHED, ancestors_of, choose_forest, keys_among
from stream_graph.graph.selecting import ids_of
from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import work_clock

_PAIRS_PER_CALL = 128  # for each worker; Ctrl-C is noticed between two calls
_ARCS_PER_CALL = 1 << 23  # likewise, for searches that may cover the graph
_NEEDS = "shortest paths need"


class Answers(Protocol):
    """What an index can say, on ids."""

    def distance(self, source: int, target: int) -> float: ...

    def route(self, source: int, target: int) -> tuple[np.ndarray, float]:
        """A shortest path, which is empty if there is none, and its length."""

    def distances(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray: ...

    def matrix(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray: ...


class Index(Protocol):
    def _answers(self, topology: Topology, searches: int) -> Answers | None:
        """None while it is behind the graph. It may catch up first, if that beats so many plain `searches`."""


class Searcher:
    """It serves one graph, under that graph's lock."""

    def __init__(self) -> None:
        self.seconds = 0.0  # spent on searches that an index could have spared
        self._space = new_space(0, 0)
        self._indexes: list[weakref.ref[Index]] = []

    def register(self, index: Index) -> None:
        """Use an index for as long as someone else holds it."""
        self._indexes = [*(held for held in self._indexes if held() is not None), weakref.ref(index)]

    def unregister(self, index: Index) -> None:
        self._indexes = [held for held in self._indexes if held() is not index]

    def distance(self, topology: Topology, source: Any, target: Any, avoid: Any) -> float:
        start, end, closed = topology.id_of(source), topology.id_of(target), closed_arcs(topology, avoid)
        if (answers := self._ready(topology)) is not None:
            if not len(closed):
                return answers.distance(start, end)
            route, length = answers.route(start, end)
            if _is_open(route, closed):
                return length
        return self._search(topology, _one(start), _one(end), closed).item()

    def distances(self, topology: Topology, sources: Any, targets: Any) -> np.ndarray:
        pairs = checked_batch(sources, targets)
        starts, ends = ids_of(topology, pairs.sources), ids_of(topology, pairs.targets)
        if (answers := self._ready(topology, len(starts))) is not None:
            return answers.distances(starts, ends)
        return self._search(topology, starts, ends, NONE_CLOSED)

    def path(self, topology: Topology, source: Any, target: Any, avoid: Any) -> tuple[list[Any] | None, float]:
        """A shortest path and its length."""
        start, end, closed = topology.id_of(source), topology.id_of(target), closed_arcs(topology, avoid)
        if (answers := self._ready(topology)) is not None:
            route, length = answers.route(start, end)
            if _is_open(route, closed):
                return topology.names.to_list(route) if len(route) else None, length
        length = self._search(topology, _one(start), _one(end), closed, for_path=True).item()
        if length == UNREACHED:
            return None, length
        distance = self._space.distance[0]
        ancestors = ancestors_of(topology.incoming, distance, end)
        arcs = open_arcs(topology.outgoing, ancestors, closed) if len(closed) else topology.outgoing
        forest = choose_forest(arcs, distance, keys_among(topology, ancestors), _one(start), ancestors)
        return topology.names.to_list(forest.ancestry(end, len(ancestors))[::-1]), length

    def matrix(self, topology: Topology, sources: Any, targets: Any) -> np.ndarray:
        starts = ids_of(topology, name_column(sources, "sources"))
        ends = ids_of(topology, name_column(targets, "targets"))
        answers = self._ready(topology, len(starts))
        if not len(starts) or not len(ends):
            return np.empty((len(starts), len(ends)))
        if answers is not None:
            return answers.matrix(starts, ends)
        began = work_clock()
        workers, distances = self._hire(topology, len(starts), rows_each=1), np.empty((len(starts), len(ends)))
        step = workers * max(1, _ARCS_PER_CALL // (topology.store.arcs + 1))
        for first in range(0, len(starts), step):
            part = slice(first, first + step)
            rows = Rows(starts[part], ends, distances[part], np.zeros(1, np.int64), UNREACHED, topology.ids)
            search_rows(topology.outgoing, self._space, rows, workers)
        self.seconds += work_clock() - began
        return distances

    def within(self, topology: Topology, source: Any, limit: Any, most: int) -> dict[Any, float] | None:
        """None if there are more than `most`."""
        start = _one(topology.id_of(source))
        farthest = UNREACHED if isinstance(limit, float) and limit == UNREACHED else finite_number(limit, "the limit")
        if farthest < 0:
            raise ArgumentError(f"the limit must be 0 or more, not {limit!r}")
        topology.refuse_negative_edges(_NEEDS)
        workers = self._hire(topology, 1, rows_each=1)
        rows = Rows(start, start[:0], np.empty((1, 0)), np.zeros(1, np.int64), farthest, most)
        search_rows(topology.outgoing, self._space, rows, workers)
        if (count := self._space.counts[0, LABELLED]) > most:
            return None
        reached = topology.by_name(self._space.labelled[0, :count])
        reached = reached[np.argsort(self._space.distance[0, reached], kind="stable")]
        return dict(zip(topology.names.to_list(reached), self._space.distance[0, reached].tolist(), strict=True))

    def _ready(self, topology: Topology, searches: int = 1) -> Answers | None:
        """Refuse negative weights, and give the answers of an index that is current."""
        topology.refuse_negative_edges(_NEEDS)
        for held in self._indexes:
            if (index := held()) is not None and (answers := index._answers(topology, searches)) is not None:
                return answers
        return None

    def _hire(self, topology: Topology, searches: int, rows_each: int) -> int:
        """Get threads and space ready, and return how many workers share the searches."""
        workers = max(1, min(topology.threads, searches))
        rows, ids = self._space.distance.shape
        if rows < rows_each * workers or ids != topology.ids:
            self._space = new_space(topology.ids, rows_each * workers)
        topology.layout.start_threads()
        return workers

    def _search(
        self, topology: Topology, sources: np.ndarray, targets: np.ndarray, closed: np.ndarray, for_path: bool = False
    ) -> np.ndarray:
        began = work_clock()
        workers, distances = self._hire(topology, len(sources), rows_each=2), np.empty(len(sources))
        counts_hops = not topology.weighted and not for_path
        for first in range(0, len(sources), _PAIRS_PER_CALL * workers):
            part, taken = slice(first, first + _PAIRS_PER_CALL * workers), np.zeros(1, np.int64)
            pairs = Pairs(sources[part], targets[part], distances[part], taken, counts_hops, closed, turned(closed))
            search_pairs(topology.outgoing, topology.incoming, self._space, pairs, workers)
        self.seconds += work_clock() - began
        return distances


def _one(vertex: int) -> np.ndarray:
    return np.array([vertex], np.int32)


def _is_open(route: np.ndarray, closed: np.ndarray) -> bool:
    return not len(closed) or not np.isin(arc_keys(route[:-1], route[1:]), closed).any()
