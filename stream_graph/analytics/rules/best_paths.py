"""The best path to every vertex by a user's rule."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from stream_graph.analytics.rules.checking import plain_best_values
from stream_graph.analytics.rules.compiling import compiled_extension, extended
from stream_graph.analytics.rules.failure import AnalyticError
from stream_graph.analytics.rules.path_rule import PathRule
from stream_graph.analytics.shared.contract import Cells, Framed, repair_of
from stream_graph.analytics.shared.monotone import SOURCE, Spread, Work, improve, pass_on, repair_spread, spread_of
from stream_graph.analytics.shared.source import HasSources, Source, chosen_sources
from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import flag
from stream_graph.graph.hints import Name
from stream_graph.graph.names.columns import Column, compare
from stream_graph.graph.queries import GraphView, checked_graph
from stream_graph.graph.tables import table_of
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import Delta
from stream_graph.graph.update.steps import Update
from stream_graph.runtime.closures import Closure
from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import widened
from stream_graph.store.adjacency import VERTEX, Adjacency, out_slots, weight_at
from stream_graph.store.listing import list_arcs

_NO_PARENT = -1


@counters
class Fault(Counters):
    """The first time that `extend` gave what it must not."""

    has_happened: int
    value: float
    weight: float
    result: float


class Compiled(NamedTuple):
    blank: float
    first: float
    sign: float  # 1 if the lowest is the best, and else -1
    address: int
    fault: Fault
    work: Work

    @inline
    def start(self, vertex: int) -> float:
        return self.first

    @inline
    def extend(self, value: float, weight: float) -> float:
        result = extended(self.address, value, weight)
        if self.sign * result >= self.sign * value:
            return result
        if not self.fault.has_happened:
            self.fault.has_happened, self.fault.value, self.fault.weight, self.fault.result = (
                True,
                value,
                weight,
                result,
            )
        self.work.budget = -(1 << 62)
        return self.blank

    @inline
    def better(self, names: Column, value: float, other: float) -> bool:
        return self.sign * value < self.sign * other


def _repair_values(update: Update, cells: Cells, spread: Spread, budget: int) -> bool:
    return repair_spread(update, cells, spread, budget) and not spread.rule.fault.has_happened


@kernel
def _spread_from(roots: np.ndarray, onward: Adjacency, cells: Cells, spread: Spread) -> None:
    spread.work.budget, spread.work.waiting = 1 << 62, 0
    for root in roots:
        improve(cells, spread, widened(root), spread.rule.first, 0)
    pass_on((onward, onward), cells, spread)


@kernel
def _choose_parents(
    onward: Adjacency,
    values: np.ndarray,
    address: int,
    names: Column,
    queue: np.ndarray,
    hops: np.ndarray,
    parents: np.ndarray,
) -> None:
    """Search breadth first along the arcs that give their heads' values, from the vertices whose `hops` are 0."""
    done = end = 0
    for vertex, count in enumerate(hops):
        queue[end] = vertex
        end += count == 0
    while done < end:
        tail = queue[done]
        done += 1
        for slot in out_slots(onward, tail):
            head = onward.targets[slot]
            is_open = hops[head] < 0 or (hops[head] > hops[tail] and compare(names, tail, names, parents[head]) < 0)
            if is_open and extended(address, values[tail], weight_at(onward, slot)) == values[head]:
                queue[end] = head
                end += hops[head] < 0
                hops[head], parents[head] = hops[tail] + 1, tail


