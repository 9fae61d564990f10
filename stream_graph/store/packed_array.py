"""A packed memory array of arcs: it finds the memory that a batch needs, and grows or shrinks as a whole when it must.

Nothing here but `apply` and loading changes which arcs it holds. New arrays are filled first and then adopted in one
statement, so an exception at any point leaves it whole.
"""

import contextlib
import copy
from bisect import bisect_left
from collections.abc import Iterable

import numpy as np

from stream_graph.runtime.arrays import aligned, filled
from stream_graph.store.adjacency import MAX_VERTICES, NO_WEIGHTS, VERTEX, Adjacency
from stream_graph.store.arc_changes import ArcChanges, Tally
from stream_graph.store.filling import fill_runs
from stream_graph.store.layout import Layout
from stream_graph.store.listing import list_arcs
from stream_graph.store.locks import SEGMENT_BITS
from stream_graph.store.merger import KEPT_ROWS, Limits, Merger, Workspace
from stream_graph.store.merging import FINISH, RESOLVE, SPREAD, Regions, add_growth
from stream_graph.store.rebalancing import copy_runs, plan_runs
from stream_graph.store.sorting import Arcs, Updates, sort_arcs

FRESH_DENSITY = 0.78  # of a new array
_KEPT_DENSITY = 0.87  # a rebuild up to this density keeps the array's size
_HIGHEST_DENSITY = 0.9  # below that of the whole array as a window, so that spreading always finds room
_LOWEST_DENSITY = 0.3
_SPARE_SLOTS = 240  # so that a tiny graph does not resize at every batch
_SAMPLED_TARGETS = 4096
_REBUILD_SHARE = 8  # insertions of more than an eighth of the arcs and of the ids rebuild, and spread no window


