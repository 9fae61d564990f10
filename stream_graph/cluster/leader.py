"""The first rank's view of the whole job. It numbers the vertices, knows their owners, and gives the orders.

Names stay here, in the directory. All that the ranks exchange is numbers, so text names cost them nothing, and any
partitioner is just a table.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ingest.batch import Batch, Op
from ingest.errors import quoted
from stream_graph.analytics.shared.source import Source
from stream_graph.cluster.directory import Directory
from stream_graph.cluster.member import ORDERS, RESULT, Member, Share
from stream_graph.cluster.network import Parcels, RankFailure, describe_failure
from stream_graph.cluster.partitioners import by_hash
from stream_graph.cluster.rows import RANK, deal_rows, pack_rows
from stream_graph.errors import VerificationError
from stream_graph.graph.updating import numbered
from stream_graph.runtime.arrays import grown
from stream_graph.store.sorting import ALL_INSERTIONS, Updates


class Cut(NamedTuple):
    edges: int
    crossing: int  # edges whose ends have different owners
    balance: float  # the arcs of the fullest rank's vertices, over the mean


class Leader:
    """`directory.alive` and its counts follow the ranks' replies."""

    def __init__(self, member: Member, seed: int) -> None:
        self._member, self.seed = member, seed
        self.ranks = member.network.size
        self.source: Source | None = None
        self.added = np.empty(0, np.int64)  # by the last batch
        self.mid_order = False  # whether the ranks are in the middle of an order

    def call(self, order: Callable[..., np.ndarray], *arguments: int, parts: list[np.ndarray] | None = None) -> Parcels:
        """Have every rank carry out an order, each with its part. Returns their replies, as bytes."""
        self.mid_order = True
        try:
            replies = self._member.obey(parts, ORDERS.index(order) + 1, *arguments)
        except RankFailure:
            raise
        except Exception as error:
            raise RankFailure(f"rank 0: {describe_failure(error)}") from error
        self.mid_order = False
        assert replies is not None
        return replies

    def dismiss(self) -> None:
        self._member.obey()

    def begin(self, directed: bool, weighted: bool = False) -> None:
        """Start over with an empty graph."""
        self.directory, self.owners = Directory(self._member.layout, directed), np.empty(0, RANK)
        self.weighted = weighted
        self.call(Member.begin, directed, weighted)

    def number(self, batch: Batch) -> Updates:
        """A checked batch on the directory's numbers, less the rows that remove what has never existed."""
        self.directory.accept_names(batch.sources)
        return numbered(self.directory, batch, ALL_INSERTIONS if batch.ops is None else batch.ops, lambda rows: rows)

    def by_owner(self, vertices: np.ndarray, records: np.ndarray) -> list[np.ndarray]:
        """For each rank, the `records` of those `vertices` that it owns."""
        owners = self.owners[vertices]
        counts = np.bincount(owners, minlength=self.ranks).tolist()
        return Parcels(records[owners.argsort(kind="stable")], counts).split()

    def out_degrees(self) -> np.ndarray:
        results, degrees = self.call(Member.degrees).records.view(RESULT), np.zeros(self.directory.ids, np.int32)
        degrees[results["vertex"]] = results["value"]
        return degrees

    def measure(self) -> Cut:
        edges, crossing, arcs = self.call(Member.measure).records.view(np.int64).reshape(-1, 3).T
        return Cut(int(edges.sum()), int(crossing.sum()), arcs.max() / arcs.mean() if arcs.any() else 1.0)

    def choose_source(self, name: int | str | None) -> None:
        """By the rule of one process. A given name must be a vertex, unless there are none."""
        directory = self.directory
        if name is None and directory.num_vertices:
            degrees = self.out_degrees()
            name = directory.names.name(
                directory.by_name(np.flatnonzero((degrees == degrees.max()) & directory.alive))[0]
            )
        self.source = Source(directory, name)

    def start(self) -> list[Share]:
        """Compute the analytics for the first time."""
        return self._settle(self.call(Member.start, self._source_number()))

    def apply(self, batch: Batch) -> list[Share]:
        """Send a checked batch's rows to their owners, who apply them and bring the analytics up to date."""
        directory, named = self.directory, self.directory.names.count
        if self.source is not None:
            self.source.watch(batch)
        updates = self.number(batch)
        if (count := directory.names.count) > named:
            self.owners = grown(self.owners, directory.ids)
            self.owners[named:count] = by_hash(np.arange(named, count), self.ranks, self.seed)
        if not self.weighted and batch.weights is not None:
            self.weighted = bool((~np.isnan(batch.weights) & (batch.ops is None or batch.ops == Op.INSERT)).any())
        parts = deal_rows(pack_rows(updates, self.weighted), self.owners, self.ranks)
        return self._settle(self.call(Member.apply, self._source_number(), self.weighted, parts=parts))

    def verify(self, analytics: tuple[str, ...]) -> None:
        """Raise VerificationError unless every shard is sound, they agree, and each result is proved."""
        for rank, fault in enumerate(self.call(Member.check_store).split()):
            if len(fault):
                raise VerificationError(f"rank {rank}: {fault.tobytes().decode()}")
        checksums, *faults = self.call(Member.verify).records.view(np.int64).reshape(self.ranks, -1).T
        if checksums.sum() or self.measure().edges != self.directory.num_edges:
            raise VerificationError("the store is damaged: two ranks disagree on an edge between them")
        for analytic, vertices in zip(analytics, faults, strict=True):
            if vertices.max() >= 0:
                name = quoted(str(self.directory.names.name(vertices.max())))
                raise VerificationError(f"{analytic}: the value of vertex {name} is not proved")

    def _source_number(self) -> int:
        if self.source is None:
            return -1
        self.source.find(self.directory)  # settles the name, if the graph was empty
        number = self.directory.names.find(self.source.name)
        return int(number) if number < self.directory.names.count else -1

    def _settle(self, replies: Parcels) -> list[Share]:
        directory, shares, added, fields = self.directory, [], [], len(Share._fields)
        for reply in replies.split():
            numbers = reply.view(np.int64)
            shares.append(share := Share(*numbers[:fields].tolist()))
            came, went = numbers[fields : fields + share.added], numbers[fields + share.added :]
            directory.alive[came], directory.alive[went] = True, False
            directory.num_vertices += len(came) - len(went)
            directory.num_edges += share.inserted - share.deleted
            added.append(came)
        self.added = np.concatenate(added)
        return shares
