"""How many edges lead into and out of each vertex, and what they weigh together.

Weights are summed exactly and rounded once, so a sum depends only on the edges that are there. A vertex with few edges
is summed afresh. A hub keeps its exact sum from the first change on, so that a change does not cost its degree.
"""

import math
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ingest.wording import counted
from stream_graph.analytics.shared.contract import ByVertex, Cells, Framed, repair_of, write
from stream_graph.analytics.shared.exact_sum import add, clear, new_sums, rounded
from stream_graph.graph.hints import Name
from stream_graph.graph.queries import GraphView, checked_graph
from stream_graph.graph.tables import table_of, with_nulls
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.steps import Update
from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import prefetch, widened
from stream_graph.store.adjacency import Adjacency, out_slots
from stream_graph.store.arc_changes import DELETED, INSERTED
from stream_graph.store.listing import list_arcs

_COLUMNS = ("in_degree", "out_degree", "in_weight", "out_weight")
_WIDTH = len(_COLUMNS)
_IN, _OUT, _WEIGHT = 0, 1, 2  # a side's weight is `_WEIGHT` cells after its degree
_SCRATCH = 0  # the sum that is no hub's
HUB_DEGREE = 64  # from here on, a kept sum takes less memory than the edges do


@counters
class Hubs(Counters):
    count: int
    least_degree: int


class Sums(NamedTuple):
    row_in: Any  # by id, its row of `sums`, or _SCRATCH
    row_out: Any
    sums: np.ndarray
    hubs: Hubs
    directed: bool


@helper
def _sum_afresh(runs: Adjacency, vertex: int, total: np.ndarray) -> float:
    if not len(runs.weights):
        return float(runs.degree[vertex])
    clear(total)
    for slot in out_slots(runs, vertex):
        add(total, runs.weights[slot])
    return rounded(total)


@kernel
def _fill_side(runs: Adjacency, side: int, total: np.ndarray, values: np.ndarray) -> None:
    for vertex, degree in enumerate(runs.degree):
        values[_WIDTH * vertex + side] = degree
        values[_WIDTH * vertex + side + _WEIGHT] = _sum_afresh(runs, vertex, total) if degree else 0.0


@inline
def _repair_side(update: Update, cells: Cells, state: Sums, side: int) -> bool:
    changes, hubs = update.changes, state.hubs
    runs, ends, rows = update.outgoing, changes.sources, state.row_out
    if side == _IN:
        runs, ends, rows = update.incoming, changes.targets, state.row_in
    for i in range(len(changes.new_weights)):
        if rows[ends[i]] != _SCRATCH:
            total = state.sums[rows[ends[i]]]
            add(total, 0.0 if changes.kinds[i] == DELETED else changes.new_weights[i])
            add(total, 0.0 if changes.kinds[i] == INSERTED else -changes.old_weights[i])
    for end in ends:
        vertex = widened(end)
        if cells.is_written[_WIDTH * vertex + side]:
            continue
        if not len(runs.weights):
            weight = float(runs.degree[vertex])
        elif rows[vertex] != _SCRATCH:
            weight = rounded(state.sums[rows[vertex]])
        else:
            if runs.degree[vertex] >= hubs.least_degree:
                if hubs.count + 1 == len(state.sums):
                    return False
                hubs.count += 1
                rows[vertex] = hubs.count
            weight = _sum_afresh(runs, vertex, state.sums[rows[vertex]])
        for each in range(side if state.directed else _IN, side + 1):
            write(cells, _WIDTH * vertex + each, float(runs.degree[vertex]))
            write(cells, _WIDTH * vertex + each + _WEIGHT, weight)
    return True


def _repair_degrees(update: Update, cells: Cells, state: Sums, budget: int) -> bool:
    for ends in (update.changes.sources, update.changes.targets):
        for end in ends:
            prefetch(cells.values, _WIDTH * widened(end))
            prefetch(cells.is_written, _WIDTH * widened(end))
    is_repaired = True
    for side in range(_IN if state.directed else _OUT, _OUT + 1):
        is_repaired = is_repaired and _repair_side(update, cells, state, side)
    return is_repaired


