"""Small jobs that between them call every kernel, and so have it compiled. Run as a module, it does those named.

The exercise named after an analytic needs what a first run on a small graph does, and no more.
"""

import contextlib
import copy
import tempfile
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import stream_graph as sg
from ingest.batch import Batch
from ingest.errors import StreamGraphError
from stream_graph.analytics.registry import ANALYTICS
from stream_graph.cli.exits import run_process
from stream_graph.cli.running import run
from stream_graph.graph.counts import Counts, vertices_for
from stream_graph.graph.graph import Graph
from stream_graph.graph.names.integers import IntegerNames, NameTally
from stream_graph.graph.update.committer import Committer, block_kernel
from stream_graph.graph.update.steps import NO_GRAPH
from stream_graph.pipeline.options.settings import Settings
from stream_graph.store.arc_changes import Tally
from stream_graph.store.merger import Limits, Merger, Workspace
from stream_graph.store.merging import Regions
from stream_graph.store.sorting import NO_UPDATES


def _graph(vertices: int, edges: int, weighted: bool = True, **options: Any) -> Graph:
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 9, edges) if weighted else None
    sources, targets = rng.integers(vertices, size=(2, edges))
    return Graph.from_edges(sources, targets, weights, **options)


def _commit_loop() -> None:
    """What applies updates, made without a graph: the kernels that load one are those that a run compiles first."""
    no_numbers = np.empty(0, np.int64)
    regions, space = Regions(no_numbers, no_numbers, no_numbers, False), Workspace(1, 1, weighted=True, mirrored=False)
    merger, numberer = Merger(NO_GRAPH, regions, Tally(), Limits(0, 0), space), IntegerNames().numberer(1)
    vertices = vertices_for(0, np.empty(0, np.bool_))
    Committer().new_loop(vertices, Counts(), numberer, NameTally(), NO_UPDATES, None, None, merger, merger)
    block_kernel()


def _small_graph(analytic: str) -> None:
    graph = _graph(300, 2000)
    follower = ANALYTICS[analytic].load()(graph)
    graph.apply(Batch([1, 2], [300, 3], [1, 0]))
    del follower


def _grid(side: int, weighted: bool) -> Graph:
    cells = np.arange(side * side).reshape(side, side)
    sources = np.concatenate([cells[:-1].ravel(), cells[:, :-1].ravel()])
    targets = np.concatenate([cells[1:].ravel(), cells[:, 1:].ravel()])
    weights = np.random.default_rng(0).integers(0, 200, len(sources)) if weighted else None
    return Graph.from_edges(sources, targets, weights, directed=False)


def _churn(graph: Graph, *analytics: Any) -> None:
    """Delete edges and put them back, in batches of several sizes, and ask for everything."""
    rng, edges = np.random.default_rng(1), graph.to_table()
    for size in 1, 1, 30, 400, 400:
        sources, targets, *weights = (column.to_numpy() for column in edges.take(rng.integers(len(edges), size=size)))
        graph.remove_edges(sources, targets)
        graph.add_edges(sources, targets, *weights)
        graph.add_edge(*(np.asarray(ends).tolist()[0] for ends in (sources, targets)))
    graph.remove_vertex(np.asarray(sources).tolist()[0])
    for checked in (graph, *analytics):
        repr(checked)
        checked.to_table()
        checked.verify()


def _large_graphs(analytic: str) -> None:
    texts = [f"v{number}" for number in range(60)]
    for graph in (
        _graph(9000, 40_000),
        _graph(9000, 40_000, weighted=False, directed=False),
        _grid(200, weighted=True),
        Graph.from_edges(texts[1:], texts[:-1], vertices=[f"w{number}" for number in range(5000)]),
    ):
        _churn(graph, ANALYTICS[analytic].load()(graph))


