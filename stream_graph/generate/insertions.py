"""Processes that say where new edges go in a graph that is already there.

They know the graph only by its edges, so they suit a real one as well as a generated one.
"""

import numpy as np
from numpy.random import Generator

from stream_graph.generate.graphs import rmat_process
from stream_graph.generate.sampling import Edges, Integers, Process, pack, require, unpack

_LONGEST_WALK = 4


def nearby_process(graph: Edges) -> Process:
    """Join the ends of a random walk of two to four edges, taken in either direction."""
    require(len(graph.sources) > 0, "in a graph with no edges, no vertices are near each other. Insert uniformly.")
    tails, heads = unpack(np.sort(np.concatenate([pack(*graph), pack(graph.targets, graph.sources)])))
    degree = np.bincount(tails)
    start, origins = np.cumsum(degree) - degree, np.flatnonzero(degree)

    def draw(rng: Generator, count: int) -> Integers:
        here = origin = rng.choice(origins, count)
        length = rng.integers(2, _LONGEST_WALK, size=count, endpoint=True)
        for step in range(_LONGEST_WALK):
            here = np.where(step < length, heads[start[here] + rng.integers(degree[here])], here)
        return pack(origin, here)

    return draw


def fitted_rmat_process(graph: Edges, vertices: int) -> Process:
    """The R-MAT process, with its likeliest rows given to the vertices of highest degree.

    A row is the likelier the fewer bits it has set. Draws that land on the rows left over become loops, which
    are never used.
    """
    degree = np.bincount(np.concatenate(graph), minlength=vertices)
    rows = np.argsort(np.bitwise_count(np.arange(1 << (vertices - 1).bit_length())), kind="stable")
    ids = np.full(len(rows), vertices)
    ids[rows[:vertices]] = np.argsort(-degree, kind="stable")
    process = rmat_process(ids)

    def draw(rng: Generator, count: int) -> Integers:
        keys = process(rng, count)
        return np.where(np.maximum(*unpack(keys)) < vertices, keys, 0)

    return draw
