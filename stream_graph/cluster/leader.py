"""The first rank's view of the whole job. It keeps the directory, and gives the orders."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ingest.batch import OP_INSERT, Batch
from stream_graph.cluster.member import Loaded, Member, Order, Share
from stream_graph.cluster.shard.directory import Directory
from stream_graph.cluster.shard.intake import JobRules
from stream_graph.cluster.shard.partitioners import by_hash
from stream_graph.cluster.shard.shard import Values
from stream_graph.cluster.transport.network import LEADER, RankFailure, describe_failure
from stream_graph.cluster.transport.rows import deal_rows, pack_rows
from stream_graph.cluster.transport.stop_requests import heed_request
from stream_graph.errors import MissingKeysError, RefusedWeightError, VerificationError
from stream_graph.graph.columns import checked_batch
from stream_graph.graph.names.integers import UNKNOWN
from stream_graph.graph.names.texts import TextNames
from stream_graph.graph.retention.history import first_keys, key_ids
from stream_graph.graph.retention.log import LONG_AGO
from stream_graph.graph.update.block import NO_KEY
from stream_graph.graph.update.compacting import are_mostly_dead
from stream_graph.graph.update.delta import NO_VERTICES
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

    def begin(self, directed: bool, weighted: bool, rules: JobRules) -> None:
        """Start over with an empty graph."""
        self.directory, self._rules = Directory(self.member.layout, directed, weighted), rules
        self.newest: int | None = None  # the latest time so far, under a window
        self.keys: TextNames | None = None  # numbered like the names, if edges have keys
        self._parts = 0  # live ones; those of a cut edge count twice
        self.call(self.member.begin, directed=directed, weighted=weighted, rules=rules)

    def enter(self, batch: Batch) -> tuple[Updates, dict[str, np.ndarray]]:
        """A batch on numbers, less the rows that can have no effect, and the further columns that those need.

        Under a window these are `time`, and `clock`: the newest time before that row.
        """
        updates = self.directory.enter(checked_batch(batch.sources, batch.targets, batch.ops, batch.weights, gaps=True))
        columns = {} if (keys := self._key_numbers(batch)) is None else {"key": keys}
        if self._rules.window and batch.times is not None and len(batch):
            clock = np.maximum.accumulate(np.append(LONG_AGO if self.newest is None else self.newest, batch.times))
            self.newest = int(clock[-1])
            columns |= {"time": batch.times, "clock": clock[:-1]}
        if (known := np.maximum(updates.sources, updates.targets) != UNKNOWN).all():
            return updates, columns
        return updates.take(known), {name: column[known] for name, column in columns.items()}

    @property
    def holds_dead_names(self) -> bool:
        """Whether enough names or keys have gone to pay for numbering the rest afresh."""
        directory, keys = self.directory, 0 if self.keys is None else self.keys.count
        arcs = 2 * directory.num_edges
        return are_mostly_dead(directory.names.count, directory.num_vertices, arcs) or are_mostly_dead(
            keys, self._parts, arcs
        )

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
        directory.begin_batch(updates)
        first_weights = not directory.weighted and self._gives_weights(updates)
        parts = deal_rows(
            pack_rows(updates, directory.weighted or first_weights, **columns), directory.owners, self.ranks
        )
        newest = self.newest if "time" in columns else None
        shares = self.deal(self.member.apply, parts, newest=newest, briefings=self._briefings(batch))
        if first_weights:  # only now, as the ranks may refuse the batch
            directory.add_weights()
        for effect in (share.effect for share in shares):
            directory.mark(effect.added, effect.removed)
            directory.counts.edges += effect.inserted - effect.deleted
        self._parts = sum(share.effect.parts for share in shares)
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

    def _key_numbers(self, batch: Batch) -> np.ndarray | None:
        """As in one process, keys can begin only while there are no edges."""
        if self.keys is None and batch.keys is not None and len(batch) and not self.directory.num_edges:
            self.keys = first_keys()
        if self.keys is not None:
            return np.full(len(batch), NO_KEY, np.int32) if batch.keys is None else key_ids(self.keys, batch.keys)
        if batch.keys is not None and batch.keys.null_count < len(batch):
            raise MissingKeysError("the updates have keys, but the core graph's edges have none")
        return None

    def _gives_weights(self, updates: Updates) -> bool:
        weights = np.ones(len(updates.sources)) if self._rules.gives_weights else updates.weights
        inserts = updates.inserts == OP_INSERT if len(updates.inserts) else True
        return bool(len(weights) and (~np.isnan(weights) & inserts).any())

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
        if isinstance(replies[LEADER], RefusedWeightError):
            source, target, *rest = replies[LEADER].args
            raise RefusedWeightError(*map(self.directory.names.name, (source, target)), *rest)
        return replies
