"""One rank's part of the graph: every edge with an end that the rank owns, in an ordinary topology.

Its vertices are named by their numbers in the directory. An end that another rank owns is a ghost. A ghost's run
holds its edges to this rank's vertices, so the usual kernels carry a change in its value to them.
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from stream_graph.cluster.shard.boundary import EdgeCounts, address, count_own_edges
from stream_graph.cluster.shard.partitioners import hashed
from stream_graph.cluster.transport.network import Flight, Network
from stream_graph.cluster.transport.rows import RANK, pack_rows, split_by_rank
from stream_graph.errors import VerificationError
from stream_graph.graph.graph import Graph
from stream_graph.graph.topology import Topology
from stream_graph.runtime.arrays import grown
from stream_graph.store.adjacency import VERTEX, Adjacency
from stream_graph.store.arc_changes import INSERTED, ArcChanges
from stream_graph.store.layout import Layout
from stream_graph.store.listing import list_arcs


class Values(NamedTuple):
    vertices: np.ndarray  # numbers in the directory
    values: np.ndarray


class News(NamedTuple):
    """What a round of values brought."""

    ghosts: np.ndarray
    values: np.ndarray
    totals: SimpleNamespace  # of the round's tallies, and `sent`: how many values all ranks sent


class Shard:
    """`owner`, `mine` and `exposed` are by local id, and so are the arrays of values that cross ranks.

    An id is `exposed` once it has been the end of a cut edge. On a road map few are, and no other is ever published.
    """

    def __init__(self, network: Network, layout: Layout, directed: bool, weighted: bool) -> None:
        self.network = network
        self.topology = Topology(layout, directed, weighted)
        self.owner, self.mine = np.empty(0, RANK), np.empty(0, np.bool_)
        self.exposed = self.mine
        self._cover_ids()

    def numbers(self, ids: np.ndarray) -> np.ndarray:
        """The directory's numbers for local ids."""
        return self.topology.names.take(ids)

    def local(self, numbers: np.ndarray) -> np.ndarray:
        """The local ids of vertices that this rank knows."""
        return self.topology.names.look_up(numbers.astype(np.int64))[0]

    def own_among(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places in `numbers` that have own vertices, and their local ids."""
        ids = self.local(numbers)
        places = np.flatnonzero(ids < self.topology.names.count)
        places = places[self.mine[ids[places]]]
        return places, ids[places]

    def own_vertices(self) -> np.ndarray:
        return np.flatnonzero(self.mine & self.topology.alive).astype(VERTEX)

    def own_values(self, values: np.ndarray) -> Values:
        own = self.own_vertices()
        return Values(self.numbers(own).astype(VERTEX), values[own])

    def own_degrees(self) -> Values:
        return self.own_values(self.topology.outgoing.degree)

    def count_edges(self) -> EdgeCounts:
        topology = self.topology
        return count_own_edges(topology.outgoing, self.mine, topology.names.sort_keys(), topology.directed)

    def out_rows(self, numbers: np.ndarray) -> np.ndarray:
        """The out-arcs of some own vertices."""
        arcs = list_arcs(self.topology.outgoing, self.local(numbers))
        arcs = arcs._replace(sources=self.numbers(arcs.sources), targets=self.numbers(arcs.targets))
        return pack_rows(arcs, self.topology.weighted)

    def check(self) -> int | str:
        """What is wrong with the shard. If nothing is, a checksum of its cut edges: those of all shards cancel."""
        try:
            Graph._of(self.topology).verify()
        except VerificationError as error:
            return str(error)
        arcs = list_arcs(self.topology.outgoing)
        own_source, own_target = self.mine[arcs.sources], self.mine[arcs.targets]
        if not (own_source | own_target).all():
            return "it holds an edge between two ghosts"
        digests = hashed(hashed(self.numbers(arcs.sources)) ^ self.numbers(arcs.targets))
        if len(arcs.weights):
            digests = hashed(digests ^ arcs.weights.view(np.int64))
        return int(digests.sum(where=own_source)) - int(digests.sum(where=own_target))

    def set_owners(self, ids: np.ndarray, owners: np.ndarray) -> None:
        self._cover_ids()
        self.owner[ids], self.mine[ids] = owners, owners == self.network.rank

    def note_owners(self, rows: np.ndarray, named: int) -> None:
        """Take from some rows the owners of the ids from `named` up, which they brought."""
        if (count := self.topology.names.count) > named:
            for end in ("source", "target"):
                ids = self.local(rows[end])
                fresh = (ids >= named) & (ids < count)
                self.set_owners(ids[fresh], rows[f"{end}_owner"][fresh])

    def expose(self, sources: np.ndarray, targets: np.ndarray) -> None:
        """Call for all new edges."""
        is_cut = self.mine[sources] != self.mine[targets]
        self.exposed[sources[is_cut]] = self.exposed[targets[is_cut]] = True

    def counts_arcs(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Which arcs stand for an edge that this rank counts, by the rule of `EdgeCounts`."""
        return self.mine[sources] & (self.topology.directed or self.numbers(sources) <= self.numbers(targets))

    def counts_edges(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Likewise for edges, of which an undirected one may be given from either end."""
        return self.counts_arcs(sources, targets) | (not self.topology.directed and self.counts_arcs(targets, sources))

    def publish(self, graph: Adjacency, vertices: np.ndarray, values: np.ndarray, **tallies: int) -> Flight:
        """Post the values of own `vertices` to the owners of their neighbours in `graph`."""
        network, vertices = self.network, vertices[self.exposed[vertices]]
        room = int(np.minimum(graph.degree[vertices], network.size - 1).sum()) if len(vertices) else 0
        listed, readers, last_for = np.empty(room, VERTEX), np.empty(room, RANK), np.full(network.size, -1)
        count = address(graph, self.owner, network.rank, vertices, last_for, listed, readers) if room else 0
        return self._post(listed[:count], readers[:count], values, tallies)

    def introduce(self, changes: ArcChanges, values: np.ndarray, **tallies: int) -> Flight:
        """Post the value at the tail of each new arc to its head's owner, whose ghost may be new or out of date."""
        leaving = (changes.kinds == INSERTED) & self.mine[changes.sources] & ~self.mine[changes.targets]
        return self._post(changes.sources[leaving], self.owner[changes.targets[leaving]], values, tallies)

    def receive(self, flight: Flight) -> News:
        """End a round of values."""
        records, _, totals = self.network.collect(flight)
        ghosts = self.local(records["vertex"]) if len(records) else np.empty(0, VERTEX)
        return News(ghosts, records["value"].copy(), totals)

    def mirror(self, graph: Adjacency, values: np.ndarray) -> None:
        """Give every ghost that has a run in `graph` its owner's value."""
        news = self.receive(self.publish(graph, self.own_vertices(), values))
        values[news.ghosts] = news.values

    def _post(self, vertices: np.ndarray, readers: np.ndarray, values: np.ndarray, tallies: dict[str, int]) -> Flight:
        records, ranks = np.empty(len(vertices), [("vertex", VERTEX), ("value", values.dtype)]), self.network.size
        if not len(records):
            return self.network.post([records] * ranks, sent=0, **tallies)
        records["vertex"], records["value"] = self.numbers(vertices), values[vertices]
        return self.network.post(split_by_rank(records, readers, ranks), sent=len(records), **tallies)

    def _cover_ids(self) -> None:
        self.owner, self.mine = grown(self.owner, self.topology.ids), grown(self.mine, self.topology.ids, False)
        self.exposed = grown(self.exposed, self.topology.ids, False)
