"""A graph's whole state on internal ids: names, which vertices exist, and the stores. It takes no graph lock."""

import contextlib
import copy
import threading
from typing import TYPE_CHECKING, Any

import numpy as np

from ingest.batch import Batch
from stream_graph.errors import ArgumentError, MissingKeysError, NotFoundError
from stream_graph.graph.counts import Counts, Vertices, vertices_for
from stream_graph.graph.names.integers import UNKNOWN, IntegerNames
from stream_graph.graph.names.numbering import Numbering
from stream_graph.graph.names.texts import TextNames
from stream_graph.graph.retention.rules import FOR_KEYS, NO_RULES
from stream_graph.graph.tables import table_of, with_nulls
from stream_graph.graph.update.delta import NO_VERTICES
from stream_graph.store.adjacency import MAX_VERTICES, NO_WEIGHTS, VERTEX, Adjacency
from stream_graph.store.layout import Layout
from stream_graph.store.listing import first_negative_arc, list_arcs
from stream_graph.store.packed_array import PackedArray, with_spare_ids
from stream_graph.store.sorting import ALL_INSERTIONS, Updates

if TYPE_CHECKING:
    from stream_graph.graph.retention.history import History


class Topology:
    """Ids below `names.count` have a name, and those with `alive` set are vertices. Arrays by id have `ids` items."""

    def __init__(self, layout: Layout, directed: bool, weighted: bool = False) -> None:
        self.layout = layout
        self.directed = directed
        self.names: IntegerNames | TextNames = IntegerNames()
        self.numbering = Numbering()
        self.store = PackedArray(layout, 0, mirrored=not directed, weighted=weighted)
        self.reverse: PackedArray | None = None
        self.rules = NO_RULES
        self.history: History | None = None  # only with a window, `combine` or keys
        self.vertices = vertices_for(self.store.ids, np.empty(0, np.bool_))
        self.counts = Counts(first_created=-1)
        self._reversing = threading.Lock()  # a graph and its snapshot can both ask for in-edges

    @property
    def ids(self) -> int:
        return self.store.ids

    @property
    def alive(self) -> np.ndarray:
        return self.vertices.alive

    @property
    def num_vertices(self) -> int:
        return self.counts.vertices

    @property
    def num_edges(self) -> int:
        return self.counts.edges

    @property
    def last_added(self) -> np.ndarray:
        """The ids that the last batch added."""
        start, end = self.counts.added_start, self.counts.added_end
        return self.vertices.added[start:end].copy() if start < end else NO_VERTICES

    @property
    def last_removed(self) -> np.ndarray:
        start, end = self.counts.removed_start, self.counts.removed_end
        return self.vertices.removed[start:end].copy() if start < end else NO_VERTICES

    @property
    def threads(self) -> int:
        return self.layout.threads

    @property
    def weighted(self) -> bool:
        return self.store.weighted

    @property
    def keyed(self) -> bool:
        return self.history is not None and self.history.shape.keyed

    @property
    def combine(self) -> str | None:
        """None unless edges have parts."""
        return None if self.history is None else self.history.shape.combine

    @property
    def newest(self) -> int | None:
        """The window's clock."""
        return None if self.history is None else self.history.newest

    @property
    def outgoing(self) -> Adjacency:
        """The out-edges; an undirected edge is there from both ends. Good until the next update."""
        return self.store.runs

    @property
    def incoming(self) -> Adjacency:
        """The in-edges. A directed graph builds them on first use, and keeps them current from then on."""
        if not self.directed:
            return self.store.runs
        with self._reversing:
            if self.reverse is None:
                self.counts.bound = False
                self.reverse = self.store.reversed()
            return self.reverse.runs

    @property
    def has_in_edges(self) -> bool:
        """Whether `incoming` costs nothing."""
        return not self.directed or self.reverse is not None

    @property
    def stores(self) -> list[PackedArray]:
        return [self.store] if self.reverse is None else [self.store, self.reverse]

    def copy(self) -> "Topology":
        with self._reversing:
            self.counts.bound = False
            twin = copy.copy(self)
        twin._reversing = threading.Lock()
        twin.names, twin.counts, twin.store = self.names.copy(), self.counts.copy(), self.store.copy()
        twin.vertices = self._vertices_for(self.ids)
        twin.reverse = twin.reverse and twin.reverse.copy()
        twin.history = twin.history and twin.history.copy()
        return twin

    def find(self, name: Any) -> int:
        """The id of a vertex, or -1 if there is no such vertex."""
        vertex = self.names.find(name)
        return vertex if vertex != UNKNOWN and self.alive[vertex] else -1

    def id_of(self, name: Any) -> int:
        """The id of a vertex that must exist."""
        if (vertex := self.find(name)) < 0:
            hint = "; its vertices are strings" if self.names.is_text and not isinstance(name, str) else ""
            hint = "; its vertices are integers" if not self.names.is_text and isinstance(name, str) else hint
            raise NotFoundError(f"the graph has no vertex {name!r}{hint}")
        return vertex

    def find_all(self, names: Any) -> np.ndarray:
        """`find` for a checked column of names, as int32."""
        if not len(names) or isinstance(names, np.ndarray) == self.names.is_text:
            return np.full(len(names), -1, np.int32)
        ids = self.names.look_up(names)[0].view(np.int32)
        ids[~self.alive[ids]] = -1
        return ids

    def by_name(self, ids: np.ndarray) -> np.ndarray:
        """`ids` sorted by name."""
        return np.sort(ids) if self.names.in_order else ids[self.names.argsort(ids)]

    def vertex_ids(self) -> np.ndarray:
        """The ids of all vertices, sorted by name: the order of every output."""
        ids = np.flatnonzero(self.alive).astype(VERTEX)
        return ids if self.names.in_order else self.by_name(ids)

    def name_ranks(self) -> np.ndarray:
        """By id, the place of each vertex in `vertex_ids`, as int32; -1 for other ids."""
        ranks = np.full(self.ids, -1, np.int32)
        ranks[self.vertex_ids()] = np.arange(self.num_vertices, dtype=np.int32)
        return ranks

    def names_or_nulls(self, ids: np.ndarray) -> Any:
        """The names of signed `ids` as an Arrow array, null where an id is negative."""
        return with_nulls(self.names.to_arrow(np.maximum(ids, 0)), ids >= 0)

    def busiest_vertex(self) -> Any:
        """The name of the vertex with the most out-edges, the smallest such; None if there is no vertex."""
        degree = self.outgoing.degree
        tied = np.flatnonzero((degree == degree.max()) & self.alive)
        return self.names.name(self.by_name(tied)[0]) if len(tied) else None

    def edge_ids(self) -> Updates:
        """Every edge once, sorted by names; an undirected one from its smaller name."""
        if self.names.in_order:
            return list_arcs(self.outgoing, upward_only=not self.directed)
        ranks, arcs = self.name_ranks(), list_arcs(self.outgoing, self.vertex_ids())
        sources, targets = ranks[arcs.sources], ranks[arcs.targets]
        keys = sources.astype(np.int64) << 32 | targets
        rows = np.argsort(keys, kind="stable")
        rows = rows if self.directed else rows[(sources <= targets)[rows]]
        return arcs.take(rows)

    def edge_table(self) -> Any:
        edges = self.edge_ids()
        ends = {"source": self.names.to_arrow(edges.sources), "target": self.names.to_arrow(edges.targets)}
        return table_of(**ends, **({"weight": edges.weights} if self.weighted else {}))

    def refuse_negative_edges(self, needs: str) -> None:
        """`needs` begins the message, as in "shortest paths need"."""
        if self.store.may_be_negative:
            if arc := first_negative_arc(self.outgoing):
                source, target = map(self.names.name, arc)
                raise ArgumentError(f"{needs} weights of 0 or more; {source!r} to {target!r} is negative")
            self.store.tally.may_be_negative = 0  # or every later question would scan the graph too

    @property
    def has_kind_of_names(self) -> bool:
        """Whether names have settled if they are integers or text, though they may all have been given back since."""
        return bool(self.names.count or self.numbering.generation)

    def check_names(self, names: Any) -> None:
        """Refuse a column of the wrong kind of names."""
        if self.has_kind_of_names and len(names) and isinstance(names, np.ndarray) == self.names.is_text:
            have, given = ("strings", "integers") if self.names.is_text else ("integers", "strings")
            raise ArgumentError(f"this graph's vertices are {have}, and these are {given}")

    def accept_names(self, names: Any) -> None:
        """`check_names`, and let the first names that a graph is given settle the kind."""
        if len(names) and isinstance(names, np.ndarray) == self.names.is_text:
            self.check_names(names)
            self.names = IntegerNames() if self.names.is_text else TextNames()

    def add_names(self, *columns: Any) -> None:
        """Give ids to new names. They are no vertices until they are marked alive."""
        self.counts.bound = False
        self.names.add(columns, self._reserve_ids)

    def _reserve_ids(self, count: int) -> None:
        if count > MAX_VERTICES:
            raise MemoryError(f"a graph holds at most {MAX_VERTICES:,} vertices")
        if count > self.ids:
            self._grow_ids(with_spare_ids(max(count, self.ids + self.ids // 8)))

    def _grow_ids(self, ids: int) -> None:
        store, reverse = self.store.with_ids(ids), self.reverse and self.reverse.with_ids(ids)
        self.store, self.reverse, self.vertices = store, reverse, self._vertices_for(ids)

    def _vertices_for(self, ids: int) -> Vertices:
        """A copy with room for `ids`."""
        vertices, counts = vertices_for(ids, self.alive.copy()), self.counts
        vertices.added[: counts.added_end] = self.vertices.added[: counts.added_end]
        vertices.removed[: counts.removed_end] = self.vertices.removed[: counts.removed_end]
        return vertices

    def add_weights(self) -> None:
        self.counts.bound = False
        self.store, self.reverse = self.store.with_weights(), self.reverse and self.reverse.with_weights()

    def begin_history(self, combine: str | None = None, keyed: bool = False) -> None:
        """Begin an empty log, with the clock of the old one. The edges that are there must need no entries."""
        from stream_graph.graph.retention.history import History, Shape

        self.counts.bound = False
        if self.history is None:
            self.history = History(Shape(self.directed, combine, keyed, timed=combine is None))
        else:
            self.history = self.history.rebuilt(combine=combine, keyed=keyed)

    def settled_history(self) -> "History | None":
        """The log, in step with the store even if a batch was refused or cut short."""
        if self.history is not None:
            self.history.settle()
        return self.history

    def make_room_in_log(self, rows: int, is_timed: bool) -> None:
        if self.history is None:
            self.begin_history()
        history: Any = self.history
        coming = rows
        if history.tally.in_hand:  # it ran out of room, so some row renews many keys
            coming += 2 * (history.tally.used - history.log.before.used) + history.tally.live
        self.history = history.rebuilt(coming, timed=history.shape.timed or is_timed)

    def number_keys(self, keys: Any) -> np.ndarray:
        """The ids of a batch's keys. Keys give parts to a graph that has no edges; any other must have keys."""
        if not self.keyed and (self.num_edges or not len(keys)):
            if keys.null_count == len(keys):
                return np.empty(0, np.int32)
            remedy = "make the graph with keys, or leave these out"
            raise MissingKeysError(f"these updates have keys, but the graph's edges have none: {remedy}")
        if not self.keyed:
            self.begin_history(self.combine or FOR_KEYS, keyed=True)
        assert self.history is not None
        if (history := self.history.without_stale_keys()) is not self.history:
            self.counts.bound = False
            self.history = history
        return history.key_ids(keys)

    def take_back(self, weighted: bool, keyed: bool, history: "History | None", names: int) -> None:
        """Be as before a batch that was not applied, given how that was."""
        if self.names.count and not names:
            self.names = type(self.names)()
        if self.weighted and not weighted:
            self.store, self.reverse = self.store.without_weights(), self.reverse and self.reverse.without_weights()
        if self.keyed and not keyed:
            self.history = history
        self.settled_history()

    def shrink(self) -> None:
        """Give back the memory of the edges that have gone, if that is most of it."""
        if self.store.is_sparse:
            self.counts.bound = False
            for store in self.stores:
                store.shrink_if_sparse()
        if self.history is not None and self.history.is_mostly_empty:
            self.counts.bound = False
            with contextlib.suppress(MemoryError):  # the log serves as it is
                self.history = self.history.rebuilt()

    def number(self, edges: Batch, vertices: Any = None) -> Updates:
        """Make the vertices of an empty graph from checked columns, and return the edges on ids, ready for `load`.

        These are two steps so that the caller can let go of the names in between.
        """
        columns = [edges.sources, edges.targets, *([] if vertices is None else [vertices])]
        if len({isinstance(column, np.ndarray) for column in columns if len(column)}) > 1:
            raise ArgumentError("vertices and the ends of edges must all be integers or all be strings")
        self.accept_names(max(columns, key=len))
        self.add_names(*filter(len, columns))
        self.counts.vertices = self.names.count
        self.alive[: self.num_vertices] = True
        self.layout.start_threads()
        ends = [self.names.look_up(end, self.threads)[0] if len(end) else np.empty(0, VERTEX) for end in columns[:2]]
        if edges.weights is not None and not self.weighted:
            self.add_weights()
        return Updates(ends[0], ends[1], ALL_INSERTIONS, NO_WEIGHTS if edges.weights is None else edges.weights)

    def load(self, edges: Updates) -> None:
        """Fill the empty store. Of parallel edges the lightest is kept."""
        self.counts.edges = self.store.load(edges)
