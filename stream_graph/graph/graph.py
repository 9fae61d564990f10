"""The public, changeable graph: it checks a call, takes the lock, updates the topology and tells the analytics."""

import contextlib
import math
import os
import warnings
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, Self, TypedDict, Unpack

import numpy as np

from ingest.batch import Batch, Op
from ingest.options import ReadOptions
from stream_graph.errors import ArgumentError
from stream_graph.graph import interop
from stream_graph.graph.columns import checked_batch, finite_number, flag, name_column, one_of, whole_number
from stream_graph.graph.compacting import compacted, is_worth_compacting
from stream_graph.graph.delta import Changes, Delta
from stream_graph.graph.followers import Followers, note_step_times, steps_of
from stream_graph.graph.single_edge import DELETE, INSERT, commit_edge
from stream_graph.graph.subscribers import Subscribers
from stream_graph.graph.tidy_batches import commit_tidy_batch
from stream_graph.graph.topology import Topology
from stream_graph.graph.updating import Amend, apply_batch
from stream_graph.graph.view import GraphView, Name, Snapshot
from stream_graph.runtime.jit import work_clock
from stream_graph.store.layout import MAX_PARTITIONS_PER_DOMAIN, MODES, Layout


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


class Graph(GraphView):
    """A graph that changes, in a packed memory array. Any number of threads may update and query it.

    Vertices are all integers or all strings. Every constructor takes these options for the store:

    Args:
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

    def __init__(self, *, directed: bool = True, **store: Unpack[StoreOptions]) -> None:
        self._begin(Topology(_layout(store), flag(directed, "directed")))

    def _begin(self, topology: Topology) -> None:
        super().__init__(topology)
        self._followers = Followers()
        self._subscribers = Subscribers()
        self._snapshot: weakref.ref[Snapshot] | None = None
        self._store_seconds = 0.0  # of the last batch

    @classmethod
    def _of(cls, topology: Topology) -> Self:
        graph = cls.__new__(cls)
        graph._begin(topology)
        return graph

    @classmethod
    def _built(cls, edges: Batch, vertices: Any, directed: bool, store: StoreOptions) -> Self:
        topology = Topology(_layout(store), flag(directed, "directed"))
        topology.load(topology.number(edges, vertices))
        return cls._of(topology)

    @classmethod
    def from_edges(
        cls,
        sources: Any,
        targets: Any,
        weights: Any = None,
        *,
        directed: bool = True,
        vertices: Any = None,
        **store: Unpack[StoreOptions],
    ) -> Self:
        """A graph from columns, with any further `vertices`. Of an edge that is listed again, the lightest is kept."""
        vertices = None if vertices is None else name_column(vertices, "vertices")
        return cls._built(checked_batch(sources, targets, None, weights), vertices, directed, store)

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        options: ReadOptions | None = None,
        *,
        directed: bool | None = None,
        **store: Unpack[StoreOptions],
    ) -> Self:
        """A graph from a file in any known format; directed unless `directed` or the format says otherwise."""
        from stream_graph.graph.loading import load_file

        if not isinstance(path, str | os.PathLike) or not isinstance(options, ReadOptions | None):
            raise ArgumentError("Graph.read takes a path, and then optionally an ingest.ReadOptions")
        directed = None if directed is None else flag(directed, "directed")
        file = load_file(path, options or ReadOptions(), directed, _layout(store))
        for note in file.summary.notes:
            warnings.warn(f"{os.fspath(path)}: {note}", stacklevel=2)
        return cls._of(file.topology)

    @classmethod
    def load(cls, path: str | os.PathLike[str], **store: Unpack[StoreOptions]) -> Self:
        """The graph in a folder written by `save` or by the command's `--checkpoint`."""
        from stream_graph.graph.saving import load_graph

        return cls._of(load_graph(path, _layout(store)))

    @classmethod
    def from_table(
        cls,
        table: Any,
        source: str = "source",
        target: str = "target",
        weight: str | None = "weight",
        *,
        directed: bool = True,
        **store: Unpack[StoreOptions],
    ) -> Self:
        """A graph from the named columns of an Arrow table, or of a pandas or Polars data frame."""
        return cls._built(interop.table_edges(table, source, target, weight), None, directed, store)

    @classmethod
    def from_networkx(cls, graph: Any, weight: str | None = "weight", **store: Unpack[StoreOptions]) -> Self:
        """A copy of a networkx graph, with the edge attribute `weight` as weights."""
        edges, vertices = interop.networkx_edges(graph, weight)
        return cls._built(edges, vertices, graph.is_directed(), store)

    @classmethod
    def from_scipy(cls, matrix: Any, *, directed: bool = True, **store: Unpack[StoreOptions]) -> Self:
        """A graph on 0..n-1 with an edge for each stored entry of a sparse matrix; unweighted if that is boolean."""
        return cls._built(*interop.scipy_edges(matrix), directed, store)

    def apply(self, batch: Batch) -> Changes:
        """Apply a batch, with the effect of its rows one by one. A weight of NaN or None means that none is given."""
        if not isinstance(batch, Batch):
            raise ArgumentError(f"apply takes a Batch, not {type(batch).__name__}")
        return self._apply_columns(batch.sources, batch.targets, batch.ops, batch.weights, True)

    def add_edges(self, sources: Any, targets: Any, weights: Any = None) -> Changes:
        """Insert edges, and their ends. A present edge takes the weight given, or keeps its own if none is."""
        return self._apply_columns(sources, targets, None, weights, False)

    def remove_edges(self, sources: Any, targets: Any) -> Changes:
        """Delete edges, ignoring absent ones. Their ends stay."""
        if type(sources) is np.ndarray:
            return self._apply_columns(sources, targets, np.zeros(sources.size, np.uint8), None, False)
        return self._apply_all(checked_batch(sources, targets), Op.DELETE)

    def add_vertices(self, vertices: Any) -> Changes:
        names = name_column(vertices, "vertices")
        return self._apply_all(Batch(names, names), Op.ADD_VERTEX)

    def remove_vertices(self, vertices: Any) -> Changes:
        """Remove vertices and their edges, ignoring absent ones."""
        names = name_column(vertices, "vertices")
        return self._apply_all(Batch(names, names), Op.REMOVE_VERTEX)

    def add_edge(self, source: Name, target: Name, weight: float | None = None) -> Changes:
        if weight is not None and not (type(weight) is float and 0 < weight < math.inf):
            weight = finite_number(weight, "the weight") + 0.0  # so that -0.0 is stored as 0.0
            if weight < 0:  # an analytic may refuse it
                return self.add_edges([source], [target], [weight])
        changes = self._apply_quickly(commit_edge, source, target, INSERT, weight)
        return self.add_edges([source], [target], None if weight is None else [weight]) if changes is None else changes

    def remove_edge(self, source: Name, target: Name) -> Changes:
        changes = self._apply_quickly(commit_edge, source, target, DELETE, None)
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
                self._topology.census.ready = 0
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

    def _attach(self, analytic: Any) -> None:
        self._followers.attach(analytic, self._topology)

    def _detach(self, analytic: Any) -> None:
        self._followers.detach(analytic, self._topology)

    def _apply_all(self, batch: Batch, op: Op) -> Changes:
        return self._apply(Batch(batch.sources, batch.targets, np.full(len(batch), op, np.uint8)))

    def _apply_columns(self, *columns: Any) -> Changes:
        """Takes the arguments of `checked_batch`."""
        changes = self._apply_quickly(commit_tidy_batch, *columns)
        return self._apply(checked_batch(*columns)) if changes is None else changes

    def _apply_quickly(self, commit: Callable[..., Delta | None], *update: Any) -> Changes | None:
        """Try a short way, which is open while `census.ready` is set. None if the update needs `_apply`."""
        with self._lock:
            topology = self._topology
            if (delta := commit(topology, *update)) is None:
                return None
            if not topology.census.ready:
                note_step_times(self._followers.living(), topology)
                self._followers.follow(topology, delta)
            return self._tell(Changes(delta, topology.names, topology.directed))

    def _apply(self, batch: Batch, drop_isolated: bool = False) -> Changes:
        """Apply a checked batch."""
        with self._lock:
            return self._tell(self._commit(batch, None, drop_isolated))

    def _tell(self, changes: Changes) -> Changes:
        if self._subscribers:
            self._subscribers.tell(changes)
        return changes

    def _commit(self, batch: Batch, amend: Amend | None, drop_isolated: bool) -> Changes:
        """The caller holds the lock, and tells the subscribers."""
        began = work_clock()
        topology, analytics = self._admit(batch)
        if is_worth_compacting(topology, drop_isolated):
            topology = self._compact(analytics)
        delta = apply_batch(topology, batch, amend, partial(steps_of, analytics, topology), drop_isolated)
        self._store_seconds = work_clock() - began - note_step_times(analytics, topology)
        if not topology.census.ready:
            self._followers.follow(topology, delta)
        if len(delta.removed) and is_worth_compacting(topology, drop_isolated):
            topology.census.ready = 0
            if not analytics:  # they need the old ids for their `changed`, until the next update
                self._compact(analytics)
                self._store_seconds = work_clock() - began
        return Changes(delta, topology.names, topology.directed)

    def _compact(self, analytics: list[Any]) -> Topology:
        """Move to new ids, if there is the memory for it. The analytics start afresh after the next batch."""
        with contextlib.suppress(MemoryError):
            self._topology = compacted(self._topology)
        for analytic in analytics:
            analytic._renumber()
        self._topology.numbering.new_ids = None
        return self._topology

    def _admit(self, batch: Batch) -> tuple[Topology, list[Any]]:
        """Refuse a batch, or get the topology that it is to change and the analytics that follow it."""
        self._topology.check_names(batch.sources)
        analytics = self._followers.admit(batch)
        if self._snapshot is not None:
            self._topology = self._topology if self._snapshot() is None else self._topology.copy()
            self._snapshot = None
        self._topology.accept_names(batch.sources)
        return self._topology, analytics
