"""One rank's part of the graph: every edge with an end that the rank owns, in an ordinary topology.

Its vertices are named by their numbers in the directory. An end that another rank owns is a ghost. A ghost's run
holds its edges to this rank's vertices, so the usual kernels carry a change in its value to them.
"""

import numpy as np

from ingest.batch import Op
from stream_graph.cluster.boundary import address
from stream_graph.cluster.network import Flight, Network, Parcels
from stream_graph.cluster.rows import RANK, as_batch
from stream_graph.graph.delta import Delta
from stream_graph.graph.topology import Topology
from stream_graph.graph.updating import apply_batch
from stream_graph.runtime.arrays import grown
from stream_graph.store.adjacency import VERTEX, Adjacency
from stream_graph.store.arc_changes import DELETED, INSERTED, REWEIGHTED, ArcChanges
from stream_graph.store.layout import Layout

_VALUE = np.dtype([("vertex", np.uint32), ("bits", np.int64)])


class Shard:
    """`owner` and `mine` are by local id. Values that cross ranks are arrays of 8-byte numbers by local id."""

    def __init__(self, network: Network, layout: Layout, directed: bool, weighted: bool = False) -> None:
        self.network = network
        self.topology = Topology(layout, directed, weighted)
        self.owner, self.mine = np.empty(0, RANK), np.empty(0, np.bool_)
        self._cover_ids()

    def numbers(self, ids: np.ndarray) -> np.ndarray:
        """The directory's numbers for local ids."""
        return self.topology.names.take(ids)

    def local(self, numbers: np.ndarray) -> np.ndarray:
        """The local ids of vertices that this rank knows."""
        return self.topology.names.look_up(numbers.astype(np.int64))[0]

    def own_vertices(self) -> np.ndarray:
        return np.flatnonzero(self.mine & self.topology.alive).astype(VERTEX)

    def set_owners(self, ids: np.ndarray, owners: np.ndarray) -> None:
        self._cover_ids()
        self.owner[ids], self.mine[ids] = owners, owners == self.network.rank

    def apply(self, rows: np.ndarray) -> Delta:
        """All changed arcs, with this rank's own vertices and counts. Its `ignored` still lacks the batch's length."""
        topology, batch = self.topology, as_batch(rows)
        named = topology.names.count
        delta = apply_batch(topology, batch)
        if topology.names.count > named:
            for ends, owners in ((batch.sources, rows["source_owner"]), (batch.targets, rows["target_owner"])):
                ids = self.local(ends)
                fresh = (ids >= named) & (ids < topology.names.count)
                self.set_owners(ids[fresh], owners[fresh])
        arcs, (added, removed) = delta.arcs, (ids[self.mine[ids]] for ids in (delta.added, delta.removed))
        counted = self.mine[arcs.sources]  # as in `count_own_edges`
        if not topology.directed:
            counted &= self.numbers(arcs.sources) <= self.numbers(arcs.targets)
        kinds = np.bincount(arcs.kinds[counted], minlength=REWEIGHTED + 1).tolist()
        effective = sum(kinds)
        if batch.ops.max(initial=0) > Op.INSERT:
            named_by = [self.local(batch.sources[batch.ops == op]) for op in (Op.ADD_VERTEX, Op.REMOVE_VERTEX)]
            tails, heads, counted = (column[arcs.kinds == DELETED] for column in (*arcs[:2], counted))
            stripped = np.intersect1d(named_by[1], np.concatenate([tails, heads]))
            affected = np.concatenate([np.intersect1d(added, named_by[0]), removed, stripped[self.mine[stripped]]])
            swept = counted & (np.isin(tails, stripped) | np.isin(heads, stripped))  # no row's own effect
            effective += len(np.unique(affected)) - int(swept.sum())
        return Delta(arcs, added, removed, kinds[INSERTED], kinds[DELETED], kinds[REWEIGHTED], -effective)

    def publish(self, graph: Adjacency, vertices: np.ndarray, values: np.ndarray, *tallies: int) -> Flight:
        """Post the values of own `vertices` to the owners of their neighbours in `graph`.

        The round's first tally is the number of values sent, and `tallies` follow.
        """
        network = self.network
        if not len(vertices) or network.size == 1:
            return network.post(None, 0, *tallies)
        room = int(np.minimum(graph.degree[vertices], network.size - 1).sum())
        listed, readers, last_for = np.empty(room, VERTEX), np.empty(room, RANK), np.full(network.size, -1)
        count = address(graph, self.owner, network.rank, vertices, last_for, listed, readers)
        return self._post(listed[:count], readers[:count], values, tallies)

    def introduce(self, changes: ArcChanges, values: np.ndarray, *tallies: int) -> Flight:
        """Post the value at the tail of each new arc to its head's owner, whose ghost may be new or out of date."""
        leaving = (changes.kinds == INSERTED) & self.mine[changes.sources] & ~self.mine[changes.targets]
        return self._post(changes.sources[leaving], self.owner[changes.targets[leaving]], values, tallies)

    def receive(self, flight: Flight, dtype: type) -> tuple[np.ndarray, np.ndarray, list[int]]:
        """End a round of values. Returns the ghosts, their values and the tallies."""
        (records, _), tallies = self.network.collect(flight, _VALUE)
        ghosts = self.local(records["vertex"]) if len(records) else np.empty(0, VERTEX)
        return ghosts, records["bits"].copy().view(dtype), tallies

    def mirror(self, graph: Adjacency, values: np.ndarray) -> None:
        """Give every ghost that has a run in `graph` its owner's value."""
        ghosts, arrived, _ = self.receive(self.publish(graph, self.own_vertices(), values), values.dtype.type)
        values[ghosts] = arrived

    def _post(self, vertices: np.ndarray, readers: np.ndarray, values: np.ndarray, tallies: tuple[int, ...]) -> Flight:
        vertices = vertices[readers.argsort(kind="stable")]
        records = np.empty(len(vertices), _VALUE)
        records["vertex"], records["bits"] = self.numbers(vertices), values[vertices].view(np.int64)
        parts = Parcels(records, np.bincount(readers, minlength=self.network.size).tolist()).split()
        return self.network.post(parts, len(records), *tallies)

    def _cover_ids(self) -> None:
        self.owner, self.mine = grown(self.owner, self.topology.ids), grown(self.mine, self.topology.ids, False)
