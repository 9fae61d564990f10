"""The compiled steps that shortest paths need at a shard's boundary. Each writes to own vertices only."""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.shared.search import expand
from stream_graph.analytics.sssp.stepping import lock_marks
from stream_graph.analytics.sssp.tree import NO_PARENT, TOUCHED, UNREACHED, Tree, improves
from stream_graph.runtime.atomics import atomic_store
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.runtime.rules import update
from stream_graph.runtime.thread_pool import in_parallel
from stream_graph.runtime.worklist import Worklist, flush, push
from stream_graph.store.adjacency import Adjacency, out_slots, weight_at
from stream_graph.store.arc_shares import ArcShares, deal_arcs, next_slots


class Offers(NamedTuple):
    ghosts: np.ndarray
    known: np.ndarray  # by id, the distances that their owners published
    shares: ArcShares
    improved: Worklist


class Adoption(NamedTuple):
    """A search's rule: take as parent the smallest-named tight in-neighbour, of the first level that has one."""

    distance: np.ndarray
    keys: np.ndarray  # int64; they sort as the names do
    nearest: np.ndarray  # int32; a parent has the same as its child
    parent: np.ndarray  # int32
    levels: np.ndarray  # int32: how many ties lie between a vertex and one with a nearer parent; -1 for a ghost
    level: int

    @inline
    def update(self, source: int, target: int, weight: float) -> bool:
        tight = self.distance[source] + weight == self.distance[target] and self.distance[target] < UNREACHED
        is_tie = self.distance[source] == self.distance[target]
        if not tight or self.levels[target] < self.level or (is_tie and self.level == 0):
            return False
        if self.nearest[source] != self.nearest[target]:
            return False
        is_orphan = self.parent[target] == NO_PARENT
        if is_orphan or self.keys[source] < self.keys[self.parent[target]]:
            self.parent[target], self.levels[target] = source, self.level
        return is_orphan


class Claim(NamedTuple):
    """A search's rule: hand the smaller source on along tight arcs."""

    distance: np.ndarray
    mine: np.ndarray
    nearest: np.ndarray  # int32: a place among the sources, which are sorted by name

    @inline
    def update(self, source: int, target: int, weight: float) -> bool:
        tight = self.distance[source] + weight == self.distance[target] and self.distance[target] < UNREACHED
        if not tight or not self.mine[target] or self.nearest[target] <= self.nearest[source]:
            return False
        self.nearest[target] = self.nearest[source]
        return True


@helper
def _offer_share(worker: int, workers: int, graph: Adjacency, tree: Tree, offers: Offers) -> None:
    ghost, first, end, held = next_slots(graph, offers.ghosts, offers.shares, (0, 0, 0))
    while ghost >= 0:
        for slot in range(first, end):
            target, through = non_negative(graph.targets[slot]), offers.known[ghost] + weight_at(graph, slot)
            if improves(tree, target, through):
                marks = lock_marks(tree, target)
                if through < tree.distance[target]:
                    if not marks & TOUCHED:
                        tree.old_distance[target] = tree.distance[target]
                        push(offers.improved, worker, target)
                    tree.distance[target], tree.parent[target] = through, ghost
                    marks |= TOUCHED
                atomic_store(tree.marks, target, marks)
        ghost, first, end, held = next_slots(graph, offers.ghosts, offers.shares, held)
    flush(offers.improved, worker)


@kernel
def offer(graph: Adjacency, tree: Tree, offers: Offers, threads: int) -> None:
    """Relax the arcs of the ghosts, and list the vertices that they improve."""
    _, workers = deal_arcs(graph, offers.ghosts, offers.shares, threads)
    in_parallel(_offer_share, workers, (graph, tree, offers))


@kernel
def adopt(graph: Adjacency, rule: Adoption, queue: np.ndarray, parents: int) -> int:
    """Search one level on from `queue[:parents]`, and return the queue's new length."""
    count = parents
    for place in range(parents):
        count = expand(graph, rule, queue, place, count)
    return count


@kernel
def claim(graph: Adjacency, rule: Claim, seeds: np.ndarray, queue: np.ndarray) -> int:
    """List and count what each seed in turn claims. If their sources ascend, no vertex is listed twice."""
    count = done = 0
    for seed in seeds:
        for slot in out_slots(graph, seed):
            if update(rule, seed, graph.targets[slot], weight_at(graph, slot)):
                queue[count], count = graph.targets[slot], count + 1
        while done < count:
            count, done = expand(graph, rule, queue, done, count), done + 1
    return count
