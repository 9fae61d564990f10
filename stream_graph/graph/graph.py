"""The public graph and its snapshots: constructors and updates, which check a call and hand it to the `State`."""

import math
import os
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Literal, Self, TypedDict, Unpack

import numpy as np

from ingest.batch import OP_DELETE, OP_INSERT, Batch, Op
from ingest.options import ReadOptions
from stream_graph.errors import ArgumentError
from stream_graph.graph import interop
from stream_graph.graph.building import empty_topology, expire, fill
from stream_graph.graph.columns import checked_batch, finite_number, flag, name_column, one_of, whole_number
from stream_graph.graph.events import Key, are_in_range, checked_events, with_keys, with_times
from stream_graph.graph.hints import Edges, Frame, Name, Names, Weights
from stream_graph.graph.io import frames
from stream_graph.graph.io.edge_rows import edge_columns
from stream_graph.graph.paths.neighborhood import around, topology_among
from stream_graph.graph.queries import GraphView
from stream_graph.graph.retention.rules import Combine, Length, Rules, checked_combine, checked_rules
from stream_graph.graph.selecting import independent_copy, induced
from stream_graph.graph.state import State
from stream_graph.graph.update.block import edge_block, plain_block
from stream_graph.graph.update.delta import Changes
from stream_graph.store.layout import MAX_PARTITIONS_PER_DOMAIN, MODES, Layout

if TYPE_CHECKING:
    import networkx as nx
    from scipy.sparse import sparray, spmatrix


_INTEGERS = frozenset((int, np.int64, np.int32, np.uint32))
_BEYOND = 1 << 63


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


class _Copyable(GraphView):
    def copy(self) -> "Graph":
        """A graph that can be changed on its own. No analytic or subscriber follows it."""
        with self._state.lock:
            return Graph._of(independent_copy(self._state.topology))

    def subgraph(self, vertices: Names) -> "Graph":
        """A `copy` of only these vertices and the edges among them. Names that are no vertices are ignored."""
        names = name_column(vertices, "vertices")
        with self._state.lock:
            return Graph._of(induced(self._state.topology, names))

    def neighborhood(self, vertex: Name, hops: int = 1, limit: int | None = None) -> "Graph":
        """A new graph of the vertices within `hops` edges of `vertex`, in either direction, and the edges among them.

        With `limit` it has at most that many vertices: the nearest, and among equals the first by name. It has the
        present weights, but no parts or window. A directed graph stores its in-edges from then on.
        """
        with self._state.lock:
            topology = self._state.topology
            return Graph._of(topology_among(topology, around(topology, vertex, hops, limit).ids))


