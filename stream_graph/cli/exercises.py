"""Small jobs that between them call every kernel, and so have it compiled. Run as a module, it does those named.

The exercise named after an analytic needs what a first run on a small graph does, and no more.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ingest.batch import Batch
from stream_graph.analytics.registry import ANALYTICS
from stream_graph.cli.exits import run_process
from stream_graph.graph.census import Census, vertices_for
from stream_graph.graph.committing import Committer
from stream_graph.graph.graph import Graph
from stream_graph.graph.steps import NO_GRAPH
from stream_graph.store.arc_changes import Tally
from stream_graph.store.merger import Limits, Merger, Workspace
from stream_graph.store.merging import Regions


def _graph(vertices: int, edges: int, weighted: bool = True, **options: Any) -> Graph:
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 9, edges) if weighted else None
    sources, targets = rng.integers(vertices, size=(2, edges))
    return Graph.from_edges(sources, targets, weights, **options)


def _committer() -> None:
    """What applies updates, made without a graph: the kernels that load one are those that a run compiles first."""
    no_numbers = np.empty(0, np.int64)
    regions, space = Regions(no_numbers, no_numbers, no_numbers, False), Workspace(1, 1, weighted=True, mirrored=False)
    merger = Merger(NO_GRAPH, regions, Tally(), Limits(0, 0), space)
    Committer([merger], vertices_for(0, np.empty(0, np.bool_)), Census(), [])


def _small_graph(analytic: str) -> None:
    graph = _graph(300, 2000)
    follower = ANALYTICS[analytic].load()(graph)
    graph.apply(Batch([1, 2], [300, 3], [1, 0]))
    del follower


EXERCISES: dict[str, Callable[[], None]] = {
    "store": _committer,
    **{name: partial(_small_graph, name) for name in ANALYTICS},
}


def work_through(names: list[str]) -> int:
    for name in names:
        EXERCISES[name]()
    return 0


if __name__ == "__main__":
    run_process(work_through)
