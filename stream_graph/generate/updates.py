"""Update streams for a given graph, in which every update changes something.

The kinds of update are laid out first. The stream is then filled in long rounds, each of which deletes or reweights
distinct edges that were there when it began and inserts edges that were not, so order within a round cannot matter.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ingest.batch import Batch, Op
from stream_graph.generate.graphs import MAX_WEIGHT, random_weights
from stream_graph.generate.insertions import fitted_rmat_process, nearby_process
from stream_graph.generate.sampling import (
    MAX_VERTICES,
    Edges,
    Integers,
    Process,
    distinct_keys,
    pack,
    require,
    seeded,
    sorted_distinct,
    uniform_process,
    unpack,
)

Floats = NDArray[np.float64]
Kinds = NDArray[np.uint8]

FIRST_TIME_MS = 1_704_067_200_000  # 2024-01-01
_LAST_TIME_MS = 4_102_444_800_000  # 2100-01-01, after which a number is no longer taken for a time
_REWEIGHT = max(Op) + 1  # a kind of its own here, and an insertion in the stream


class _Present(NamedTuple):
    """The edges of the graph at some point of the stream, in order of key."""

    keys: Integers
    weights: Floats


def update_stream(
    graph: Edges,
    count: int,
    *,
    deletions: float = 0.5,
    reweights: float = 0.0,
    vertex_changes: float = 0.0,
    insertions: str | Process = "uniform",
    weights: Floats | None = None,
    max_weight: int = MAX_WEIGHT,
    vertices: int | None = None,
    directed: bool = True,
    seed: int = 0,
) -> Batch:
    """`count` updates to `graph`, whose vertices are 0 to `vertices - 1`; what the three shares leave are insertions.

    `insertions` is "uniform", "rmat", "nearby" or a process, such as the `shuffled_rmat_process` that made the graph.
    With the graph's `weights` the stream has weights too, a deletion giving that of the edge it deletes. Half of
    the vertex changes remove a vertex, and half add one, numbered from `vertices`.

    >>> from stream_graph.generate.graphs import grid_graph
    >>> stream = update_stream(grid_graph(10, 10), 40, deletions=0.25, insertions="nearby", directed=False)
    >>> len(stream), int((stream.ops == Op.DELETE).sum())
    (40, 10)
    """
    graph = Edges(*(np.asarray(ends, np.int64) for ends in graph))
    vertices = _vertex_count(graph, vertices)
    require(not reweights or weights is not None, "the graph has no weights to change. Ask for no reweights.")
    require(not reweights or max_weight > 1, "reweights need a greatest weight of 2 or more.")
    rng = seeded(seed, "updates")
    kinds = _shuffled_kinds(count, deletions, reweights, vertex_changes, rng)
    removals = int((kinds == Op.REMOVE_VERTEX).sum())
    require(removals <= vertices, f"cannot remove {removals:,} of {vertices:,} vertices. Ask for fewer vertex changes.")
    removed = rng.choice(vertices, removals, replace=False)
    present = _present_edges(graph, weights, directed, removed)
    process = _avoiding(removed, _process(insertions, graph, vertices)) if Op.INSERT in kinds else uniform_process(1)

    kinds = _never_running_out(kinds, len(present.keys))
    keys, values = (
        np.zeros(count, np.int64),
        random_weights(count, seed=int(rng.integers(2**62)), max_weight=max_weight),
    )
    hits = np.concatenate([[0], np.cumsum(_hits_an_edge(kinds))])
    start = 0
    while start < count:
        stop = int(np.searchsorted(hits, hits[start] + len(present.keys), side="right")) - 1
        rows = slice(start, stop)
        new = distinct_keys(process, int((kinds[rows] == Op.INSERT).sum()), rng, directed, present.keys)
        present = _fill_round(present, new, kinds[rows], keys[rows], values[rows], max_weight, rng)
        start = stop

    sources, targets = unpack(keys)
    added = vertices + np.arange((kinds == Op.ADD_VERTEX).sum())
    for kind, named in (Op.ADD_VERTEX, added), (Op.REMOVE_VERTEX, removed):
        sources[kinds == kind] = targets[kinds == kind] = named
        values[kinds == kind] = np.nan
    kinds[kinds == _REWEIGHT] = Op.INSERT
    return Batch(sources, targets, kinds, None if weights is None else values)


def arrival_times(count: int, rate: float = 1.0, *, seed: int = 0) -> Integers:
    """Milliseconds since 1970 of `count` random arrivals from the start of 2024, `rate` a second on average."""
    require(0 < rate < np.inf, f"the rate must be a number above 0, not {rate}.")
    times = FIRST_TIME_MS + np.cumsum(seeded(seed, "times").exponential(1000 / rate, count))
    require(not count or times[-1] < _LAST_TIME_MS, "at this rate the stream runs past the year 2100. Raise the rate.")
    return times.astype(np.int64)


def _vertex_count(graph: Edges, vertices: int | None) -> int:
    needed = max(int(ends.max(initial=-1)) for ends in graph) + 1
    vertices = needed if vertices is None else vertices
    require(
        needed <= vertices <= MAX_VERTICES and all(ends.min(initial=0) == 0 for ends in graph),
        f"the vertices must be numbered from 0 and below {min(vertices, MAX_VERTICES):,}.",
    )
    return vertices


def _shuffled_kinds(count: int, deletions: float, reweights: float, vertex_changes: float, rng: Generator) -> Kinds:
    shares = [deletions, reweights, vertex_changes / 2, vertex_changes / 2]
    require(count >= 0, f"the number of updates must be 0 or more, not {count}.")
    require(
        all(share >= 0 for share in shares) and sum(shares) <= 1 + 1e-9,
        f"the shares of deletions ({deletions}), reweights ({reweights}) and vertex changes ({vertex_changes}) must be "
        "0 or more and add up to 1 at most.",
    )
    bounds = np.minimum(np.round(np.cumsum([0, *shares, 1]) * count), count).astype(np.int64)
    kinds = np.array([Op.DELETE, _REWEIGHT, Op.ADD_VERTEX, Op.REMOVE_VERTEX, Op.INSERT], np.uint8)
    return rng.permutation(np.repeat(kinds, np.diff(bounds)))


def _hits_an_edge(kinds: Kinds) -> NDArray[np.bool_]:
    return (kinds == Op.DELETE) | (kinds == _REWEIGHT)


def _never_running_out(kinds: Kinds, edges: int) -> Kinds:
    """Bring forward enough insertions that no deletion or reweight meets an empty graph."""

    def shortfall(kinds: Kinds) -> int:
        change = (kinds == Op.INSERT).astype(np.int64) - (kinds == Op.DELETE)
        return 1 - int((edges + np.cumsum(change) - change)[_hits_an_edge(kinds)].min(initial=1))

    if missing := shortfall(kinds):
        moved = np.flatnonzero(kinds == Op.INSERT)[-missing:]
        kinds = np.concatenate([kinds[moved], np.delete(kinds, moved)])
        require(
            not shortfall(kinds),
            f"the stream would run out of edges to delete or reweight: the graph offers {edges:,}. "
            "Ask for fewer updates, or a smaller share of deletions.",
        )
    return kinds


def _present_edges(graph: Edges, weights: Floats | None, directed: bool, removed: Integers) -> _Present:
    """The distinct edges, each with its lightest weight, bar those that a vertex removal will take."""
    listed = pack(*graph, directed)
    keys = sorted_distinct(listed)
    lightest = np.ones(len(keys))
    if weights is not None and len(keys):
        order = np.argsort(listed)
        lightest = np.minimum.reduceat(np.asarray(weights, np.float64)[order], np.searchsorted(listed[order], keys))
    kept = ~_touching(removed, keys)
    return _Present(keys[kept], np.nan_to_num(lightest[kept], nan=1.0))


def _touching(vertices: Integers, keys: Integers) -> NDArray[np.bool_]:
    sources, targets = unpack(keys)
    return np.isin(sources, vertices) | np.isin(targets, vertices)


def _process(insertions: str | Process, graph: Edges, vertices: int) -> Process:
    if not isinstance(insertions, str):
        return insertions
    require(insertions in ("uniform", "rmat", "nearby"), f"insertions are uniform, rmat or nearby, not {insertions!r}.")
    require(vertices >= 2, "the graph needs two vertices or more for an edge to be inserted.")
    if insertions == "uniform":
        return uniform_process(vertices)
    return fitted_rmat_process(graph, vertices) if insertions == "rmat" else nearby_process(graph)


def _avoiding(removed: Integers, process: Process) -> Process:
    def draw(rng: Generator, count: int) -> Integers:
        keys = process(rng, count)
        return np.where(_touching(removed, keys), 0, keys)  # a loop, which is never used

    return draw


def _fill_round(
    present: _Present, new: Integers, kinds: Kinds, keys: Integers, weights: Floats, max_weight: int, rng: Generator
) -> _Present:
    """Write one round's edges into `keys`, settle its random `weights`, and return the edges present after it."""
    inserts, deletes, reweights = kinds == Op.INSERT, kinds == Op.DELETE, kinds == _REWEIGHT
    hit = rng.choice(len(present.keys), deletes.sum() + reweights.sum(), replace=False)
    gone, changed = np.split(hit, [deletes.sum()])
    keys[inserts], keys[deletes], keys[reweights] = new, present.keys[gone], present.keys[changed]
    weights[deletes] = present.weights[gone]
    drawn = weights[reweights]
    weights[reweights] = np.where(drawn == present.weights[changed], drawn % max_weight + 1, drawn)
    present.weights[changed] = weights[reweights]
    after = np.concatenate([np.delete(present.keys, gone), new])
    order = np.argsort(after, kind="stable")
    return _Present(after[order], np.concatenate([np.delete(present.weights, gone), weights[inserts]])[order])
