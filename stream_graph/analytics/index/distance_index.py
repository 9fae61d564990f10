"""The index as an analytic: what it follows at once, when it is built again, and when it is ordered again.

New weights, closures and reopenings are followed within the update. A new road leaves the index behind, and plain
searches answer. It is built again, in the old order, once those have cost as much as that will: so a stream of new
roads pays nothing for it, and questions take at most about twice as long as they would with foresight.
"""

import contextlib
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.wording import counted
from stream_graph.analytics.index.hierarchy import Outline, hierarchy_of, outline_of
from stream_graph.analytics.index.ordering import Ordering, metis_integer
from stream_graph.analytics.index.repairing import Status, follow_weights, scratch_for
from stream_graph.analytics.index.roads import is_tangled, roads_of
from stream_graph.analytics.index.searching import Lookup
from stream_graph.analytics.index.weighing import weigh_from
from stream_graph.analytics.shared.base import Analytic
from stream_graph.errors import ArgumentError, StreamGraphError, VerificationError
from stream_graph.graph.paths.searcher import Searcher
from stream_graph.graph.queries import GraphView
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import Delta
from stream_graph.runtime.closures import Closure
from stream_graph.runtime.jit import work_clock
from stream_graph.store.adjacency import Adjacency

_REORDER_AT, _UNUSABLE_AT = 1.5, 8  # times the effort of a search when the order was new
_SMALL_EFFORT = 500  # arcs
_SECONDS_PER_ARC = 1e-8  # of a plain search, roughly
_POLL_SECONDS = 0.05
_CHECKED_ENDS = 16
_NO_SEPARATORS = (
    "this graph has no small separators, so a distance index would be larger and slower than a plain search. "
    "It suits road maps and the like, which a few cuts take apart. Ask without DistanceIndex or --index."
)


