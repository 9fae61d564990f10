"""What each rank does on the leader's orders. The leader is a rank too, and obeys them like the others.

An order is one round, and so is the reply. Between orders the other ranks only wait, so the leader is free to read,
write, or stop at a bad line.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from stream_graph.cluster.shard.filling import declare, fill, pass_on, release_heap
from stream_graph.cluster.shard.intake import Effect, JobRules, ShardIntake
from stream_graph.cluster.shard.shard import Shard
from stream_graph.cluster.shard.state import list_rows, restore_rows
from stream_graph.cluster.transport.network import LEADER, Network
from stream_graph.cluster.transport.rows import has_column, pack_rows
from stream_graph.errors import RefusedWeightError
from stream_graph.graph.retention.history import history_of_times
from stream_graph.runtime.jit import work_clock
from stream_graph.store.layout import Layout
from stream_graph.store.sorting import NO_UPDATES


class Order(NamedTuple):
    """A call of a method of the rank's one object of class `target`: its member, its shard or an analytic."""

    target: type
    method: str
    arguments: dict[str, Any]
    part: tuple[Any, ...] = ()  # a first argument that differs from rank to rank

    @classmethod
    def of(cls, method: Any, arguments: dict[str, Any]) -> "Order":
        return cls(type(method.__self__), method.__name__, arguments)


class Loaded(NamedTuple):
    vertices: np.ndarray  # the numbers of the rank's own
    ended: int = 0  # the edges that were too old already


class Traffic(NamedTuple):
    """A rank's costs since a batch began."""

    communication_seconds: float
    computation_seconds: float
    bytes_sent: int


class Share(NamedTuple):
    """One rank's share of a batch."""

    effect: Effect
    outcomes: dict[str, Any]  # what each analytic's `follow` returned
    traffic: Traffic


class Member:
    def __init__(self, network: Network, layout: Layout) -> None:
        self.network, self.layout = network, layout
        self.analytics: dict[str, Any] = {}  # each a DistributedAnalytic
        self.begin(directed=True, weighted=False, rules=JobRules())

    def serve(self) -> None:
        """Obey until dismissed."""
        while self.obey() is not None:
            pass

    def obey(self, orders: Sequence[Order | None] = ()) -> list[Any] | None:
        """Take part in one order; the leader passes one for each rank. Returns the replies, or None when dismissed."""
        network, self._bytes_before = self.network, self.network.bytes
        order = network.trade(orders or [None] * network.size)[LEADER]
        if order is None:
            return None
        target = next(own for own in (self, self.shard, *self.analytics.values()) if type(own) is order.target)
        try:
            reply = getattr(target, order.method)(*order.part, **order.arguments)
        except RefusedWeightError as refusal:
            reply = refusal
        return network.trade([reply if rank == LEADER else None for rank in range(network.size)])

    def begin(self, directed: bool, weighted: bool, rules: JobRules) -> None:
        self.shard = Shard(self.network, self.layout, directed, weighted)
        self._intake = ShardIntake(self.shard, rules)
        self._blocks: deque[np.ndarray] = deque()
        self._blank = pack_rows(NO_UPDATES, weighted)  # a block without rows

    def hold(self, block: np.ndarray, turn: int | None = None) -> None:
        """Keep a block for later, unless it is another rank's `turn`. An empty one too takes its turn."""
        self._blank = block[:0].copy()
        if turn in (None, self.network.rank):
            self._blocks.append(block)

    def fill(self, owners: np.ndarray, newest: int | None = None) -> Loaded:
        """Build the shard from blocks of plain edges. With `newest` they have times, and meet the window."""
        shard, blocks = self.shard, self._own_blocks(owners)
        if newest is None:
            fill(shard, blocks, owners)
            return self._loaded()
        rows = np.concatenate(list(blocks))
        fill(shard, [rows], owners)
        ends = shard.local(rows["source"]), shard.local(rows["target"])
        shard.topology.history = history_of_times(shard.topology.directed, *ends, rows["time"], newest)
        _, effect = self._intake.take(rows[:0], newest)
        return self._loaded(effect.ended)

    def replay(self, owners: np.ndarray, declared: np.ndarray, newest: int | None) -> Loaded:
        """Build the shard from blocks whose rows count in order. The `declared` vertices exist from the start."""
        intake, blocks = self._intake, self._own_blocks(owners)
        declare(intake, owners, declared)
        if newest is None and intake.rules.combine is None and not has_column(self._blank, "key"):
            for rows in blocks:
                intake.take(rows)
            return self._loaded()
        _, effect = intake.take(np.concatenate(list(blocks)), newest)
        return self._loaded(effect.ended)

    def list_rows(self, role: str) -> int:
        """Get this rank's rows of a checkpoint's table ready to be handed over, and count them."""
        self._listed = list_rows(self._intake, role)
        return len(self._listed)

    def hand_over(self, count: int) -> np.ndarray:
        block, rest = self._listed[:count].copy(), self._listed[count:]
        self._listed = rest if len(rest) else rest.copy()  # which frees the whole
        return block

    def next_serial(self) -> int:
        history = self.shard.topology.history
        return 0 if history is None else history.tally.serial

    def restore(self, newest: int, facts: dict[str, Any] | None) -> None:
        """Take the blocks that are held as the times of the shard's edges; or with `facts` about them, as parts."""
        rows, self._blocks = np.concatenate(list(self._blocks)), deque()
        restore_rows(self._intake, rows, newest, facts)

    def attach(self, name: str, kind: type, arguments: dict[str, Any]) -> None:
        self.analytics[name] = kind(self.shard, **arguments)

    def start(self, briefings: dict[str, Any]) -> Share:
        """Compute the analytics for the first time."""
        self._bytes_before = 0  # so that loading counts too
        return self.apply(None, None, briefings)

    def apply(self, rows: np.ndarray | None, newest: int | None, briefings: dict[str, Any]) -> Share:
        self._batch_began = work_clock(), self.network.seconds, self._bytes_before
        delta, effect = (None, Effect()) if rows is None else self._intake.take(rows, newest)
        outcomes = {name: analytic.follow(delta, briefings[name]) for name, analytic in self.analytics.items()}
        return Share(effect, outcomes, self.traffic())

    def traffic(self) -> Traffic:
        began, talked, sent = self._batch_began
        talking = self.network.seconds - talked
        return Traffic(talking, work_clock() - began - talking, self.network.bytes - sent)

    def _own_blocks(self, owners: np.ndarray) -> Iterator[np.ndarray]:
        release_heap()
        return pass_on(self.network, self._blocks, self._blank, owners)

    def _loaded(self, ended: int = 0) -> Loaded:
        release_heap()
        return Loaded(self.shard.numbers(self.shard.own_vertices()), ended)
