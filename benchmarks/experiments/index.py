"""The distance index on a road map, on one thread and by the processor's clock.

    python -m benchmarks.experiments.index NY.gr.xz [--copies 10] [--routingkit PROGRAM]

Each direction of a road gets a random weight of its own. PROGRAM drives RoutingKit's customizable contraction
hierarchy in the same order. It is given a folder with a file of uint32 for each field of `Work`, and prints a line
`NAME: MILLISECONDS` for each figure here that it has, and `checksum: N`, the sum of the pairs' finite distances before
and after the new weights.
"""

import argparse
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.results import agreement, rounded
from stream_graph import DistanceIndex, Graph

_PAIRS, _SIDE, _HEAVIEST = 2000, 100, 100
_BATCHES = {1: 2000, 100: 30, 1000: 5}  # how many of each size
_BRIDGES = 30  # between two copies of the map


class Work(NamedTuple):
    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    sizes: np.ndarray  # pairs of a batch's size and how many such batches there are
    changed: np.ndarray  # arcs, batch after batch
    new_weights: np.ndarray
    order: np.ndarray = np.empty(0)


def _work(path: Path, copies: int) -> Work:
    rng, roads = np.random.default_rng(0), Graph.read(path, directed=False).to_scipy().tocoo()
    count, arcs = roads.shape[0], np.array([roads.row, roads.col], np.int64)
    parts = [arcs + copy * count for copy in range(copies)]
    for copy in range(1, copies):
        bridges = rng.choice(count, _BRIDGES, replace=False) + np.array([[copy - 1], [copy]]) * count
        parts += [bridges, bridges[::-1]]
    tails, heads = np.hstack(parts)
    sources, targets = rng.integers(copies * count, size=(2, _PAIRS))
    changed = rng.integers(len(tails), size=sum(size * batches for size, batches in _BATCHES.items()))
    weights, new_weights = (rng.integers(1, _HEAVIEST + 1, len(each)).astype(float) for each in (tails, changed))
    return Work(tails, heads, weights, sources, targets, np.array(list(_BATCHES.items())), changed, new_weights)


def _mean_time(call: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> float:
    calls, began = list(calls), time.process_time()
    for arguments in calls:
        call(*arguments)
    return 1000 * (time.process_time() - began) / len(calls)


def _checksum(graph: Graph, work: Work) -> float:
    distances = graph.distances(work.sources, work.targets)
    return distances[np.isfinite(distances)].sum()


def _warm_up() -> None:
    graph = Graph.from_edges(range(3000), range(1, 3001), np.ones(3000), threads=1)
    _index = DistanceIndex(graph)
    for size in (1, 3000):
        graph.add_edges(np.arange(size), np.arange(size) + 1, np.full(size, 2.0))
    graph.distances([0], [1]), graph.distance_matrix([0], [1]), graph.shortest_path(0, 1)


def _ours(work: Work) -> tuple[dict[str, float], np.ndarray]:
    graph = Graph.from_edges(work.tails, work.heads, work.weights, vertices=range(work.tails.max() + 1), threads=1)
    began = time.perf_counter()
    index = DistanceIndex(graph)
    print(f"{graph}\n{index}, built in {time.perf_counter() - began:.2f} s by the wall clock")
    ids = index._hierarchy.tree.ids
    order = graph._state.topology.names.take(ids[ids < graph.num_vertices])
    pairs = list(zip(work.sources.tolist(), work.targets.tolist(), strict=True))
    checksum, done = _checksum(graph, work), 0
    figures = {
        "a pair": _mean_time(graph.distance, pairs),
        "a pair among many": _mean_time(graph.distances, [(work.sources, work.targets)]) / _PAIRS,
        "a path": _mean_time(graph.shortest_path, pairs),
        "a 100 x 100 matrix": _mean_time(graph.distance_matrix, [(work.sources[:_SIDE], work.targets[:_SIDE])] * 5),
    }
    for size, count in _BATCHES.items():
        rows = np.arange(done, done + size * count).reshape(count, size)
        batches = zip(
            work.tails[work.changed[rows]], work.heads[work.changed[rows]], work.new_weights[rows], strict=True
        )
        figures[f"new weights, {size}"] = _mean_time(graph.add_edges, batches)
        done += size * count
    figures["checksum"] = checksum + _checksum(graph, work)
    figures["all new weights"] = _mean_time(index._weigh, [(graph._state.topology,)] * 3)
    nearby = graph.shortest_path(*pairs[0]) or pairs[0]
    graph.add_edge(nearby[0], nearby[:9][-1], 1)
    figures["catching up with a new road"] = _mean_time(index._rebuild, [(graph._state.topology,)])
    index.verify()
    return figures, order


def _theirs(program: Path, work: Work) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        for name, numbers in work._asdict().items():
            numbers.astype(np.uint32).tofile(Path(folder, name))
        lines = subprocess.run([program, folder], capture_output=True, text=True, check=True).stdout.splitlines()
    return {name: float(figure) for name, figure in (line.split(": ") for line in lines)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("map", type=Path)
    parser.add_argument("--copies", type=int, default=1, help=f"join so many copies in a row, by {_BRIDGES} roads each")
    parser.add_argument("--routingkit", type=Path, metavar="PROGRAM")
    given = parser.parse_args()
    _warm_up()
    work = _work(given.map, given.copies)
    ours, order = _ours(work)
    theirs = _theirs(given.routingkit.absolute(), work._replace(order=order)) if given.routingkit else {}
    checksum = ours.pop("checksum")
    for name, taken in ours.items():
        ratio = f"; RoutingKit {rounded(theirs[name])} ms, {theirs[name] / taken:.2f}x ours" if name in theirs else ""
        print(f"{name}: {rounded(taken)} ms{ratio}")
    if theirs:
        print(f"answers: {agreement(checksum == theirs['checksum'])}")


if __name__ == "__main__":
    main()
