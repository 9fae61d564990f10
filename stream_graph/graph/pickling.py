"""Pickle and copy a graph or a snapshot."""

from typing import Any

import pyarrow as pa

from ingest.batch import Batch
from stream_graph.graph.columns import name_column, number_column
from stream_graph.graph.retention.rules import Rules
from stream_graph.graph.retention.storing import restore_parts, restore_times, stored_parts, stored_rules, stored_times
from stream_graph.graph.topology import Topology
from stream_graph.store.layout import Layout


def reduced(kind: type, topology: Topology) -> tuple[Any, ...]:
    vertices = topology.names.to_arrow(topology.vertex_ids())
    edges = (kind, topology.edge_table(), vertices, topology.directed, topology.layout.options)
    return rebuild, (*edges, stored_parts(topology), stored_rules(topology), stored_times(topology))


def rebuild(
    kind: Any,
    edges: pa.Table,
    vertices: Any,
    directed: bool,
    options: tuple[Any, ...] = (),
    parts: tuple[dict[str, Any], pa.Table] | None = None,
    rules: dict[str, Any] | None = None,
    times: pa.Table | None = None,
) -> Any:
    """The store's `options` are as they were asked for, so the threads are capped by the machine that unpickles."""
    topology = Topology(Layout(*options), directed)
    weights = number_column(edges["weight"], "weights") if "weight" in edges.column_names else None
    rows = Batch(name_column(edges["source"], "sources"), name_column(edges["target"], "targets"), weights=weights)
    topology.load(topology.number(rows, name_column(vertices, "vertices")))
    newest = None
    if rules is not None:
        topology.rules, newest = Rules(*[rules[field] for field in Rules._fields]), rules["newest"]
    if parts is not None:
        restore_parts(topology, *parts, newest)
    if times is not None:
        restore_times(topology, times, newest)
    return kind._of(topology)
