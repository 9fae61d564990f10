"""Drive the shortest-path kernels over plain adjacencies: own the arrays, and choose a method by the work in sight."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stream_graph.analytics.shared.backoff import Backoff, allows, record
from stream_graph.analytics.shared.moves import MoveLog, logged, new_move_log
from stream_graph.analytics.sssp.invalidation import VERTEX_COST, cut_roots, cut_subtrees, seed
from stream_graph.analytics.sssp.relaxing import (
    HEAP_ARCS,
    NO_LIMIT,
    Buckets,
    by_buckets,
    by_heap,
    call_relax,
    first_width,
    relax,
)
from stream_graph.analytics.sssp.stepping import new_piles
from stream_graph.analytics.sssp.tree import CUT, NO_PARENT, TOUCHED, UNREACHED, Moves, Tree, close_batch, empty_tree
from stream_graph.graph.names.columns import Column, is_among
from stream_graph.graph.update.steps import DECLINED, STEP, Progress, Update
from stream_graph.runtime.arrays import aligned, filled, grown
from stream_graph.runtime.closures import Closure
from stream_graph.runtime.heap import new_heap
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.worklist import Worklist, new_worklist
from stream_graph.store.adjacency import VERTEX, Adjacency
from stream_graph.store.arc_changes import NO_ARCS, ArcChanges
from stream_graph.store.arc_shares import ArcShares, new_arc_shares

if TYPE_CHECKING:
    from stream_graph.analytics.sssp.sweeping import Sweeper

STRATEGIES = ("auto", "serial", "parallel", "async")
SMALL_GRAPH = 1 << 15  # arcs: up to here `auto` stays on one thread
_REPAIR_SHARE = 0.18  # of the graph: cutting, seeding and relaxing more costs as much as starting over
_ROAD_REPAIR_SHARE = 0.07  # the same where a sweep takes the place of starting over
_ROAD_DEGREE = 16  # a road map has no vertex with more arcs, and a social graph has many
_MOST_SWEPT_CHANGES = 0.008  # of the arcs: after more, correcting the old order costs more than starting over
_CHANGE_COST = 4  # in arcs; it covers the search of a root for another parent


class Roots(NamedTuple):
    ids: np.ndarray  # uint32: the sources that the graph has
    wanted: Column  # the names of all sources, ascending
    names: Column  # by id


class _Method(NamedTuple):
    roots: Roots
    reverse: bool
    relax: int  # the address of a RELAX closure
    share: float  # of the graph, that a repair may scan; 0 for no limit
    backoff: Backoff
    shares: ArcShares
    threads: int
    stale: np.ndarray  # for the `Sweeper`; empty if the graph is not one to sweep


@inline
def _may_have_changed(roots: Roots, update: Update) -> bool:
    for root in roots.ids[: len(roots.ids) if len(update.removed) else 0]:
        if not update.alive[root]:
            return True
    for vertex in update.added:
        if is_among(roots.names, vertex, roots.wanted):
            return True
    return False


@inline
def _facing(update: Update, reverse: bool) -> tuple[Adjacency, Adjacency, ArcChanges]:
    """The out-arcs, the in-arcs and the changes, as a search from the sources meets them."""
    if not reverse:
        return update.outgoing, update.incoming, update.changes
    tails, heads, kinds, old, new = update.changes
    return update.incoming, update.outgoing, ArcChanges(heads, tails, kinds, old, new)


@STEP.closure
def _repair(update: Update, tree: Tree, touched: Worklist, method: _Method, log: MoveLog, progress: Progress) -> int:
    """Declines, with the distances untouched, if a source may have come or gone or if starting over is cheaper."""
    if _may_have_changed(method.roots, update):
        return DECLINED
    outgoing, incoming, changes = _facing(update, method.reverse)
    size, budget = len(changes.kinds), NO_LIMIT
    for i in range(size if len(method.stale) else 0):
        method.stale[changes.sources[i]] = method.stale[changes.targets[i]] = True
    if method.share:
        whole = update.arcs + VERTEX_COST * len(outgoing.degree)
        budget = int(method.share * whole) + HEAP_ARCS - _CHANGE_COST * size
        if budget < 0 or not allows(method.backoff, size):
            return DECLINED
    cut_roots(incoming, tree, changes, touched)
    affordable = not touched.size[0] or cut_subtrees(
        outgoing, incoming, tree, touched, 0, method.shares, budget, method.threads
    )
    record(method.backoff, size, affordable)
    if not affordable:
        return DECLINED
    seed(incoming, tree, changes, touched, method.threads)
    if touched.size[0]:
        call_relax(method.relax, outgoing, touched.items[: touched.size[0]])
    return logged(log, close_batch(tree, touched, log, log.ends[update.batch]), progress, update)


@kernel
def _close_batch(tree: Tree, touched: Worklist, log: MoveLog) -> int:
    return close_batch(tree, touched, log, 0)


def is_road_map(graph: Adjacency, arcs: int) -> bool:
    """Whether a graph is large and weighted, and by a sample has few of its arcs at hubs."""
    if arcs <= SMALL_GRAPH or not len(graph.weights):
        return False
    degrees = graph.degree[:: len(graph.degree) // 2048 + 1]
    return bool(10 * degrees[degrees > _ROAD_DEGREE].sum() < degrees.sum())


class Solver:
    """A tree over `ids` vertices, with the scratch space to compute and repair it.

    With `reverse` its step follows arcs backward. The methods that are given a graph take it as it comes.
    """

    def __init__(self, strategy: str, threads: int, cutoff: float = UNREACHED, reverse: bool = False) -> None:
        self.strategy, self.reverse = strategy, reverse
        self.threads = 1 if strategy == "serial" else threads
        self.tree = empty_tree(cutoff)
        self._backoff, self._sweep_backoff = Backoff(), Backoff()
        self._sweeper: Sweeper | None = None
        self._relaxers: list[Closure] = []  # the first is the one to call, and it may call the second
        self._step_made_for: list[Closure] | None = None

    def reserve(self, ids: int) -> None:
        """Call between batches only: it drops the lists."""
        if ids > len(self.tree.distance):
            distance, parent = grown(self.tree.distance, ids, UNREACHED), grown(self.tree.parent, ids, NO_PARENT)
            self.touched, self.shares = new_worklist(ids, self.threads), new_arc_shares(ids)
            self.heap, self._piles = new_heap(ids), new_piles(ids, self.threads)
            self.log, self._relaxers = new_move_log(ids), []
            # Last, so that a call that is interrupted is made again.
            self.tree = Tree(distance, parent, filled(ids, 0, np.uint8), aligned(ids, np.float64), self.tree.cutoff)

    def compute(self, graph: Adjacency, arcs: int, sources: np.ndarray | int) -> None:
        """From scratch, from one or more distinct ids. Any that is -1 is left out."""
        sources = np.atleast_1d(sources)
        sources = sources[sources >= 0].astype(VERTEX)
        if len(graph.degree) < len(self.tree.distance):  # the graph has been compacted
            self.tree = empty_tree(self.tree.cutoff)
        self.reserve(len(graph.degree))
        tree, self._relaxers, self.touched.size[0] = self.tree, [], 0
        tree.distance.fill(UNREACHED)
        tree.parent.fill(NO_PARENT)
        if len(sources):
            tree.distance[sources] = 0.0
            tree.marks.fill(TOUCHED)  # so that nothing is recorded
            self.relax(graph, arcs, sources)
        tree.marks.fill(0)

    def step(self, graph: Adjacency, arcs: int, roots: Roots, progress: Progress) -> Closure:
        """The step that repairs a graph of about this size. The roots must be those of the last `compute`."""
        self.reserve(len(graph.degree))
        relaxer = self._relaxer(graph, arcs)
        if self._step_made_for is not self._relaxers:
            sweeps = self.strategy == "auto" and self.tree.cutoff == UNREACHED and is_road_map(graph, arcs)
            share = _ROAD_REPAIR_SHARE if sweeps else _REPAIR_SHARE if self.strategy == "auto" else 0.0
            stale = np.zeros(len(graph.degree) * sweeps, np.bool_)
            method = _Method(
                roots, self.reverse, relaxer.address, share, self._backoff, self.shares, self.threads, stale
            )
            self._step = _repair(self.tree, self.touched, method, self.log, progress)
            self._sweeper = None
            self._method, self._step_made_for = method, self._relaxers
        elif self._method.roots is not roots:  # the names have moved
            method = self._method._replace(roots=roots)
            self._step, self._method = _repair(self.tree, self.touched, method, self.log, progress), method
        return self._step

    def move_sources(
        self, onward: Adjacency, backward: Adjacency, arcs: int, came: np.ndarray, went: np.ndarray
    ) -> Moves:
        """Repair the distances after some vertices have become sources, and others have ceased to be."""
        self.reserve(len(onward.degree))
        tree, touched = self.tree, self.touched
        tree.marks[went], touched.items[: len(went)], touched.size[0] = CUT | TOUCHED, went, len(went)
        cut_subtrees(onward, backward, tree, touched, 0, self.shares, NO_LIMIT, self.threads)
        seed(backward, tree, NO_ARCS, touched, self.threads)
        fresh, count = came[tree.marks[came] == 0], touched.size[0]
        tree.marks[fresh], tree.old_distance[fresh] = TOUCHED, tree.distance[fresh]
        touched.items[count : count + len(fresh)], touched.size[0] = fresh, count + len(fresh)
        tree.distance[came], tree.parent[came] = 0.0, NO_PARENT
        self.relax(onward, arcs, touched.items[: touched.size[0]])
        moved, self._relaxers = self.close_batch(), []  # so that the step is bound to the new sources
        return moved, self.log.old[: len(moved)].copy()

    def sweep(self, update: Update, directed: bool) -> Moves | None:
        """Follow a batch that was too much for the step, on a road map. None if starting over is better."""
        method, size = self._method, len(update.changes.kinds)
        if not len(method.stale) or size > _MOST_SWEPT_CHANGES * update.arcs or not self._sweep_backoff.allows(size):
            return None
        from stream_graph.analytics.sssp.itinerary import Map
        from stream_graph.analytics.sssp.sweeping import Sweeper

        if self._sweeper is None:
            self._sweeper = Sweeper(self.tree, method.roots.ids, self.touched, self.heap, method.stale)
        arcs = (update.incoming, update.outgoing) if self.reverse else (update.outgoing, update.incoming)
        moves = self._sweeper.sweep(Map(*arcs, directed, update.arcs))
        self._sweep_backoff.record(size, moves is not None)
        return moves

    def relax(self, graph: Adjacency, arcs: int, seeds: np.ndarray) -> None:
        """Settle all that distinct, TOUCHED `seeds` improve."""
        relax(self._relaxer(graph, arcs).address, graph, seeds)

    def close_batch(self) -> np.ndarray:
        """End a repair that was driven from Python, and return the vertices whose distance changed."""
        return self.log.cells[: _close_batch(self.tree, self.touched, self.log)].copy()

    def _relaxer(self, graph: Adjacency, arcs: int) -> Closure:
        is_auto, state = self.strategy == "auto", (self.tree, self.touched)
        serial = self.strategy == "serial" or (is_auto and arcs <= SMALL_GRAPH)
        if serial and not self._relaxers:
            self._relaxers = [by_heap(*state, self.heap, NO_LIMIT)]
        elif not serial and len(self._relaxers) < 2:
            buckets = Buckets(self._piles, self.shares, first_width(graph), self.strategy != "parallel", self.threads)
            heap_first = by_heap(*state, self.heap, HEAP_ARCS)
            self._relaxers = [by_buckets(*state, buckets, heap_first.address * is_auto, self.heap), heap_first]
        return self._relaxers[0]
