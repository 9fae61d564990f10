"""The way of an update through a graph: take the lock, let the analytics refuse it, commit, and tell all who follow."""

import contextlib
import weakref
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ingest.batch import Batch, Op
from stream_graph.graph.columns import checked_batch
from stream_graph.graph.combining import Clock, Folded
from stream_graph.graph.tidy_batches import commit_tidy_batch
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.compacting import compacted, is_worth_compacting
from stream_graph.graph.update.delta import Changes, Delta
from stream_graph.graph.update.followers import Followers, note_step_times, steps_of
from stream_graph.graph.update.subscribers import Subscribers
from stream_graph.graph.updating import Amend, apply_batch
from stream_graph.graph.view import GraphView, Snapshot
from stream_graph.runtime.jit import work_clock


class Updatable(GraphView):
    """What lies under the public calls of `Graph`."""

    def _begin(self, topology: Topology) -> None:
        super().__init__(topology)
        self._followers = Followers()
        self._subscribers = Subscribers()
        self._snapshot: weakref.ref[Snapshot] | None = None
        self._store_seconds = 0.0  # of the last batch
        self._fold_seconds = 0.0  # the share of that which the edges' parts took

    def _attach(self, analytic: Any) -> None:
        self._followers.attach(analytic, self._topology)

    def _detach(self, analytic: Any) -> None:
        self._followers.detach(analytic, self._topology)

    def _apply_all(self, batch: Batch, op: Op) -> Changes:
        return self._apply(Batch(batch.sources, batch.targets, np.full(len(batch), op, np.uint8), keys=batch.keys))

    def _apply_columns(self, *columns: Any) -> Changes:
        """Takes the arguments of `checked_batch`."""
        changes = self._apply_quickly(commit_tidy_batch, *columns)
        return self._apply(checked_batch(*columns)) if changes is None else changes

    def _apply_quickly(self, commit: Callable[..., Delta | None], *update: Any) -> Changes | None:
        """Try a short way, which is open while `counts.ready` is set. None if the update needs `_apply`.

        The analytics are not asked to admit the update, so a short way must leave a negative weight to `_apply`.
        """
        with self._lock:
            topology, analytics = self._topology, self._followers.living()  # held, since their steps are about to run
            if topology.committer is None or len(topology.committer.steps) != len(analytics):  # one has been dropped
                return None
            if topology.parts is not None or (delta := commit(topology, *update)) is None:
                return None
            if not topology.counts.ready:
                note_step_times(analytics, topology)
                self._followers.follow(topology, delta)
            return self._tell(Changes(delta, topology.names, topology.directed))

    def _apply(self, batch: Batch, drop_isolated: bool = False) -> Changes:
        """Apply a checked batch."""
        if batch.keys is not None:
            with self._lock, self._fitted(batch) as batch:
                return self._apply_fitted(batch, drop_isolated)
        return self._apply_fitted(batch, drop_isolated)

    def _apply_fitted(self, batch: Batch, drop_isolated: bool) -> Changes:
        with self._lock:
            if self._topology.parts is None:
                return self._tell(self._commit(batch, None, drop_isolated))
            return self._tell(self._commit_parts(batch, None, drop_isolated)[0])

    @contextlib.contextmanager
    def _fitted(self, batch: Batch) -> Iterator[Batch]:
        """Settle what becomes of a batch's keys. Inside, `parts` says which way the batch goes."""
        if batch.keys is None:
            yield batch
            return
        from stream_graph.graph.parts.entering import fitted

        self._leave_snapshot()
        parts, version = self._topology.parts, self._topology.counts.version
        try:
            yield fitted(self._topology, batch)
        finally:
            if self._topology.counts.version == version:  # a refused batch gives the graph no parts
                self._topology.parts = parts

    def _tell(self, changes: Changes) -> Changes:
        if self._subscribers:
            self._subscribers.tell(changes)
        return changes

    def _commit_parts(self, batch: Batch, clock: Clock | None, drop_isolated: bool) -> tuple[Changes, Folded]:
        """`_commit` for events on parts. The parts take them first, and give them up unless the store follows."""
        began = work_clock()
        self._topology.check_names(batch.sources)
        self._leave_snapshot()
        parts: Any = self._topology.settled_parts()
        try:
            folded = parts.fold(batch, clock)
            self._fold_seconds = work_clock() - began
            changes = self._commit(folded, None, drop_isolated)
        finally:
            began = work_clock()
            parts.settle(self._topology.counts.version)
        self._fold_seconds += work_clock() - began
        self._store_seconds += self._fold_seconds
        # Count the batch's own rows, and no change that only an expiry made.
        changes.ignored = max(changes.ignored - len(folded) + len(batch) + folded.expired + folded.faded, 0)
        return changes, folded

    def _commit(self, batch: Batch, amend: Amend | None, drop_isolated: bool) -> Changes:
        """The caller holds the lock, and tells the subscribers."""
        began = work_clock()
        topology, analytics = self._admit(batch)
        if is_worth_compacting(topology, drop_isolated):
            topology = self._compact(analytics)
        if topology.parts is not None:
            topology.parts.lands_as = topology.counts.version + 1
        delta = apply_batch(topology, batch, amend, partial(steps_of, analytics, topology), drop_isolated)
        self._store_seconds = work_clock() - began - note_step_times(analytics, topology)
        if not topology.counts.ready:
            self._followers.follow(topology, delta)
        if len(delta.removed) and is_worth_compacting(topology, drop_isolated):
            topology.counts.ready = 0
            if not analytics:  # they need the old ids for their `changed`, until the next update
                self._compact(analytics)
                self._store_seconds = work_clock() - began
        return Changes(delta, topology.names, topology.directed)

    def _compact(self, analytics: list[Any]) -> Topology:
        """Move to new ids, if there is the memory for it. The analytics start afresh after the next batch."""
        with contextlib.suppress(MemoryError):
            self._topology = compacted(self._topology)
        for analytic in analytics:
            analytic._renumber()
        self._topology.numbering.new_ids = None
        return self._topology

    def _admit(self, batch: Batch) -> tuple[Topology, list[Any]]:
        """Refuse a batch, or get the topology that it is to change and the analytics that follow it."""
        self._topology.check_names(batch.sources)
        analytics = self._followers.admit(batch)
        self._leave_snapshot()
        self._topology.accept_names(batch.sources)
        return self._topology, analytics

    def _leave_snapshot(self) -> None:
        """Go on with a copy, if a snapshot holds the topology."""
        if self._snapshot is not None:
            self._topology = self._topology if self._snapshot() is None else self._topology.copy()
            self._snapshot = None
