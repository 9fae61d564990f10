"""Bring component labels up to date after a batch: merge over the new edges, then split off what the lost ones free.

Only labels take part in the merging. The vertices whose label gives way are found by a search from the ends of the
changed edges, which reaches them all: whatever else joined them before the batch is still there.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.components.lowest import lowest_named
from stream_graph.analytics.components.pieces import GAVE_UP, VERTEX_COST, Pieces, find_pieces, room_for_pieces
from stream_graph.analytics.shared.search import expand
from stream_graph.analytics.shared.union_find import root_of, unite
from stream_graph.analytics.shared.unweighted import NOTHING
from stream_graph.frontier.traversal import Edges, degree_of
from stream_graph.frontier.workspace import Workspace, edges_of
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import NO_VERTICES, Delta
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.rules import update
from stream_graph.store.adjacency import VERTEX
from stream_graph.store.arc_changes import DELETED, INSERTED

_NO_LIMIT = 1 << 62
_SWEPT_PER_ARC = 8  # a search may scan one arc for so many ids, before a sweep of them all takes over


class Scratch(NamedTuple):
    """Room by id, kept from batch to batch."""

    pieces: Pieces
    parents: np.ndarray  # int32
    best_rows: np.ndarray  # int32
    wanted: np.ndarray  # bool, all False between searches
    found: np.ndarray  # likewise


def scratch_for(ids: int) -> Scratch:
    parents, best_rows = np.empty((2, ids), np.int32)
    wanted, found = np.zeros((2, ids), np.bool_)
    return Scratch(room_for_pieces(ids), parents, best_rows, wanted, found)


def has_in_edges(topology: Topology) -> bool:
    return not topology.directed or topology.reverse is not None


class Gather(NamedTuple):
    labels: np.ndarray
    wanted: np.ndarray  # by label
    found: np.ndarray

    @inline
    def update(self, source: int, target: int, weight: float) -> bool:
        if self.found[target] or self.labels[target] == NOTHING or not self.wanted[self.labels[target]]:
            return False
        self.found[target] = True
        return True


@kernel
def _gather(edges: Edges, rule: Gather, chosen: np.ndarray, seeds: np.ndarray, into: Pieces, budget: int) -> int:
    """List what `seeds` reach among the vertices with `chosen` labels, piece by piece. Returns how many, or GAVE_UP."""
    for label in chosen:
        rule.wanted[label] = True
    count = place = 0
    for seed in seeds:
        first = count
        if update(rule, seed, seed, 0.0):
            into.members[count], count = seed, count + 1
        while place < count:
            budget -= VERTEX_COST + degree_of(edges, into.members[place])
            if budget < 0:
                break
            for side in range(edges.sides):
                count = expand(edges.backward if side else edges.forward, rule, into.members, place, count)
            into.numbers[place], place = first, place + 1
    for member in into.members[:count]:
        rule.found[member] = False
    for label in chosen:
        rule.wanted[label] = False
    return GAVE_UP if budget < 0 else count


@kernel
def _unite_pairs(parents: np.ndarray, ones: np.ndarray, others: np.ndarray, roots: np.ndarray) -> None:
    """Unite items that start out apart, and write the root of each pair to `roots`."""
    for i in range(len(ones)):
        parents[ones[i]], parents[others[i]] = ones[i], others[i]
    for i in range(len(ones)):
        unite(parents, ones[i], others[i])
    for i in range(len(ones)):
        roots[i] = root_of(parents, ones[i])


class Relabelling:
    """One batch's work on `labels`, which it overwrites. `before` is a copy of them that it only reads."""

    def __init__(
        self, topology: Topology, delta: Delta, labels: np.ndarray, before: np.ndarray, scratch: Scratch
    ) -> None:
        self._topology, self._delta, self._scratch = topology, delta, scratch
        self._labels, self._before, self._touched = labels, before, [NO_VERTICES]
        arcs = delta.arcs
        once = (arcs.sources < arcs.targets) | topology.directed
        lost, new = once & (arcs.kinds == DELETED), once & (arcs.kinds == INSERTED)
        self._lost, self._new = (arcs.sources[lost], arcs.targets[lost]), (arcs.sources[new], arcs.targets[new])
        self._assign(delta.added, delta.added)

    def merge_and_split(self, space: Workspace, budget: int) -> bool:
        """Returns False, having changed nothing, if finding the pieces would cost more than `budget`."""
        pieces, count = self._scratch.pieces, 0
        if self._delta.deleted:
            edges = edges_of(self._topology, "top-down", "both")
            count = find_pieces(edges, (space.frontier, space.reached), *self._lost, pieces, budget)
            if count == GAVE_UP:
                return False
        cut_off, numbers = pieces.members[:count].copy(), pieces.numbers[:count].copy()
        self._merge()
        if count:
            self._split(cut_off, numbers)
        return True

    def search_touched_components(self) -> None:
        """Label afresh every component that holds an end of a changed edge."""
        pieces = self._scratch.pieces
        count = self._search(self._labels[np.concatenate(self._lost + self._new)], _NO_LIMIT)
        self._label_groups(pieces.members[:count], pieces.numbers[:count])

    def finish(self) -> np.ndarray:
        """The ids that were written to."""
        self._assign(self._delta.removed, NOTHING)
        return np.concatenate(self._touched)

    def _merge(self) -> None:
        ones, others = (self._labels[ends] for ends in self._new)
        if not (apart := ones != others).any():
            return
        ones, others, successors = ones[apart], others[apart], self._scratch.parents
        involved, roots = np.concatenate([ones, others]), np.empty(len(ones), np.int32)
        _unite_pairs(successors, ones, others, roots)
        winners = lowest_named(self._topology, involved, np.concatenate([roots, roots]), self._scratch.best_rows)
        successors[involved], losers = winners, involved[winners != involved]
        all_new = (self._before[losers] == NOTHING).all()  # a new vertex is the only one with its label
        ids = losers.astype(VERTEX) if all_new else self._labelled(losers)
        self._assign(ids, successors[self._labels[ids]])

    def _split(self, cut_off: np.ndarray, numbers: np.ndarray) -> None:
        """Label the pieces, and what is left of each component whose label went with one."""
        labels = self._labels[cut_off]
        if len(departed := labels[labels == cut_off]):
            self._labels[cut_off] = NOTHING
            rest = self._labelled(departed)
            self._label_groups(rest, self._labels[rest])
        self._label_groups(cut_off, numbers)

    def _labelled(self, chosen: np.ndarray) -> np.ndarray:
        """The vertices that have one of the `chosen` labels."""
        if has_in_edges(self._topology):
            count = self._search(chosen, self._topology.ids // _SWEPT_PER_ARC)
            if count != GAVE_UP:
                return self._scratch.pieces.members[:count].copy()
        wanted = np.zeros(len(self._labels) + 1, np.bool_)  # the last is for NOTHING
        wanted[chosen] = True
        return np.flatnonzero(wanted.take(self._labels)).astype(VERTEX)

    def _search(self, chosen: np.ndarray, budget: int) -> int:
        scratch, edges = self._scratch, edges_of(self._topology, "top-down", "both")
        rule = Gather(self._labels, scratch.wanted, scratch.found)
        return _gather(edges, rule, chosen, np.concatenate(self._lost + self._new), scratch.pieces, budget)

    def _label_groups(self, ids: np.ndarray, groups: np.ndarray) -> None:
        self._assign(ids, lowest_named(self._topology, ids, groups, self._scratch.best_rows))

    def _assign(self, ids: np.ndarray, labels: np.ndarray | int) -> None:
        self._labels[ids] = labels
        self._touched.append(ids)
