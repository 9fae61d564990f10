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
from stream_graph.analytics.pagerank.weights import NO_FRACTIONS, Fractions, weigh
from stream_graph.frontier.traversal import Crew, crew_of, vertex_map
from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import non_negative, prefetch
from stream_graph.store.adjacency import VERTEX, Adjacency

_PERIOD = 8  # rounds between two extrapolations
_SLOW = 0.9  # an error that shrinks by more than this times the damping in a round is worth one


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


@inline
def _weighted_sum_over(runs: Adjacency, vertex: int, shares: np.ndarray, fractions: np.ndarray) -> int:
    total, others = 0, runs.targets[runs.start[vertex] :]
    for i in range(runs.degree[vertex]):
        total += int(shares[others[i]] * fractions[i] + 0.5)
    return total


class Collect(NamedTuple):
    """Give the linked vertex at a place its next rank and its next share. Sums up the change."""

    incoming: Adjacency
    fractions: Fractions
    ranks: Ranks
    divisors: np.ndarray  # by place
    shares: np.ndarray  # by id: the rank over the divisor, in fixed point
    next_shares: np.ndarray
    damping: float

    @inline
    def visit(self, place: int) -> int:
        vertex, old = self.ranks.linked[place], self.ranks.values[place]
        if len(self.fractions.bounds):
            fractions = self.fractions.values[self.fractions.bounds[place] :]
            received = _weighted_sum_over(self.incoming, vertex, self.shares, fractions)
        else:
            received = _sum_over(self.incoming, vertex, self.shares)
        self.ranks.values[place] = rank = self.ranks.isolated + self.damping * received / ONE
        self.next_shares[vertex] = int(rank * ONE / self.divisors[place] + 0.5)
        return int(abs(rank - old) * ONE)


@kernel
def _collect(crew: Crew, rule: Collect, places: np.ndarray) -> int:
    return vertex_map(crew, rule, places)


class PowerIteration:
    """Overwrites the values of `start`, and `scratch`, which is two int64 arrays by id. The graph must not be empty."""

    def __init__(
        self, topology: Topology, start: Ranks, damping: float, weighted: bool, scratch: list[np.ndarray]
    ) -> None:
        self.rounds = 0
        self._incoming, self._crew, self._vertices = topology.incoming, crew_of(topology.threads), topology.num_vertices
        self._damping, self._places = damping, np.arange(len(start.linked), dtype=VERTEX)
        if weighted and topology.weighted:
            self._fractions, self._dead_ends = weigh(topology, start.linked, scratch)
            self._divisors = np.ones(len(start.linked), np.int32)
        else:
            degree = topology.outgoing.degree[start.linked]
            self._fractions, self._dead_ends = NO_FRACTIONS, start.linked[degree == 0]
            self._divisors = np.maximum(degree, 1)
        self._shares, self._next_shares = scratch
        self._restart(start)

    def step(self) -> float:
        """Run a round, and return how much it changed the ranks in all."""
        old, damping = self.ranks, self._damping
        isolated_count = self._vertices - len(old.linked)
        stranded = int(self._shares[self._dead_ends].sum()) + isolated_count * int(old.isolated * ONE + 0.5)
        self.ranks = ranks = old._replace(isolated=(1 - damping + damping * stranded / ONE) / self._vertices)
        rule = Collect(self._incoming, self._fractions, ranks, self._divisors, self._shares, self._next_shares, damping)
        change = _collect(self._crew, rule, self._places)
        self._shares, self._next_shares = self._next_shares, self._shares
        self.rounds += 1
        return (change + isolated_count * int(abs(ranks.isolated - old.isolated) * ONE)) / ONE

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
            earlier = self.ranks._replace(values=self.ranks.values.copy())
            change = self._run(2, tolerance, earlier_change)
            if change <= tolerance or change >= promised:
                return change
            if change > earlier_change * (_SLOW * self._damping) ** 2:
                self._extrapolate(earlier)

    def _extrapolate(self, earlier: Ranks) -> None:
        """Cancel the error that shrinks by just the damping, from the ranks of two rounds before."""
        ranks, decay = self.ranks, self._damping**2
        floor = (1 - decay) * (1 - self._damping) / self._vertices  # what the lowest possible rank would give
        values = np.maximum(ranks.values - decay * earlier.values, floor)
        isolated = max(ranks.isolated - decay * earlier.isolated, floor)
        self._restart(Ranks(ranks.linked, values, isolated).normalised(self._vertices))

    def _restart(self, ranks: Ranks) -> None:
        self.ranks = ranks
        self._shares[ranks.linked] = ranks.values * ONE / self._divisors + 0.5