def _questions() -> None:
    graph = _grid(200, weighted=True)
    graph.distances([0], [999])
    graph.shortest_path(0, 999)
    several, one = sg.ShortestPaths(graph, sources=[0, 777]), sg.ShortestPaths(graph, 0)
    several.nearest(999)
    one.path(999)
    sg.CoreNumbers(graph).k_core(2)
    _churn(graph, several, one, sg.PageRank(graph, weighted=True, iterations=2))
    graph.remove_vertex(777)
    graph.add_edge(0, -1)  # a new vertex while a source is away
    for subset in sg.VertexSubset(graph, [0]), sg.VertexSubset(graph, graph.vertices()):
        sg.edge_map(graph, subset, None, lambda source, target, weight: True)


def _road_questions() -> None:
    graph = _grid(50, weighted=True)
    graph.within(0, 100)
    graph.distance_matrix([0], [999])
    with contextlib.suppress(ImportError):
        index = sg.DistanceIndex(graph)
        graph.shortest_path(0, 999)
        graph.distances([0], [999])
        graph.distance_matrix([0], [999])
        _churn(graph)
        index.verify()


def _events() -> None:
    """A graph with a log, of each kind that has code of its own."""
    combine: Any
    for combine in None, "sum":
        graph = Graph(window=1, combine=combine, drop_isolated=True)
        rings = sg.Cycles(graph, time_ordered=combine is not None, recompute=True)
        paths = ANALYTICS["widest"].load()(graph, source=0)
        for start in range(0, 6000, 1000):
            graph.apply(Batch(np.arange(start, start + 1000), np.ones(1000, int), times=np.full(1000, start // 8)))
        rings.verify()
        graph.apply(Batch([1], [2], times=[10**6]))  # more expires than the draft has room for, so it is undone
        graph.add_edge(5999, 1)
        rings.verify()
        paths.set_sources([1])
        paths.path(1)
        graph.parts(5999, 1)
        graph.copy().verify()


def _routing_schemes() -> None:
    chain = Graph.from_edges(np.arange(3999), np.arange(1, 4000), directed=False)
    to_few = [(source, 3999 - source % 80) for source in range(1500)]
    for graph, pairs in (chain, to_few), (_grid(200, weighted=False), None), (_graph(20, 40), None):
        for scheme in "central", "edge", "partition":
            sg.Router(graph, pairs, scheme=scheme)


def _command(*runs: dict[str, Any]) -> None:
    rows = "".join(f"{row % 50},{row % 37},{row % 7 + 1},{1_700_000_000 + row}\n" for row in range(400))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("core.csv").write_text("source,target,weight\n" + "".join(f"{row},{row + 1},1\n" for row in range(50)))
        Path("sources.txt").write_text("0\n7\n")
        Path("updates.csv").write_text("source,target,weight,time\n" + rows)
        files: dict[str, Any] = {
            "core_graph": "core.csv",
            "update_file": "updates.csv",
            "report": "r.csv",
            "changes": "c.csv",
        }
        for options in runs:
            if run(Settings(**files | options, out="out", quiet=True)):
                raise StreamGraphError(f"a run with {options} failed.")


def _streams() -> None:
    window = {"batch_size": 50, "window": 100_000, "analytics": ("sssp",), "drop_isolated": True}
    _command({"batch_size": 1}, window | {"checkpoint": "state"}, window | {"combine": "sum"})
    copy.copy(_graph(20, 40, combine="sum"))
    Graph.from_edges(np.arange(70_000) % 99, np.arange(70_000) % 97)


def _cluster() -> None:
    """On one rank, if MPI is there at all."""
    with contextlib.suppress(ImportError, RuntimeError):
        import_module("mpi4py.MPI")
        job = {"mpi": True, "partitioner": "hash", "sources": "sources.txt", "batch_size": 50, "verify": True}
        _command(job | {"analytics": ("sssp", "kcore", "route")})


EXERCISES: dict[str, Callable[[], None]] = {
    "store": _commit_loop,
    **{name: partial(_small_graph, name) for name in ANALYTICS},
    **{f"{name} on large graphs": partial(_large_graphs, name) for name in ANALYTICS},
    "questions": _questions,
    "road questions": _road_questions,
    "events": _events,
    "routing schemes": _routing_schemes,
    "streams": _streams,
    "cluster": _cluster,
}


def work_through(names: list[str]) -> int:
    for name in names:
        EXERCISES[name]()
    return 0


if __name__ == "__main__":
    run_process(work_through)
