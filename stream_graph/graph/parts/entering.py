"""How batches enter a topology whose edges have parts: the first rows, and each later batch."""

from dataclasses import replace
from typing import Any

import numpy as np

from ingest.batch import Batch, Op
from stream_graph.errors import MissingKeysError
from stream_graph.graph.combining import Clock
from stream_graph.graph.parts.parts import Parts
from stream_graph.graph.topology import Topology
from stream_graph.graph.updating import apply_batch

_FOR_KEYS = "min"  # of parallel roads, the shortest counts


def load_parts(
    topology: Topology,
    rows: Batch,
    vertices: Any,
    combine: str | None,
    clock: Clock | None = None,
    drop_isolated: bool = False,
) -> int:
    """Fill an empty topology from checked columns. Returns how many edges have expired already."""
    parts = Parts(topology.directed, combine or _FOR_KEYS)
    folded = parts.fold(rows, clock)
    parts.keep()
    topology.parts = parts
    if (folded.ops == Op.INSERT).all():
        topology.load(topology.number(folded.take(folded.is_final), vertices))
        return 0
    topology.load(topology.number(folded[:0], vertices))
    topology.accept_names(folded.sources)
    apply_batch(topology, folded, drop_isolated=drop_isolated)
    return int(np.count_nonzero(folded.is_final & (folded.ops == Op.DELETE))) if rows.ops is None else 0


def fitted(topology: Topology, batch: Batch) -> Batch:
    """The batch as the graph can take it. Keys give parts to a graph that has no edges; any other must have keys."""
    parts = topology.parts
    if batch.keys is None or (parts is not None and parts.keyed):
        return batch
    if not topology.num_edges and len(batch):
        topology.counts.ready, topology.parts = 0, parts or Parts(topology.directed, _FOR_KEYS)
        return batch
    if batch.keys.null_count < len(batch):
        raise MissingKeysError(
            "these updates have keys, but the graph's edges have none: make the graph with keys, or leave these out"
        )
    return replace(batch, keys=None)
