"""Rounds of the power iteration, over the vertices that have edges.

Ranks are summed in 64-bit fixed point. Whole numbers add up to the same in any order, so no bit of a round depends
on the threads or on the order in which vertices arrived, and the additions do not wait for each other as floats do.

A start from old ranks gives the wrong total to any part of the graph that rank cannot leave. That error shrinks only
by the damping in a round, which is slower than a start from equal ranks. As the rate is known, it can be subtracted.

Haveliwala, Kamvar, Klein, Manning and Golub, "Computing PageRank using power extrapolation", 2003.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_graph.analytics.pagerank.ranks import ONE, Ranks
from stream_graph.analytics.pagerank.restarts import Restarts
from stream_graph.analytics.pagerank.weights import weigh
from stream_graph.frontier.traversal import Pool, crew_of, vertex_map
from stream_graph.graph.topology import Topology
from stream_graph.runtime.arrays import aligned
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.store.adjacency import Adjacency, out_slots

_PERIOD = 8  # rounds between two extrapolations
_SLOW = 0.9  # an error that shrinks by more than this times the damping in a round is worth one
_TARGETS_AHEAD = 1024  # in slots
_SHARES_AHEAD = 128


@inline
def _look_ahead(others: np.ndarray, slot: int, shares: np.ndarray) -> None:
    """Fetch four shares that are soon needed. The processor's own look ahead ends at each run's mispredicted end."""
    prefetch(others, slot + _TARGETS_AHEAD)
    if slot + _SHARES_AHEAD + 4 <= len(others):
        for step in range(4):
            prefetch(shares, others[non_negative(slot + _SHARES_AHEAD + step)])


@inline
def _sum_over(runs: Adjacency, vertex: int, shares: np.ndarray) -> int:
    """Unrolled by hand: LLVM would use gather instructions, which take twice as long, and a loop for the tail."""
    total, slot, others = 0, non_negative(runs.start[vertex]), runs.targets
    end = slot + runs.degree[vertex]
    while slot + 4 < end:
        _look_ahead(others, slot, shares)
        for step in range(4):
            total += shares[others[non_negative(slot + step)]]
        slot += 4
    if slot < end:
        _look_ahead(others, slot, shares)
        for step in range(3):
            total += shares[others[non_negative(min(slot + step, end - 1))]]
        total += shares[others[non_negative(end - 1)]] * (end - slot - 3)  # which leaves the last one counted once
    return total


class Scratch(NamedTuple):
    """Arrays by id, of which only the items of linked vertices are used."""

    ranks: np.ndarray
    shares: np.ndarray  # int64: what a vertex sends along an edge, or along all if weights divide it, in fixed point
    next_shares: np.ndarray
    chances: np.ndarray  # that a walk restarts at the vertex; empty if they are equal


def scratch_for(ids: int, personalised: bool) -> Scratch:
    chances = aligned(ids if personalised else 0, np.float64)
    return Scratch(aligned(ids, np.float64), aligned(ids, np.int64), aligned(ids, np.int64), chances)


@inline
def _restarting_at(scratch: Scratch, vertex: int, base: float) -> float:
    return base * scratch.chances[vertex] if len(scratch.chances) else base


@inline
def _set_rank(scratch: Scratch, vertex: int, rank: float, parts: int) -> int:
    """Give a vertex its next rank, divided into so many shares. Returns the change, in fixed point."""
    change = abs(rank - scratch.ranks[vertex])
    scratch.ranks[vertex], scratch.next_shares[vertex] = rank, int(rank * ONE / parts + 0.5)
    return int(change * ONE)


class Collect(NamedTuple):
    incoming: Adjacency
    degree: np.ndarray
    scratch: Scratch
    base: float  # the rank of a vertex that receives nothing; with chances, all the rank that restarts
    damping: float

    @inline
    def visit(self, vertex: int) -> int:
        received = _sum_over(self.incoming, vertex, self.scratch.shares)
        rank = _restarting_at(self.scratch, vertex, self.base) + self.damping * received / ONE
        return _set_rank(self.scratch, vertex, rank, max(1, self.degree[vertex]))


class CollectWeighted(NamedTuple):
    incoming: Adjacency  # with fractions for weights
    scratch: Scratch
    base: float
    damping: float

    @inline
    def visit(self, vertex: int) -> int:
        received = 0
        for slot in out_slots(self.incoming, vertex):
            received += int(self.scratch.shares[self.incoming.targets[slot]] * self.incoming.weights[slot] + 0.5)
        rank = _restarting_at(self.scratch, vertex, self.base) + self.damping * received / ONE
        return _set_rank(self.scratch, vertex, rank, 1)


@kernel
def _collect(pool: Pool, rule: Collect, vertices: np.ndarray) -> int:
    return vertex_map(pool, rule, vertices)


@kernel
def _collect_weighted(pool: Pool, rule: CollectWeighted, vertices: np.ndarray) -> int:
    return vertex_map(pool, rule, vertices)


@kernel
def _load(ranks: Ranks, degree: np.ndarray, weighted: bool, scratch: Scratch) -> None:
    for place, vertex in enumerate(ranks.linked):
        scratch.ranks[vertex] = ranks.values[place]
        _set_rank(scratch, vertex, ranks.values[place], 1 if weighted else max(1, degree[vertex]))


class PowerIteration:
    """Rounds from the ranks `start`, on a graph that is not empty."""

    _isolated: float  # the rank of each vertex without edges

    def __init__(
        self,
        topology: Topology,
        start: Ranks,
        damping: float,
        weighted: bool,
        scratch: Scratch,
        restarts: Restarts | None,
    ) -> None:
        self.rounds = 0
        self._is_personalised = restarts is not None
        if restarts is not None:
            scratch.chances[start.linked] = 0
            scratch.chances[restarts.ids] = restarts.chances
        self._crew, self._vertices, self._linked = crew_of(topology.threads), topology.num_vertices, start.linked
        self._damping, self._weighted, self._scratch = damping, weighted and topology.weighted, scratch
        self._incoming, self._degree = topology.incoming, topology.outgoing.degree
        if self._weighted:
            self._incoming, self._dead_ends = weigh(topology, self._linked, scratch.ranks, scratch.shares.view(float))
        else:
            self._dead_ends = self._linked[self._degree.take(self._linked) == 0]
        self._restart(start)

    def ranks(self) -> Ranks:
        return Ranks(self._linked, self._scratch.ranks.take(self._linked), self._isolated)

    def step(self) -> float:
        """Run a round, and return how much it changed the ranks in all."""
        damping, scratch = self._damping, self._scratch
        self._scratch = scratch = Scratch(scratch.ranks, scratch.next_shares, scratch.shares, scratch.chances)
        isolated_count = self._vertices - len(self._linked)
        stranded = int(scratch.shares[self._dead_ends].sum()) + isolated_count * int(self._isolated * ONE + 0.5)
        base = (1 - damping + damping * stranded / ONE) / (1 if self._is_personalised else self._vertices)
        if self._weighted:
            change = _collect_weighted(
                self._crew, CollectWeighted(self._incoming, scratch, base, damping), self._linked
            )
        else:
            change = _collect(self._crew, Collect(self._incoming, self._degree, scratch, base, damping), self._linked)
        if not self._is_personalised:
            change += isolated_count * int(abs(base - self._isolated) * ONE)
            self._isolated = base
        self.rounds += 1
        return change / ONE

    def converge(self, tolerance: float, extrapolate: bool) -> None:
        """Run rounds until one changes the ranks by no more than `tolerance`."""
        change = self._run_extrapolating(tolerance) if extrapolate else math.inf
        # Each round shrinks the change by the damping at least. Past this many, only rounding is left.
        enough = math.log(max(tolerance, 1e-18) / 2) / math.log(max(self._damping, 1e-18))
        self._run(2 + int(max(0, enough)), tolerance, change)

    def _run(self, rounds: int, tolerance: float, change: float) -> float:
        """Go on from a round that made `change`, and return the change of the last."""
        last = self.rounds + rounds
        while change > tolerance and self.rounds < last:
            change = self.step()
        return change

    def _run_extrapolating(self, tolerance: float) -> float:
        """Run until within `tolerance`, or until a period gains less than plain rounds would have."""
        change = math.inf
        while True:
            promised = change * self._damping**_PERIOD
            earlier_change = self._run(_PERIOD - 2, tolerance, change)
            earlier = self.ranks()
            change = self._run(2, tolerance, earlier_change)
            if change <= tolerance or change >= promised:
                return change
            if change > earlier_change * (_SLOW * self._damping) ** 2:
                self._extrapolate(earlier)

    def _extrapolate(self, earlier: Ranks) -> None:
        """Cancel the error that shrinks by just the damping, from the ranks of two rounds before."""
        ranks, decay = self.ranks(), self._damping**2
        lowest_rank = 0.0 if self._is_personalised else (1 - self._damping) / self._vertices
        floor = (1 - decay) * lowest_rank
        values = np.maximum(ranks.values - decay * earlier.values, floor)
        isolated = max(ranks.isolated - decay * earlier.isolated, floor)
        self._restart(Ranks(ranks.linked, values, isolated).normalised(self._vertices))

    def _restart(self, ranks: Ranks) -> None:
        self._isolated = ranks.isolated
        _load(ranks, self._degree, self._weighted, self._scratch)
