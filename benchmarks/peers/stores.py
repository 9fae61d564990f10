"""Two packed-array graph stores in C++. docs/benchmarks.md says what each must read and print."""

from pathlib import Path
from typing import NamedTuple

from benchmarks.bench import Bench
from benchmarks.processes import MEGABYTE, Finished
from benchmarks.workloads import Workload
from ingest import Op
from stream_graph.pipeline.settings import MODE_FLAGS


class StoreRun(NamedTuple):
    milliseconds: float
    edges: int
    megabytes: float


def ppcsr_options(workload: Workload, op: Op, mode: str) -> list[str]:
    """In the order that parallel-packed-csr needs: it reads the update file as soon as that is named."""
    files = f"-core_graph={workload.core_file()}", f"-update_file={workload.update_file(op)}"
    return [f"-size={len(workload.only(op))}", MODE_FLAGS[mode], f"-{op.name.lower()}", *files]


def run_ppcsr(bench: Bench, path: Path, workload: Workload, op: Op, mode: str) -> Finished:
    return bench.run(path, f"-threads={bench.threads}", *ppcsr_options(workload.dense, op, mode))


def ppcsr_update_time(finished: Finished) -> float:
    return finished.numbers("Elapsed wall clock time:")[1]


def run_pcsr(bench: Bench, path: Path, workload: Workload, op: Op, size: int) -> StoreRun:
    dense = workload.dense
    finished = bench.run(path, dense.core_file(), dense.update_file(op), op.name.lower(), size, bench.threads)
    milliseconds, edges, size_in_bytes = (finished.numbers(name)[0] for name in ("milliseconds", "edges", "bytes"))
    return StoreRun(milliseconds, int(edges), size_in_bytes / MEGABYTE)
