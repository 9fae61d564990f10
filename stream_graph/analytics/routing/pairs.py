"""The packages' ends by name: checked as the caller gave them, or drawn at random."""

from typing import Any

import numpy as np

from ingest.batch import Batch
from stream_graph.analytics.routing.moves import MAX_PACKAGES
from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import checked_batch
from stream_graph.graph.topology import Topology


def _columns(pairs: Any) -> tuple[Any, Any]:
    if isinstance(pairs, Batch):
        return pairs.sources, pairs.targets
    if isinstance(pairs, np.ndarray) and pairs.ndim == 2 and pairs.shape[1] == 2:
        return pairs[:, 0], pairs[:, 1]
    if isinstance(pairs, str | bytes) or not np.iterable(pairs):
        raise ArgumentError(f"pairs must be a sequence of (source, target), not {type(pairs).__name__}")
    rows = list(pairs)
    for number, row in enumerate(rows):
        is_row = isinstance(row, tuple | list) or (isinstance(row, np.ndarray) and row.ndim == 1)
        if not is_row or len(row) != 2:
            raise ArgumentError(f"pairs must each be (source, target), and number {number} is {row!r:.60}")
    return [row[0] for row in rows], [row[1] for row in rows]


def checked_pairs(topology: Topology, pairs: Any) -> Batch:
    """`pairs` as columns of our own, whose names are of the graph's kind."""
    batch = checked_batch(*_columns(pairs))
    if len(batch) > MAX_PACKAGES:
        raise ArgumentError(f"at most {MAX_PACKAGES:,} packages can be routed, and there are {len(batch):,} pairs")
    are_integers = isinstance(batch.sources, np.ndarray)
    if len(batch) and topology.names.count and are_integers == topology.names.is_text:
        have, given = ("strings", "integers") if are_integers else ("integers", "strings")
        raise ArgumentError(f"this graph's vertices are {have}, and the pairs to route are {given}")
    return batch.take(np.arange(len(batch)))


def random_pairs(topology: Topology, count: int, seed: int) -> Batch:
    """Pairs of different vertices, unless the graph has just one."""
    vertices, rng = topology.vertex_ids(), np.random.default_rng([seed, *b"packages"])
    sources = rng.integers(len(vertices), size=count)
    targets = (sources + rng.integers(1, max(2, len(vertices)), size=count)) % len(vertices)
    return Batch(topology.names.take(vertices[sources]), topology.names.take(vertices[targets]))
