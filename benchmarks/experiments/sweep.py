"""Repair against recomputing, by batch size. summary.csv has the figures of every size."""

from collections.abc import Iterable

from benchmarks.bench import Bench
from benchmarks.results import DIFFERENT, agreement, within
from benchmarks.streams import RECOMPUTE, REPAIR, follow
from benchmarks.workloads import Workload

SLOWEST_REPAIR = 1.3  # times a recompute


def sweep_sizes(
    bench: Bench, workload: Workload, name: str, sizes: Iterable[int], count: int, limit: float = SLOWEST_REPAIR
) -> None:
    """Record every size, and judge the one that does worst over its stream."""
    results, work, runs, times = bench.results, f"{name}, {workload.name}", {}, {}
    for size in sorted({min(size, len(workload.stream)) for size in sizes}):
        runs[size] = run = follow(bench, workload, name, size, count)
        repairs = results.record(work, REPAIR, run.repairs, "ms", "batch size", size)
        times[size] = repairs, results.record(work, RECOMPUTE, run.recomputes, "ms", "batch size", size)
    worst = max(times, key=lambda size: times[size][0].mean / times[size][1].mean)
    answers = agreement(all(run.answers != DIFFERENT for run in runs.values()))
    if answers != DIFFERENT and not any(run.repaired for run in runs.values()):
        results.note(f"{work}: every batch was met from scratch, so there is no repair to compare")
    else:
        results.compare(*times[worst], within(limit), answers, f"{work}, at the worst batch size ({worst:,})")


def _sweep(bench: Bench, workloads: Iterable[Workload]) -> None:
    for workload in workloads:
        for name in "sssp", "kcore":
            sweep_sizes(bench, workload, name, bench.config.sweep_batch_sizes, bench.config.batches)


def generated_graphs(bench: Bench) -> None:
    _sweep(bench, [bench.social, bench.road])


def real_graphs(bench: Bench) -> None:
    _sweep(bench, bench.workloads(bench.config.real_files, whole=True))


STEPS = [generated_graphs, real_graphs]
