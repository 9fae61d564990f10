"""Distances through the library against RisGraph, by batch size."""

from benchmarks.bench import Bench
from benchmarks.contests import DISTANCES, through_the_library


def _speed_up(size: int) -> float | None:
    return 1.5 if size >= 100 else None


def against_risgraph(bench: Bench) -> None:
    for workload in bench.workloads(bench.config.stream_graphs):
        through_the_library(bench, DISTANCES, workload, _speed_up)


STEPS = [against_risgraph]
