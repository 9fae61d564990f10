"""Six undirected graphs with packages to route, each hard in its own way: dense, long, or choked at a leaf."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ingest.errors import quoted
from stream_graph.generate.graphs import complete_graph
from stream_graph.generate.sampling import Edges, require, seeded

MAX_SHRINK = 512
_CHAIN_REACH = 64


class Scenario(NamedTuple):
    """Each undirected edge once, between vertices 0 to `vertices - 1`, and the two ends of each package."""

    vertices: int
    edges: Edges
    pairs: Edges


def routing_scenario(name: str, packages: int = 10_000, *, shrink: int = 1, seed: int = 0) -> Scenario:
    """The scenario `name` of `SCENARIOS`, with every count of vertices divided by `shrink`.

    >>> scenario = routing_scenario("large_imbalance", packages=10, shrink=256)
    >>> scenario.vertices, len(scenario.edges.sources)
    (17, 65)
    """
    require(name in SCENARIOS, f"there is no scenario {quoted(name)}. Choose from {', '.join(SCENARIOS)}.")
    require(packages >= 0, f"the number of packages must be 0 or more, not {packages}.")
    require(1 <= shrink <= MAX_SHRINK, f"a scenario can be shrunk by a factor from 1 to {MAX_SHRINK}, not {shrink}.")
    return SCENARIOS[name](seeded(seed, "scenario"), packages, shrink)


def _sparse(rng: Generator, packages: int, shrink: int) -> Scenario:
    vertices = 2048 // shrink
    sources, targets = complete_graph(vertices)
    kept = rng.random(len(sources)) < 1 / 3
    edges = Edges(sources[kept], targets[kept])
    named = np.unique(np.concatenate(edges))  # a small one can leave a vertex without an edge, and so out of its file
    require(len(named) > 0, "this seed gives a graph with no edges. Shrink it less, or use another seed.")
    first, second = _random_pairs(rng, len(named), packages)
    return Scenario(vertices, edges, Edges(named[first], named[second]))


def _complete(rng: Generator, packages: int, shrink: int) -> Scenario:
    vertices = 8192 // shrink
    return Scenario(vertices, complete_graph(vertices), _random_pairs(rng, vertices, packages))


def _chain(rng: Generator, packages: int, shrink: int) -> Scenario:
    vertices = 32768 // shrink
    joined = rng.random((vertices, _CHAIN_REACH)) < 1 / 2
    joined[:, 0] = True
    sources, skipped = np.nonzero(joined)
    targets = sources + skipped + 1
    inside, quarter = targets < vertices, vertices // 4
    pairs = Edges(rng.integers(quarter, size=packages), rng.integers(vertices - quarter, vertices, size=packages))
    return Scenario(vertices, Edges(sources[inside], targets[inside]), pairs)


def _one_leaf(rng: Generator, packages: int, shrink: int) -> Scenario:
    return _cliques_with_leaves(rng, packages, 2048 // shrink, leaves=1)


def _many_leaves(rng: Generator, packages: int, shrink: int) -> Scenario:
    return _cliques_with_leaves(rng, packages, 2048 // shrink, leaves=4096 // shrink)


def _barbell(rng: Generator, packages: int, shrink: int) -> Scenario:
    size = 4096 // shrink
    return Scenario(2 * size, _bridged_cliques(size), _random_pairs(rng, 2 * size, packages))


def _cliques_with_leaves(rng: Generator, packages: int, size: int, leaves: int) -> Scenario:
    inner = 2 * size
    stalks = Edges(rng.integers(inner, size=leaves), inner + np.arange(leaves))
    leaf, other = inner + rng.integers(leaves, size=packages), rng.integers(inner, size=packages)
    leaving = np.arange(packages) < packages // 2
    pairs = Edges(np.where(leaving, leaf, other), np.where(leaving, other, leaf))
    return Scenario(inner + leaves, _joined(_bridged_cliques(size), stalks), pairs)


def _bridged_cliques(size: int) -> Edges:
    clique, ids = complete_graph(size), np.arange(size)
    return _joined(clique, Edges(clique.sources + size, clique.targets + size), Edges(ids, ids + size))


def _joined(*parts: Edges) -> Edges:
    return Edges(*map(np.concatenate, zip(*parts, strict=True)))


def _random_pairs(rng: Generator, vertices: int, count: int) -> Edges:
    sources = rng.integers(vertices, size=count)
    return Edges(sources, (sources + rng.integers(1, vertices, size=count)) % vertices)


SCENARIOS: dict[str, Callable[[Generator, int, int], Scenario]] = {
    "2048_sparse": _sparse,
    "8192_all": _complete,
    "long_complex_chain": _chain,
    "large_imbalance": _one_leaf,
    "large_imbalance_peripheral": _many_leaves,
    "8192_highway_barbell": _barbell,
}
