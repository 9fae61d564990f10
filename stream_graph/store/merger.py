"""Sort a batch, merge it into a store and list its changes, in one compiled call that needs no memory.

Python runs no signal handler during a compiled call, so a batch is merged whole or not at all.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.closures import Convention
from stream_graph.runtime.jit import inline, kernel
from stream_graph.store.adjacency import NO_WEIGHTS, VERTEX, Adjacency
from stream_graph.store.arc_changes import ArcChanges, Outcome, Tally, gather_changes
from stream_graph.store.merging import FINISH, RESOLVE, Regions, merge_arcs
from stream_graph.store.sorting import NO_UPDATES, Arcs, Updates, call_sort, new_sorter, part_of

KEPT_ROWS = 1 << 17  # the workspace of a batch up to this size is kept for the next
_ALWAYS_SPREAD = 1 << 12  # rows; for a batch that is larger, and large for its store, rebuilding may be faster
_ARCS_PER_WORKER = 48  # with fewer, waking the workers costs more than they save

MERGE = Convention(NO_UPDATES, 0)  # the updates, and a mode of merging
call_merge = MERGE.call


class Limits(NamedTuple):
    """The arcs that an array may hold before it is resized."""

    fewest: int
    most: int


class Target(NamedTuple):
    """What compiled code needs to update a store, and to read it afterwards."""

    merge: int  # the address of a MERGE closure
    runs: Adjacency
    changes: ArcChanges  # the last batch's are the first `tally.changes`
    tally: Tally
    limits: Limits
    rows: int  # the most that a batch may have
    mirrored: bool


class Workspace:
    """The memory for merging batches of up to `rows` updates."""

    def __init__(self, rows: int, threads: int, *, weighted: bool, mirrored: bool) -> None:
        self.rows, self.threads, self.mirrored = rows, threads, mirrored
        self.sorter, self.arcs = new_sorter(rows, threads, weighted=weighted, mirror=mirrored)
        room = len(self.arcs.keys)
        found, old, new = (np.empty(room) if weighted else NO_WEIGHTS for _ in range(3))
        self.outcome = Outcome(np.empty(room, np.uint8), np.empty(room, np.int32), found)
        self.changes = ArcChanges(np.empty(room, VERTEX), np.empty(room, VERTEX), np.empty(room, np.uint8), old, new)
        self.views = [column.data for column in self.changes]  # these slice faster than numpy does
        self.is_kept = rows <= KEPT_ROWS
        self.sorted = np.zeros(1, np.int64)  # how many of `arcs` the last batch made

    def last_changes(self, count: int) -> ArcChanges:
        """The last batch's changes. The next one overwrites them."""
        return ArcChanges._make(column[:count] for column in self.changes)


class Merger:
    """A store's arrays as they are now, bound to a workspace."""

    def __init__(self, runs: Adjacency, regions: Regions, tally: Tally, limits: Limits, space: Workspace) -> None:
        self.runs, self.space = runs, space
        scratch = _Scratch(space.sorter.address, space.arcs, space.sorted, space.outcome, space.changes)
        self._closure = _merge(runs, regions, tally, scratch, space.mirrored, space.threads)
        self.target = Target(self._closure.address, runs, space.changes, tally, limits, space.rows, space.mirrored)

    def merge(self, updates: Updates, mode: int) -> int:
        return _call_merge(self.target.merge, *updates, mode)


class _Scratch(NamedTuple):
    sort: int  # the address of a SORT closure
    arcs: Arcs
    sorted: np.ndarray
    outcome: Outcome
    changes: ArcChanges


@inline
def takes_as_it_is(target: Target, rows: int) -> bool:
    """Whether a store can merge so many updates by spreading, and is not due to shrink."""
    arcs = target.tally.arcs
    has_room = target.limits.fewest <= arcs <= target.limits.most - (rows << target.mirrored)
    return has_room and rows <= min(target.rows, max(_ALWAYS_SPREAD, arcs // 16))


@MERGE.closure
def _merge(
    updates: Updates,
    mode: int,
    runs: Adjacency,
    regions: Regions,
    tally: Tally,
    scratch: _Scratch,
    mirrored: bool,
    threads: int,
) -> int:
    """Returns whether some group lacks room, which can be so only in RESOLVE. FINISH goes on from there."""
    if mode != FINISH:
        scratch.sorted[0] = call_sort(scratch.sort, updates, len(runs.degree), False)
    arcs = part_of(scratch.arcs, 0, scratch.sorted[0])
    workers = threads if len(arcs.keys) >= _ARCS_PER_WORKER * threads else 1
    merge_arcs(runs, regions, arcs, scratch.outcome, mode, tally.highest_target + 1, workers)
    if mode != RESOLVE:
        gather_changes(arcs, scratch.outcome, mirrored, scratch.changes, tally)
    return regions.overflowed[0]


@kernel
def _call_merge(
    address: int, sources: np.ndarray, targets: np.ndarray, inserts: np.ndarray, weights: np.ndarray, mode: int
) -> int:
    return call_merge(address, Updates(sources, targets, inserts, weights), mode)
