"""Carry a graph with any vertex names over to the numbers 0, 1, ... that the generators work on, and back."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import to_arrow, to_numpy
from ingest.batch import Batch
from stream_graph.generate.sampling import Edges, require


class NumberedGraph(NamedTuple):
    """Edges between vertex numbers, and an Arrow array with the name of each number."""

    edges: Edges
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


def numbered(edges: Batch, vertices: Any = None) -> NumberedGraph:
    """Number the ends of `edges`, and any further `vertices`, in order of appearance."""
    columns = [edges.sources, edges.targets, *([vertices] if vertices is not None and len(vertices) else [])]
    arrays = [column if isinstance(column, pa.Array) else to_arrow(np.asarray(column, np.int64)) for column in columns]
    encoded = pa.concat_arrays(arrays).dictionary_encode()
    numbers, count = to_numpy(encoded.indices, np.int32).astype(np.int64), len(edges)
    return NumberedGraph(Edges(numbers[:count], numbers[count : 2 * count]), encoded.dictionary)
