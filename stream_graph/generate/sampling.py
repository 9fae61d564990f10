"""Draw distinct edges from a random process.

An edge is one 64-bit key, source above target, so that a plain sort finds repeats and a binary search finds
edges that are taken. A process is any function that draws keys; `distinct_keys` calls it until it has enough.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ingest.errors import StreamGraphError

Integers = NDArray[np.int64]
Process = Callable[[Generator, int], Integers]

MAX_VERTICES = 1 << 31
NO_KEYS: Integers = np.empty(0, np.int64)
_CHUNK = 1 << 20  # keys drawn at a time, which bounds a process's scratch memory
_PATIENCE = 20_000  # draws for each new edge, at which a process counts as exhausted


class Edges(NamedTuple):
    """Pairs of vertex numbers."""

    sources: Integers
    targets: Integers


def require(condition: bool, message: str) -> None:
    """Refuse a request that cannot be met."""
    if not condition:
        raise StreamGraphError(message)


def seeded(seed: int, purpose: str) -> Generator:
    """A generator of its own for each purpose, so that one seed gives unrelated edges, weights and updates."""
    require(seed >= 0, f"the seed must be 0 or more, not {seed}.")
    return np.random.default_rng([seed, *purpose.encode()])


def pack(sources: Integers, targets: Integers, directed: bool = True) -> Integers:
    """The keys of these edges; an undirected one has its lower end first."""
    if not directed:
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
    return (sources.astype(np.int64, copy=False) << 32) | targets


def unpack(keys: Integers) -> Edges:
    """The ends of these keys."""
    return Edges(keys >> 32, keys & 0xFFFFFFFF)


def sorted_distinct(keys: Integers) -> Integers:
    """As `np.unique`, whose hash table is far slower than a sort on this many keys."""
    keys = np.sort(keys)
    return np.concatenate([keys[:1], keys[1:][keys[1:] != keys[:-1]]])


def without(keys: Integers, taken: Integers) -> Integers:
    """The keys that are not in the sorted array `taken`."""
    if not len(taken):
        return keys
    return keys[taken.take(np.searchsorted(taken, keys), mode="clip") != keys]


def pair_count(vertices: int, directed: bool) -> int:
    """How many edges a complete graph has."""
    return vertices * (vertices - 1) // (1 if directed else 2)


def uniform_process(vertices: int) -> Process:
    """Every pair of vertices is as likely as any other."""
    return lambda rng, count: pack(rng.integers(vertices, size=count), rng.integers(vertices, size=count))


def distinct_keys(process: Process, count: int, rng: Generator, directed: bool, taken: Integers = NO_KEYS) -> Integers:
    """The first `count` distinct edges that `process` draws, bar loops and the sorted `taken`, in random order."""
    found, draws = NO_KEYS, count
    while (missing := count - len(found)) > 0:
        drawn = np.concatenate([_draw(process, min(_CHUNK, draws - i), rng, directed) for i in range(0, draws, _CHUNK)])
        fresh = without(without(sorted_distinct(drawn), taken), found)
        draws_each = draws / max(len(fresh), 0.25)
        if len(fresh) > missing:  # the earliest are kept: a random choice would favour the unlikely edges
            keys, first_drawn = np.unique(drawn, return_index=True)
            fresh = drawn[np.sort(first_drawn[np.searchsorted(keys, fresh)])[:missing]]
        require(
            len(fresh) == missing or draws_each < _PATIENCE or draws < _CHUNK,
            f"found only {len(found) + len(fresh):,} of {count:,} new edges: nearly all that this process draws are "
            "taken. Ask for fewer edges, or use more vertices.",
        )
        found = np.concatenate([found, fresh])
        found.sort(kind="stable")  # merges the two runs
        draws = min(int(1.2 * draws_each * (count - len(found))) + 16, max(count, 4 * _CHUNK))
    rng.shuffle(found)
    return found


def _draw(process: Process, count: int, rng: Generator, directed: bool) -> Integers:
    sources, targets = unpack(process(rng, count))
    return pack(sources, targets, directed)[sources != targets]
