"""Fill an empty frontier from either form of a subset."""

import numpy as np

from stream_graph.frontier.sets import Frontier
from stream_graph.frontier.traversal import Edges, add_vertex
from stream_graph.runtime.jit import kernel
from stream_graph.runtime.machine import lowest_bit, non_negative


@kernel
def load_list(edges: Edges, vertices: np.ndarray, frontier: Frontier) -> None:
    for vertex in vertices:
        add_vertex(edges, frontier, non_negative(vertex))


@kernel
def load_bits(edges: Edges, alive: np.ndarray, bits: np.ndarray, frontier: Frontier) -> None:
    """Leaves out the ids that are not `alive`."""
    for word, left in enumerate(bits):
        while left:
            vertex = word * 64 + lowest_bit(left)
            if vertex < len(alive) and alive[vertex]:
                add_vertex(edges, frontier, vertex)
            left &= left - np.uint64(1)
