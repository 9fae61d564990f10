"""For each new edge, a shortest ring that it closes. The search has no cap, so none is missed."""

import json
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import strings_of
from ingest.durations import ENDLESS
from ingest.wording import counted
from stream_graph.analytics.cycles.rings import WANTS_LOG, Rings, list_rings, new_rings, with_room
from stream_graph.analytics.cycles.search import Search, new_side
from stream_graph.analytics.shared.base import Analytic
from stream_graph.analytics.shared.moves import places_of
from stream_graph.analytics.shared.stepping import take_step, update_of
from stream_graph.errors import ArgumentError, VerificationError
from stream_graph.graph.columns import flag, whole_number
from stream_graph.graph.graph import Graph
from stream_graph.graph.hints import Name
from stream_graph.graph.names.columns import Column
from stream_graph.graph.queries import GraphView, checked_graph
from stream_graph.graph.state import State
from stream_graph.graph.tables import table_of, with_nulls
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import Delta
from stream_graph.graph.update.steps import DECLINED
from stream_graph.runtime.closures import Closure, Kept

LEAST_LABELS = 1 << 12
_LONGEST = 64
_as_json = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode


class Cycles(Analytic):
    """For each edge that an update inserts, a shortest ring through it in the graph after the update.

    A ring has at least 3 edges and no vertex twice. Which of several shortest ones is given depends only on the graph.
    In an undirected graph, an edge counts as leading from its smaller vertex.

    Args:
        max_length: The most edges in a ring, up to 64.
        time_ordered: Look at every new event, even on an old edge. Each edge on the way back must have a live event
            that is later than the one before, and earlier than the new one. The graph must be directed. It keeps
            its events' times from now on, and if it has no `combine` it must have no edges yet, and gets "last". What
            was inserted without a time is no event.

    >>> from stream_graph import Graph
    >>> graph = Graph.from_edges(["a", "b"], ["b", "c"])
    >>> cycles = Cycles(graph)
    >>> _ = graph.add_edge("c", "a")
    >>> cycles.found
    [['c', 'a', 'b']]
    """

    _name = "cycles"
    _figure = "cycles_found"

    def __init__(
        self, graph: GraphView, max_length: int = 6, time_ordered: bool = False, *, recompute: bool = False
    ) -> None:
        self._max_length = whole_number(max_length, "max_length", 3, _LONGEST)
        self._time_ordered = flag(time_ordered, "time_ordered")
        self._rings = new_rings()
        self._labels = LEAST_LABELS
        self._sides = new_side(0, 0, True), new_side(0, 0, False)
        self._bound = Kept()
        self._compacted_at = -1  # a version that no batch made
        with checked_graph(graph)._state.lock:
            if self._time_ordered and isinstance(graph, Graph):
                _keep_events(graph._state)
            super().__init__(graph, recompute)

    @property
    def found(self) -> list[list[Name]]:
        """The last update's rings, each from the ends of its new edge on; sorted, or in the order of their events."""
        with self._current() as topology:
            rings, last = self._rings, self._rings.tally.last
            if not rings.counts[last]:
                return []
            starts = rings.starts[rings.ends[last] : rings.ends[last + 1] + 1].tolist()
            names, low = topology.names.to_list(rings.vertices[starts[0] : starts[-1]]), starts[0]
        found = [names[start - low : end - low] for start, end in pairwise(starts) if end - start > 2]
        return found if self._time_ordered else sorted(found)

    def to_dict(self) -> dict[Any, Any]:
        """The last update's rings by their new edges. Of several events on one edge, the last with a ring counts."""
        return {(ring[0], ring[1]): ring for ring in self.found}

    def _compute(self, topology: Topology) -> None:
        """Rings belong to updates, so there are none to begin with."""

    def _step(self, topology: Topology, rows: int) -> Closure:
        _ = topology.incoming
        if (len(self._sides[0].best), len(self._sides[0].vertices)) != (topology.ids, self._labels):
            self._sides = new_side(topology.ids, self._labels, True), new_side(topology.ids, self._labels, False)
        history = topology.history if self._time_ordered else None
        return self._bound.of(self._bind, self._rings, self._sides, topology.names.column, history, topology.directed)

    def _bind(self, rings: Rings, sides: Any, names: Column, history: Any, directed: bool) -> Closure:
        search = Search(sides[0], sides[1], names, self._max_length - 1)
        log, parts = (None, None) if history is None else (history.log, history.parts)
        return list_rings(rings, search, log, parts, directed, self._progress)

    def _update(self, topology: Topology, delta: Delta) -> bool:
        """Take the step from here, with more room until it has enough."""
        update = update_of(topology, delta, topology.counts.place)
        while take_step(self._step(topology, 0).address, update) == DECLINED:
            if self._rings.tally.wanted == WANTS_LOG:
                self._rings = with_room(self._rings, 2 * len(self._rings.vertices))
            else:
                self._labels *= 4
        return True

    def _start_over(self, topology: Topology) -> None:
        """There is nothing to compute from scratch, but the last batch may not have been searched yet."""
        if topology.counts.version not in (self._progress.version, self._compacted_at):
            self._update(topology, self._graph._state.committer.delta(topology))

    def _renumbered(self, topology: Topology, new_ids: np.ndarray) -> dict[str, Any]:
        rings, vertices = self._rings, self._rings.vertices.copy()
        used = vertices[: rings.starts[rings.ends[rings.tally.last + 1]]]
        used[:] = new_ids[np.minimum(used, len(new_ids) - 1)]  # only the last batch's are sure to be vertices
        return {"_rings": rings._replace(vertices=vertices), "_compacted_at": topology.counts.version}

    def _ring_table(self, topology: Topology, batches: int, first: int = 0) -> pa.Table:
        """The rings of the first `batches` of the last block, each batch's in the order of `found`."""
        rings, low, high = self._rings, self._rings.ends[first], self._rings.ends[batches]
        lengths = np.diff(rings.starts[low : high + 1])
        rows = np.flatnonzero(lengths > 2)
        places = first + places_of(rings.ends[first + 1 : batches + 1] - low)[rows]
        members = rings.vertices[rings.starts[low] : rings.starts[high]][np.repeat(lengths > 2, lengths)]
        names, bounds = topology.names.to_list(members), [0, *np.cumsum(lengths[rows]).tolist()]
        found = [names[start:end] for start, end in pairwise(bounds)]
        if not self._time_ordered:
            order = sorted(range(len(found)), key=list(zip(places.tolist(), found, strict=True)).__getitem__)
            rows, found = rows[order], [found[row] for row in order]
        starts = rings.starts[low + rows]
        return table_of(
            place=places,
            time=with_nulls(rings.times[low + rows], np.full(len(rows), self._time_ordered)),
            source=topology.names.to_arrow(rings.vertices[starts]),
            target=topology.names.to_arrow(rings.vertices[starts + 1]),
            length=lengths[rows],
            cycle=strings_of(map(_as_json, found)),
        )

    def _figures(self, batches: int) -> np.ndarray:
        """How many rings each of the first `batches` of the last block closed."""
        return self._rings.counts[:batches].copy()

    def _metrics(self, topology: Topology) -> dict[str, Any]:
        return {"cycles_found": int(self._rings.counts[self._rings.tally.last])}

    def _table(self, topology: Topology) -> pa.Table:
        last = self._rings.tally.last
        table = self._ring_table(topology, last + 1, last).drop_columns("place")
        return table.set_column(0, "time", table["time"].combine_chunks().view(pa.timestamp("ms", "UTC")))

    def _summary(self, topology: Topology) -> str:
        rings = counted(self._metrics(topology)["cycles_found"], "ring")
        return f"{rings} of at most {self._max_length} edges closed by the last batch"

    def _verify(self, topology: Topology) -> None:
        from stream_graph.analytics.cycles.checking import Checker

        rings, checker = self._rings, Checker(topology, self._max_length, self._time_ordered)
        for row in range(rings.ends[rings.tally.last], rings.ends[rings.tally.last + 1]):
            ring = rings.vertices[rings.starts[row] : rings.starts[row + 1]]
            if not checker.is_right(ring.tolist(), int(rings.times[row])):
                source, target = topology.names.to_list(ring[:2])
                raise VerificationError(f"cycles: the ring through the edge from {source!r} to {target!r} is wrong")


def _keep_events(state: State) -> None:
    """Have the graph keep every event with its time, or refuse if it has merged some already."""
    topology = state.topology
    if not topology.directed:
        raise ArgumentError("rings in time order need a directed graph, as an event leads one way")
    if topology.combine is None and topology.num_edges:
        remedy = "make it with combine, as in Graph.read(path, window='30d', combine='sum')"
        raise ArgumentError(f"rings in time order need every event, and this graph keeps one for each edge: {remedy}")
    state.leave_snapshot()
    topology = state.topology
    if topology.combine is None:
        topology.begin_history("last")
    topology.rules = topology.rules._replace(window=topology.rules.window or ENDLESS)
