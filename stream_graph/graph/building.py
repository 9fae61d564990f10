"""Begin a topology, with parts if its edges are combined or have keys."""

from typing import Any

from ingest.batch import Batch
from stream_graph.graph.topology import Topology
from stream_graph.store.layout import Layout


def empty_topology(layout: Layout, directed: bool, combine: str | None) -> Topology:
    topology = Topology(layout, directed)
    if combine is not None:
        from stream_graph.graph.parts.parts import Parts

        topology.parts = Parts(directed, combine)
    return topology


def fill(topology: Topology, edges: Batch, vertices: Any, combine: str | None) -> None:
    """Load checked insertions into an empty topology."""
    if combine is None and edges.keys is None:
        topology.load(topology.number(edges, vertices))
    else:
        from stream_graph.graph.parts.entering import load_parts

        load_parts(topology, edges, vertices, combine)
