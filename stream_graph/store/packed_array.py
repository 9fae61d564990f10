"""A packed memory array of arcs: it sorts a batch, has it merged, and grows or shrinks as a whole when it must."""

import copy
from bisect import bisect_left
from collections.abc import Iterable

import numpy as np

from stream_graph.runtime.arrays import aligned, filled
from stream_graph.store.adjacency import MAX_VERTICES, NO_WEIGHTS, VERTEX, Adjacency
from stream_graph.store.arc_changes import DELETED, ArcChanges, Outcome, Tally, gather_changes
from stream_graph.store.filling import fill_runs
from stream_graph.store.layout import Layout
from stream_graph.store.listing import list_arcs
from stream_graph.store.locks import SEGMENT_BITS
from stream_graph.store.merging import FINISH, PENDING, POSTPONE, SPREAD, Regions, add_pending_growth, merge_arcs
from stream_graph.store.rebalancing import copy_runs, open_one_gap, plan_runs
from stream_graph.store.sorting import Arcs, Updates, sort_arcs

FRESH_DENSITY = 0.78  # of a new array
_KEPT_DENSITY = 0.87  # a rebuild up to this density keeps the array's size
_LOWEST_DENSITY = 0.3  # below it the array shrinks
_SPARE_SLOTS = 64  # so that a tiny graph does not resize at every edge
_IDS_PER_GAP = 2  # at most, in a new array: with few arcs among many ids, the nearest gap would be far away
_REBUILD_SHARE = 8  # insertions of more than an eighth of the arcs and of the ids rebuild, and spread no window
_BORROWING_SHARE = 32  # likewise for the arcs that their partitions have no room for
_ARCS_PER_WORKER = 96  # with fewer, waking the workers costs more than they save


