"""Carry a graph with any vertex names over to the numbers 0, 1, ... that the generators work on, and back."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import to_arrow, to_numpy
from ingest.batch import Batch, Op
from stream_graph.generate.sampling import Edges, Integers, pack, require


class NumberedGraph(NamedTuple):
    """Edges between vertex numbers, their weights or None, and an Arrow array with the name of each number."""

    edges: Edges
    weights: Any
    names: Any

    def with_names(self, updates: Batch) -> Batch:
        """`updates` with names for numbers. Numbers past the last are new vertices, and get the next integers."""
        names = self.names
        added = int(updates.sources.max(initial=-1)) + 1 - len(names)
        if pa.types.is_integer(names.type):
            names = to_numpy(names, np.int64)
            if added > 0:
                highest = int(names.max()) if len(names) else -1
                require(highest + added < 2**63, "no 64-bit id is left for a new vertex. Ask for no vertex changes.")
                names = np.concatenate([names, highest + 1 + np.arange(added)])
        else:
            require(added <= 0, "vertex changes need a graph whose vertices are integers.")
        sources, targets = (Batch(names, names).take(ends).sources for ends in (updates.sources, updates.targets))
        return Batch(sources, targets, updates.ops, updates.weights, updates.times)


def numbered(edges: Batch, vertices: Any = None, directed: bool = True) -> NumberedGraph:
    """Number the ends of `edges`, and any further `vertices`, in order of appearance."""
    columns = [edges.sources, edges.targets, *([vertices] if vertices is not None and len(vertices) else [])]
    arrays = [column if isinstance(column, pa.Array) else to_arrow(np.asarray(column, np.int64)) for column in columns]
    encoded = pa.concat_arrays(arrays).dictionary_encode()
    numbers, count = to_numpy(encoded.indices, np.int32).astype(np.int64), len(edges)
    graph = Batch(numbers[:count], numbers[count : 2 * count], weights=edges.weights)
    if edges.ops is not None:
        graph = graph.take(_never_deleted(pack(graph.sources, graph.targets, directed), edges.ops))
    return NumberedGraph(Edges(graph.sources, graph.targets), graph.weights, encoded.dictionary)


def _never_deleted(keys: Integers, ops: np.ndarray) -> Integers:
    """The rows that insert an edge which no later row deletes."""
    require(ops.max(initial=0) <= Op.INSERT, "the graph file adds or removes vertices. Give one that lists edges.")
    distinct, edge = np.unique(keys, return_inverse=True)
    last_deletion, deletions = np.full(len(distinct), -1), np.flatnonzero(ops == Op.DELETE)
    np.maximum.at(last_deletion, edge[deletions], deletions)
    return np.flatnonzero(np.arange(len(keys)) > last_deletion[edge])
