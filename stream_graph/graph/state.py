"""What lies under a graph: its lock, its topology and all who follow it, and the one way of an update.

An update is a block of batches. The compiled loop commits them, and returns here when it needs memory, or when an
analytic has to follow in Python.
"""

import contextlib
import threading
import weakref
from collections.abc import Callable
from typing import Any

from ingest.batch import Batch
from stream_graph.graph.topology import Topology
from stream_graph.graph.update import needs
from stream_graph.graph.update.block import Block, block_of, edge_block, first_batch, rows_in
from stream_graph.graph.update.committer import Committer, block_kernel
from stream_graph.graph.update.compacting import compacted, is_worth_compacting
from stream_graph.graph.update.delta import Changes
from stream_graph.graph.update.followers import Follower, Followers
from stream_graph.graph.update.loop import GO_ON, START, enter_edge
from stream_graph.graph.update.subscribers import Subscribers
from stream_graph.runtime.jit import work_clock

_FEW_ROWS = 1 << 14  # for fewer, it does not pay to move the calling thread to its NUMA node
# Told of the analytics that have just followed a batch in Python. Returns whether to go on with the block.
OnFollowing = Callable[[list[Any]], bool]


class State:
    """Hold `lock` to read `topology`, which is another one after a snapshot or a compaction."""

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.lock = threading.RLock()
        self.followers = Followers()
        self.subscribers = Subscribers()
        self.committer = Committer()
        self.snapshot: weakref.ref[Any] | None = None  # while one may hold the topology

    def attach(self, analytic: Follower) -> None:
        self.topology.counts.bound = False
        self.followers.attach(analytic)

    def detach(self, analytic: Follower) -> None:
        self.topology.counts.bound = False
        self.followers.detach(analytic)

    def share_with(self, snapshot: Any) -> None:
        """The next update goes on with a copy of the topology, if the snapshot is still held then."""
        self.topology.counts.bound = False
        self.topology.settled_history()  # now, as the snapshot will not share this lock
        self.snapshot = weakref.ref(snapshot)

    def apply_batch(self, batch: Batch) -> Changes:
        """Apply a checked batch under the graph's own rules."""
        return self.apply(block_of(batch, self.topology.rules), batch.keys)

    def apply(self, block: Block, keys: Any = None) -> Changes:
        """Apply a block of one batch, and tell the subscribers. `keys` is a checked column."""
        with self.lock:
            analytics = self.followers.living()  # held, since their steps are about to run
            self._commit(block, keys, analytics, None)
            return self.conclude(analytics, block.drop_isolated)

    def apply_edge(self, source: int, target: int, op: int, weight: float) -> Changes:
        """`apply` for one row on 64-bit integers, which can do without arrays as long as the loop needs nothing."""
        with self.lock:
            analytics, rules = self.followers.living(), self.topology.rules
            need = None
            if self._is_bound(analytics, is_text=False):
                need = enter_edge(self.committer.address, source, target, op, weight, *rules)
            if need is None or need > needs.FOLLOWING:  # nothing has changed yet
                self._commit(edge_block(source, target, op, weight, rules), None, analytics, None)
            elif need == needs.FOLLOWING:
                self._follow(analytics)
            return self.conclude(analytics, rules.drop_isolated)

    def run(self, block: Block, keys: Any, on_following: OnFollowing) -> int:
        """Apply the first batches of a block, and return how many. The committer's ledger says what they did."""
        with self.lock:
            analytics = self.followers.living()
            self._commit(block, keys, analytics, on_following)
            self._tidy_up(analytics, block.drop_isolated)
            return self.committer.cursor.done

    def forget_times(self) -> None:
        """The edges that are there will never expire, and the clock begins again."""
        with self.lock:
            if (history := self.topology.history) is not None and history.shape.timed:
                self.topology.counts.bound = False
                self.leave_snapshot()
                history = self.topology.history
                self.topology.history = history.without_times() if history and history.parts else None

    def leave_snapshot(self) -> None:
        """Go on with a copy, if a snapshot holds the topology."""
        if self.snapshot is not None:
            self.topology = self.topology if self.snapshot() is None else self.topology.copy()
            self.snapshot = None

    def before_merging(self) -> None:
        """Called where the loop waits for the store. It may raise, and the batch is then not applied."""

    def refusal(self, analytics: list[Follower]) -> str | None:
        """The words with which negative weights are refused, if they are."""
        return next((analytic._refusal for analytic in analytics if analytic._refusal), None)

    def _is_bound(self, analytics: list[Follower], is_text: bool) -> bool:
        topology = self.topology
        is_same = len(analytics) == self.committer.followers and is_text == topology.names.is_text
        return is_same and bool(topology.counts.bound)

    def _commit(self, block: Block, keys: Any, analytics: list[Follower], on_following: OnFollowing | None) -> None:
        """A batch that is refused or cut short gives the graph neither keys nor weights, nor its kind of names."""
        need = None
        if not self._is_bound(analytics, block.is_text):
            self._get_ready(block, analytics)
        elif keys is None and len(block.sources) < _FEW_ROWS:
            need = block_kernel()(self.committer.address, START, START, *block)
            if need == needs.NOTHING:
                return
        topology = self.topology
        before = topology.counts.version, topology.weighted, topology.keyed, topology.history, topology.names.count
        try:
            if keys is not None:
                block = block._replace(keys=topology.number_keys(keys))
            self._go_on(block, need, analytics, on_following)
        except BaseException:
            topology.counts.bound = False
            if topology.counts.version == before[0]:
                topology.take_back(*before[1:])
            raise

    def _go_on(
        self, block: Block, need: int | None, analytics: list[Follower], on_following: OnFollowing | None
    ) -> None:
        """Only the first batch of a block is given memory, so that no error comes after a batch has been applied."""
        topology, committer, cursor = self.topology, self.committer, self.committer.cursor
        while need != needs.NOTHING:
            mergers: Any = ()
            modes = [START if need is None else GO_ON]
            if need == needs.FOLLOWING:
                behind = self._follow(analytics)
                wants_more = on_following is not None and on_following(behind)
                if not wants_more or self.snapshot is not None or cursor.is_full or cursor.done == len(block.ends):
                    return
            elif need is not None and cursor.done:
                return
            elif need is not None:
                if need == needs.STORE:
                    self.before_merging()
                mergers, modes = committer.provide(need, topology, block)
            if not topology.counts.bound:
                committer.bind(topology, analytics, mergers)
            with topology.layout.caller_on_its_node():
                topology.counts.bound = True
                need = block_kernel()(committer.address, modes[0], modes[-1], *block)

    def _get_ready(self, block: Block, analytics: list[Follower]) -> None:
        self.topology.counts.bound = False
        names = first_batch(block).sources if block.is_text != self.topology.names.is_text and rows_in(block) else ()
        self.topology.check_names(names)
        for analytic in analytics:
            analytic._catch_up()
        self.leave_snapshot()
        self.topology.settled_history()
        self.topology.accept_names(names)
        self.topology.layout.start_threads()
        if is_worth_compacting(self.topology, block.drop_isolated):
            self._compact(analytics)
        for analytic in analytics:
            analytic._expect_rows(int(block.ends[0]) if len(block.ends) else rows_in(block))
        self.committer.refusal = self.refusal(analytics)
        self.committer.cursor.refuses_negative = self.committer.refusal is not None

    def _follow(self, analytics: list[Follower]) -> list[Follower]:
        """Bring up to date those whose step has not followed the last batch, and return them."""
        delta, times = self.committer.delta(self.topology), self.committer.step_ns[self.topology.counts.place]
        behind = []
        for place, analytic in enumerate(analytics):
            if analytic._stale:
                began = work_clock()
                analytic._follow(delta)
                times[place] += int(1e9 * (work_clock() - began))
                behind.append(analytic)
        return behind

    def conclude(self, analytics: list[Follower], is_dropping: bool) -> Changes:
        changes = self.committer.changes(self.topology)
        if self.committer.cursor.is_untidy:
            self._tidy_up(analytics, is_dropping)
        if self.subscribers:
            self.subscribers.tell(changes)
        for analytic in analytics:
            analytic._raise_failure()
        return changes

    def _tidy_up(self, analytics: list[Follower], is_dropping: bool) -> None:
        """Give back what memory the last block has freed."""
        topology, committer = self.topology, self.committer
        committer.cursor.is_untidy = False
        if committer.holds_much:
            topology.counts.bound = False
            committer.release_large()
        topology.shrink()
        if is_worth_compacting(topology, is_dropping):
            topology.counts.bound = False
            if not analytics:  # they need the old ids for their `changed`, until the next update
                self._compact(analytics)

    def _compact(self, analytics: list[Follower]) -> None:
        """Move to new ids, if there is the memory for it. The analytics start afresh after the next batch."""
        self.committer.release()
        with contextlib.suppress(MemoryError):
            self.topology = compacted(self.topology)
        for analytic in analytics:
            analytic._renumber()
        self.topology.numbering.new_ids = None
