"""Communities against the Leiden and Louvain methods of igraph and NetworKit, which start afresh after each batch."""

import random
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.bench import OURS, Bench, last_time, timed
from benchmarks.peers.libraries import igraph_graph, networkit_graph
from benchmarks.results import NOT_APPLICABLE, agreement, faster
from benchmarks.workloads import Workload, batches_of
from stream_graph import Communities, Graph

_GRAPH = "snap/soc-Slashdot0902.txt.gz"
_IGRAPH = "igraph Leiden"
_BATCHES = 1000  # fewer if the setting `updates` gives too short a stream
_BATCH_SIZES = (1, 100, 1000)
_MARGIN = 0.01  # of modularity


def _graph(bench: Bench, workload: Workload) -> Graph:
    return Graph.from_edges(workload.core.sources, workload.core.targets, directed=False, threads=bench.threads)


def _ours(graph: Graph) -> tuple[float, float]:
    communities = Communities(graph)
    return last_time(communities), communities.modularity


def _igraph(graph: Any) -> tuple[float, float]:
    taken, found = timed(graph.community_leiden, "modularity")
    return taken, graph.modularity(found)


def _networkit(method: str, graph: Any) -> tuple[float, float]:
    from networkit import community

    taken, run = timed(getattr(community, method)(graph).run)
    return taken, community.Modularity().getQuality(run.getPartition(), graph)


def from_scratch(bench: Bench) -> None:
    for workload in (each.dense for each in bench.workloads([_GRAPH])):
        theirs = networkit_graph(workload, bench.threads, weighted=False)
        peers: dict[str, Any] = {_IGRAPH: partial(_igraph, igraph_graph(workload))}
        peers |= {f"NetworKit {method}": partial(_networkit, method, theirs) for method in ("PLM", "ParallelLeiden")}
        work = f"communities from scratch, {workload.name}"
        times, modularities = bench.race(work, {OURS: partial(_ours, _graph(bench, workload))} | peers)
        for peer in peers:
            bench.results.compare(times[OURS], times[peer], faster(1), NOT_APPLICABLE)
        bench.results.note("modularity: " + ", ".join(f"{side} {value:.4f}" for side, value in modularities.items()))


def in_batches(bench: Bench) -> None:
    """The means include the batches that improve the whole partition, and leave out the graph's update."""
    import igraph

    random.seed(0)  # which igraph draws from
    for workload in bench.workloads([_GRAPH]):
        for size in _BATCH_SIZES:
            graph, times = _graph(bench, workload), []
            communities = Communities(graph)
            for batch in batches_of(replace(workload.stream, weights=None), size, _BATCHES):
                graph.apply(batch)
                times.append(last_time(communities))
            communities.verify()
            edges = graph._state.topology.edge_ids()
            theirs = igraph.Graph(edges=np.column_stack([edges.sources, edges.targets]))
            fresh_times, fresh = zip(*(_igraph(theirs) for _ in range(3)), strict=True)
            work = f"communities, {workload.name}, {len(times):,} batches of {size:,}"
            ours, other = bench.results.record(work, OURS, times), bench.results.record(work, _IGRAPH, fresh_times)
            bench.results.compare(ours, other, faster(), agreement(communities.modularity > np.mean(fresh) - _MARGIN))
            bench.results.note(f"{work}: modularity {communities.modularity:.4f}, {_IGRAPH} {np.mean(fresh):.4f}")


STEPS = [from_scratch, in_batches]
