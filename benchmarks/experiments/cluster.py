"""The analytics on threads and on MPI ranks, and the memory of a rank. All on this machine."""

import filecmp
import os
import shutil
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from benchmarks.bench import MIXED_BATCH, Bench
from benchmarks.processes import Finished
from benchmarks.results import agreement, faster, within
from benchmarks.streams import RECOMPUTE
from benchmarks.workloads import Workload, edge_file
from ingest.resources import usable_cores

_MEMORY_RANKS = 4


def _mpiexec(bench: Bench) -> str | None:
    found = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))
    if found is None or find_spec("mpi4py") is None:
        bench.results.note('skipped the runs on ranks: run pip install ".[mpi,mpich]" from the checkout')
        return None
    return found


def _run(bench: Bench, options: list[object], threads: int, mpiexec: str | None = None, ranks: int = 0) -> Finished:
    options = [*options, *([] if "--analytics" in options else ["--analytics", "sssp"]), f"-threads={threads}"]
    if mpiexec is None:
        return bench.apply(*options)
    return bench.apply(*options, "--mpi", launcher=[mpiexec, "-n", str(ranks)])


def serial_threads_ranks_hybrid(bench: Bench) -> None:
    """A run's batches are its repetitions. A hash gives social's vertices to the ranks, and METIS road's."""
    _compare_ways(bench, bench.social, "hash", 10)
    _compare_ways(bench, bench.road, "metis", None)


def _compare_ways(bench: Bench, workload: Workload, partitioner: str, speed_up: float | None) -> None:
    results, config, threads = bench.results, bench.config, bench.threads
    ways = {"serial": (0, 1, ""), f"{threads} threads": (0, threads, "")}
    if mpiexec := _mpiexec(bench):
        for ranks in config.rank_counts:
            ways |= {f"{ranks} ranks, {exchange}": (ranks, 1, exchange) for exchange in ("sync", "async")}
            ways[f"{ranks} ranks of {threads} threads"] = (ranks, threads, "sync")
            if ranks * threads > usable_cores():
                results.note(f"{ranks} ranks of {threads} threads share only {usable_cores()} cores")
    work, series, first = f"SSSP, {workload.name}, 1,000 mixed", {}, None
    if mpiexec:
        results.note(f"ranks share this one machine; {workload.name} is partitioned by {partitioner}")
    options = [*workload.apply_options(MIXED_BATCH, config.recomputes), "--recompute"]
    baseline = results.record(work, RECOMPUTE, _run(bench, options, threads).column("sssp_ms")[1:])
    with tempfile.TemporaryDirectory(dir=workload.folder) as scratch:
        for side, (ranks, each, exchange) in ways.items():
            distances = Path(scratch, side, "sssp.csv")
            options = [*workload.apply_options(MIXED_BATCH, config.batches), "--out", distances.parent]
            options += ["--partitioner", partitioner, "--exchange", exchange] if ranks else []
            finished = _run(bench, options, each, mpiexec if ranks else None, ranks)
            from_scratch, *repairs = finished.column("sssp_ms")
            results.record(f"SSSP from scratch, {workload.name}", side, [from_scratch])
            series[side], first = results.record(work, side, repairs), first or distances
            target = faster(speed_up if (ranks, each, exchange) == (2, 1, "sync") else None)
            answers = agreement(filecmp.cmp(first, distances, shallow=False))
            results.compare(series[side], baseline, target, answers, f"{work}, {side}")


def ranks_against_threads(bench: Bench) -> None:
    """Two ranks of one thread against two threads on road: whole batches, and core numbers from scratch."""
    if not (mpiexec := _mpiexec(bench)):
        return
    road, config, results = bench.road, bench.config, bench.results
    batches = [*road.apply_options(MIXED_BATCH, config.batches), "--analytics", "sssp,kcore"]
    peelings = [*road.apply_options(MIXED_BATCH, config.batches), "--analytics", "kcore", "--recompute"]
    for work, options, column, most in (
        (f"SSSP and core numbers, {road.name}, 1,000 mixed", batches, "total_ms", 2),
        (f"core numbers from scratch, {road.name}", peelings, "kcore_ms", 4),
    ):
        series, counts = [], []
        for side, finished in ("2 ranks", _run(bench, options, 1, mpiexec, 2)), ("2 threads", _run(bench, options, 2)):
            series.append(results.record(work, side, finished.column(column)[1:]))
            counts.append(finished.column("kcore_changed"))
        results.compare(series[0], series[1], within(most), agreement(counts[0] == counts[1]), f"{work}, 2 ranks")


def rank_memory(bench: Bench) -> None:
    """Peaks, each less that of the same command on a graph of a few edges."""
    if not (mpiexec := _mpiexec(bench)):
        return
    social, results, peaks, edges = bench.social, bench.results, [], []
    work = f"{social.name}, peak memory above idle"
    few = edge_file(social.folder / "few.txt", lambda: social.core[:10])
    loads = social.apply_options(MIXED_BATCH, bench.config.recomputes), [f"-core_graph={few}", "--undirected"]
    for side, launcher in (f"largest of {_MEMORY_RANKS} ranks, hash", mpiexec), ("one process", None):
        placing = ["--partitioner", "hash"] if launcher else []
        busy, idle = (_run(bench, [*options, *placing], 1, launcher, _MEMORY_RANKS) for options in loads)
        peaks.append(results.record(work, side, [busy.megabytes - idle.megabytes], "MB"))
        edges.append(busy.column("edges"))
    results.compare(peaks[0], peaks[1], within(0.45), agreement(edges[0] == edges[1]), f"{work}, {peaks[0].side}")


STEPS = [serial_threads_ranks_hybrid, ranks_against_threads, rank_memory]
