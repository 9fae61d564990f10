"""Find the ranks that need a vertex's value: those that own one of its neighbours.

They are read off the vertex's run, so nothing has to be kept current, and a hub's scan ends once all ranks are found.
"""

import numpy as np

from ingest.jit import kernel
from stream_graph.store.adjacency import Adjacency, out_slots


@kernel
def address(
    graph: Adjacency,
    owner: np.ndarray,
    rank: int,
    vertices: np.ndarray,
    last_for: np.ndarray,
    listed: np.ndarray,
    readers: np.ndarray,
) -> int:
    """Write each pair of a vertex and another rank that reads it to `listed` and `readers`; return how many."""
    count = 0
    for i, vertex in enumerate(vertices):
        last_for[rank], most = i, count + len(last_for) - 1
        for slot in out_slots(graph, vertex):
            if count == most:
                break
            reader = owner[graph.targets[slot]]
            if last_for[reader] != i:
                last_for[reader], listed[count], readers[count] = i, vertex, reader
                count += 1
    return count
