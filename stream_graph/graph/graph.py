"""The public, changeable graph: its constructors and updates, which check a call and hand it to `Updatable`."""

import math
import os
import warnings
import weakref
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Literal, Self, TypedDict, Unpack

import numpy as np

from ingest.batch import OP_DELETE, OP_INSERT, Batch, Op
from ingest.options import ReadOptions
from stream_graph.errors import ArgumentError
from stream_graph.graph import interop
from stream_graph.graph.building import empty_topology, fill
from stream_graph.graph.columns import checked_batch, finite_number, flag, name_column, one_of, whole_number
from stream_graph.graph.combining import Combine, Key, checked_combine, checked_events, with_keys
from stream_graph.graph.hints import Edges, Frame, Names, Weights
from stream_graph.graph.io import frames
from stream_graph.graph.io.edge_rows import edge_columns
from stream_graph.graph.single_edge import commit_edge
from stream_graph.graph.topology import Topology
from stream_graph.graph.updatable import Updatable
from stream_graph.graph.update.delta import Changes
from stream_graph.graph.view import GraphView, Name, Snapshot
from stream_graph.store.layout import MAX_PARTITIONS_PER_DOMAIN, MODES, Layout

if TYPE_CHECKING:
    import networkx as nx
    from scipy.sparse import sparray, spmatrix


class StoreOptions(TypedDict, total=False):
    threads: int | None
    mode: Literal["shared", "partitioned", "numa"]
    partitions_per_domain: int | None
    lock_free: bool


def _layout(options: StoreOptions) -> Layout:
    if unknown := sorted(options.keys() - StoreOptions.__annotations__.keys()):
        raise ArgumentError(f"unknown option {unknown[0]!r}; the store's are {', '.join(StoreOptions.__annotations__)}")
    threads, partitions = options.get("threads"), options.get("partitions_per_domain")
    if partitions is not None:
        partitions = whole_number(partitions, "partitions_per_domain", 1, MAX_PARTITIONS_PER_DOMAIN)
    return Layout(
        one_of(options.get("mode", "numa"), "mode", MODES),
        None if threads is None else whole_number(threads, "threads", 1),
        partitions,
        flag(options.get("lock_free", False), "lock_free"),
    )


