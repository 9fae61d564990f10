"""Distances on road maps, where a batch moves a large part of them: repairing against recomputing."""

import numpy as np

from benchmarks.bench import MIXED_BATCH, Bench, timed
from benchmarks.results import agreement, faster
from benchmarks.streams import RECOMPUTE, REPAIR
from benchmarks.workloads import Workload, batches_of
from ingest import Batch
from stream_graph import ShortestPaths
from stream_graph.generate.sampling import Edges
from stream_graph.generate.updates import update_stream


def _against_recompute(bench: Bench, workload: Workload, stream: Batch, kind: str) -> None:
    """Each side has a graph of its own, and its time includes the update of that graph."""
    graphs = {side: workload.weighted_graph(threads=bench.threads) for side in (REPAIR, RECOMPUTE)}
    paths = [ShortestPaths(graph, workload.hub, recompute=side == RECOMPUTE) for side, graph in graphs.items()]
    times: dict[str, list[float]] = {side: [] for side in graphs}
    same = True
    for batch in batches_of(stream, MIXED_BATCH, bench.config.road_batches):
        for side, graph in graphs.items():
            times[side].append(timed(graph.apply, batch)[0])
        same &= np.array_equal(paths[0].to_numpy(), paths[1].to_numpy())
    work = f"distances, {workload.name}, {MIXED_BATCH:,} {kind}"
    repairs, recomputes = (bench.results.record(work, side, times[side]) for side in graphs)
    bench.results.compare(repairs, recomputes, faster(2), agreement(same))


def new_travel_times(bench: Bench) -> None:
    for workload in bench.workloads(bench.config.road_graphs, whole=True):
        core, count = workload.core, MIXED_BATCH * bench.config.road_batches
        edges = Edges(core.sources, core.targets)
        stream = update_stream(edges, count, deletions=0, reweights=1, weights=core.weights, directed=False)
        _against_recompute(bench, workload, stream, "new travel times")


def mixed_updates(bench: Bench) -> None:
    for workload in bench.workloads(bench.config.road_graphs):
        _against_recompute(bench, workload, workload.stream, "mixed")


STEPS = [new_travel_times, mixed_updates]