class DistanceIndex(Analytic):
    """While it is held, the graph answers `distance`, `distances`, `shortest_path` and `distance_matrix` from it.

    It follows every update, and no answer is ever stale. Distances equal those of a plain search up to the rounding of
    their sums. It needs the extra `roads`, and refuses a graph without small separators, such as a social network.

    >>> from stream_graph import Graph
    >>> graph = Graph.from_edges([1, 2, 1], [2, 3, 3], [4, 5, 20])
    >>> index = DistanceIndex(graph)
    >>> _ = graph.add_edge(2, 3, weight=7)
    >>> graph.distance(1, 3)
    11.0
    """

    _name = "index"
    _refusal = "a distance index needs"

    def __init__(self, graph: GraphView, *, _progress: Callable[[str], object] | None = None) -> None:
        """`_progress` is told in a few words, again and again, what the first build is doing."""
        metis_integer()
        self._tell = _progress or _tell_nobody
        self._status = Status(is_behind=True)
        self._lookup: Lookup | None = None
        self._roads: Adjacency | None = None
        self._ordering: Ordering | None = None
        self._ordered = -1  # the version of the graph that was last ordered again
        self._price = 0.0  # the seconds of plain searches that a new build is worth
        super().__init__(graph)
        self._tell = _tell_nobody
        with graph._state.lock:
            self._searcher: Searcher = graph._searcher
            self._paid = self._searcher.seconds
            self._searcher.register(self)

    def detach(self) -> None:
        """Stop following the graph, which answers by plain searches again."""
        with self._current():
            self._searcher.unregister(self)
            self._ordering = None
            super().detach()

    def _repr_html_(self) -> Any:
        return None

    def _answers(self, topology: Topology, searches: int) -> Lookup | None:
        self._catch_up()
        is_due = self._ordering is not None and self._ordering.is_done
        if self._status.is_behind:
            coming = (searches - 1) * topology.store.arcs * _SECONDS_PER_ARC
            is_due |= self._searcher.seconds - self._paid + coming >= self._price
        if is_due:
            with contextlib.suppress(MemoryError):  # plain searches need less
                self._rebuild(topology)
        return None if self._status.is_behind else self._lookup

    def _compute(self, topology: Topology) -> None:
        """After a compaction or an interrupted update, it only falls behind."""
        self._status.is_behind = True
        if self._lookup is not None:
            return
        self._tell("looking for separators")
        if is_tangled(topology.outgoing) or (ordering := _begin_ordering(topology)) is None:
            raise ArgumentError(_NO_SEPARATORS)
        try:
            while not ordering.is_done:
                self._tell("ordering the vertices")
                time.sleep(_POLL_SECONDS)
            order = ordering.order()
        finally:
            ordering.stop()
        if order is None:
            raise StreamGraphError("METIS could not order the graph for a distance index; it may have lacked memory")
        began = work_clock()
        if (outline := self._adopt(ordering.roads, order)) is None:
            raise ArgumentError(_NO_SEPARATORS)
        self._build(topology, ordering.roads, outline)
        self._price = work_clock() - began

    def _rebuild(self, topology: Topology) -> None:
        """Catch up if the order allows it. Each failure doubles the wait for the next try."""
        began, self._paid = work_clock(), self._searcher.seconds
        if self._ordering is not None and self._ordering.is_done:
            self._take_order(self._ordering)
        roads = roads_of(topology, self._roads)
        outline = outline_of(roads, self._order)
        if (
            self._ordering is None
            and not self._suits(outline, _REORDER_AT)
            and self._ordered != topology.counts.version
        ):
            self._ordered = topology.counts.version
            self._ordering = _begin_ordering(topology)
            if self._ordering is not None and self._ordering.is_done:
                self._rebuild(topology)
                return
        if outline is not None and self._suits(outline, _UNUSABLE_AT):
            self._build(topology, roads, outline)
            self._price = work_clock() - began
        else:
            self._price = 2 * max(self._price, work_clock() - began)

    def _take_order(self, ordering: Ordering) -> None:
        self._ordering = None
        if (order := ordering.order()) is not None:
            self._adopt(ordering.roads, order)

    def _adopt(self, roads: Adjacency, order: np.ndarray) -> Outline | None:
        """Take a new order, unless even that gives too large a hierarchy."""
        if (outline := outline_of(roads, order)) is not None:
            self._order, self._roads, self._effort = order, roads, outline.effort
        return outline

    def _suits(self, outline: Outline | None, growth: float) -> bool:
        return outline is not None and outline.effort <= growth * (self._effort + _SMALL_EFFORT)

    def _build(self, topology: Topology, roads: Adjacency, outline: Outline) -> None:
        self._tell("adding shortcuts")
        self._status.is_behind = True
        topology.counts.bound = False
        self._roads = roads
        hierarchy = hierarchy_of(roads, outline)
        self._hierarchy, self._scratch = hierarchy, scratch_for(hierarchy, self._status)
        self._lookup = Lookup(hierarchy, topology.threads)
        if self._can_change:
            self._follower = follow_weights(hierarchy, self._scratch, self._progress)
        self._weigh(topology)

    def _weigh(self, topology: Topology) -> None:
        self._status.is_behind = True
        vertex, vertices = 0, len(self._hierarchy.tree.ids)
        arrays = self._hierarchy, topology.outgoing, topology.incoming, self._scratch.best, self._scratch.costs
        while vertex < vertices:
            self._tell(f"weighing shortcuts, {vertex / vertices:.0%}")
            vertex = weigh_from(*arrays, vertex)
        self._status.is_behind = False

    def _step(self, topology: Topology, rows: int) -> Closure | None:
        _ = topology.incoming
        return self._follower

    def _update(self, topology: Topology, delta: Delta) -> bool:
        """The step has found an arc for every edge of a large batch."""
        if not self._status.is_behind:
            self._weigh(topology)
        return True

    def _renumbered(self, topology: Topology, new_ids: np.ndarray) -> dict[str, Any]:
        self._status.is_behind = True
        order = new_ids[self._order]
        return {"_order": order[order >= 0], "_roads": None, "_ordering": None, "_ordered": -1}

    def _verify(self, topology: Topology) -> None:
        """Catch up if it can, and compare some distances with those of plain searches."""
        if self._status.is_behind:
            self._rebuild(topology)
        if self._status.is_behind or self._lookup is None or not topology.num_vertices:
            return
        draws = np.random.default_rng(topology.counts.version)
        sources, targets = draws.choice(topology.vertex_ids(), (2, _CHECKED_ENDS)).astype(np.int32)
        expected = Searcher().matrix(topology, topology.names.take(sources), topology.names.take(targets))
        if not np.allclose(self._lookup.matrix(sources, targets), expected, rtol=1e-9, atol=0):
            raise VerificationError("the distance index disagrees with a plain search")

    def _table(self, topology: Topology) -> pa.Table:
        raise ArgumentError(
            "a DistanceIndex has no table; ask the graph, as in graph.distance_matrix(sources, targets)"
        )

    def _summary(self, topology: Topology) -> str:
        if self._status.is_behind:
            return "behind the graph, so plain searches answer"
        arrays = self._scratch.marks, self._scratch.costs, self._scratch.legs, self._order, *(self._roads or ())
        megabytes = (self._hierarchy.nbytes + sum(array.nbytes for array in arrays)) / 1e6
        return f"{counted(len(self._hierarchy.heads), 'arc')}, {megabytes:,.1f} MB"


def _begin_ordering(topology: Topology) -> Ordering | None:
    roads = roads_of(topology)
    return None if is_tangled(roads) else Ordering(roads)


def _tell_nobody(words: str) -> None:
    pass
