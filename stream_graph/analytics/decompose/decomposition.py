"""Split a graph into balls of low diameter that cut few edges, by letting each vertex start to grow one at random.

A claim on a vertex is one word, the step above the centre's place among the names, so an atomic minimum settles both
who came first and every tie. Rounds in which no ball grows or starts are skipped.

Miller, Peng and Xu, "Parallel graph decompositions using random shifts", SPAA 2013.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ingest.wording import counted
from stream_graph.analytics.decompose.shifts import Shifts
from stream_graph.analytics.shared.counting import NOTHING, Labelling, living_ids
from stream_graph.analytics.shared.plain import rightly_claimed
from stream_graph.frontier.sets import SIZE, clear
from stream_graph.frontier.traversal import Edges, Pool, add_vertex, edge_map, vertex_map
from stream_graph.frontier.workspace import Workspace, edges_of
from stream_graph.graph.hints import Name
from stream_graph.graph.queries import GraphView, checked_graph
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import Delta
from stream_graph.runtime.atomics import atomic_min
from stream_graph.runtime.jit import inline, kernel
from stream_graph.store.adjacency import MAX_VERTICES, Adjacency, out_slots
from stream_graph.store.arc_changes import DELETED, INSERTED

# A claim is step * _STEP + the centre's rank. There are at most two steps for each vertex, so it fits in 62 bits.
_STEP = MAX_VERTICES
_UNCLAIMED = (1 << 63) - 1


class Grow(NamedTuple):
    claims: np.ndarray
    earliest: int  # the lowest claim of this step

    @inline
    def cond(self, target: int) -> bool:
        return self.claims[target] >= self.earliest

    @inline
    def update(self, source: int, target: int, weight: float) -> bool:
        return atomic_min(self.claims, target, self.claims[source] + _STEP)


@kernel
def _grow_balls(
    space: Workspace, edges: Edges, vertices: np.ndarray, starts: np.ndarray, order: np.ndarray, claims: np.ndarray
) -> None:
    """`vertices[i]` starts a ball after `starts[i]` rounds if it is still unclaimed. `order` sorts `starts`."""
    pool, frontier, reached = space
    clear(frontier)
    step = rounds = done = 0
    while True:
        while done < len(order) and starts[order[done]] <= rounds:
            vertex = vertices[order[done]]
            if claims[vertex] == _UNCLAIMED:
                claims[vertex] = step * _STEP + order[done]
                add_vertex(edges, frontier, vertex)
            done += 1
        step += 1
        if frontier.tally[SIZE]:
            edge_map(pool, edges, Grow(claims, step * _STEP), frontier, reached)
            frontier, reached = reached, frontier
            rounds += 1
        elif done < len(order):
            rounds = starts[order[done]]
        else:
            return


class CountCut(NamedTuple):
    outgoing: Adjacency
    centers: np.ndarray

    @inline
    def visit(self, vertex: int) -> int:
        cut = 0
        for slot in out_slots(self.outgoing, vertex):
            cut += self.centers[self.outgoing.targets[slot]] != self.centers[vertex]
        return cut


@kernel
def _count_cut(pool: Pool, rule: CountCut, vertices: np.ndarray) -> int:
    return vertex_map(pool, rule, vertices)


class Decomposition(Labelling):
    """Connected balls that cover the graph, direction ignored, kept current.

    Each vertex has a shift. The one with the largest starts a ball. In each round all balls grow one hop, a contested
    vertex going to the smallest centre; then each unclaimed vertex whose shift exceeds the largest less the rounds
    done starts its own.

    Args:
        beta: The rate of the exponential distribution of shifts. A larger one gives smaller balls and cuts more edges.
        shifts: A mapping from vertex to shift, or a shift for each of `graph.vertices()`; they are rounded down.
            Vertices that it leaves out, such as those that come later, draw theirs.

    >>> from stream_graph import Graph
    >>> balls = Decomposition(Graph.from_edges([0, 1, 2, 3], [1, 2, 3, 4]), shifts=[3, 0, 0, 0, 3])
    >>> balls.groups(), balls.center(3), balls.max_radius, balls.cut_share
    ([[0, 1, 2], [3, 4]], 4, 2, 0.25)
    """

    _name = "decompose"

    def __init__(
        self, graph: GraphView, *, beta: float = 0.2, seed: int = 0, shifts: Any = None, recompute: bool = False
    ) -> None:
        with checked_graph(graph)._state.lock:
            self._shifts = Shifts(graph._state.topology, beta, seed, shifts)
            super().__init__(graph, recompute)

    @property
    def cut_share(self) -> float:
        """The share of the edges whose ends are in different balls."""
        with self._current() as topology:
            rule = CountCut(topology.outgoing, self._values)
            arcs = _count_cut(self._workspace(topology).pool, rule, living_ids(topology))
            return arcs / (1 if topology.directed else 2) / max(1, topology.num_edges)

    @property
    def max_radius(self) -> int:
        """The most hops from any vertex to its centre, within their ball."""
        with self._current() as topology:
            return int(self._depths(living_ids(topology)).max(initial=0))

    def center(self, vertex: Name) -> Name:
        """The vertex that started this one's ball."""
        return self._label_of(vertex)

    def shift(self, vertex: Name) -> int:
        with self._current() as topology:
            return int(self._shifts.of(topology, np.array([topology.id_of(vertex)]))[0])

    def _depths(self, vertices: np.ndarray) -> np.ndarray:
        return (self._claims[vertices] - self._claims[self._values[vertices]]) // _STEP

    def _solve(self, topology: Topology) -> np.ndarray:
        vertices = topology.vertex_ids()
        starts, claims = self._shifts.starts(topology, vertices), np.full(topology.ids, _UNCLAIMED)
        order = np.argsort(starts.astype(np.min_scalar_type(starts.max(initial=0))), kind="stable")  # a radix sort
        edges = edges_of(topology, self._direction, "both")
        _grow_balls(self._workspace(topology), edges, vertices, starts, order, claims)
        centers = np.full(topology.ids, NOTHING, np.int32)
        centers[vertices] = vertices[claims[vertices] % _STEP]
        self._claims = claims
        return centers

    def _is_untouched_by(self, delta: Delta) -> bool:
        """Nothing moves if no new edge brings an earlier claim and no lost edge brought the one that holds."""
        if super()._is_untouched_by(delta):
            return True
        arcs, claims = delta.arcs, self._claims
        if len(delta.added) or len(delta.removed) or len(arcs.kinds) > max(self._least_budget, self._ids // 64):
            return False
        later = np.where(claims[arcs.sources] > claims[arcs.targets], arcs.sources, arcs.targets)
        offered, held = np.minimum(claims[arcs.sources], claims[arcs.targets]) + _STEP, claims[later]
        is_center = self._values[later] == later  # it yields to any ball that arrives in the step when it starts
        beaten = np.where(is_center, offered // _STEP <= held // _STEP, offered < held)
        moves = beaten[arcs.kinds == INSERTED].any() or (offered == held)[arcs.kinds == DELETED].any()
        return not moves

    def _verify(self, topology: Topology) -> None:
        self._expect(topology, (self._values != NOTHING) == topology.alive, "centre")
        vertices = topology.vertex_ids()
        starts = self._shifts.starts(topology, vertices)
        self._expect(topology, rightly_claimed(topology, starts, self._values, self._depths(vertices)), "centre")

    def _table(self, topology: Topology) -> pa.Table:
        return self._label_table(topology, "center")

    def _summary(self, topology: Topology) -> str:
        return f"{counted(self.count, 'ball')}, largest radius {self.max_radius:,}, {self.cut_share:.1%} of edges cut"
