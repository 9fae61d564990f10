"""Repair against recomputing, by batch size. summary.csv has the median, worst and total time of each stream."""

from collections.abc import Iterable
from statistics import fmean

from benchmarks.bench import Bench
from benchmarks.results import DIFFERENT, agreement, within
from benchmarks.streams import RECOMPUTE, REPAIR, follow
from benchmarks.workloads import Workload


def sweep_sizes(bench: Bench, workload: Workload, name: str, sizes: Iterable[int], count: int) -> None:
    """Record every size, and judge the one that does worst over its stream."""
    results, work, runs = bench.results, f"{name}, {workload.name}", {}
    for size in sorted({min(size, len(workload.stream)) for size in sizes}):
        runs[size] = run = follow(bench, workload, name, size, count)
        results.record(work, REPAIR, run.repairs, "ms a batch", "batch size", size)
        results.record(work, RECOMPUTE, run.recomputes, "ms a batch", "batch size", size)
    means = {size: (fmean(run.repairs), fmean(run.recomputes)) for size, run in runs.items()}
    worst = max(means, key=lambda size: means[size][0] / means[size][1])
    answers = agreement(all(run.answers != DIFFERENT for run in runs.values()))
    work += f", mean batch at the worst size ({worst:,})"
    results.ratio(work, means[worst][0], RECOMPUTE, means[worst][1], "ms", within(1.3), answers)


def _sweep(bench: Bench, workloads: Iterable[Workload]) -> None:
    for workload in workloads:
        for name in "sssp", "kcore":
            sweep_sizes(bench, workload, name, bench.config.sweep_batch_sizes, bench.config.batches)


def generated_graphs(bench: Bench) -> None:
    _sweep(bench, [bench.social, bench.road])


def real_graphs(bench: Bench) -> None:
    _sweep(bench, bench.workloads(bench.config.real_files, whole=True))


STEPS = [generated_graphs, real_graphs]