class BestPaths(Framed, HasSources):
    """The value of the best path by a `PathRule`, from one vertex or any of several, repaired after every update.

    If the rule gives NaN or a better value along an edge, the update stands and then raises FunctionError. So does
    every question, until an update has removed the cause.

    Args:
        source: By default the vertex with the most out-edges, or in an empty graph the first to arrive.
        sources: Several, in place of `source`.
        reverse: Take the paths to the sources, and not from them.
        recompute: Compute from scratch after every update, as a baseline.

    >>> from stream_graph import Graph, PathRule
    >>> widest = PathRule(start=math.inf, unreached=0, extend=lambda value, weight: min(value, weight), prefer="max")
    >>> graph = Graph.from_edges([0, 1, 0], [1, 2, 2], weights=[9, 7, 5])
    >>> paths = BestPaths(graph, widest, source=0)
    >>> paths.value(2), paths.path(2)
    (7.0, [0, 1, 2])
    """

    _name = "paths"
    _looks_at_weights = True
    _share = 0.3  # computing from scratch takes the same steps
    _repair = repair_of(_repair_values)
    _parents: tuple[Any, np.ndarray] | None = None  # with what they were chosen for

    def __init__(
        self,
        graph: GraphView,
        rule: PathRule,
        source: Name | None = None,
        *,
        sources: Iterable[Name] | None = None,
        reverse: bool = False,
        recompute: bool = False,
        _name: str | None = None,
    ) -> None:
        if not isinstance(rule, PathRule):
            raise ArgumentError(f"rule must be a PathRule, not {type(rule).__name__}")
        self._rule, self._blank, self._reverse = rule, rule.unreached, flag(reverse, "reverse")
        self._role = f"the rule {_name or _name_of(rule.extend)}"
        self._extension = compiled_extension(rule.extend, self._role)
        sign, self._fault, work = 1.0 if rule.prefer == "min" else -1.0, Fault(), Work()
        compiled = Compiled(rule.unreached, rule.start, sign, self._extension.closure.address, self._fault, work)
        with checked_graph(graph)._state.lock:
            self._source = chosen_sources(graph._state.topology, source, sources)
            spread = spread_of(compiled, self._source.column, self._reverse, looks_at_weights=True)
            super().__init__(graph, recompute, spread._replace(work=work))

    def value(self, vertex: Name) -> float:
        """That of the best path to `vertex`, or with `reverse` from it; the rule's `unreached` if there is none."""
        return self._value_of(vertex)

    def path(self, vertex: Name) -> list[Name] | None:
        """A best path from a source to `vertex`, or with `reverse` from it to a source; or None.

        Every beginning of it is a best path too. Among those it has the fewest edges, and then the smallest names.
        """
        with self._current() as topology:
            path = [topology.id_of(vertex)]
            if self._values[path[0]] == self._blank:
                return None
            parents = self._chosen_parents(topology)
            while parents[path[-1]] != _NO_PARENT:
                path.append(parents[path[-1]])
            return topology.names.to_list(np.array(path if self._reverse else path[::-1]))

    @property
    def _fingerprint(self) -> list[str]:
        """What a resumed run must find the same: the rule's constants, and its code."""
        return [repr((self._rule.start, self._rule.unreached, self._rule.prefer)), self._extension.digest]

    def _onward(self, topology: Topology) -> Adjacency:
        return topology.incoming if self._reverse else topology.outgoing

    def _chosen_parents(self, topology: Topology) -> np.ndarray:
        made_for = topology.counts.version, self._source
        if self._parents is None or self._parents[0] != made_for:
            hops, parents = np.full((2, topology.ids), _NO_PARENT, np.int32)
            hops[self._source.ids(topology)] = 0
            address, queue = self._extension.closure.address, np.empty(topology.ids + 1, VERTEX)
            values = np.where(self._values == self._blank, math.nan, self._values)
            _choose_parents(self._onward(topology), values, address, topology.names.column, queue, hops, parents)
            self._parents = made_for, parents
        return self._parents[1]

    def _solve(self, topology: Topology) -> np.ndarray:
        roots, values = self._source.ids(topology), np.full(topology.ids, self._blank)
        self._state = self._state._replace(sources=self._source.column)
        self._state.flags[roots] = SOURCE
        self._fault.has_happened = False
        _spread_from(roots, self._onward(topology), self._unlogged(topology, values), self._state)
        self._failure = self._explained(topology, values) if self._fault.has_happened else None
        return values if self._failure is None else self._last_values(topology, values)

    def _explained(self, topology: Topology, values: np.ndarray) -> AnalyticError:
        fault = self._fault
        arcs = list_arcs(self._onward(topology), np.flatnonzero(values == fault.value))
        row = int(np.argmax(arcs.weights == fault.weight)) if len(arcs.weights) else 0
        ends = [topology.names.name(end[row]) for end in (arcs.sources, arcs.targets)][:: -1 if self._reverse else 1]
        edge = f"the edge from {ends[0]!r} to {ends[1]!r}, whose weight is {fault.weight:g}"
        if math.isnan(fault.result):
            return AnalyticError(f"{self._role} gives NaN, or raises, for the value {fault.value:g} and {edge}")
        return AnalyticError(f"{self._role} makes the value {fault.value:g} better, {fault.result:g}, along {edge}")

    def _step(self, topology: Topology, rows: int) -> Closure | None:
        step = super()._step(topology, rows)
        return step if self._has_source and self._failure is None else None

    def _is_untouched_by(self, delta: Delta) -> bool:
        return self._has_source and self._failure is None and super()._is_untouched_by(delta)

    def _repair_sources(self, topology: Topology, came: np.ndarray, went: np.ndarray) -> bool:
        self._state = self._state._replace(sources=self._source.column)
        self._state.flags[went] = 0
        return self._repair_vertices(topology, came, went)

    def _verify(self, topology: Topology) -> None:
        expected = plain_best_values(self._onward(topology), self._rule, self._source.ids(topology))
        self._expect(topology, np.isclose(self._values, expected, rtol=1e-9, atol=0), "value")

    def _table(self, topology: Topology) -> pa.Table:
        ids = topology.vertex_ids()
        return table_of(vertex=topology.names.to_arrow(ids), value=self._values[ids])

    def _summary(self, topology: Topology) -> str:
        reached = np.count_nonzero(self._values != self._blank)
        origin = repr(self._source.name) if isinstance(self._source, Source) else "a source"
        way = "to" if self._reverse else "from"
        return f"{reached:,} of {topology.num_vertices:,} vertices have a path {way} {origin}"


def _name_of(function: Any) -> str:
    code = getattr(getattr(function, "py_func", function), "__code__", None)
    return repr(function) if code is None else f"{code.co_name} ({code.co_filename}, line {code.co_firstlineno})"
