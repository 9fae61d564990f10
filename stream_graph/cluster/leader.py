"""The first rank's view of the whole job. It keeps the directory, and gives the orders."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ingest.batch import Batch
from stream_graph.cluster.member import Loaded, Member, Order, Share
from stream_graph.cluster.shard.directory import Directory
from stream_graph.cluster.shard.intake import Refusal, Rules
from stream_graph.cluster.shard.partitioners import by_hash
from stream_graph.cluster.shard.shard import Values
from stream_graph.cluster.transport.network import LEADER, RankFailure, describe_failure
from stream_graph.cluster.transport.rows import deal_rows, pack_rows
from stream_graph.cluster.transport.stop_requests import heed_request
from stream_graph.errors import ArgumentError, VerificationError
from stream_graph.graph.columns import checked_batch
from stream_graph.graph.names.integers import UNKNOWN
from stream_graph.graph.update.delta import NO_VERTICES
from stream_graph.graph.updating import brings_weights, known_rows
from stream_graph.pipeline.edge_log import LONG_AGO
from stream_graph.runtime.arrays import grown
from stream_graph.store.sorting import Updates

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

    def begin(self, directed: bool, weighted: bool, rules: Rules) -> None:
        """Start over with an empty graph."""
        self.directory, self._rules = Directory(self.member.layout, directed, weighted), rules
        self.newest: int | None = None  # the latest time so far, under a window
        self.call(self.member.begin, directed=directed, weighted=weighted, rules=rules)

    def enter(self, batch: Batch) -> tuple[Updates, dict[str, np.ndarray]]:
        """A batch on numbers, less the rows that can have no effect, and the further columns that those need.

        Under a window these are `time`, and `clock`: the newest time before that row.
        """
        if batch.keys is not None and batch.keys.null_count < len(batch):
            raise ArgumentError(
                "edges with keys do not run across ranks: run without --mpi, "
                "or leave the keys out with --columns skip=NAME and --update-columns skip=NAME."
            )
        updates = self.directory.enter(checked_batch(batch.sources, batch.targets, batch.ops, batch.weights, gaps=True))
        if not self._rules.window or batch.times is None or not len(batch):
            return known_rows(updates), {}
        clock = np.maximum.accumulate(np.append(LONG_AGO if self.newest is None else self.newest, batch.times))
        self.newest, known = int(clock[-1]), np.maximum(updates.sources, updates.targets) != UNKNOWN
        return known_rows(updates), {"time": batch.times[known], "clock": clock[:-1][known]}

    def load(self, method: Callable[..., Loaded], **arguments: Any) -> int:
        """Have the ranks build their shards, and note what those then hold. Returns the sum of `ended`."""
        directory, replies = self.directory, self.call(method, **arguments)
        directory.mark(added=NO_VERTICES, removed=np.flatnonzero(directory.alive))
        for reply in replies:
            directory.mark(added=reply.vertices, removed=NO_VERTICES)
        directory.counts.edges = self.measure().edges
        return sum(reply.ended for reply in replies)

    def start(self) -> list[Share]:
        """Compute the attached analytics for the first time."""
        return self.call(self.member.start, briefings=self._briefings(None))

    def apply(self, batch: Batch) -> list[Share]:
        """Send a batch's rows to their owners, who apply them and bring the analytics up to date."""
        directory, named = self.directory, self.directory.names.count
        updates, columns = self.enter(batch)
        if (count := directory.names.count) > named:
            directory.owners = grown(directory.owners, directory.ids)
            directory.owners[named:count] = by_hash(np.arange(named, count), self.ranks, self.seed)
        weighing = updates._replace(weights=np.ones(len(updates.sources))) if self._rules.gives_weights else updates
        first_weights = brings_weights(directory, weighing)
        parts = deal_rows(
            pack_rows(updates, directory.weighted or first_weights, **columns), directory.owners, self.ranks
        )
        newest = self.newest if columns else None
        shares = self.deal(self.member.apply, parts, newest=newest, briefings=self._briefings(batch))
        if first_weights:  # only now, as the ranks may refuse the batch
            directory.add_weights()
        for effect in (share.effect for share in shares):
            directory.mark(effect.added, effect.removed)
            directory.counts.edges += effect.inserted - effect.deleted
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

    def _refused(self, source: int, target: int, weight: float) -> ArgumentError:
        name = self.directory.names.name
        edge = f"the {self._rules.combine} for the edge from {name(source)!r} to {name(target)!r}"
        if math.isfinite(weight):
            return ArgumentError(f"shortest paths need weights of 0 or more; {edge} would be {weight}")
        return ArgumentError(f"{edge} would be too large for float64")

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
        if isinstance(replies[LEADER], Refusal):
            raise self._refused(*replies[LEADER].args)
        return replies
