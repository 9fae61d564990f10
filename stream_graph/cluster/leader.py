"""The first rank's view of the whole job. It keeps the directory, and gives the orders."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ingest.batch import Batch, Op
from stream_graph.cluster.directory import Directory
from stream_graph.cluster.member import Member, Order, Share
from stream_graph.cluster.network import LEADER, RankFailure, describe_failure
from stream_graph.cluster.partitioners import by_hash
from stream_graph.cluster.rows import deal_rows, pack_rows
from stream_graph.cluster.shard import Values
from stream_graph.cluster.stop_requests import heed_request
from stream_graph.errors import VerificationError
from stream_graph.runtime.arrays import grown

Reply = TypeVar("Reply")


class Cut(NamedTuple):
    edges: int
    crossing: int  # edges whose ends have different owners
    balance: float  # the arcs of the fullest rank's vertices, over the mean


class Leader:
    """An order is given as a method of this rank's member, shard or analytic. Every rank calls it on its own."""

    def __init__(self, member: Member, seed: int) -> None:
        self.member, self.seed, self.ranks = member, seed, member.network.size
        self.added = np.empty(0, np.int64)  # by the last batch
        self.mid_order = False  # whether the ranks are in the middle of an order

    def call(self, method: Callable[..., Reply], **arguments: Any) -> list[Reply]:
        """Returns each rank's reply."""
        return self._give([Order.of(method, arguments)] * self.ranks)

    def deal(self, method: Callable[..., Reply], parts: Sequence[Any], **arguments: Any) -> list[Reply]:
        """Like `call`, with each rank's own part as the first argument."""
        return self._give([Order.of(method, arguments)._replace(part=(part,)) for part in parts])

    def dismiss(self) -> None:
        self.member.obey()

    def by_number(self, replies: list[Values]) -> np.ndarray:
        """The ranks' values as one array, indexed by the directory's numbers."""
        values = np.zeros(self.directory.ids, replies[LEADER].values.dtype)
        for reply in replies:
            values[reply.vertices] = reply.values
        return values

    def out_degrees(self) -> np.ndarray:
        return self.by_number(self.call(self.member.shard.own_degrees))

    def measure(self) -> Cut:
        counts = self.call(self.member.shard.count_edges)
        arcs = np.array([count.arcs for count in counts])
        balance = arcs.max() / arcs.mean() if arcs.any() else 1.0
        return Cut(sum(count.edges for count in counts), sum(count.crossing for count in counts), balance)

    def begin(self, directed: bool, weighted: bool = False) -> None:
        """Start over with an empty graph."""
        self.directory = Directory(self.member.layout, directed, weighted)
        self.call(self.member.begin, directed=directed, weighted=weighted)

    def start(self) -> list[Share]:
        """Compute the attached analytics for the first time."""
        return self.call(self.member.start, briefings=self._briefings(None))

    def apply(self, batch: Batch) -> list[Share]:
        """Send a checked batch's rows to their owners, who apply them and bring the analytics up to date."""
        directory, named = self.directory, self.directory.names.count
        updates = directory.enter(batch)
        if (count := directory.names.count) > named:
            directory.owners = grown(directory.owners, directory.ids)
            directory.owners[named:count] = by_hash(np.arange(named, count), self.ranks, self.seed)
        if not directory.weighted and batch.weights is not None:
            if (~np.isnan(batch.weights) & (batch.ops is None or batch.ops == Op.INSERT)).any():
                directory.add_weights()
        parts = deal_rows(pack_rows(updates, directory.weighted), directory.owners, self.ranks)
        shares = self.deal(self.member.apply, parts, briefings=self._briefings(batch))
        for effect in (share.effect for share in shares):
            directory.mark(effect.added, effect.removed)
            directory.census.edges += effect.inserted - effect.deleted
        self.added = np.concatenate([share.effect.added for share in shares])
        return shares

    def verify(self) -> None:
        """Raise VerificationError unless every shard is sound, they agree, and each result is proved."""
        checks = self.call(self.member.shard.check)
        for rank, check in enumerate(checks):
            if isinstance(check, str):
                raise VerificationError(f"rank {rank}: {check}")
        if sum(map(int, checks)) % 2**64 or self.measure().edges != self.directory.num_edges:
            raise VerificationError("the store is damaged: two ranks disagree on an edge between them")
        for analytic in self.member.analytics.values():
            analytic.verify(self)

    def _briefings(self, batch: Batch | None) -> dict[str, Any]:
        return {name: analytic.brief(self, batch) for name, analytic in self.member.analytics.items()}

    def _give(self, orders: list[Order]) -> list[Any]:
        self.mid_order = True
        try:
            replies = self.member.obey(orders)
        except RankFailure:
            raise
        except Exception as error:
            raise RankFailure(f"rank {LEADER}: {describe_failure(error)}") from error
        self.mid_order = False
        if not self.member.network.allows_threads:  # so none listens
            heed_request(self.member.network)
        assert replies is not None
        return replies
