"""PageRank by power iteration, started after a batch from the ranks before it.

Ranks are summed in 64-bit fixed point. Whole numbers add up to the same in any order, so no bit of a round depends
on the threads or on the order in which vertices arrived, and the additions do not wait for each other as floats do.

Page, Brin, Motwani and Winograd, "The PageRank citation ranking", 1999.
"""

import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ingest.wording import counted
from stream_graph.analytics.shared.plain import plain_arcs, plain_rank_round
from stream_graph.analytics.shared.unweighted import UnweightedAnalytic, living_ids
from stream_graph.errors import ArgumentError, VerificationError
from stream_graph.frontier.traversal import Crew, crew_of, vertex_map
from stream_graph.graph.columns import finite_number, whole_number
from stream_graph.graph.delta import Delta
from stream_graph.graph.tables import table_of
from stream_graph.graph.topology import Topology
from stream_graph.graph.view import GraphView, Name
from stream_graph.runtime.arrays import aligned
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.store.adjacency import Adjacency

_ONE = 2.0**61  # leaves room for the largest change that a round can make, which is 2


@inline
def _sum_over(runs: Adjacency, vertex: int, shares: np.ndarray) -> int:
    """Unrolled by hand: LLVM would use gather instructions, which take twice as long, and a loop for the tail."""
    total, slot, others = 0, non_negative(runs.start[vertex]), runs.targets
    end = slot + runs.degree[vertex]
    while slot + 4 <= end:
        prefetch(others, slot + 128)
        for step in range(4):
            total += shares[others[non_negative(slot + step)]]
        slot += 4
    if slot < end:
        for step in range(3):
            total += shares[others[non_negative(min(slot + step, end - 1))]] * (slot + step < end)
    return total


class Collect(NamedTuple):
    """Give each vertex its next rank, and divide that among its out-edges. Sums up the change."""

    incoming: Adjacency
    degree: np.ndarray
    ranks: np.ndarray
    shares: np.ndarray
    next_shares: np.ndarray
    base: float
    damping: float

    @inline
    def visit(self, vertex: int) -> int:
        old = self.ranks[vertex]
        self.ranks[vertex] = rank = self.base + self.damping * _sum_over(self.incoming, vertex, self.shares) / _ONE
        self.next_shares[vertex] = int(rank * _ONE / max(1, self.degree[vertex]) + 0.5)
        return int(abs(rank - old) * _ONE)


@kernel
def _round(crew: Crew, rule: Collect, vertices: np.ndarray) -> float:
    return vertex_map(crew, rule, vertices) / _ONE