class Graph(Updatable):
    """A graph that changes, in a packed memory array. Any number of threads may update and query it.

    Vertices are all integers or all strings. Every constructor takes these options, but `load` no `combine`:

    Args:
        combine: Make an edge's weight the "last", "min", "max", "sum" or "count" of its parts. Each insertion is a
            part, and a deletion removes them all. If the edges have keys, each key is a part, and "min" the default.
        threads: Worker threads; by default, and at most, the usable cores or `NUMBA_NUM_THREADS`.
        mode: "shared" (one array), "partitioned" (by source range) or "numa" (partitions placed on nodes).
        partitions_per_domain: Partitions per NUMA node; by default one for each of its threads.
        lock_free: Where threads share an array, search without the lock and validate afterwards.

    >>> graph = Graph.from_edges([0, 1], [1, 2], directed=False)
    >>> graph.add_edge(2, 3, weight=0.5)
    <Changes: 1 inserted, 1 vertex added>
    >>> graph, graph.neighbors(2)
    (<Graph: undirected, weighted, 4 vertices, 3 edges>, [1, 3])
    """

    def __init__(self, *, directed: bool = True, combine: Combine | None = None, **store: Unpack[StoreOptions]) -> None:
        self._begin(empty_topology(_layout(store), flag(directed, "directed"), checked_combine(combine)))

    @classmethod
    def _of(cls, topology: Topology) -> Self:
        graph = cls.__new__(cls)
        graph._begin(topology)
        return graph

    @classmethod
    def _built(cls, edges: Batch, vertices: Any, directed: bool, combine: Any, store: StoreOptions) -> Self:
        topology = Topology(_layout(store), flag(directed, "directed"))
        fill(topology, edges, vertices, checked_combine(combine))
        return cls._of(topology)

    @classmethod
    def from_edges(
        cls,
        sources: Names | Edges,
        targets: Names | None = None,
        weights: Weights | None = None,
        *,
        directed: bool = True,
        vertices: Names | None = None,
        keys: Iterable[Key | None] | None = None,
        combine: Combine | None = None,
        **store: Unpack[StoreOptions],
    ) -> Self:
        """A graph from columns, or from a list of pairs or triples, with any further `vertices`.

        Of an edge that is listed again, the lightest counts.

        >>> payments = Graph.from_edges(["ann"] * 3, ["bo"] * 3, [100, 50, 70], combine="sum")
        >>> roads = Graph.from_edges([1, 1], [2, 2], [4, 9], keys=["tunnel", "pass"])
        >>> _ = roads.remove_edge(1, 2, key="tunnel")
        >>> payments.weight("ann", "bo"), roads.weight(1, 2)
        (220.0, 9.0)
        """
        if targets is None:
            sources, targets, weights = edge_columns(sources, weights, missing=1.0)
        vertices = None if vertices is None else name_column(vertices, "vertices")
        return cls._built(
            with_keys(checked_batch(sources, targets, None, weights), keys), vertices, directed, combine, store
        )

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        options: ReadOptions | None = None,
        *,
        directed: bool | None = None,
        combine: Combine | None = None,
        **store: Unpack[StoreOptions],
    ) -> Self:
        """A graph from a file in any known format; directed unless `directed` or the format says otherwise."""
        from stream_graph.graph.io.loading import load_file

        if not isinstance(path, str | os.PathLike) or not isinstance(options, ReadOptions | None):
            raise ArgumentError("Graph.read takes a path, and then optionally an ingest.ReadOptions")
        directed = None if directed is None else flag(directed, "directed")
        file = load_file(path, options or ReadOptions(), directed, _layout(store), combine=checked_combine(combine))
        for note in file.summary.notes:
            warnings.warn(f"{os.fspath(path)}: {note}", stacklevel=2)
        return cls._of(file.topology)

    @classmethod
    def load(cls, path: str | os.PathLike[str], **store: Unpack[StoreOptions]) -> Self:
        """The graph in a folder written by `save` or by the command's `--checkpoint`."""
        from stream_graph.graph.io.saving import load_graph

        return cls._of(load_graph(path, _layout(store)))

    @classmethod
    def from_table(
        cls,
        table: Frame,
        source: str = "source",
        target: str = "target",
        weight: str | None = "weight",
        *,
        directed: bool = True,
        key: str | None = None,
        combine: Combine | None = None,
        **store: Unpack[StoreOptions],
    ) -> Self:
        """A graph from the named columns of an Arrow table, or of a pandas or Polars data frame."""
        return cls._built(interop.table_edges(table, source, target, weight, key), None, directed, combine, store)

    @classmethod
    def from_networkx(
        cls,
        graph: "nx.Graph",
        weight: str | Callable[[Any, Any, Any], float | None] | None = "weight",
        *,
        combine: Combine | None = None,
        **store: Unpack[StoreOptions],
    ) -> Self:
        """A copy of a networkx graph. A multigraph keeps its keys, unless `weight` is a function.

        As in networkx, `weight` is an edge attribute, or a function of `(u, v, attributes)` whose None hides the edge.
        """
        edges, vertices = interop.networkx_edges(graph, weight, keys=True)
        return cls._built(edges, vertices, graph.is_directed(), combine, store)

    @classmethod
    def from_scipy(
        cls,
        matrix: "sparray | spmatrix",
        *,
        directed: bool = True,
        combine: Combine | None = None,
        **store: Unpack[StoreOptions],
    ) -> Self:
        """A graph on 0..n-1 with an edge for each stored entry of a sparse matrix; unweighted if that is boolean."""
        return cls._built(*interop.scipy_edges(matrix), directed, combine, store)

    def apply(self, batch: Batch | Frame) -> Changes:
        """Apply a batch, with the effect of its rows one by one. A weight of NaN or None means that none is given.

        The columns of a table or a data frame are told apart as those of an update file are.
        """
        if not isinstance(batch, Batch):
            if not frames.is_frame(batch):
                raise ArgumentError(f"apply takes a Batch, a table or a data frame, not {type(batch).__name__}")
            batch = frames.updates_in(batch, self._topology)
        if batch.keys is not None:
            return self._apply(checked_events(batch))
        return self._apply_columns(batch.sources, batch.targets, batch.ops, batch.weights, True)

    def add_edges(
        self,
        sources: Names | Edges,
        targets: Names | None = None,
        weights: Weights | None = None,
        *,
        keys: Iterable[Key | None] | None = None,
    ) -> Changes:
        """Insert edges, and their ends. A present edge takes the weight given, or keeps its own if none is."""
        if targets is None:
            sources, targets, given = edge_columns(sources, weights, missing=math.nan)
            if weights is None:
                return self.apply(with_keys(checked_batch(sources, targets, None, given, gaps=True), keys))
        if keys is not None:
            return self._apply(with_keys(checked_batch(sources, targets, None, weights), keys))
        return self._apply_columns(sources, targets, None, weights, False)

    def remove_edges(
        self, sources: Names | Edges, targets: Names | None = None, *, keys: Iterable[Key | None] | None = None
    ) -> Changes:
        """Delete edges, or only their parts with these `keys`, ignoring absent ones. Their ends stay."""
        if targets is None:
            sources, targets, _ = edge_columns(sources, None, missing=math.nan)
        if type(sources) is np.ndarray and keys is None:
            return self._apply_columns(sources, targets, np.zeros(sources.size, np.uint8), None, False)
        return self._apply_all(with_keys(checked_batch(sources, targets), keys), Op.DELETE)

    def add_vertices(self, vertices: Names) -> Changes:
        names = name_column(vertices, "vertices")
        return self._apply_all(Batch(names, names), Op.ADD_VERTEX)

    def remove_vertices(self, vertices: Names) -> Changes:
        """Remove vertices and their edges, ignoring absent ones."""
        names = name_column(vertices, "vertices")
        return self._apply_all(Batch(names, names), Op.REMOVE_VERTEX)

    def add_edge(self, source: Name, target: Name, weight: float | None = None, *, key: Key | None = None) -> Changes:
        if key is not None:
            return self.add_edges([source], [target], None if weight is None else [weight], keys=[key])
        if weight is not None and not (type(weight) is float and 0 < weight < math.inf):
            weight = finite_number(weight, "the weight") + 0.0  # so that -0.0 is stored as 0.0
            if weight < 0:  # an analytic may refuse it
                return self.add_edges([source], [target], [weight])
        changes = self._apply_quickly(commit_edge, source, target, OP_INSERT, weight)
        return self.add_edges([source], [target], None if weight is None else [weight]) if changes is None else changes

    def remove_edge(self, source: Name, target: Name, *, key: Key | None = None) -> Changes:
        if key is not None:
            return self.remove_edges([source], [target], keys=[key])
        changes = self._apply_quickly(commit_edge, source, target, OP_DELETE, None)
        return self.remove_edges([source], [target]) if changes is None else changes

    def add_vertex(self, vertex: Name) -> Changes:
        return self.add_vertices([vertex])

    def remove_vertex(self, vertex: Name) -> Changes:
        return self.remove_vertices([vertex])

    def snapshot(self) -> Snapshot:
        """A read-only view that updates never alter. Free; the next update copies the graph if the view is still held.

        >>> graph = Graph.from_edges([0], [1])
        >>> before, _ = graph.snapshot(), graph.remove_edge(0, 1)
        >>> before.has_edge(0, 1), graph.has_edge(0, 1)
        (True, False)
        """
        with self._lock:
            snapshot = None if self._snapshot is None else self._snapshot()
            if snapshot is None:
                self._topology.counts.ready = 0
                self._topology.settled_parts()  # now, as the snapshot will not share this lock
                snapshot = Snapshot(self._topology)
                self._snapshot = weakref.ref(snapshot)
            return snapshot

    def subscribe(self, callback: Callable[[Changes], object]) -> Callable[[], None]:
        """Call `callback` with each update's `Changes` once the analytics are current. Returns a function to stop that.

        If a callback raises, the update stands and the other callbacks are called; then the updating call raises.
        An update that a callback makes is applied at once, and is told after all have heard of the one before.

        >>> graph = Graph()
        >>> unsubscribe = graph.subscribe(print)
        >>> _ = graph.add_edge(1, 2)
        <Changes: 1 inserted, 2 vertices added>
        >>> unsubscribe()
        """
        with self._lock:
            return self._subscribers.add(callback)


GraphView._changeable = Graph
