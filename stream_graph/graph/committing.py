"""The one place where a graph changes: a compiled call that merges batches and takes the analytics' steps.

All memory has been found beforehand, and Python runs no signal handler during the call, so a batch is applied whole or
not at all. One call can *run* through many small batches. It ends early when a store needs resizing or a step declines.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ingest.batch import OP_DELETE, OP_INSERT, OP_REMOVE_VERTEX
from stream_graph.graph.counts import Counts, Vertices
from stream_graph.graph.update.steps import DECLINED, FOLLOWED, MAX_RUN, Update, call_step
from stream_graph.runtime.closures import Closure, Convention
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import array_of, nanoseconds, non_negative
from stream_graph.store.adjacency import VERTEX, Adjacency, prefetch_bounds
from stream_graph.store.arc_changes import first_changes
from stream_graph.store.merger import Merger, Target, call_merge, has_room
from stream_graph.store.merging import SPREAD, prefetch_place
from stream_graph.store.sorting import NO_UPDATES, Updates, rows_of

_UNPREPARED = -1  # in place of a mode of merging
_LOOKAHEAD = 8  # rows

_COUNTS = ("inserted", "deleted", "reweighted", "vertices", "edges", "added_so_far", "nanoseconds")
LEDGER = np.dtype([(name, np.int64) for name in _COUNTS])

_RUN = Convention(NO_UPDATES, 0, (0, 0))  # the updates, a batch's size, and how each store merges the first batch
_call_run = _RUN.call


class _Stores(NamedTuple):
    forward: Target
    backward: Target  # the same as `forward` if there is no store of in-edges


class _Steps(NamedTuple):
    addresses: np.ndarray  # 0 for an analytic that has no step
    nanoseconds: np.ndarray  # by batch and step


@inline
def _revive(vertices: Vertices, counts: Counts, vertex: int) -> None:
    if vertex >= counts.first_dead and not vertices.alive[vertex]:
        vertices.alive[vertex], vertices.added[counts.added_end] = True, vertex
        counts.added_end += 1


@inline
def _mark_vertices(rows: Updates, vertices: Vertices, counts: Counts) -> None:
    """No vertex may be both created and removed by `rows`."""
    counts.added_start, counts.removed = counts.added_end, 0
    for row in range(len(rows.sources)):
        op, source = rows.inserts[row] if len(rows.inserts) else OP_INSERT, non_negative(rows.sources[row])
        if op == OP_REMOVE_VERTEX:
            vertices.alive[source], vertices.removed[counts.removed] = False, source
            counts.removed, counts.first_dead = counts.removed + 1, min(counts.first_dead, source)
        elif op != OP_DELETE:
            _revive(vertices, counts, source)
            _revive(vertices, counts, non_negative(rows.targets[row]))
    counts.vertices += counts.added_end - counts.added_start - counts.removed
    end = min(len(vertices.alive), counts.first_dead + 64 * len(rows.sources))  # a batch pays only for its own size
    while counts.first_dead < end and vertices.alive[counts.first_dead]:
        counts.first_dead += 1


@inline
def _commit(rows: Updates, modes: tuple[int, int], stores: _Stores, vertices: Vertices, counts: Counts) -> None:
    call_merge(stores.forward.merge, rows, modes[0])
    if stores.backward.merge != stores.forward.merge:
        call_merge(stores.backward.merge, Updates(rows.targets, rows.sources, rows.inserts, rows.weights), modes[1])
    _mark_vertices(rows, vertices, counts)
    counts.edges += stores.forward.tally.inserted - stores.forward.tally.deleted
    counts.version += 1


@inline
def _take_steps(update: Update, steps: _Steps, clock: int) -> tuple[int, int]:
    """Returns the worst that a step returned, and the time at the end."""
    worst = FOLLOWED
    for i, address in enumerate(steps.addresses):
        worst = max(worst, call_step(address, update) if address else DECLINED)
        began, clock = clock, nanoseconds()
        steps.nanoseconds[update.batch, i] = clock - began
    return worst, clock


@inline
def _prefetch_rows(outgoing: Adjacency, incoming: Adjacency, updates: Updates, first: int, count: int) -> None:
    """Look ahead across batches that are too small to do so within themselves."""
    for row in range(first + _LOOKAHEAD, min(first + _LOOKAHEAD + count, len(updates.sources) - _LOOKAHEAD)):
        prefetch_bounds(outgoing, updates.sources[row + _LOOKAHEAD])
        prefetch_bounds(incoming, updates.targets[row + _LOOKAHEAD])
        source, target = updates.sources[row], updates.targets[row]
        if max(source, target) < len(outgoing.degree):
            prefetch_place(outgoing, source, target)
            prefetch_place(incoming, target, source)


@_RUN.closure
def _run(
    updates: Updates,
    size: int,
    modes: tuple[int, int],
    stores: _Stores,
    vertices: Vertices,
    counts: Counts,
    steps: _Steps,
    ledger: np.ndarray,
) -> int:
    """Returns how many batches it applied."""
    outgoing, incoming, tally = stores.forward.runs, stores.backward.runs, stores.forward.tally
    batch, clock = 0, nanoseconds()
    while batch == 0 or (batch < MAX_RUN and batch * size < len(updates.sources)):
        if batch or modes[0] == _UNPREPARED:
            if not (has_room(stores.forward, 2 * size) and has_room(stores.backward, 2 * size)):
                break
            modes = (SPREAD, SPREAD)
        if batch == 0:
            counts.added_end = 0
        if size < 2 * _LOOKAHEAD:
            _prefetch_rows(outgoing, incoming, updates, batch * size, size)
        _commit(rows_of(updates, batch * size, (batch + 1) * size), modes, stores, vertices, counts)
        entry, began, clock = ledger[batch], clock, nanoseconds()
        entry.inserted, entry.deleted, entry.reweighted = tally.inserted, tally.deleted, tally.reweighted
        entry.vertices, entry.edges, entry.added_so_far = counts.vertices, counts.edges, counts.added_end
        entry.nanoseconds = clock - began

        changes, added = first_changes(stores.forward.changes, tally.changes), counts.added_end - counts.added_start
        update = Update(
            outgoing, incoming, vertices.alive, changes, tally.arcs, added, counts.removed, batch, counts.version
        )
        worst, clock = _take_steps(update, steps, clock)
        batch += 1
        if worst == DECLINED:
            counts.ready = 0
        if worst != FOLLOWED:
            break
    return batch


@kernel
def _run_rows(
    address: int,
    sources: np.ndarray,
    targets: np.ndarray,
    ops: np.ndarray,
    weights: np.ndarray,
    size: int,
    forward_mode: int,
    backward_mode: int,
) -> int:
    return _call_run(address, Updates(sources, targets, ops, weights), size, (forward_mode, backward_mode))


@inline
def run_unprepared(address: int, rows: Updates) -> int:
    """Apply one batch by a committer that is `ready`. Returns 1; or 0, with nothing changed, if a store lacks room."""
    return _call_run(address, rows, len(rows.sources), (_UNPREPARED, _UNPREPARED))


@kernel
def run_one_row(address: int, source: int, target: int, op: int, weight: float) -> int:
    row = Updates(array_of(VERTEX(source)), array_of(VERTEX(target)), array_of(np.uint8(op)), array_of(weight))
    return run_unprepared(address, row)


class Committer:
    """A graph's arrays as they are now, and its analytics' steps, behind one address.

    Attributes:
        ledger: The counts of each batch of the last call, and the time that the stores took for it.
        step_nanoseconds: By batch and analytic.
        entrance: What `tidy_batches` has bound to it, if anything.
    """

    def __init__(
        self, mergers: list[Merger], vertices: Vertices, counts: Counts, steps: Sequence[Closure | None]
    ) -> None:
        self.mergers, self.steps = mergers, steps
        self.rows = min(merger.space.rows for merger in mergers)  # the most that a batch may have
        self.ledger, self.step_nanoseconds = np.empty(MAX_RUN, LEDGER), np.empty((MAX_RUN, len(steps)), np.int64)
        addresses = np.array([0 if step is None else step.address for step in steps], np.int64)
        stores = _Stores(mergers[0].target, mergers[-1].target)
        self._closure = _run(stores, vertices, counts, _Steps(addresses, self.step_nanoseconds), self.ledger)
        self.address = self._closure.address
        self.entrance: Any = None

    def run(self, updates: Updates, size: int, modes: list[int]) -> int:
        """Apply batches of `size`, the first as the stores have prepared it. Returns how many it applied."""
        return _run_rows(self.address, *updates, size, modes[0], modes[-1])
