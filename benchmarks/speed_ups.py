"""What the thread sweeps share: the counts to try, and speed-up and efficiency from the mean time on each."""

from collections.abc import Mapping

from benchmarks.bench import Bench
from benchmarks.results import Series, faster
from ingest.resources import usable_cores

THREADS = "threads"


def thread_counts(bench: Bench) -> list[int]:
    cores = usable_cores()
    if max(bench.config.thread_counts, default=1) > cores:
        bench.results.note(f"skipped the thread counts above the {cores} usable cores")
    return sorted({1, *(count for count in bench.config.thread_counts if count <= cores)})


def record_speed_ups(bench: Bench, times: Mapping[int, Series], answers: str, panel: str, line: str, work: str) -> None:
    """`times` is by thread count. They give a `line` in each of two plots, and a ratio for the most threads."""
    results, serial, most = bench.results, times[1], max(times)
    for count, series in times.items():
        speed_up = serial.mean / series.mean
        results.record(f"speed-up, {panel}", line, [speed_up], "times 1 thread", THREADS, count)
        results.record(f"efficiency, {panel}", line, [100 * speed_up / count], "%", THREADS, count)
    if most > 1:
        results.compare(times[most], serial, faster(), answers, f"{work}, {most} threads", "1 thread")