class Snapshot(_Copyable):
    """A graph as it was when `Graph.snapshot()` was called. It has the graph's queries, and analytics run on it."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise ArgumentError("a Snapshot is made by graph.snapshot()")

    def snapshot(self) -> "Snapshot":
        return self


class Graph(_Copyable):
    """A graph that changes, in a packed memory array. Any number of threads may update and query it.

    Vertices are all integers or all strings. Every constructor takes these options, but `load` no `combine`:

    Args:
        combine: Make an edge's weight the "last", "min", "max", "sum" or "count" of its parts. Each insertion is a
            part, and a deletion removes them all. If the edges have keys, each key is a part, and "min" the default.
        window: Expire an edge or a part once it is this much older than the newest time that `apply` has been given:
            seconds, a timedelta, or text like "7d". What was inserted without a time stays.
        drop_isolated: Remove a vertex with its last edge.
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

    def __init__(
        self,
        *,
        directed: bool = True,
        combine: Combine | None = None,
        window: Length | None = None,
        drop_isolated: bool = False,
        **store: Unpack[StoreOptions],
    ) -> None:
        rules = checked_rules(window, drop_isolated)
        self._state = State(empty_topology(_layout(store), flag(directed, "directed"), checked_combine(combine), rules))

    @classmethod
    def _built(
        cls, edges: Batch, vertices: Any, directed: bool, combine: Any, rules: Rules, store: StoreOptions
    ) -> Self:
        if edges.times is not None and not rules.window:
            raise ArgumentError("times count only under a window; give one, such as window='7d'")
        topology = empty_topology(_layout(store), flag(directed, "directed"), checked_combine(combine), rules)
        return cls._of(fill(topology, edges, vertices).topology)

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
        times: Any = None,
        combine: Combine | None = None,
        window: Length | None = None,
        drop_isolated: bool = False,
        **store: Unpack[StoreOptions],
    ) -> Self:
        """A graph from columns, or from a list of pairs or triples, with any further `vertices`.

        Of an edge that is listed again, the lightest counts. `times` are datetime64, or milliseconds since 1970.

        >>> payments = Graph.from_edges(["ann"] * 3, ["bo"] * 3, [100, 50, 70], combine="sum")
        >>> roads = Graph.from_edges([1, 1], [2, 2], [4, 9], keys=["tunnel", "pass"])
        >>> _ = roads.remove_edge(1, 2, key="tunnel")
        >>> payments.weight("ann", "bo"), roads.weight(1, 2)
        (220.0, 9.0)
        """
        if targets is None:
            sources, targets, weights = edge_columns(sources, weights, missing=1.0)
        vertices = None if vertices is None else name_column(vertices, "vertices")
        edges = with_times(with_keys(checked_batch(sources, targets, None, weights), keys), times)
        return cls._built(edges, vertices, directed, combine, checked_rules(window, drop_isolated), store)

    @classmethod
    def read(
        cls,
        path: str | os.PathLike[str],
        options: ReadOptions | None = None,
        *,
        directed: bool | None = None,
        combine: Combine | None = None,
        window: Length | None = None,
        drop_isolated: bool = False,
        **store: Unpack[StoreOptions],
    ) -> Self:
        """A graph from a file in any known format; directed unless `directed` or the format says otherwise."""
        from stream_graph.graph.io.loading import load_file

        if not isinstance(path, str | os.PathLike) or not isinstance(options, ReadOptions | None):
            raise ArgumentError("Graph.read takes a path, and then optionally an ingest.ReadOptions")
        directed = None if directed is None else flag(directed, "directed")
        rules = checked_rules(window, drop_isolated)
        file = load_file(path, options or ReadOptions(), directed, _layout(store), checked_combine(combine), rules)
        for note in file.summary.notes:
            warnings.warn(f"{os.fspath(path)}: {note}", stacklevel=2)
        return cls._of(file.topology)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        window: Length | None = None,
        drop_isolated: bool | None = None,
        **store: Unpack[StoreOptions],
    ) -> Self:
        """The graph in a folder written by `save` or by the command's `--checkpoint`.

        It has the `window` and `drop_isolated` of the graph that was saved, unless they are given.
        """
        from stream_graph.graph.io.saving import open_folder

        given, layout = checked_rules(window, drop_isolated is not None and drop_isolated), _layout(store)
        saved = open_folder(path)
        rules = saved.rules._replace(window=given.window or saved.rules.window)
        rules = rules if drop_isolated is None else rules._replace(drop_isolated=given.drop_isolated)
        topology = saved.topology(layout, rules)
        return cls._of(expire(topology).topology if given.window else topology)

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
        time: str | None = "time",
        combine: Combine | None = None,
        window: Length | None = None,
        drop_isolated: bool = False,
        **store: Unpack[StoreOptions],
    ) -> Self:
        """A graph from the named columns of an Arrow table, or of a pandas or Polars data frame.

        `time` counts only under a window. With None the edges have no times, and never expire.
        """
        edges, rules = interop.table_edges(table, source, target, weight, key), checked_rules(window, drop_isolated)
        if time is not None and (rules.window or time != "time"):
            edges = with_times(edges, frames.times_in(table, time))
        return cls._built(edges, None, directed, combine, rules, store)

    @classmethod
    def from_networkx(
        cls,
        graph: "nx.Graph",
        weight: str | Callable[[Any, Any, Any], float | None] | None = "weight",
        *,
        combine: Combine | None = None,
        window: Length | None = None,
        drop_isolated: bool = False,
        **store: Unpack[StoreOptions],
    ) -> Self:
        """A copy of a networkx graph. A multigraph keeps its keys, unless `weight` is a function.

        As in networkx, `weight` is an edge attribute, or a function of `(u, v, attributes)` whose None hides the edge.
        """
        edges, vertices = interop.networkx_edges(graph, weight, keys=True)
        return cls._built(edges, vertices, graph.is_directed(), combine, checked_rules(window, drop_isolated), store)

    @classmethod
    def from_scipy(
        cls,
        matrix: "sparray | spmatrix",
        *,
        directed: bool = True,
        combine: Combine | None = None,
        window: Length | None = None,
        drop_isolated: bool = False,
        **store: Unpack[StoreOptions],
    ) -> Self:
        """A graph on 0..n-1 with an edge for each stored entry of a sparse matrix; unweighted if that is boolean."""
        return cls._built(*interop.scipy_edges(matrix), directed, combine, checked_rules(window, drop_isolated), store)

    def apply(self, batch: Batch | Frame) -> Changes:
        """Apply a batch, with the effect of its rows one by one. A weight of NaN or None means that none is given.

        The columns of a table or a data frame are told apart as those of an update file are. Under a window it must
        have times, which move the graph's clock.

        >>> graph = Graph(window="1h")
        >>> _ = graph.apply({"source": [1], "target": [2], "time": ["2024-03-01 09:00"]})
        >>> graph.apply({"source": [2], "target": [3], "time": ["2024-03-01 10:30"]})
        <Changes: 1 inserted, 1 deleted, 1 vertex added>
        """
        state = self._state
        if not isinstance(batch, Batch):
            if not frames.is_frame(batch):
                raise ArgumentError(f"apply takes a Batch, a table or a data frame, not {type(batch).__name__}")
            batch = frames.updates_in(batch, state.topology)
        rules, times = state.topology.rules, batch.times
        block = plain_block(batch.sources, batch.targets, batch.ops, batch.weights, True, rules)
        if block is not None and batch.keys is None:
            if times is None or not rules.window:
                return state.apply(block)
            is_plain = plain_block(batch.sources, times, None, None, True, rules) is not None  # so int64 as well
            if is_plain and are_in_range(times):
                return state.apply(block._replace(times=times))
        return state.apply_batch(checked_events(batch, rules))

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
            return self._state.apply_batch(with_keys(checked_batch(sources, targets, None, weights), keys))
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
        if weight is not None and not (type(weight) is float and 0 < weight < math.inf):
            weight = finite_number(weight, "the weight") + 0.0  # so that -0.0 is stored as 0.0
        return self._apply_edge(source, target, OP_INSERT, math.nan if weight is None else weight, key)

    def remove_edge(self, source: Name, target: Name, *, key: Key | None = None) -> Changes:
        return self._apply_edge(source, target, OP_DELETE, math.nan, key)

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
        state = self._state
        with state.lock:
            snapshot = None if state.snapshot is None else state.snapshot()
            if snapshot is None:
                snapshot = Snapshot._of(state.topology)
                state.share_with(snapshot)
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
        with self._state.lock:
            return self._state.subscribers.add(callback)

    def _apply_columns(self, sources: Any, targets: Any, ops: Any, weights: Any, gaps: bool) -> Changes:
        state = self._state
        if (block := plain_block(sources, targets, ops, weights, gaps, state.topology.rules)) is not None:
            return state.apply(block)
        return state.apply_batch(checked_batch(sources, targets, ops, weights, gaps))

    def _apply_all(self, batch: Batch, op: Op) -> Changes:
        ops = np.full(len(batch), op, np.uint8)
        return self._state.apply_batch(Batch(batch.sources, batch.targets, ops, keys=batch.keys))

    def _apply_edge(self, source: Any, target: Any, op: int, weight: float, key: Key | None) -> Changes:
        """The usual kinds of names need no conversion to columns."""
        state = self._state
        if key is None and type(source) in _INTEGERS and type(target) in _INTEGERS:
            source, target = int(source), int(target)
            if -_BEYOND <= source < _BEYOND and -_BEYOND <= target < _BEYOND:
                return state.apply_edge(source, target, op, weight)
        elif key is None and type(source) is str and type(target) is str and (source + target).isprintable():
            return state.apply(edge_block(source, target, op, weight, state.topology.rules))
        row = checked_batch([source], [target], [op], [weight], gaps=True)
        return state.apply_batch(with_keys(row, None if key is None else [key]))