class PackedArray:
    """Arcs among the ids below `ids`. With `mirrored`, each update applies to both directions."""

    def __init__(self, layout: Layout, ids: int, mirrored: bool, weighted: bool) -> None:
        self.layout = layout
        self.mirrored = mirrored
        self.weighted = weighted
        self.tally = Tally()
        self.runs = Adjacency(np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0, VERTEX), NO_WEIGHTS)
        self._rebuild(np.zeros(with_spare_ids(ids), np.int32))

    @property
    def ids(self) -> int:
        return len(self.runs.degree)

    @property
    def arcs(self) -> int:
        return self.tally.arcs

    @property
    def may_be_negative(self) -> bool:
        return bool(self.tally.may_be_negative)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.runs, self.regions.versions))

    def merger(self, rows: int) -> Merger:
        """A merger for batches of up to `rows` updates; the same one for as long as it serves."""
        merger = self._merger
        if merger is None or merger.space.rows < rows:
            room = rows if rows > KEPT_ROWS else 1 << max(rows - 1, 255).bit_length()
            merger = self._bound(Workspace(room, self.layout.threads, weighted=self.weighted, mirrored=self.mirrored))
        return merger

    def prepare(self, updates: Updates) -> tuple[Merger, int]:
        """Get all the memory that merging `updates` needs. Returns the merger, and the mode to call it with."""
        merger, arcs, insertions = self.merger(len(updates.sources)), self.tally.arcs, len(updates.sources)
        room = min(self._limits.most - arcs, max(arcs, self.ids, _SPARE_SLOTS) // _REBUILD_SHARE) >> self.mirrored
        if insertions > room and len(updates.inserts):
            insertions = int(np.count_nonzero(updates.inserts))
        if insertions <= room and arcs >= self._limits.fewest:
            return merger, SPREAD
        fits_well = self._limits.fewest <= arcs <= _KEPT_DENSITY * (len(self.runs.targets) - _SPARE_SLOTS)
        if merger.merge(updates, RESOLVE) or not fits_well:
            space, slots = merger.space, self.runs.degree.copy()
            add_growth(space.arcs.keys[: space.sorted[0]], space.outcome.kinds, slots)
            self._rebuild(slots)
            merger = self._bound(space)
        return merger, FINISH

    def apply(self, updates: Updates) -> ArcChanges:
        """Apply updates in order, and return their net effect."""
        self.layout.start_threads()
        merger, mode = self.prepare(updates)
        merger.merge(updates, mode)
        self.shrink_if_sparse()
        return ArcChanges._make(column.copy() for column in merger.space.last_changes(self.tally.changes))

    @property
    def is_sparse(self) -> bool:
        return self.tally.arcs < self._limits.fewest

    def shrink_if_sparse(self) -> None:
        if self.is_sparse:
            with contextlib.suppress(MemoryError):  # the array serves as it is
                self._rebuild(self.runs.degree)

    def load(self, edges: Updates) -> int:
        """Fill an empty array with insertions, and count its edges. Of parallel ones the lightest stays."""
        arcs = self._sorted(edges, self.mirrored)
        room, loops = np.zeros(self.ids, np.int32), np.zeros(self._workers_for(len(arcs.keys)), np.int64)
        fill_runs(self.runs._replace(degree=room), arcs, False, loops)
        self._rebuild(room)
        with self.layout.caller_on_its_node():
            fill_runs(self.runs, arcs, True, loops)
        self.tally.arcs = int(room.sum(dtype=np.int64))
        return (self.arcs + int(loops.sum())) // 2 if self.mirrored else self.arcs

    def load_in_pieces(self, room: np.ndarray, pieces: Iterable[Updates]) -> None:
        """`load` in less memory. All arcs of vertex v, `room[v]` at most, are in one piece; none is mirrored here."""
        self._rebuild(room)
        for piece in pieces:
            fill_runs(self.runs, self._sorted(piece, mirror=False), True, np.zeros(self.layout.threads, np.int64))
        self.tally.arcs = int(self.runs.degree.sum(dtype=np.int64))
        self.shrink_if_sparse()

    def empty_like(self, mirrored: bool, weighted: bool) -> "PackedArray":
        """An empty array with the same layout and ids."""
        return PackedArray(self.layout, 0, mirrored, weighted).with_ids(self.ids)

    def reversed(self) -> "PackedArray":
        arcs = list_arcs(self.runs)
        reverse = self.empty_like(mirrored=False, weighted=self.weighted)
        reverse.load(arcs._replace(sources=arcs.targets, targets=arcs.sources))
        return reverse

    def copy(self) -> "PackedArray":
        twin = copy.copy(self)
        twin.tally = self.tally.copy()
        twin._move_to(self.runs.start.copy(), self.regions.bounds)
        return twin

    def with_ids(self, ids: int) -> "PackedArray":
        """An array with at least so many ids, to use in place of this one."""
        if ids <= self.ids:
            return self
        # A graph that has outgrown its ids will go on: give the new ones room for an average run.
        room = np.full(ids, min(self.arcs // self.ids, self.arcs // 4 // (ids - self.ids)), np.int32)
        room[: self.ids] = self.runs.degree
        larger = copy.copy(self)
        larger._rebuild(room)
        return larger

    def with_weights(self) -> "PackedArray":
        """An array that stores weights, to use in place of this one. The present arcs weigh 1."""
        weights = self.layout.allocate(self.runs.start[self.regions.bounds], np.float64)
        weights.fill(1.0)
        weighted = copy.copy(self)
        weighted.weighted = True
        weighted._adopt(self.runs._replace(weights=weights), self.regions)
        return weighted

    def without_weights(self) -> "PackedArray":
        plain = copy.copy(self)
        plain.weighted = False
        plain._adopt(self.runs._replace(weights=NO_WEIGHTS), self.regions)
        return plain

    def seek(self, source: int, target: int) -> tuple[int, bool]:
        """The slot where an arc is or would be, and whether it is there."""
        start, degree, targets, _ = self._views
        first = start[source]
        end = first + degree[source]
        slot = bisect_left(targets, target, first, end)
        return slot, slot < end and targets[slot] == target

    def weight_in(self, slot: int) -> float:
        return self._views.weights[slot] if self.weighted else 1.0

    def _bound(self, space: Workspace) -> Merger:
        merger = Merger(self.runs, self.regions, self.tally, self._limits, space)
        if space.is_kept:
            self._merger: Merger | None = merger
        return merger

    def _sorted(self, edges: Updates, mirror: bool) -> Arcs:
        self.layout.start_threads()
        self.tally.may_be_negative |= bool(len(edges.weights) and np.fmin.reduce(edges.weights) < 0)
        sample = edges.targets[:: len(edges.targets) // _SAMPLED_TARGETS + 1]
        self.tally.highest_target = max(self.tally.highest_target, int(sample[sample < self.ids].max(initial=0)))
        return sort_arcs(edges, self.ids, self.layout.threads, weighted=self.weighted, mirror=mirror, lightest=True)

    def _workers_for(self, arcs: int) -> int:
        return self.layout.threads if arcs > 1 << 12 else 1

    def _rebuild(self, room: np.ndarray) -> None:
        """Move to a new array, evenly spread and partitioned, in which vertex v has at least `room[v]` slots."""
        needed = int(room.sum(dtype=np.int64))
        least = needed + len(room)  # a gap for each id, or among short runs the nearest would be far away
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
        copy_runs(old, new, self._workers_for(self.arcs))
        segments = (len(degree) >> SEGMENT_BITS) + 1 if layout.shares_arrays else 0
        self._adopt(new, Regions(bounds, np.zeros(segments, np.int64), np.zeros(1, np.int64), layout.lock_free))

    def _adopt(self, runs: Adjacency, regions: Regions) -> None:
        views = Adjacency._make(array.data for array in runs)  # memoryviews index faster than numpy does
        slots, unused = len(runs.targets), 2 * _SPARE_SLOTS + len(runs.degree)
        limits = Limits(int(_LOWEST_DENSITY * (slots - unused)), int(_HIGHEST_DENSITY * slots))
        self.runs, self.regions, self._views, self._limits, self._merger = runs, regions, views, limits, None


def with_spare_ids(count: int) -> int:
    return min(MAX_VERTICES, count + count // 16 + 16)
