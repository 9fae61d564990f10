"""Core numbers through the library against order-based maintenance, by batch size, and their slowest batches."""

from benchmarks.bench import MIXED_BATCH, Bench, timed
from benchmarks.contests import CORES, through_the_library
from benchmarks.results import NOT_APPLICABLE, Series, within
from benchmarks.streams import RECOMPUTE
from benchmarks.workloads import Workload, batches_of
from stream_graph import CoreNumbers


def against_order_based(bench: Bench) -> None:
    for workload in bench.workloads(bench.config.stream_graphs):
        for series in through_the_library(bench, CORES, workload, lambda size: 2 if size >= 100 else None):
            if series.x == MIXED_BATCH:
                _slowest_against_recompute(bench, workload, series)


def _slowest_against_recompute(bench: Bench, workload: Workload, repairs: Series) -> None:
    graph = workload.weighted_graph(threads=bench.threads)
    cores = CoreNumbers(graph, recompute=True)
    times = [timed(graph.apply, batch)[0] for batch in batches_of(workload.stream, repairs.x, bench.config.repetitions)]
    cores.detach()
    recomputes = bench.results.record(repairs.work, RECOMPUTE, times, "ms", "batch size", repairs.x)
    work = f"{repairs.work}, 99th percentile of batches of {repairs.x:,}"
    target = within(0.5 if workload.name == bench.config.dataset else None)
    bench.results.ratio(work, repairs.p99, RECOMPUTE, recomputes.mean, "ms", target, NOT_APPLICABLE)


STEPS = [against_order_based]
