"""Pickle and copy a graph or a snapshot."""

from typing import Any

import pyarrow as pa

from ingest.batch import Batch
from stream_graph.graph.columns import name_column, number_column
from stream_graph.graph.topology import Topology
from stream_graph.store.layout import Layout


def reduced(kind: type, topology: Topology) -> tuple[Any, ...]:
    vertices = topology.names.to_arrow(topology.vertex_ids())
    state = (kind, topology.edge_table(), vertices, topology.directed, topology.layout.options)
    parts = topology.settled_parts()
    return rebuild, state if parts is None else (*state, (parts.rules(), parts.to_table()))


def rebuild(
    kind: Any, edges: pa.Table, vertices: Any, directed: bool, options: tuple[Any, ...] = (), parts: Any = None
) -> Any:
    """The store's `options` are as they were asked for, so the threads are capped by the machine that unpickles."""
    topology = Topology(Layout(*options), directed)
    weights = number_column(edges["weight"], "weights") if "weight" in edges.column_names else None
    rows = Batch(name_column(edges["source"], "sources"), name_column(edges["target"], "targets"), weights=weights)
    topology.load(topology.number(rows, name_column(vertices, "vertices")))
    if parts is not None:
        from stream_graph.graph.parts.parts import Parts

        topology.parts = Parts.restored(directed, *parts)
    graph = kind.__new__(kind)
    getattr(graph, "_begin", graph.__init__)(topology)
    return graph
