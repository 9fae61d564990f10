"""Distances between pairs against NetworKit, in a matrix against SciPy, and from twenty sources against one."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.bench import OURS, Bench, timed
from benchmarks.peers.libraries import networkit_graph
from benchmarks.results import NOT_APPLICABLE, agreement, faster, within
from benchmarks.workloads import batches_of
from stream_graph import ShortestPaths

_SOURCES, _BATCH = 20, 100
_TARGETS = 100
_PAIRS_PER_SEARCH = 100  # in NetworKit 11.3, every 128th run of one object finds no path
_PEER = "NetworKit BidirectionalDijkstra"


def _by_networkit(graph: Any, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """On one thread. A search object serves many pairs, so that it seldom allocates."""
    import networkit

    distances = np.empty(len(sources))
    for pair, (source, target) in enumerate(zip(sources.tolist(), targets.tolist(), strict=True)):
        if pair % _PAIRS_PER_SEARCH == 0:
            search = networkit.distance.BidirectionalDijkstra(graph, source, target)  # storePred=False crashes 11.3
        search.setSource(source)
        search.setTarget(target)
        distances[pair] = search.run().getDistance()
    return np.where(distances == np.finfo(np.float64).max, np.inf, distances)


def pairs(bench: Bench) -> None:
    count = bench.config.question_pairs
    for workload in (each.dense for each in bench.workloads(bench.config.pair_graphs, whole=True)):
        graph, theirs = workload.weighted_graph(threads=bench.threads), networkit_graph(workload, bench.threads, True)
        ends = np.random.default_rng(0).choice(graph.vertices(), (2, count))
        sides = {OURS: partial(timed, graph.distances, *ends), _PEER: partial(timed, _by_networkit, theirs, *ends)}
        times, answers = bench.race(f"distances, {workload.name}, {count:,} random pairs", sides, slow=True)
        bench.results.compare(times[OURS], times[_PEER], faster(3), agreement(np.array_equal(*answers.values())))


def _by_scipy(matrix: Any, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    from scipy.sparse.csgraph import dijkstra

    return dijkstra(matrix, indices=sources)[:, targets]


def matrices(bench: Bench) -> None:
    """Without an index; `index.py` times that."""
    for workload in bench.workloads(bench.config.road_graphs, whole=True):
        graph, rng = workload.weighted_graph(threads=bench.threads), np.random.default_rng(0)
        names = np.array(graph.vertices())
        rows, columns = rng.integers(len(names), size=_SOURCES), rng.integers(len(names), size=_TARGETS)
        sides = {
            OURS: partial(timed, graph.distance_matrix, names[rows], names[columns]),
            "SciPy dijkstra": partial(timed, _by_scipy, graph.to_scipy(), rows, columns),
        }
        times, answers = bench.race(f"distances, {workload.name}, a {_SOURCES} x {_TARGETS} matrix", sides, slow=True)
        ours, theirs = times.values()
        bench.results.compare(ours, theirs, faster(), agreement(np.array_equal(*answers.values())))


def many_sources(bench: Bench) -> None:
    """Each side has a graph of its own, and its time includes the update of that graph."""
    for workload in bench.workloads(bench.config.road_graphs):
        graphs = [workload.weighted_graph(threads=bench.threads) for _ in range(2)]
        depots = [workload.hub, *np.random.default_rng(0).choice(graphs[0].vertices(), _SOURCES - 1).tolist()]
        paths = ShortestPaths(graphs[0], sources=depots), ShortestPaths(graphs[1], workload.hub)
        batches = batches_of(workload.stream, _BATCH, 10 * bench.config.road_batches)
        many, one = zip(*([timed(graph.apply, batch)[0] for graph in graphs] for batch in batches), strict=True)
        for each in paths:
            each.verify()
        record = partial(bench.results.record, f"distances, {workload.name}, batches of {_BATCH}")
        bench.results.compare(
            record(f"{_SOURCES} sources", many), record("one source", one), within(1.5), NOT_APPLICABLE
        )


STEPS = [pairs, matrices, many_sources]
