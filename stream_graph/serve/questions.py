"""What the routes ask of the graph. Names come as they were typed, and each answer is ready for JSON."""

import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import pairwise, permutations
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.errors import StreamGraphError, quoted
from ingest.values import is_integer_name
from stream_graph.errors import NotFoundError
from stream_graph.graph.graph import Graph
from stream_graph.graph.hints import Name
from stream_graph.report.change_feed import iso_times
from stream_graph.serve.columns import Column
from stream_graph.serve.replies import finite

MOST_WITHIN = 100_000  # vertices
MOST_EDGES = 10_000  # in a neighbourhood
MOST_PARTS = 100
_AROUND_A_WAY = 16  # about how many more vertices are drawn with a ring or a path
Answer = dict[str, Any]


class Questions:
    """To be asked only while no batch is being applied."""

    def __init__(self, graph: Graph, analytics: Mapping[str, Any], columns: Iterable[Column]) -> None:
        self._graph = graph
        self._readers = {column.name: getattr(analytics[column.analytic], column.method) for column in columns}

    def vertex(self, typed: str) -> Answer:
        return self._values(self._named(typed))

    def path(self, source: str, target: str, avoid: Sequence[tuple[str, str]]) -> Answer:
        closed = [(self._named(tail), self._named(head)) for tail, head in avoid]
        path, distance = self._graph._path_and_distance(self._named(source), self._named(target), closed or None)
        return {"distance": distance, "path": path}

    def matrix(self, sources: Sequence[str], targets: Sequence[str]) -> Answer:
        distances = self._graph.distance_matrix(list(map(self._named, sources)), list(map(self._named, targets)))
        return {"distances": np.where(distances < math.inf, distances.astype(object), np.array(None)).tolist()}

    def within(self, source: str, limit: float) -> Answer:
        if (found := self._graph._within(self._named(source), limit, MOST_WITHIN)) is None:
            raise StreamGraphError(f"more than {MOST_WITHIN:,} vertices are that near: ask with a lower limit")
        return {"vertices": list(found), "distances": list(found.values())}

    def neighborhood(self, typed: str, hops: int, limit: int) -> Answer:
        centre = self._named(typed)
        names, edges, is_cut = self._graph._neighborhood(centre, hops, limit)
        while len(edges) > MOST_EDGES:
            names, edges, is_cut = self._graph._neighborhood(centre, hops, len(names) * 2 // 3)
        return self._subgraph(names, edges.to_pylist(), is_cut)

    def way(self, typed: Sequence[str]) -> Answer:
        """Those vertices of a ring or a path that still exist, some of their neighbours, and the edges at them."""
        graph, is_cut = self._graph, False
        way = [name for name in map(self._found, typed) if name is not None]
        names = dict.fromkeys(way)
        edges: dict[tuple[Name, Name], Answer] = {}
        for name in way:
            near, among, is_hub = graph._neighborhood(name, 1, 3 + _AROUND_A_WAY // len(way))
            names |= dict.fromkeys(near)
            is_cut |= is_hub
            edges |= {(row["source"], row["target"]): row for row in among.to_pylist() if name in _ends_of(row)}
        for ends in permutations(way, 2) if len(way) <= _AROUND_A_WAY else pairwise([*way, way[0]]):
            if graph.has_edge(*ends):  # a hub's may have been cut
                tail, head = ends if graph.directed else sorted(ends)
                weight = {"weight": graph.weight(tail, head)} if graph.weighted else {}
                edges[tail, head] = {"source": tail, "target": head, **weight}
        return self._subgraph(names, edges.values(), is_cut)

    def parts(self, source: str, target: str) -> Answer:
        """The latest first."""
        table = self._graph.parts(self._named(source), self._named(target))
        latest = table.slice(max(len(table) - MOST_PARTS, 0))
        rows, times = latest.drop_columns("time").to_pylist(), latest["time"].cast(pa.int64()).to_pylist()
        for row, time in zip(rows, times, strict=True):
            row["time"] = None if time is None else iso_times([time])[0]
        return {"count": len(table), "parts": rows[::-1]}

    def _subgraph(self, names: Iterable[Name], edges: Iterable[Answer], is_cut: bool) -> Answer:
        vertices = [finite(self._values(name)) for name in names]
        return {"directed": self._graph.directed, "vertices": vertices, "edges": list(edges), "cut": is_cut}

    def _values(self, name: Name) -> Answer:
        return {"vertex": name, **{column: read(name) for column, read in self._readers.items()}}

    def _named(self, typed: str) -> Name:
        if (name := self._found(typed)) is None:
            raise NotFoundError(f"the graph has no vertex {quoted(typed)}")
        return name

    def _found(self, typed: str) -> Name | None:
        if typed in self._graph:
            return typed
        if is_integer_name(typed) and (number := int(Decimal(typed))) in self._graph:
            return number
        return None


def _ends_of(edge: Answer) -> tuple[Name, Name]:
    return edge["source"], edge["target"]
