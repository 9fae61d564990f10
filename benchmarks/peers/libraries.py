"""A workload as NetworKit, SciPy and igraph hold it: undirected, with every id below `workload.ids` a vertex."""

from typing import Any

import igraph
import networkit
import numpy as np
from scipy import sparse

from benchmarks.workloads import Workload
from ingest import Batch, Op
from stream_graph import Graph


def networkit_graph(workload: Workload, threads: int, weighted: bool) -> Any:
    networkit.setNumberOfThreads(threads)
    graph, core = networkit.Graph(workload.ids, weighted=weighted), workload.core
    ends = core.sources, core.targets
    graph.addEdges((core.weights, ends) if weighted else ends)
    return graph


def update_networkit(graph: Any, batch: Batch) -> list[Any]:
    """Apply a batch, and return it as the events that a dynamic algorithm takes."""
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


def networkit_distances(search: Any) -> np.ndarray:
    distances = np.array(search.getDistances())
    return np.where(distances == np.finfo(np.float64).max, np.inf, distances)


def scipy_matrix(workload: Workload) -> Any:
    core = workload.core
    ends = (
        np.concatenate(pair, dtype=np.int32) for pair in ([core.sources, core.targets], [core.targets, core.sources])
    )
    return sparse.csr_array((np.tile(core.weights, 2), tuple(ends)), (workload.ids, workload.ids))


def igraph_graph(workload: Workload) -> Any:
    graph = igraph.Graph.Read_Edgelist(str(workload.core_file()), directed=False)  # faster than from arrays
    graph.add_vertices(workload.ids - graph.vcount())
    return graph


def same_by_vertex(graph: Graph, ours: Any, theirs: Any) -> bool:
    """Whether a peer's values by id are those of our analytic on every vertex."""
    return np.array_equal(ours.to_numpy(), np.asarray(theirs)[graph.vertices()])
