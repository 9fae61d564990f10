"""What can be asked of a graph and of a snapshot alike."""

import os
import warnings
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pyarrow as pa

from ingest.wording import counted
from stream_graph.errors import ArgumentError, NotFoundError
from stream_graph.graph import interop
from stream_graph.graph.hints import Name as Name
from stream_graph.graph.hints import Names
from stream_graph.graph.io import frames
from stream_graph.graph.paths.neighborhood import around, table_among
from stream_graph.graph.pickling import reduced
from stream_graph.graph.state import State
from stream_graph.graph.topology import Topology
from stream_graph.store.adjacency import MAX_VERTICES, Adjacency
from stream_graph.store.checking import check_reverse, check_store

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    from scipy.sparse import csr_array

    from stream_graph.graph.paths.searcher import Searcher

_TABLE_WRITERS = {
    ".parquet": "pyarrow.parquet.write_table",
    ".feather": "pyarrow.feather.write_feather",
    ".arrow": "pyarrow.feather.write_feather",
    **dict.fromkeys((".csv", ".tsv", ".txt", ".gz"), "pyarrow.csv.write_csv"),
}


class GraphView:
    """The queries. Each holds the graph's lock, and so sees the state between two updates."""

    _state: State

    @classmethod
    def _of(cls, topology: Topology) -> Self:
        graph = cls.__new__(cls)
        graph._state = State(topology)
        return graph

    @property
    def directed(self) -> bool:
        return self._state.topology.directed

    @property
    def weighted(self) -> bool:
        """Whether any edge was ever given a weight. Until then none is stored, and all edges weigh 1."""
        with self._state.lock:
            return self._state.topology.weighted

    @property
    def num_vertices(self) -> int:
        with self._state.lock:
            return self._state.topology.num_vertices

    @property
    def num_edges(self) -> int:
        with self._state.lock:
            return self._state.topology.num_edges

    @property
    def threads(self) -> int:
        """The worker threads in use."""
        return self._state.topology.threads

    def has_vertex(self, vertex: Name) -> bool:
        with self._state.lock:
            return self._state.topology.find(vertex) >= 0

    __contains__ = has_vertex

    def __len__(self) -> int:
        return self.num_vertices

    def __bool__(self) -> bool:
        """True even if empty, so that `if graph:` tells a graph from None."""
        return True

    def __iter__(self) -> Iterator[Name]:
        return iter(self.vertices())

    def has_edge(self, source: Name, target: Name) -> bool:
        # It is called in users' loops, where the calls of `find` and `seek` would cost more than the work.
        state = self._state
        with state.lock:
            names: Any = state.topology.names
            if type(source) is int is type(target) and not names.is_text and 0 <= source < names._direct > target >= 0:
                tail, head = names._table[source], names._table[target]
            else:
                tail, head = names.find(source), names.find(target)
            start, degree, targets, _ = state.topology.store._views
            if tail >= len(degree):  # an unknown name
                return False
            first = start[tail]
            end = first + degree[tail]
            slot = bisect_left(targets, head, first, end)
            return slot < end and targets[slot] == head

    def weight(self, source: Name, target: Name) -> float:
        """The weight of an edge. Raises NotFoundError if there is no such edge."""
        with self._state.lock:
            topology = self._state.topology
            slot, present = topology.store.seek(topology.id_of(source), topology.id_of(target))
            if not present:
                raise NotFoundError(f"the graph has no edge from {source!r} to {target!r}")
            return topology.store.weight_in(slot)

    def degree(self, vertex: Name) -> int:
        """How many `neighbors` a vertex has: its out-edges if the graph is directed. A self-loop counts once."""
        with self._state.lock:
            return int(self._state.topology.outgoing.degree[self._state.topology.id_of(vertex)])

    def in_degree(self, vertex: Name) -> int:
        """How many `predecessors` a vertex has. A directed graph stores its in-edges from then on."""
        with self._state.lock:
            return int(self._state.topology.incoming.degree[self._state.topology.id_of(vertex)])

    def neighbors(self, vertex: Name) -> list[Name]:
        """The vertices that `vertex` has an edge to, sorted."""
        with self._state.lock:
            return self._run_of(self._state.topology.id_of(vertex), self._state.topology.outgoing)

    def predecessors(self, vertex: Name) -> list[Name]:
        """The vertices that have an edge to `vertex`, sorted. A directed graph stores its in-edges from then on."""
        with self._state.lock:
            return self._run_of(self._state.topology.id_of(vertex), self._state.topology.incoming)

    def _run_of(self, vertex: int, runs: Adjacency) -> list[Name]:
        start = runs.start[vertex]
        return sorted(self._state.topology.names.to_list(runs.targets[start : start + runs.degree[vertex]]))

    def distance(self, source: Name, target: Name, *, avoid: Iterable[tuple[Name, Name]] | None = None) -> float:
        """The length of a shortest path between two vertices; inf if there is none. No weight may be negative.

        The edges in `avoid` count as closed for this question alone. Absent ones are ignored.
        """
        with self._state.lock:
            return self._searcher.distance(self._state.topology, source, target, avoid)

    def shortest_path(
        self, source: Name, target: Name, *, avoid: Iterable[tuple[Name, Name]] | None = None
    ) -> list[Name] | None:
        """A shortest path, both ends included, or None. See `distance` for `avoid`.

        Among equals it is the one that `ShortestPaths` gives, unless a `DistanceIndex` answers.
        """
        return self._path_and_distance(source, target, avoid)[0]

    def _path_and_distance(self, source: Name, target: Name, avoid: Any = None) -> tuple[list[Name] | None, float]:
        with self._state.lock:
            return self._searcher.path(self._state.topology, source, target, avoid)

    def distances(self, sources: Names, targets: Names) -> np.ndarray:
        """The `distance` from each source to the target beside it, found on all threads."""
        with self._state.lock:
            return self._searcher.distances(self._state.topology, sources, targets)

    def distance_matrix(self, sources: Names, targets: Names) -> np.ndarray:
        """The `distance` from every source to every target, with a row for each source, found on all threads."""
        with self._state.lock:
            return self._searcher.matrix(self._state.topology, sources, targets)

    def within(self, source: Name, limit: float) -> dict[Name, float]:
        """The vertices at most `limit` from `source` with their distances, nearest first and then by name."""
        return self._within(source, limit, MAX_VERTICES) or {}

    def _within(self, source: Name, limit: float, most: int) -> dict[Name, float] | None:
        """None as soon as it is clear that there are more than `most`."""
        with self._state.lock:
            return self._searcher.within(self._state.topology, source, limit, most)

    def _neighborhood(self, vertex: Name, hops: int, limit: int | None) -> tuple[list[Name], pa.Table, bool]:
        """The vertices, nearest first; the edges among them, as in `to_table`; and whether `limit` left some out."""
        with self._state.lock:
            topology = self._state.topology
            ids, is_cut = around(topology, vertex, hops, limit)
            return topology.names.to_list(ids), table_among(topology, ids), is_cut

    @cached_property
    def _searcher(self) -> "Searcher":
        from stream_graph.graph.paths.searcher import Searcher

        return Searcher()

    def vertices(self) -> list[Name]:
        """All vertices, sorted. Every result by vertex is in this order."""
        with self._state.lock:
            return self._state.topology.names.to_list(self._state.topology.vertex_ids())

    def edges(self, weights: bool = False) -> Iterator[tuple[Any, ...]]:
        """The edges as they are at this call, sorted: (source, target), or with `weights` (source, target, weight)."""
        table = self.to_table()

        def rows() -> Iterator[tuple[Any, ...]]:
            for block in table.to_batches(1 << 16):
                columns = [column.to_pylist() for column in block.columns[: 3 if weights else 2]]
                if weights and len(columns) == 2:
                    columns.append([1.0] * len(block))
                yield from zip(*columns, strict=True)

        return rows()

    def to_table(self) -> pa.Table:
        """The edges, sorted, as an Arrow table: source, target and, if weighted, weight. An undirected edge once."""
        with self._state.lock:
            return self._state.topology.edge_table()

    def to_pandas(self) -> "pd.DataFrame":
        """`to_table` as a pandas data frame."""
        return frames.to_pandas(self.to_table())

    def to_networkx(self) -> "nx.Graph":
        """A networkx Graph or DiGraph, with a "weight" on each edge if this one is weighted."""
        with self._state.lock:
            return interop.to_networkx(self._state.topology)

    def to_scipy(self) -> "csr_array":
        """The adjacency matrix as a SciPy csr_array, its rows and columns in the order of `vertices()`."""
        with self._state.lock:
            return interop.to_scipy(self._state.topology)

    def parts(self, source: Name, target: Name) -> pa.Table:
        """An edge's live parts in order of arrival: key, weight and time. Without `combine` or keys it has one."""
        from stream_graph.graph.retention.listing import parts_table

        with self._state.lock:
            weight, topology = self.weight(source, target), self._state.topology
            return parts_table(topology, topology.id_of(source), topology.id_of(target), weight)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the graph to the folder `path`, whole or not at all, for `Graph.load`."""
        from stream_graph.graph.io.saving import save_graph

        name = os.fspath(path) if isinstance(path, os.PathLike) else path
        if isinstance(name, str) and (writer := _TABLE_WRITERS.get(os.path.splitext(name)[1].lower())):
            call = f"{writer}(graph.to_table(), {name!r})"
            warnings.warn(f"save makes a folder, for Graph.load; to write a table, call {call}", stacklevel=2)
        with self._state.lock:
            save_graph(self._state.topology, path)

    def verify(self) -> None:
        """Check the store's invariants, in time linear in its size. Raises VerificationError."""
        with self._state.lock:
            topology = self._state.topology
            check_store(topology.store, topology.alive, topology.num_edges)
            if topology.reverse is not None:
                check_store(topology.reverse, topology.alive, topology.num_edges)
            if topology.reverse is not None or not topology.directed:
                check_reverse(topology.outgoing, topology.incoming)
            if topology.history is not None:
                from stream_graph.graph.retention.checking import check_history

                check_history(topology)

    def __reduce__(self) -> tuple[Any, ...]:
        with self._state.lock:
            return reduced(type(self), self._state.topology)

    def __repr__(self) -> str:
        with self._state.lock:
            kind = ("directed" if self.directed else "undirected") + (", weighted" if self.weighted else "")
            vertices, edges = self.num_vertices, self.num_edges
        counts = f"{counted(vertices, 'vertex', 'vertices')}, {counted(edges, 'edge')}"
        return f"<{type(self).__name__}: {kind}, {counts}>"

    def _repr_html_(self) -> str:
        from stream_graph.graph.io.notebooks import graph_html

        with self._state.lock:
            return graph_html(repr(self), self._state.topology)


def checked_graph(graph: Any) -> GraphView:
    if not isinstance(graph, GraphView):
        raise ArgumentError(f"expected a Graph or a Snapshot, not {type(graph).__name__}")
    return graph
