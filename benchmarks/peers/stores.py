"""Two packed-array graph stores in C++. Both read directed `u v` lines.

`ppcsr` is the executable of domargan/parallel-packed-csr:

    PATH -threads=T -size=N -pppcsrnuma|-ppcsr -insert|-delete -core_graph=CORE -update_file=UPDATES

It prints two lines `Elapsed wall clock time: MS`, the second for the updates. It prints nothing about its graph, so
its answer is not checked.

`pcsr` is a driver of your own around the PCSR of wheatman/Packed-Memory-Array:

    PATH CORE UPDATES insert|delete BATCH_SIZE THREADS

It must print `milliseconds MS` (the updates, with the sorting of each batch), `edges N` (after them) and `bytes N`
(the store, after loading the core).
"""

from pathlib import Path
from typing import NamedTuple

from benchmarks.bench import Bench
from benchmarks.processes import MEGABYTE, Finished
from benchmarks.workloads import Workload
from ingest import Op
from stream_graph.pipeline.options.settings import MODE_FLAGS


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
