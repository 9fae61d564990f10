"""What each rank does on the leader's orders. The leader is a rank too, and obeys them like the others.

An order is one round, and so is the reply. Between orders the other ranks only wait, so the leader is free to read,
write, or stop at a bad line.
"""

from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stream_graph.cluster.filling import fill, release_heap, replay
from stream_graph.cluster.network import LEADER, Network
from stream_graph.cluster.shard import Effect, Shard
from stream_graph.runtime.jit import work_clock
from stream_graph.store.layout import Layout


class Order(NamedTuple):
    """A call of a method of the rank's one object of class `target`: its member, its shard or an analytic."""

    target: type
    method: str
    arguments: dict[str, Any]
    part: tuple[Any, ...] = ()  # a first argument that differs from rank to rank

    @classmethod
    def of(cls, method: Any, arguments: dict[str, Any]) -> "Order":
        return cls(type(method.__self__), method.__name__, arguments)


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
        self.begin(directed=True, weighted=False)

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
        reply = getattr(target, order.method)(*order.part, **order.arguments)
        return network.trade([reply if rank == LEADER else None for rank in range(network.size)])

    def begin(self, directed: bool, weighted: bool) -> None:
        self.shard = Shard(self.network, self.layout, directed, weighted)
        self._blocks: deque[np.ndarray] = deque()

    def hold(self, block: np.ndarray | None) -> None:
        """Keep a block of the core file until the owners are known. An empty one too takes its turn."""
        if block is not None:
            self._blocks.append(block)

    def load(self, owners: np.ndarray, declared: np.ndarray | None) -> np.ndarray:
        """Build the shard, and return its own vertices. Given `declared` vertices, the rows count in order."""
        release_heap()
        if declared is None:
            fill(self.shard, self._blocks, owners)
        else:
            replay(self.shard, self._blocks, owners, declared)
        release_heap()
        return self.shard.numbers(self.shard.own_vertices())

    def attach(self, name: str, kind: type, arguments: dict[str, Any]) -> None:
        self.analytics[name] = kind(self.shard, **arguments)

    def start(self, briefings: dict[str, Any]) -> Share:
        """Compute the analytics for the first time."""
        self._bytes_before = 0  # so that loading counts too
        return self.apply(None, briefings)

    def apply(self, rows: np.ndarray | None, briefings: dict[str, Any]) -> Share:
        self._batch_began = work_clock(), self.network.seconds, self._bytes_before
        delta, effect = (None, Effect()) if rows is None else self.shard.apply(rows)
        outcomes = {name: analytic.follow(delta, briefings[name]) for name, analytic in self.analytics.items()}
        return Share(effect, outcomes, self.traffic())

    def traffic(self) -> Traffic:
        began, talked, sent = self._batch_began
        talking = self.network.seconds - talked
        return Traffic(talking, work_clock() - began - talking, self.network.bytes - sent)
