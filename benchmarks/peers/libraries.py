"""A workload as NetworKit, SciPy and igraph hold it: undirected, with every id below `workload.ids` a vertex.

So give them its `dense` form. Each library is imported where it is used, and no experiment needs them all.
"""

import multiprocessing
import time
from typing import Any

import numpy as np

from benchmarks.workloads import Workload
from ingest import Batch, Op
from stream_graph import Graph


def networkit_graph(workload: Workload, threads: int, weighted: bool) -> Any:
    import networkit

    networkit.setNumberOfThreads(threads)
    graph, core = networkit.Graph(workload.ids, weighted=weighted), workload.core
    ends = core.sources, core.targets
    graph.addEdges((core.weights, ends) if weighted else ends)
    return graph


def update_networkit(graph: Any, batch: Batch) -> list[Any]:
    """Apply a batch, and return it as the events that a dynamic algorithm takes."""
    import networkit

    kinds, events = networkit.dynamics.GraphEventType, []
    columns = batch.ops, batch.sources, batch.targets, batch.weights
    for op, source, target, weight in zip(*(column.tolist() for column in columns), strict=True):
        if op == Op.INSERT:
            graph.addEdge(source, target, weight)
        else:
            graph.removeEdge(source, target)
        kind = kinds.EDGE_ADDITION if op == Op.INSERT else kinds.EDGE_REMOVAL
        events.append(networkit.dynamics.GraphEvent(kind, source, target, weight))
    return events


def _distances(search: Any) -> np.ndarray:
    distances = np.array(search.getDistances())
    return np.where(distances == np.finfo(np.float64).max, np.inf, distances)


def dynamic_dijkstra(
    graph: Any, source: int, batch: Batch, seconds: float
) -> tuple[float, np.ndarray, np.ndarray] | None:
    """DynDijkstra's milliseconds for one batch, its distances, and those of a static Dijkstra; None after `seconds`.

    On some batches it does not return, and cannot be interrupted, so it runs in a forked child. `graph` stays as it is.
    """
    import networkit

    receiving, sending = multiprocessing.Pipe(duplex=False)

    def run() -> None:
        networkit.setNumberOfThreads(1)  # it is serial anyway, and OpenMP's threads do not survive a fork
        search = networkit.distance.DynDijkstra(graph, source)
        search.run()
        events = update_networkit(graph, batch)
        sending.send(_distances(networkit.distance.Dijkstra(graph, source, storePaths=False).run()))
        began = time.perf_counter()
        search.updateBatch(events)
        sending.send((1000 * (time.perf_counter() - began), _distances(search)))

    child = multiprocessing.get_context("fork").Process(target=run, daemon=True)
    child.start()
    sending.close()
    try:
        from_scratch = receiving.recv()
        return (*receiving.recv(), from_scratch) if receiving.poll(seconds) else None
    finally:
        child.kill()
        child.join()


def scipy_matrix(workload: Workload) -> Any:
    from scipy import sparse

    core = workload.core
    ends = (
        np.concatenate(pair, dtype=np.int32) for pair in ([core.sources, core.targets], [core.targets, core.sources])
    )
    return sparse.csr_array((np.tile(core.weights, 2), tuple(ends)), (workload.ids, workload.ids))


def igraph_graph(workload: Workload) -> Any:
    import igraph

    graph = igraph.Graph.Read_Edgelist(str(workload.core_file()), directed=False)  # faster than from arrays
    graph.add_vertices(workload.ids - graph.vcount())
    return graph


def same_by_vertex(graph: Graph, ours: Any, theirs: Any) -> bool:
    """Whether a peer's values by id are those of our analytic on every vertex."""
    return np.array_equal(ours.to_numpy(), np.asarray(theirs)[np.array(graph.vertices())])