class Degrees(Framed):
    """The number and the summed weight of each vertex's edges, in and out, kept current.

    A sum is the float nearest to the exact one. An edge without a weight counts as 1, and a loop once in and once out.
    In an undirected graph, in and out are equal. `to_dict` and `to_numpy` give the in-degrees, and `to_table` all.

    >>> from stream_graph import Graph
    >>> graph = Graph.from_edges(["ann", "bo"], ["cy", "cy"], [0.1, 1e18])
    >>> degrees = Degrees(graph)
    >>> _ = graph.remove_edge("bo", "cy")
    >>> degrees.in_degree("cy"), degrees.in_weight("cy"), degrees.changed
    (1, 0.1, ['bo', 'cy'])
    """

    _name = "degree"
    _width = _WIDTH
    _repair = repair_of(_repair_degrees)
    _looks_at_weights = True
    _share = 0.5

    def __init__(self, graph: GraphView, *, recompute: bool = False) -> None:
        rows = ByVertex(np.int32, _SCRATCH)
        super().__init__(graph, recompute, Sums(rows, rows, new_sums(0), Hubs(), checked_graph(graph).directed))

    def in_degree(self, vertex: Name) -> int:
        return int(self._value_of(vertex, _IN))

    def out_degree(self, vertex: Name) -> int:
        return int(self._value_of(vertex, _OUT))

    def in_weight(self, vertex: Name) -> float:
        return self._value_of(vertex, _IN + _WEIGHT)

    def out_weight(self, vertex: Name) -> float:
        return self._value_of(vertex, _OUT + _WEIGHT)

    def to_numpy(self) -> np.ndarray:
        """The in-degrees, in the order of `graph.vertices()`."""
        return super().to_numpy().astype(np.int64)

    def _solve(self, topology: Topology) -> np.ndarray:
        # There is room for more hubs than the graph can have now, so it runs out only after many changes.
        sums = new_sums((3 * topology.store.tally.arcs + topology.ids) // HUB_DEGREE + 16)
        self._state = self._state._replace(sums=sums, hubs=Hubs(least_degree=HUB_DEGREE))
        values = np.empty(_WIDTH * topology.ids)
        _fill_side(topology.incoming, _IN, sums[_SCRATCH], values)
        _fill_side(topology.outgoing, _OUT, sums[_SCRATCH], values)
        return values

    def _shown(self, topology: Topology, values: np.ndarray, given: np.ndarray, column: int) -> Any:
        return with_nulls(values.astype(np.int64) if column < _WEIGHT else values, given)

    def _verify(self, topology: Topology) -> None:
        arcs, values = list_arcs(topology.outgoing), self._values.reshape(-1, _WIDTH)
        for side, ends in (_IN, arcs.targets), (_OUT, arcs.sources):
            totals = degrees = np.bincount(ends, minlength=topology.ids)
            if topology.weighted:
                weights, bounds = arcs.weights[np.argsort(ends)].data, [0, *np.cumsum(degrees).tolist()]
                totals = np.array([_plain_sum(weights[first:end]) for first, end in pairwise(bounds)])
            self._expect(topology, values[:, side] == degrees, _COLUMNS[side])
            self._expect(topology, values[:, side + _WEIGHT] == totals, _COLUMNS[side + _WEIGHT])

    def _table(self, topology: Topology) -> pa.Table:
        vertices = topology.vertex_ids()
        cells, given = _WIDTH * vertices.astype(np.int64), np.ones(len(vertices), np.bool_)
        columns = {name: self._shown(topology, self._values[cells + i], given, i) for i, name in enumerate(_COLUMNS)}
        return table_of(vertex=topology.names.to_arrow(vertices), **columns)

    def _summary(self, topology: Topology) -> str:
        most_in, most_out = (int(self._values[side::_WIDTH].max(initial=0)) for side in (_IN, _OUT))
        if not topology.directed:
            return f"at most {counted(most_out, 'edge')} at a vertex"
        return f"at most {counted(most_in, 'edge')} into a vertex, and {most_out:,} out of one"


def _plain_sum(weights: Any) -> float:
    try:
        return math.fsum(weights)
    except OverflowError:  # perhaps only on the way
        exact = sum(map(Fraction, weights), Fraction())
        return float(exact) if abs(exact) < 2**1024 - 2**970 else math.inf if exact > 0 else -math.inf