class PageRank(UnweightedAnalytic):
    """Each vertex's PageRank, kept current. The ranks sum to 1; that of vertices without out-edges is spread evenly.

    Args:
        damping: The chance of following an edge, from 0 to below 1. Weights are ignored.
        tolerance: Stop once a round changes the ranks by no more than this in all.
        iterations: Instead run exactly this many rounds from equal ranks, after every batch too.

    >>> from stream_graph import Graph
    >>> ranks = PageRank(Graph.from_edges([0, 1, 2], [2, 2, 0]))
    >>> round(ranks.rank(1), 6), [vertex for vertex, _ in ranks.top(2)]
    (0.05, [2, 0])
    """

    _name = "pagerank"
    _blank = 0.0

    def __init__(
        self,
        graph: GraphView,
        *,
        damping: float = 0.85,
        tolerance: float = 1e-9,
        iterations: int | None = None,
        recompute: bool = False,
    ) -> None:
        self._damping, self._tolerance = finite_number(damping, "damping"), finite_number(tolerance, "tolerance")
        if not 0 <= self._damping < 1:
            raise ArgumentError(f"damping must be at least 0 and below 1, not {damping!r}")
        if self._tolerance <= 0:
            raise ArgumentError(f"tolerance must be above 0, not {tolerance!r}")
        self._iterations = None if iterations is None else whole_number(iterations, "iterations")
        super().__init__(graph, recompute)

    @property
    def rounds(self) -> int:
        """How many rounds it took to bring the ranks up to date, the last time that they were not."""
        with self._current():
            return self._rounds

    def rank(self, vertex: Name) -> float:
        return self._value_of(vertex)

    def top(self, count: int = 10) -> list[tuple[Name, float]]:
        """The `count` highest as (vertex, rank); of equal ranks, the smaller vertex first."""
        count = whole_number(count, "count")
        with self._current() as topology:
            vertices = topology.vertex_ids()
            ranks = self._values[vertices]
            if 0 < count < len(ranks):
                vertices = vertices[ranks >= np.partition(ranks, -count)[-count]]
            best = vertices[np.argsort(-self._values[vertices], kind="stable")[:count]]
            return list(zip(topology.names.to_list(best), self._values[best].tolist(), strict=True))

    def _compute(self, topology: Topology) -> None:
        self._values = self._iterate(topology, _equal_ranks(topology))

    def _repair(self, topology: Topology, delta: Delta) -> bool:
        if self._iterations is not None or len(delta.added) == topology.num_vertices:
            return False
        ranks = self._values.copy()
        if len(delta.added) or len(delta.removed):
            ranks[delta.removed] = 0
            ranks[delta.added] = ranks.min(where=ranks > 0, initial=1)
            ranks /= (ranks * _ONE).astype(np.int64).sum() / _ONE
        old, self._values = self._values, self._iterate(topology, ranks)
        self._note_moves(np.arange(len(old)), old)
        return True

    def _iterate(self, topology: Topology, ranks: np.ndarray) -> np.ndarray:
        crew, vertices = crew_of(topology.threads), living_ids(topology)
        degree = topology.outgoing.degree
        shares, next_shares = aligned(len(ranks), np.int64), aligned(len(ranks), np.int64)
        shares[:] = ranks * _ONE / np.maximum(1, degree) + 0.5
        dead_ends = np.flatnonzero(topology.alive & (degree == 0))
        limit = self._iterations
        if limit is None:  # each round shrinks the change by the damping at least; past this, only rounding is left
            limit = 2 + int(max(0, math.log(max(self._tolerance, 1e-18) / 2) / math.log(max(self._damping, 1e-18))))
        self._rounds = 0
        while self._rounds < limit and len(vertices):
            base = (1 - self._damping + self._damping * int(shares[dead_ends].sum()) / _ONE) / len(vertices)
            rule = Collect(topology.incoming, degree, ranks, shares, next_shares, base, self._damping)
            change, shares, next_shares = _round(crew, rule, vertices), next_shares, shares
            self._rounds += 1
            if self._iterations is None and change <= self._tolerance:
                break
        return ranks

    def _verify(self, topology: Topology) -> None:
        if not topology.num_vertices:
            return
        arcs, allowed = plain_arcs(topology), 1e-11 + 16 * topology.store.arcs / _ONE
        if self._iterations is None:
            expected, allowed = plain_rank_round(topology, arcs, self._values, self._damping), allowed + self._tolerance
        else:
            expected = _equal_ranks(topology)
            for _ in range(self._iterations):
                expected = plain_rank_round(topology, arcs, expected, self._damping)
        if not (error := np.abs(expected - self._values).sum()) <= allowed:
            raise VerificationError(f"pagerank: the ranks are off by {error:.3g} in all")

    def _table(self, topology: Topology) -> pa.Table:
        vertices = topology.vertex_ids()
        return table_of(vertex=topology.names.to_arrow(vertices), rank=self._values[vertices])

    def _summary(self, topology: Topology) -> str:
        highest = "".join(f", highest {rank:.4g} at {vertex!r}" for vertex, rank in self.top(1))
        return counted(self._rounds, "round") + highest


def _equal_ranks(topology: Topology) -> np.ndarray:
    return topology.alive / max(1, topology.num_vertices)
