"""What users hold between two calls of an operator: a set of vertices, and the indices of their state arrays.

An index is an internal id. Both pin the graph's numbering, which a snapshot shares, so they survive updates.
"""

from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np

from stream_graph.errors import ArgumentError, NotFoundError
from stream_graph.graph.columns import name_column
from stream_graph.graph.queries import GraphView, checked_graph
from stream_graph.graph.selecting import ids_of
from stream_graph.graph.topology import Topology
from stream_graph.store.adjacency import VERTEX

_DENSE_SHARE = 32  # with more than one id in so many, a bitmap is the smaller form


class VertexSubset:
    """A set of a graph's vertices, which does not change. By default all of them.

    It has `len`, `in`, `==`, `|`, `&` and `-`, and iterates over the names in order. It is held as a list or as a
    bitmap, whichever is smaller. After an update the operators pass over those members that have left the graph.

    >>> from stream_graph import Graph
    >>> graph = Graph.from_edges(["a", "b"], ["b", "c"])
    >>> VertexSubset(graph) - VertexSubset(graph, ["b"])
    <VertexSubset: 'a', 'c'>
    """

    def __init__(self, graph: GraphView, vertices: Any = None) -> None:
        with checked_graph(graph)._state.lock:
            topology = graph._state.topology
            ids = np.flatnonzero(topology.alive) if vertices is None else np.unique(_ids_of(topology, vertices))
            self._hold(graph, ids.astype(VERTEX))

    @classmethod
    def _of(cls, graph: GraphView, held: np.ndarray) -> Self:
        subset = cls.__new__(cls)
        subset._hold(graph, held)
        return subset

    def _hold(self, graph: GraphView, held: np.ndarray) -> None:
        """`held` is distinct uint32 ids in any order, or a uint64 bitmap."""
        self._graph, self._held, ids = graph, held, graph._state.topology.ids
        graph._state.topology.numbering.pin(self)
        self._size = int(np.bitwise_count(held).sum()) if self._dense else len(held)
        self._held = self._bits(ids) if self._size * _DENSE_SHARE > ids else self._ids()

    @property
    def _dense(self) -> bool:
        return self._held.dtype != VERTEX

    def _ids(self) -> np.ndarray:
        if not self._dense:
            return self._held
        flags = np.unpackbits(self._held.astype("<u8", copy=False).view(np.uint8), bitorder="little")
        return np.flatnonzero(flags.view(np.bool_)).astype(VERTEX)

    def _bits(self, ids: int) -> np.ndarray:
        """A new bitmap with just the words for `ids` ids."""
        bits = np.zeros(-(-ids // 64), np.uint64)
        if self._dense:
            bits[: len(self._held)] = self._held[: len(bits)]
            return bits
        flags = np.zeros(len(bits) * 64, np.bool_)
        flags[self._held[self._held < len(flags)]] = True
        return np.packbits(flags, bitorder="little").view("<u8").astype(np.uint64, copy=False)

    def _living(self, topology: Topology) -> np.ndarray:
        """The ids of the members that are vertices of `topology`."""
        ids = self._ids()
        ids = ids[ids < topology.ids]
        return ids[topology.alive[ids]]

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[Any]:
        with self._graph._state.lock:
            topology = self._graph._state.topology
            return iter(topology.names.to_list(topology.by_name(self._ids())))

    def __contains__(self, vertex: object) -> bool:
        with self._graph._state.lock:
            found = self._graph._state.topology.names.find(vertex)
        if self._dense:
            word, bit = divmod(found, 64)
            return word < len(self._held) and bool(int(self._held[word]) & (1 << bit))
        return bool((self._held == found).any())

    def _combined(self, other: Any, on_lists: Callable[..., Any], on_bits: Callable[..., Any]) -> Any:
        if not isinstance(other, VertexSubset):
            return NotImplemented
        _check_related(other, self._graph)
        graph = max(self._graph, other._graph, key=_lateness)  # it knows the names of both, unless it was compacted
        if self._graph._state.topology.numbering is not other._graph._state.topology.numbering:
            return self._combined_by_name(other, on_lists, graph)
        if not (self._dense or other._dense):
            return self._of(graph, on_lists(self._held, other._held))
        ids = graph._state.topology.ids
        return self._of(graph, on_bits(self._bits(ids), other._bits(ids)))

    def _combined_by_name(self, other: Self, on_lists: Callable[..., Any], later: GraphView) -> Self:
        names = name_column(on_lists(*[np.array(list(each), object) for each in (self, other)]), "vertices")
        for graph in (later, self._graph, other._graph):
            if len(ids := _known_ids(graph, names)) == len(names):
                return self._of(graph, ids)
        raise ArgumentError("some of these vertices have left the graph, and others came later; use set(subset)")

    def __or__(self, other: Self) -> Self:
        return self._combined(other, np.union1d, np.bitwise_or)

    def __and__(self, other: Self) -> Self:
        return self._combined(other, np.intersect1d, np.bitwise_and)

    def __sub__(self, other: Self) -> Self:
        return self._combined(other, np.setdiff1d, lambda kept, dropped: kept & ~dropped)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, VertexSubset):
            return NotImplemented
        return _related(self._graph, other._graph) and len(self) == len(other) == len(self & other)

    def __reduce__(self) -> Any:
        raise ArgumentError("a VertexSubset belongs to its graph and cannot be copied or pickled; use list(subset)")

    def __repr__(self) -> str:
        return f"<VertexSubset: {', '.join(map(repr, self)) if 0 < len(self) <= 8 else f'{len(self):,} vertices'}>"


class VertexIndex:
    """Between vertex names and the indices that `edge_map` and `vertex_map` pass to functions.

    A vertex keeps its index from then on, in the graph and in its snapshots. Indices are in no useful order. Only a
    replay that drops isolated vertices may give out new ones, once no index, array of one or subset is left.

    >>> from stream_graph import Graph
    >>> graph = Graph.from_edges(["b", "c"], ["a", "a"])
    >>> index = VertexIndex(graph)
    >>> marks = index.array(0)
    >>> marks[index.of("c")] = 7
    >>> marks[index.of(graph.vertices())], index.names(marks.nonzero()[0])
    (array([0, 0, 7]), ['c'])
    """

    def __init__(self, graph: GraphView) -> None:
        with checked_graph(graph)._state.lock:
            self._graph, self._numbering = graph, graph._state.topology.numbering
            self._numbering.pin(self)
            self._numbering.was_shown = True

    def array(self, fill: Any, dtype: Any = None) -> np.ndarray:
        """A state array of `fill`, with an item for each index that the graph has given out so far."""
        with self._graph._state.lock:
            count = self._graph._state.topology.names.count
        try:
            array = np.full(count, fill, dtype)
        except (TypeError, ValueError, OverflowError) as error:
            raise ArgumentError(f"cannot fill an array with {fill!r}: {error}") from None
        self._numbering.pin(array)
        return array

    def of(self, vertices: Any) -> Any:
        """The index of one vertex; or an array with those of a list of vertices or of a subset, in its order."""
        with self._graph._state.lock:
            topology = self._graph._state.topology
            if isinstance(vertices, VertexSubset):
                return topology.by_name(checked_subset(vertices, self._graph)._living(topology)).astype(np.int64)
            if isinstance(vertices, str) or not hasattr(vertices, "__iter__"):
                return topology.id_of(vertices)
            return _ids_of(topology, vertices).astype(np.int64)

    def names(self, indices: Any) -> list[Any]:
        """The vertices at a list of indices. A negative index, the usual mark for "none", gives None."""
        ids = name_column(indices, "indices")
        with self._graph._state.lock:
            names = self._graph._state.topology.names
            if not isinstance(ids, np.ndarray):
                raise ArgumentError("indices must be whole numbers, not strings")
            if ids.max(initial=-1) >= names.count:
                raise NotFoundError(f"no vertex has the index {ids.max()}")
            found = iter(names.to_list(ids[ids >= 0]))
        return [next(found) if given else None for given in (ids >= 0).tolist()]


def _ids_of(topology: Topology, vertices: Any) -> np.ndarray:
    return ids_of(topology, name_column(vertices, "vertices"))


def _known_ids(graph: GraphView, names: Any) -> np.ndarray:
    """The ids of those names that have one, be they vertices or not."""
    with graph._state.lock:
        known = graph._state.topology.names
        if not len(names) or isinstance(names, np.ndarray) == known.is_text:
            return np.empty(0, VERTEX)
        ids = known.look_up(names)[0]
        return ids[ids < known.count]


def _lateness(graph: GraphView) -> tuple[int, int]:
    return graph._state.topology.numbering.generation, graph._state.topology.names.count


def _check_related(subset: VertexSubset, graph: GraphView) -> None:
    if not _related(subset._graph, graph):
        raise ArgumentError("the subset is of another graph; use VertexSubset(graph, list(subset))")


def _related(one: GraphView, other: GraphView) -> bool:
    """Whether two views are states of one graph. Only those share a layout."""
    return one._state.topology.layout is other._state.topology.layout


def checked_subset(subset: Any, graph: GraphView | None = None) -> VertexSubset:
    """The subset, on the ids of `graph`. They differ if it is of a snapshot from before a compaction."""
    if not isinstance(subset, VertexSubset):
        raise ArgumentError(f"expected a VertexSubset, not {type(subset).__name__}; use VertexSubset(graph, vertices)")
    if graph is None:
        return subset
    _check_related(subset, graph)
    with graph._state.lock:
        if subset._graph._state.topology.numbering is graph._state.topology.numbering:
            return subset
        return VertexSubset._of(graph, _known_ids(graph, subset._graph._state.topology.names.take(subset._ids())))