class PackedArray:
    """Arcs among the ids below `ids`. With `mirrored`, each update applies to both directions."""

    def __init__(self, layout: Layout, ids: int, mirrored: bool, weighted: bool) -> None:
        self.layout = layout
        self.mirrored = mirrored
        self.weighted = weighted
        self.arcs = 0
        self.may_be_negative = False  # whether a negative weight was ever given
        self.runs = Adjacency(np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0, VERTEX), NO_WEIGHTS)
        self._rebuild(np.zeros(_with_spare_ids(ids), np.int32))

    @property
    def ids(self) -> int:
        return len(self.runs.degree)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.runs, self.regions.versions))

    @property
    def is_too_sparse(self) -> bool:
        return self.arcs < _LOWEST_DENSITY * (
            len(self.runs.targets) - 2 * _SPARE_SLOTS - len(self.runs.degree) // _IDS_PER_GAP
        )

    def apply(self, updates: Updates) -> tuple[ArcChanges, Tally]:
        """Apply updates in order, and return their net effect."""
        arcs, workers = self._sorted(updates, lightest=False)
        outcome = _outcome_for(arcs)
        insertions = np.count_nonzero(updates.inserts) if len(updates.inserts) else len(updates.sources)
        insertions *= 1 + self.mirrored
        mode = POSTPONE if insertions * _REBUILD_SHARE > max(self.arcs, self.ids) else SPREAD
        with self.layout.caller_on_its_node():
            pending = merge_arcs(self.runs, self.regions, arcs, outcome, mode, workers)
            if pending and mode == SPREAD and self.arcs + insertions < _KEPT_DENSITY * len(self.runs.targets):
                pending = self._borrow_room(arcs, outcome)
            if pending:
                room = self.runs.degree.copy()
                add_pending_growth(arcs, outcome, room)
                self._rebuild(room)
                merge_arcs(self.runs, self.regions, arcs, outcome, FINISH, workers)
        changes, tally = gather_changes(arcs, outcome, self.mirrored)
        self.arcs += tally.arcs
        if tally.arcs < 0:
            self._shrink_if_sparse()
        return changes, tally

    def load(self, edges: Updates) -> Tally:
        """Fill an empty array with insertions. Of parallel edges the lightest is kept."""
        arcs, workers = self._sorted(edges, lightest=True)
        room, loops = np.zeros(self.ids, np.int32), np.zeros(workers, np.int64)
        fill_runs(self.runs._replace(degree=room), arcs, False, loops)
        self._rebuild(room)
        with self.layout.caller_on_its_node():
            fill_runs(self.runs, arcs, True, loops)
        self.arcs = int(room.sum(dtype=np.int64))
        return Tally(self.arcs, (self.arcs + int(loops.sum())) // 2 if self.mirrored else self.arcs, 0, 0)

    def load_in_pieces(self, room: np.ndarray, pieces: Iterable[Updates]) -> None:
        """`load` in less memory. All arcs of vertex v, `room[v]` at most, are in one piece; none is mirrored here."""
        threads = self.layout.threads
        self.layout.start_threads()
        self._rebuild(room)
        for piece in pieces:
            arcs = sort_arcs(piece, self.ids, threads, weighted=self.weighted, mirror=False, lightest=True)
            self.may_be_negative |= bool((arcs.weights < 0).any())
            fill_runs(self.runs, arcs, True, np.zeros(threads, np.int64))
        self.arcs = int(self.runs.degree.sum(dtype=np.int64))
        self._shrink_if_sparse()

    def follow_reversed(self, changes: ArcChanges) -> None:
        """Make the changes of the array that this one is the reverse of."""
        self.apply(
            Updates(changes.targets, changes.sources, (changes.kinds != DELETED).view(np.uint8), changes.new_weights)
        )

    def empty_like(self, mirrored: bool, weighted: bool) -> "PackedArray":
        """An empty array with the same layout and ids."""
        empty = PackedArray(self.layout, 0, mirrored, weighted)
        empty.reserve_ids(self.ids, exactly=True)
        return empty

    def reversed(self) -> "PackedArray":
        arcs = list_arcs(self.runs)
        reverse = self.empty_like(mirrored=False, weighted=self.weighted)
        reverse.load(arcs._replace(sources=arcs.targets, targets=arcs.sources))
        return reverse

    def copy(self) -> "PackedArray":
        twin = copy.copy(self)
        twin._move_to(self.runs.start.copy(), self.regions.bounds)
        return twin

    def reserve_ids(self, count: int, exactly: bool = False) -> None:
        """Make sure that the ids below `count` exist. Arrays with equally many ids grow alike."""
        if count > self.ids:
            # A graph that has outgrown its ids will go on: give the new ones room for an average run.
            ids = count if exactly else _with_spare_ids(max(count, self.ids + self.ids // 8))
            room = np.full(ids, min(self.arcs // self.ids, self.arcs // 4 // (ids - self.ids)), np.int32)
            room[: self.ids] = self.runs.degree
            self._rebuild(room)

    def add_weights(self) -> None:
        """Start to store weights. The present arcs weigh 1."""
        weights = self.layout.allocate(self.runs.start[self.regions.bounds], np.float64)
        weights.fill(1.0)
        self.weighted = True
        self._adopt(self.runs._replace(weights=weights))

    def seek(self, source: int, target: int) -> tuple[int, bool]:
        """The slot where an arc is or would be, and whether it is there."""
        start, degree, targets, _ = self._views
        first = start[source]
        end = first + degree[source]
        slot = bisect_left(targets, target, first, end)
        return slot, slot < end and targets[slot] == target

    def weight_in(self, slot: int) -> float:
        return self._views[3][slot] if self.weighted else 1.0

    def has_gap(self, source: int) -> bool:
        start, degree, _, _ = self._views
        return start[source] + degree[source] < start[source + 1]

    def open_gap(self, source: int) -> bool:
        """Make room for one more arc in a run, and return whether that could be done without a resize."""
        return self.has_gap(source) or open_one_gap(*self.runs, self.regions.bounds, source)

    def set_arc(self, source: int, target: int, weight: float | None) -> None:
        """Set one arc's weight, or with None delete it, without a batch's fixed cost. A new arc needs a gap.

        Python runs signal handlers only at calls and loops, and there is none between the first write and the last.
        """
        start, degree, targets, weights = self._views
        slot, present = self.seek(source, target)
        if growth := (weight is not None) - present:
            first, end = slot + present, start[source] + degree[source]
            targets[first + growth : end + growth] = targets[first:end]
            if self.weighted:
                weights[first + growth : end + growth] = weights[first:end]
            degree[source] += growth
            self.arcs += growth
        if weight is not None:
            targets[slot] = target
            if self.weighted:
                weights[slot] = weight
                self.may_be_negative |= weight < 0
        else:
            self._shrink_if_sparse()

    def _sorted(self, updates: Updates, lightest: bool) -> tuple[Arcs, int]:
        """The arcs of `updates`, and the workers that they are worth."""
        self.layout.start_threads()
        self.may_be_negative |= bool(len(updates.weights) and np.fmin.reduce(updates.weights) < 0)
        threads = self.layout.threads
        arcs = sort_arcs(updates, self.ids, threads, weighted=self.weighted, mirror=self.mirrored, lightest=lightest)
        return arcs, threads if len(arcs.keys) >= _ARCS_PER_WORKER * threads else 1

    def _borrow_room(self, arcs: Arcs, outcome: Outcome) -> bool:
        """Merge the pending groups on one thread, with windows as wide as a node. Returns whether some still wait.

        Growth at one spot fills its partition long before the array, and would else cause rebuild after rebuild.
        """
        per_node = self.layout.partitions // len(self.layout.nodes)
        sources = arcs.keys >> 32
        rows = np.flatnonzero(np.isin(sources, sources[outcome.kinds >= PENDING]))
        if per_node <= 1 or len(rows) * _BORROWING_SHARE > max(self.arcs, self.ids):
            return True
        waiting = Arcs(*[column[rows] if len(column) else column for column in arcs])
        nodes, result = self.regions._replace(bounds=self.regions.bounds[::per_node].copy()), _outcome_for(waiting)
        pending = merge_arcs(self.runs, nodes, waiting, result, SPREAD, 1)
        for column, values in zip(outcome, result, strict=True):
            column[rows[: len(values)]] = values
        return pending

    def _shrink_if_sparse(self) -> None:
        if self.is_too_sparse:
            self._rebuild(self.runs.degree)

    def _rebuild(self, room: np.ndarray) -> None:
        """Move to a new array, evenly spread and partitioned, in which vertex v has at least `room[v]` slots."""
        needed = int(room.sum(dtype=np.int64))
        least = needed + len(room) // _IDS_PER_GAP
        slots = max(least, int(needed / FRESH_DENSITY)) + _SPARE_SLOTS
        if max(least, needed / _KEPT_DENSITY) + _SPARE_SLOTS <= len(self.runs.targets) <= slots:
            slots = len(self.runs.targets)
        start = aligned(len(room) + 1, np.int64)
        plan_runs(room, needed, slots, start)
        partitions = self.layout.partitions
        bounds = np.searchsorted(start, np.arange(partitions + 1) * slots // partitions)
        bounds[-1] = len(room)
        self._move_to(start, bounds)

    def _move_to(self, start: np.ndarray, bounds: np.ndarray) -> None:
        layout, old = self.layout, self.runs
        degree = filled(len(start) - 1, 0, np.int32)
        degree[: self.ids] = old.degree
        weights = layout.allocate(start[bounds], np.float64) if self.weighted else NO_WEIGHTS
        new = Adjacency(start, degree, layout.allocate(start[bounds], VERTEX), weights)
        copy_runs(old, new, layout.threads if self.arcs > 1 << 15 else 1)
        segments = (len(degree) >> SEGMENT_BITS) + 1 if layout.shares_arrays else 0
        self.regions = Regions(bounds, np.zeros(segments, np.int64), np.zeros(1, np.int64), layout.lock_free)
        self._adopt(new)

    def _adopt(self, runs: Adjacency) -> None:
        self._views: tuple = tuple(array.data for array in runs)  # memoryviews index faster than numpy does
        self.runs = runs


def _outcome_for(arcs: Arcs) -> Outcome:
    return Outcome(np.empty(len(arcs.keys), np.uint8), np.empty(len(arcs.keys), np.int32), np.empty(len(arcs.weights)))


def _with_spare_ids(count: int) -> int:
    return min(MAX_VERTICES, count + count // 16 + 16)
