"""Seeded graphs: R-MAT, grids and uniform random graphs, with vertices numbered from 0 and no loops.

R-MAT (Chakrabarti, Zhan and Faloutsos, 2004) picks a quadrant of the adjacency matrix once for each bit of an id.
Here one multinomial draw settles eight bits of a million edges at once, with exactly the same distribution.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from stream_graph.generate.sampling import (
    MAX_VERTICES,
    Edges,
    Integers,
    Process,
    distinct_keys,
    pack,
    pair_count,
    require,
    seeded,
    sorted_distinct,
    uniform_process,
    unpack,
)

MAX_WEIGHT = 255
_BITS_AT_ONCE = 8


class Quadrants(NamedTuple):
    """R-MAT's probabilities for the top left, top right and bottom left quadrant; the fourth has the rest."""

    a: float = 0.57
    b: float = 0.19
    c: float = 0.19


GRAPH500 = Quadrants()


def rmat_process(ids: Integers, quadrants: Quadrants = GRAPH500) -> Process:
    """The R-MAT process on a matrix whose row and column `i` belong to vertex `ids[i]`, a power of two of them."""
    require(
        all(share >= 0 for share in quadrants) and sum(quadrants) <= 1 + 1e-12,
        f"a, b and c are probabilities that may add up to 1 at most, not {', '.join(map(str, quadrants))}.",
    )
    one_level = np.array([*quadrants, max(0.0, 1 - sum(quadrants))]).reshape(2, 2)
    scale = len(ids).bit_length() - 1
    steps = []
    for done in range(0, scale, _BITS_AT_ONCE):
        bits, matrix = min(_BITS_AT_ONCE, scale - done), np.ones((1, 1))
        for _ in range(bits):
            matrix = np.kron(matrix, one_level)
        rows, columns = np.divmod(np.arange(matrix.size), len(matrix))
        steps.append((pack(rows, columns) << done, matrix.ravel() / matrix.sum()))

    def draw(rng: Generator, count: int) -> Integers:
        keys = np.zeros(count, np.int64)
        for cells, chances in steps:
            keys |= rng.permutation(np.repeat(cells, rng.multinomial(count, chances)))
        rows, columns = unpack(keys)
        return pack(ids[rows], ids[columns])

    return draw


def shuffled_rmat_process(scale: int, seed: int = 0, quadrants: Quadrants = GRAPH500) -> Process:
    """The process behind `rmat_graph` for this scale and seed."""
    require(1 <= scale <= 31, f"the scale must be from 1 to 31, not {scale}: the graph has 2^scale ids.")
    return rmat_process(seeded(seed, "ids").permutation(1 << scale), quadrants)


def rmat_graph(
    scale: int, edges: int, *, seed: int = 0, directed: bool = True, quadrants: Quadrants = GRAPH500
) -> Edges:
    """Distinct R-MAT edges between `2**scale` shuffled ids, in random order.

    >>> len(rmat_graph(10, 5000).sources)
    5000
    """
    process = shuffled_rmat_process(scale, seed, quadrants)
    _require_room(1 << scale, edges, directed)
    return unpack(distinct_keys(process, edges, seeded(seed, "rmat"), directed))


def rmat_insertions(
    graph: Edges, scale: int, count: int, *, seed: int = 0, directed: bool = True, quadrants: Quadrants = GRAPH500
) -> Edges:
    """Further edges of the process that made `graph`, given the same scale and seed: distinct, and none in it."""
    process = shuffled_rmat_process(scale, seed, quadrants)
    _require_room(1 << scale, len(graph.sources) + count, directed)
    taken = sorted_distinct(pack(*graph, directed))
    return unpack(distinct_keys(process, count, seeded(seed, "more rmat"), directed, taken))


def grid_graph(rows: int, columns: int) -> Edges:
    """Each undirected edge of a grid once. The vertex in row `r` and column `c` is `r * columns + c`.

    >>> [ends.tolist() for ends in grid_graph(2, 2)]
    [[0, 0, 1, 2], [1, 2, 3, 3]]
    """
    require(
        min(rows, columns) >= 1 and 2 <= rows * columns <= MAX_VERTICES,
        f"a grid needs from 2 to {MAX_VERTICES:,} vertices, not {rows} rows by {columns} columns.",
    )
    ids = np.arange(rows * columns).reshape(rows, columns)
    return unpack(np.sort(np.concatenate([pack(ids[:, :-1], ids[:, 1:]), pack(ids[:-1], ids[1:])], axis=None)))


def random_graph(vertices: int, edges: int, *, seed: int = 0, directed: bool = True) -> Edges:
    """A uniform choice among all graphs with this many edges, in random order."""
    require(2 <= vertices <= MAX_VERTICES, f"a graph needs from 2 to {MAX_VERTICES:,} vertices, not {vertices}.")
    _require_room(vertices, edges, directed)
    rng = seeded(seed, "random")
    if 2 * edges <= pair_count(vertices, directed):
        return unpack(distinct_keys(uniform_process(vertices), edges, rng, directed))
    keys = pack(*complete_graph(vertices))  # so dense that most draws would be repeats
    if directed:
        keys = np.concatenate([keys, pack(*unpack(keys)[::-1])])
    return unpack(rng.permutation(keys)[:edges])


def complete_graph(vertices: int) -> Edges:
    """Every pair once, lower end first."""
    return Edges(*np.triu_indices(vertices, 1))


def random_weights(count: int, *, seed: int = 0, max_weight: int = MAX_WEIGHT) -> NDArray[np.float64]:
    """Whole numbers from 1 to `max_weight`."""
    require(1 <= max_weight <= 2**53, f"the greatest weight must be from 1 to 2^53, not {max_weight}.")
    return seeded(seed, "weights").integers(1, max_weight, size=count, endpoint=True).astype(np.float64)


def _require_room(vertices: int, edges: int, directed: bool) -> None:
    most = pair_count(vertices, directed)
    require(
        0 <= edges <= most,
        f"{vertices:,} vertices have room for 0 to {most:,} edges, not {edges:,}. Use fewer edges or more vertices.",
    )
